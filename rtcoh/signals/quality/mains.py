"""Mains hum: a line in the power spectrum that stands far above the bins on both sides."""

import numpy as np

from rtcoh.basics.arrays import Array, Bools, Floats, power_of
from rtcoh.maths.spectra.transform import taper_values
from rtcoh.streams import MAINS_HZ

_AROUND = np.array([-7, -6, -5, -4, -3, 0, 3, 4, 5, 6, 7])
_AVERAGED_BLOCKS = 3
_OVER_NEIGHBOURS = 10.0


def from_mains_hz(frequencies_hz: Floats) -> Floats:
    """How far each lies from the nearest harmonic of either mains frequency."""
    nearest = [hz * np.maximum(1, np.rint(frequencies_hz / hz)) for hz in MAINS_HZ]
    return np.asarray(np.abs(frequencies_hz - nearest).min(axis=0))


class Hum:
    """The check for mains hum.

    Takes blocks of about a second. So few bins cost less as a matrix product than as a whole FFT.
    """

    def __init__(self, channels: int, length: int, rate_hz: float) -> None:
        near = {hz: round(hz * length / rate_hz) + _AROUND for hz in MAINS_HZ}
        near = {hz: bins for hz, bins in near.items() if bins[-1] <= length // 2}
        bins = np.unique([*near.values()])
        self._columns = {hz: np.searchsorted(bins, each) for hz, each in near.items()}
        waves = np.exp(2j * np.pi * np.outer(np.arange(length), bins) / length) * taper_values("hann", length)[:, None]
        self._waves = (waves / length).astype(np.complex64).view(np.float32)
        self._power = np.zeros((channels, len(bins)))
        self._blocks = 0

    def add(self, centred: Array) -> dict[int, Bools]:
        """By mains frequency, the channels that hum."""
        self._blocks += 1
        newest = power_of((centred @ self._waves).astype(np.float64).view(np.complex128))
        self._power += (newest - self._power) / min(self._blocks, _AVERAGED_BLOCKS)
        found = {}
        for hz, columns in self._columns.items() if self._blocks >= _AVERAGED_BLOCKS else ():
            power = self._power[:, columns]
            sides = np.maximum(power[:, _AROUND < 0].mean(axis=1), power[:, _AROUND > 0].mean(axis=1))
            found[hz] = power[:, len(_AROUND) // 2] > _OVER_NEIGHBOURS * sides
        return found
