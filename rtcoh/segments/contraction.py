"""Spontaneous contractions: EMG more than two SDs above its resting level."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rtcoh.basics.arrays import Bools, Floats
from rtcoh.protocol.tables.gate import Gate
from rtcoh.signals.effort.calibration import CONTRACTION_SMOOTHING_S
from rtcoh.signals.effort.meter import Ticks

_QUIET_S = 1.0


def reach_s(settings: Gate) -> float:
    """How far to either side of a segment one must look."""
    return max(settings.trim_s, settings.shortest_contraction_s - settings.trim_s)


class Contractions:
    """Finds one stream's contractions. Without a calibration, the quietest second so far is the resting level."""

    def __init__(self, settings: Gate) -> None:
        self._settings = settings
        self._quietest: Floats | None = None  # (mean, SD) by channel

    def within(self, ticks: Ticks, start: int, stop: int) -> Bools:
        """Per channel: whether these ticks lie inside a long enough contraction, clear of both its ends."""
        reach, trim = (round(seconds / ticks.tick_s) for seconds in (reach_s(self._settings), self._settings.trim_s))
        levels = ticks.levels(start - reach, stop + reach, CONTRACTION_SMOOTHING_S)
        above = levels > self._thresholds(ticks, levels)
        before = np.cumprod(above[:reach][::-1], axis=0).sum(axis=0)
        after = np.cumprod(above[len(above) - reach :], axis=0).sum(axis=0)
        long_enough = (before + stop - start + after) * ticks.tick_s >= self._settings.shortest_contraction_s - 1e-9
        return np.asarray(
            above[reach : len(above) - reach].all(axis=0) & (np.minimum(before, after) >= trim) & long_enough
        )

    def _thresholds(self, ticks: Ticks, levels: Floats) -> Floats:
        seconds = sliding_window_view(levels, min(len(levels), round(_QUIET_S / ticks.tick_s)), axis=0)
        means = np.nan_to_num(seconds.mean(axis=2), nan=np.inf)
        means[means == 0] = np.inf  # a flat channel is not at rest
        at, channel = means.argmin(axis=0), np.arange(levels.shape[1])
        found = np.array([means[at, channel], seconds[at, channel].std(axis=1)])
        if self._quietest is not None:
            found = np.where(found[0] < self._quietest[0], found, self._quietest)
        self._quietest = found
        calibrated = np.array([scale.rest + 2 * scale.rest_sd for scale in ticks.scales])
        # The quietest second is quieter than rest is on average, hence a margin.
        return np.where(np.isnan(calibrated), 1.5 * found[0] + 2 * found[1], calibrated)
