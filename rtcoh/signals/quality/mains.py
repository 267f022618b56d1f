"""Detects line noise: a peak at 50 or 60 Hz that stands far above the power spectrum on both sides."""

import numpy as np

from rtcoh.basics.arrays import Array, Bools, Floats, power_of
from rtcoh.maths.spectra.transform import taper_values
from rtcoh.streams import MAINS_HZ

_BIN_OFFSETS = np.array([-7, -6, -5, -4, -3, 0, 3, 4, 5, 6, 7])
"""The line's own bin, and five on each side that lie beyond the main lobe of the Hann taper."""
_AVERAGED_BLOCKS = 3
_OVER_NEIGHBOURS = 10.0  # a ratio of powers


def distance_to_line_hz(frequencies_hz: Floats) -> Floats:
    """Return the distance in Hz from each frequency to the nearest harmonic of 50 or 60 Hz."""
    nearest_hz = [line_hz * np.maximum(1, np.rint(frequencies_hz / line_hz)) for line_hz in MAINS_HZ]
    return np.asarray(np.abs(frequencies_hz - nearest_hz).min(axis=0))


class LineNoiseCheck:
    """Tells which channels have line noise, from consecutive blocks of `length` samples, about a second each."""

    def __init__(self, channels: int, length: int, rate_hz: float) -> None:
        bins_by_line = {}
        for line_hz in MAINS_HZ:
            line_bins = round(line_hz * length / rate_hz) + _BIN_OFFSETS
            if line_bins[-1] <= length // 2:  # else the sampling rate is too low to tell
                bins_by_line[line_hz] = line_bins
        bins = np.unique([*bins_by_line.values()])
        self._columns = {line_hz: np.searchsorted(bins, line_bins) for line_hz, line_bins in bins_by_line.items()}

        # So few bins cost less as a matrix product than as a whole FFT.
        # The matrix is real, (samples, 2 × bins), with real and imaginary parts in turn.
        waves = np.exp(2j * np.pi * np.outer(np.arange(length), bins) / length) * taper_values("hann", length)[:, None]
        self._waves = (waves / length).astype(np.complex64).view(np.float32)
        self._power = np.zeros((channels, len(bins)))
        self._blocks = 0

    def add(self, centred: Array) -> dict[int, Bools]:
        """Take the next block (channels, samples), and return by line frequency which channels have line noise.

        The block must have no large offset. The result is empty for the first two blocks.
        """
        self._blocks += 1
        newest = power_of((centred @ self._waves).astype(np.float64).view(np.complex128))
        # A plain mean at first, and then an exponential one.
        self._power += (newest - self._power) / min(self._blocks, _AVERAGED_BLOCKS)
        if self._blocks < _AVERAGED_BLOCKS:
            return {}
        noisy = {}
        for line_hz, columns in self._columns.items():
            power = self._power[:, columns]
            below = power[:, _BIN_OFFSETS < 0].mean(axis=1)
            above = power[:, _BIN_OFFSETS > 0].mean(axis=1)
            noisy[line_hz] = power[:, len(_BIN_OFFSETS) // 2] > _OVER_NEIGHBOURS * np.maximum(below, above)
        return noisy
