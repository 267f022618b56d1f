"""One segment of all channels to Fourier coefficients."""

import numpy as np
from scipy import fft

from rtcoh.arrays import Bools, Complexes, Floats
from rtcoh.protocol.model import Taper
from rtcoh.spectra.layout import Layout

# Each periodic taper is a - (1 - a) cos(2 pi t / S).
_CONSTANT_TERM: dict[Taper, float] = {"hann": 0.5, "hamming": 0.54, "none": 1.0}


def taper_values(taper: Taper, length: int) -> Floats:
    a = _CONSTANT_TERM[taper]
    return a - (1 - a) * np.cos(2 * np.pi * np.arange(length) / length)


def transform(segment: Floats, layout: Layout) -> tuple[Complexes, Bools]:
    """Coefficients (frequencies, channels) with the mean removed and the taper applied, and which are finite.

    Both steps are done after the FFT, on the kept bins alone: removing the mean clears bin 0, and a cosine
    taper mixes each bin with its two neighbours.
    """
    spectrum = fft.rfft(segment)
    finite = np.isfinite(spectrum[:, 0])
    spectrum[:, 0] = 0
    start, stop = layout.bins.start, layout.bins.stop
    around = spectrum[:, start - 1 : stop + 1].T
    if stop == spectrum.shape[1]:  # an odd length: the next bin mirrors the last
        around = np.concatenate((around, around[-1:].conj()))
    a = _CONSTANT_TERM[layout.taper]
    coefficients = np.add(around[:-2], around[2:], order="C")
    coefficients *= (a - 1) / 2
    coefficients += a * around[1:-1]
    return coefficients, finite
