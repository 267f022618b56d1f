"""Find spontaneous contractions: EMG more than two SDs above its resting level."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rtcoh.basics.arrays import Bools, Floats
from rtcoh.protocol.tables.gate import Gate
from rtcoh.signals.effort.calibration import CONTRACTION_SMOOTHING_S
from rtcoh.signals.effort.meter import Ticks

_QUIET_S = 1.0


def reach_s(settings: Gate) -> float:
    """Return how far to either side of a segment one must look to know that it lies within a contraction."""
    return max(settings.trim_s, settings.shortest_contraction_s - settings.trim_s)


class Contractions:
    """Finds one stream's contractions. Without a calibration, the quietest second so far is the resting level."""

    def __init__(self, settings: Gate) -> None:
        self._settings = settings
        self._quietest: Floats | None = None  # (mean, SD) by channel

    def within(self, ticks: Ticks, start: int, stop: int) -> Bools:
        """Return, by channel, whether the effort's 50 ms steps from `start` to `stop` all lie inside a contraction.

        The contraction must last the gate's `shortest_contraction_s`, and reach `trim_s` beyond them at both ends.
        """
        reach = round(reach_s(self._settings) / ticks.tick_s)
        trim = round(self._settings.trim_s / ticks.tick_s)
        levels = ticks.levels(start - reach, stop + reach, CONTRACTION_SMOOTHING_S)  # (ticks, channels)
        active = levels > self._thresholds(ticks, levels)
        end = len(active) - reach

        # The running product stays 1 until the first inactive tick, so its sum is the length of the active run.
        before = np.cumprod(active[:reach][::-1], axis=0).sum(axis=0)
        after = np.cumprod(active[end:], axis=0).sum(axis=0)
        long_enough = (before + stop - start + after) * ticks.tick_s >= self._settings.shortest_contraction_s - 1e-9
        clear_of_ends = np.minimum(before, after) >= trim
        return np.asarray(active[reach:end].all(axis=0) & clear_of_ends & long_enough)

    def _thresholds(self, ticks: Ticks, levels: Floats) -> Floats:
        """Return the RMS above which each channel counts as contracted: two SDs above its calibrated rest.

        Without a calibration, the quietest second so far stands in, with a margin. It is updated from `levels`, the RMS
        as (steps, channels).
        """
        window = min(len(levels), round(_QUIET_S / ticks.tick_s))
        seconds = sliding_window_view(levels, window, axis=0)  # (windows, channels, ticks)
        means = np.nan_to_num(seconds.mean(axis=2), nan=np.inf)
        means[means == 0] = np.inf  # a flat channel is not at rest
        lowest = means.argmin(axis=0)
        channels = np.arange(levels.shape[1])
        quietest = np.array([means[lowest, channels], seconds[lowest, channels].std(axis=1)])
        if self._quietest is not None:
            quietest = np.where(quietest[0] < self._quietest[0], quietest, self._quietest)
        self._quietest = quietest

        mean, sd = quietest
        calibrated = np.array([scale.rest + 2 * scale.rest_sd for scale in ticks.scales])
        # The quietest second is quieter than rest is on average, hence a margin.
        return np.where(np.isnan(calibrated), 1.5 * mean + 2 * sd, calibrated)
