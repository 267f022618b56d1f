"""One segment of all channels to Fourier coefficients."""

from functools import lru_cache

import numpy as np
from scipy import fft

from rtcoh.basics.arrays import Bools, Complexes, Floats, Rows, frozen
from rtcoh.maths.spectra.layout import SegmentLayout

# Each periodic taper is a - (1 - a) cos(2 pi t / S).
_CONSTANT_TERM: dict[str, float] = {"hann": 0.5, "hamming": 0.54, "none": 1.0}


@lru_cache(maxsize=16)
def taper_values(taper: str, length: int) -> Floats:
    a = _CONSTANT_TERM[taper]
    return frozen(a - (1 - a) * np.cos(2 * np.pi * np.arange(length) / length))


@lru_cache(maxsize=8)
def tapers_of(layout: SegmentLayout) -> Floats:
    """(tapers, length). Slepian sequences have the time-bandwidth product (tapers + 1) / 2."""
    if layout.taper != "multitaper":
        return taper_values(layout.taper, layout.length)[None]
    from scipy.signal import windows

    return np.asarray(windows.dpss(layout.length, (layout.tapers + 1) / 2, layout.tapers))


class Spectrum:
    """The FFT of one segment (channels, samples), from which any run of bins can be taken.

    A cosine taper is applied after the FFT, on the wanted bins alone, where it mixes each bin with its two
    neighbours. Removing the mean clears bin 0.
    """

    def __init__(self, segment: Floats, layout: SegmentLayout) -> None:
        if layout.detrend:
            ramp = np.linspace(-1, 1, layout.length)
            segment = segment - np.outer(np.einsum("cs,s->c", segment, ramp) / (ramp @ ramp), ramp)
        self._constant = _CONSTANT_TERM.get(layout.taper)
        if self._constant is None:
            self._bins = fft.rfft((segment - segment.mean(axis=1, keepdims=True)) * tapers_of(layout)[:, None])
        else:
            self._bins = fft.rfft(segment)[None]
        self.finite: Bools = np.isfinite(self._bins[0, :, 0])
        self._bins[:, :, 0] = 0

    def coefficients(self, bins: range, rows: Rows = slice(None)) -> Complexes:
        """(tapers, frequencies, channels), for bins between 0 Hz and half the rate."""
        if self._constant is None:
            return np.ascontiguousarray(self._bins[:, rows, bins.start : bins.stop].transpose(0, 2, 1))
        around = self._bins[0, rows, bins.start - 1 : bins.stop + 1].T.copy()
        if bins.stop == self._bins.shape[2]:  # an odd length: the next bin mirrors the last
            around = np.concatenate((around, around[-1:].conj()))
        parts = around.view(np.float64)
        mixed = parts[:-2] + parts[2:]
        mixed *= (self._constant - 1) / 2
        mixed += self._constant * parts[1:-1]
        return mixed.view(np.complex128)[None]
