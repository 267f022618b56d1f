"""The sliding window's band mean and its limit, over the last ten minutes."""

from collections import deque

import numpy as np

from rtcoh.analyses.coherence.band import BandBins
from rtcoh.basics.arrays import Array, Floats, Ints
from rtcoh.maths.measures.limits import Limits
from rtcoh.maths.spectra.levels import Levels
from rtcoh.maths.spectra.sums import Sums
from rtcoh.signals.buffer.history import History

_KEPT_S = 600
_MOST_VALUES, _MOST_WAITING = 1_000_000, 20_000


class BandHistory:
    """Limits are worked out when someone looks, for all moments since then at once."""

    def __init__(self, band: BandBins, pairs: int) -> None:
        self._band, self._pairs, layout = band, pairs, band.layout
        length = min(round(_KEPT_S * layout.rate_hz / layout.hop), max(120, _MOST_VALUES // pairs))
        self._times_s, self._values = History(length, dtype=np.float64), History(length, (2, pairs))
        self._waiting: deque[tuple[float, Ints, Levels, Floats]] = deque(maxlen=length)
        self.latest: tuple[Floats, Limits] | None = None
        """After `newest`: the last moment's band means and limits, if it was the only one waiting."""

    def add(self, time_s: float, window: Sums, counts: Ints) -> None:
        mean = window.coherence(self._band.layout.band).mean(axis=1)
        self._waiting.append((time_s, counts, self._band.levels.levels(window, counts[0]), mean))
        self.latest = None
        if len(self._waiting) * self._pairs > _MOST_WAITING:
            self._work_out()

    def _work_out(self) -> None:
        times_s, counts, levels, means = zip(*self._waiting, strict=True)
        self._waiting.clear()
        if several := len(times_s) > 1:  # each moment's pairs stand in a row, as if they were further pairs
            counts = (np.hstack([each.repeat(self._pairs // each.shape[1], axis=1) for each in counts]),)
            levels = (Levels(np.hstack([e.between for e in levels]), np.hstack([e.within for e in levels])),)
        mean = np.concatenate(means)
        limits = self._band.chance.limits(counts[0], levels[0], mean)
        mean[np.isnan(limits.bin)] = np.nan
        self._times_s.extend(np.array(times_s))
        self._values.extend(np.array([mean, limits.band]).reshape(2, len(times_s), -1).transpose(1, 0, 2))
        self.latest = None if several else (mean, limits)

    def newest(self) -> tuple[Floats, Array]:
        """Times, and (times, mean or limit, pairs)."""
        if self._waiting:
            self._work_out()
        return self._times_s.newest(), self._values.newest()
