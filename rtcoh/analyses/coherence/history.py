"""The sliding window's band mean and its confidence limit, over the last ten minutes."""

from collections import deque
from typing import NamedTuple

import numpy as np

from rtcoh.analyses.coherence.band import BandBins
from rtcoh.basics.arrays import Array, Floats, Ints
from rtcoh.maths.measures.limits import Limits
from rtcoh.maths.spectra.levels import Levels
from rtcoh.maths.spectra.sums import Sums
from rtcoh.signals.buffer.history import History

_KEPT_S = 600
_MOST_VALUES = 1_000_000
"""Moments times pairs. With many pairs the history is shorter, but never under `_FEWEST_MOMENTS`."""
_FEWEST_MOMENTS = 120
_MOST_WAITING_VALUES = 20_000


class _WindowMoment(NamedTuple):
    """The sliding window after one segment, with what its limits need."""

    time_s: float
    counts: Ints
    levels: Levels
    band_mean: Floats


class BandHistory:
    """The recent course of the sliding band mean and its limit, for each pair.

    Limits are costly one moment at a time. So they are worked out when someone looks, for all moments since then.

    Attributes
    ----------
    latest : (ndarray, Limits) or None
        After `newest`, the last moment's band means and limits, if that was the only moment waiting.
    """

    def __init__(self, band: BandBins, pairs: int) -> None:
        self._band = band
        self._pairs = pairs
        moments_in_kept_time = round(_KEPT_S * band.layout.rate_hz / band.layout.hop)
        length = min(moments_in_kept_time, max(_FEWEST_MOMENTS, _MOST_VALUES // pairs))
        self._times_s = History(length, dtype=np.float64)
        self._values = History(length, (2, pairs))
        self._waiting: deque[_WindowMoment] = deque(maxlen=length)
        self.latest: tuple[Floats, Limits] | None = None

    def add(self, time_s: float, window: Sums, counts: Ints) -> None:
        """Note each pair's mean coherence in the band at `time_s`, from the spectral sums of the sliding `window`.

        `counts` are its numbers of segments and of their overlaps, as in `Totals`.
        """
        band_mean = window.coherence(self._band.layout.band).mean(axis=1)
        self._waiting.append(_WindowMoment(time_s, counts, self._band.levels.levels(window, counts[0]), band_mean))
        self.latest = None
        if len(self._waiting) * self._pairs > _MOST_WAITING_VALUES:
            self._store_waiting()

    def newest(self) -> tuple[Floats, Array]:
        """Return the recent times in seconds, and an array (times, 2, pairs) of the sliding window's course at them.

        Its two values are the mean coherence in the band, and the confidence limit of that.
        """
        if self._waiting:
            self._store_waiting()
        return self._times_s.newest(), self._values.newest()

    def _store_waiting(self) -> None:
        """Compute in one call the confidence limits of all that `add` has queued, and store the entries."""
        moments = list(self._waiting)
        self._waiting.clear()
        if len(moments) == 1:
            counts = moments[0].counts
            levels = moments[0].levels
        else:
            # The moments stand side by side, as if they were further pairs. Where all pairs share one column of
            # counts, that is repeated.
            counts = np.hstack(
                [moment.counts.repeat(self._pairs // moment.counts.shape[1], axis=1) for moment in moments]
            )
            levels = Levels(
                np.hstack([moment.levels.between for moment in moments]),
                np.hstack([moment.levels.within for moment in moments]),
            )
        band_means = np.concatenate([moment.band_mean for moment in moments])
        limits = self._band.chance.limits(counts, levels, band_means)
        band_means[np.isnan(limits.bin)] = np.nan  # too few segments

        self._times_s.extend(np.array([moment.time_s for moment in moments]))
        self._values.extend(np.array([band_means, limits.band]).reshape(2, len(moments), -1).transpose(1, 0, 2))
        self.latest = (band_means, limits) if len(moments) == 1 else None
