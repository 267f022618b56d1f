"""One segment of all channels to Fourier coefficients."""

import numpy as np
from scipy import fft

from rtcoh.arrays import Bools, Complexes, Floats, Rows
from rtcoh.protocol.model import Taper

# Each periodic taper is a - (1 - a) cos(2 pi t / S).
_CONSTANT_TERM: dict[Taper, float] = {"hann": 0.5, "hamming": 0.54, "none": 1.0}


def taper_values(taper: Taper, length: int) -> Floats:
    a = _CONSTANT_TERM[taper]
    return a - (1 - a) * np.cos(2 * np.pi * np.arange(length) / length)


class Spectrum:
    """The FFT of one segment (channels, samples), from which any run of bins can be taken.

    The mean is removed and the taper applied after the FFT, on the wanted bins alone: removing the mean clears
    bin 0, and a cosine taper mixes each bin with its two neighbours.
    """

    def __init__(self, segment: Floats, taper: Taper) -> None:
        self._bins = fft.rfft(segment)
        self._constant = _CONSTANT_TERM[taper]
        self.finite: Bools = np.isfinite(self._bins[:, 0])
        self._bins[:, 0] = 0

    def coefficients(self, bins: range, rows: Rows = slice(None)) -> Complexes:
        """(frequencies, channels), for bins between 0 Hz and half the rate."""
        around = self._bins[:, bins.start - 1 : bins.stop + 1][rows].T
        if bins.stop == self._bins.shape[1]:  # an odd length: the next bin mirrors the last
            around = np.concatenate((around, around[-1:].conj()))
        coefficients: Complexes = np.add(around[:-2], around[2:], order="C")
        coefficients *= (self._constant - 1) / 2
        coefficients += self._constant * around[1:-1]
        return coefficients
