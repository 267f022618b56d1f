"""The median frequency of EMG, which falls as a muscle tires."""

from collections import deque

import numpy as np
from scipy import fft

from rtcoh.arrays import Floats
from rtcoh.spectra.transform import taper_values

_BAND_HZ = 20.0, 450.0
_AVERAGED = 10


def median_frequencies(raw: Floats, rate_hz: float) -> Floats:
    """Per channel; NaN where there is no signal."""
    count = raw.shape[1]
    frequencies_hz = fft.rfftfreq(count, 1 / rate_hz)
    band = slice(*np.searchsorted(frequencies_hz, _BAND_HZ))
    with np.errstate(all="ignore"):
        spectrum = fft.rfft((raw - raw[:, :1]) * taper_values("hann", count))[:, band]
        power = spectrum.real**2 + spectrum.imag**2
        for mains_hz in (50, 60):  # a hum would pull the median down; its bins get the power of their neighbours
            apart = np.abs(frequencies_hz[band] - mains_hz) / max(1.0, rate_hz / count)
            if (beside := (apart > 1.5) & (apart < 5)).any():
                power[:, apart <= 1.5] = power[:, beside].mean(axis=1, keepdims=True)
        below = np.cumsum(power, axis=1)
        middle = (below < below[:, -1:] / 2).sum(axis=1)
        return np.where((below[:, -1] > 0) & np.isfinite(below[:, -1]), frequencies_hz[band][middle], np.nan)


class Fatigue:
    """One channel's median frequency over its first and its latest good segments."""

    def __init__(self) -> None:
        self._first: list[float] = []
        self._latest: deque[float] = deque(maxlen=_AVERAGED)

    def add(self, median_hz: float) -> None:
        if len(self._first) < _AVERAGED:
            self._first.append(median_hz)
        else:
            self._latest.append(median_hz)

    def first_and_latest_hz(self) -> tuple[float | None, float | None]:
        if len(self._latest) < _AVERAGED // 2:
            return None, None
        return sum(self._first) / len(self._first), sum(self._latest) / len(self._latest)
