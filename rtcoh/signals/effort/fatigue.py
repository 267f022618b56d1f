"""The median frequency of EMG, which falls as a muscle tires."""

import math
from collections import deque
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from rtcoh.basics.arrays import Array, Floats, Ints, power_of
from rtcoh.basics.json_values import optional
from rtcoh.maths.spectra.transform import taper_values
from rtcoh.streams import MAINS_HZ

_BAND_HZ = 20.0, 450.0
_AVERAGED = 10


@lru_cache(maxsize=16)
def _bins(count: int, rate_hz: float) -> tuple[slice, Floats, list[tuple[Ints, Ints]]]:
    """The band, its frequencies, and for each mains frequency the bins at it and those beside it."""
    frequencies_hz = fft.rfftfreq(count, 1 / rate_hz)
    band = slice(*np.searchsorted(frequencies_hz, _BAND_HZ))
    distances = (np.abs(frequencies_hz[band] - hz) / max(1.0, rate_hz / count) for hz in MAINS_HZ)
    mains = [(np.flatnonzero(apart <= 1.5), np.flatnonzero((apart > 1.5) & (apart < 5))) for apart in distances]
    return band, frequencies_hz[band], [(at, beside) for at, beside in mains if len(beside)]


def _median_hz(raw: Array, rate_hz: float) -> float:
    """Of one segment; NaN where the band has no signal."""
    band, frequencies_hz, mains = _bins(len(raw), rate_hz)
    power = power_of(fft.rfft((raw.astype(np.float64) - raw[0]) * taper_values("hann", len(raw)))[band])
    for at, beside in mains:  # a hum would pull the median down, so its bins get the power of their neighbours
        power[at] = power[beside].mean()
    below = np.cumsum(power)
    return float(frequencies_hz[np.searchsorted(below, below[-1] / 2)]) if 0 < below[-1] < np.inf else math.nan


@dataclass(frozen=True)
class MedianFrequency:
    """A muscle's median frequency in its first and in its latest segments. None until there are enough of both."""

    start: float | None = None
    end: float | None = None


class Fatigue:
    """One channel's median frequency over its first and its latest good segments.

    A segment is transformed when it is first needed, which offline most never are.
    """

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._first: list[float] = []
        self._latest: deque[float] = deque(maxlen=_AVERAGED)
        self._waiting: deque[Array] = deque(maxlen=_AVERAGED)

    def add(self, raw: Array) -> None:
        if len(self._first) < _AVERAGED:
            self._first.append(_median_hz(raw, self._rate_hz))
        else:
            self._waiting.append(raw)

    def median_hz(self) -> MedianFrequency:
        while self._waiting:
            self._latest.append(_median_hz(self._waiting.popleft(), self._rate_hz))
        if len(self._latest) < _AVERAGED // 2:
            return MedianFrequency()
        return MedianFrequency(*(optional(sum(each) / len(each)) for each in (self._first, self._latest)))
