"""Tapers one segment of all channels, and transforms it to Fourier coefficients."""

from functools import lru_cache

import numpy as np
import scipy
from scipy import fft

from rtcoh.basics.arrays import Bools, Complexes, Floats, Rows, read_only
from rtcoh.maths.spectra.layout import SegmentLayout

_CONSTANT_TERM: dict[str, float] = {"hann": 0.5, "hamming": 0.54, "none": 1.0}
"""The a of each cosine taper a − (1 − a) cos(2π t / length)."""


@lru_cache(maxsize=16)
def taper_values(taper: str, length: int) -> Floats:
    """Return the samples of a periodic cosine taper, a − (1 − a) cos(2π t / length).

    Parameters
    ----------
    taper : {"hann", "hamming", "none"}
        For these, a is 0.5, 0.54 and 1.
    length : int
        The number of samples.

    Returns
    -------
    ndarray, shape (length,)
        It is cached, and read-only.
    """
    constant = _CONSTANT_TERM[taper]
    return read_only(constant - (1 - constant) * np.cos(2 * np.pi * np.arange(length) / length))


@lru_cache(maxsize=8)
def tapers_of(layout: SegmentLayout) -> Floats:
    """Return the tapers that a layout applies to each segment.

    Parameters
    ----------
    layout : SegmentLayout

    Returns
    -------
    ndarray, shape (tapers, length)
        One cosine taper, or Slepian sequences with the time-bandwidth product (tapers + 1) / 2 (Thomson 1982).
    """
    if layout.taper != "multitaper":
        return taper_values(layout.taper, layout.length)[None]
    return np.asarray(scipy.signal.windows.dpss(layout.length, (layout.tapers + 1) / 2, layout.tapers))


class Spectrum:
    """The FFT of one segment of all channels, from which the tapered coefficients of any run of bins can be taken.

    The segment loses its mean, which clears bin 0. A cosine taper is applied after the FFT and on the wanted bins
    alone, where it mixes each bin with its two neighbours.

    Parameters
    ----------
    segment : ndarray, shape (channels, samples)
    layout : SegmentLayout
        Gives the taper, and whether the slope is removed too.

    Attributes
    ----------
    finite : ndarray of bool, shape (channels,)
        Which channels have no missing value.
    """

    def __init__(self, segment: Floats, layout: SegmentLayout) -> None:
        if layout.detrend:
            ramp = np.linspace(-1, 1, layout.length)
            slopes = np.einsum("cs,s->c", segment, ramp) / (ramp @ ramp)
            segment = segment - np.outer(slopes, ramp)
        self._constant = _CONSTANT_TERM.get(layout.taper)  # None for Slepian tapers, which are applied at once
        if self._constant is None:
            centred = segment - segment.mean(axis=1, keepdims=True)
            self._bins = fft.rfft(centred * tapers_of(layout)[:, None])  # (tapers, channels, all bins)
        else:
            self._bins = fft.rfft(segment)[None]
        self.finite: Bools = np.isfinite(self._bins[0, :, 0])  # bin 0 is the sum of all samples
        self._bins[:, :, 0] = 0

    def coefficients(self, bins: range, rows: Rows = slice(None)) -> Complexes:
        """Return the tapered Fourier coefficients of some bins and channels.

        Parameters
        ----------
        bins : range
            Fourier bins that lie strictly between 0 Hz and half the sampling rate.
        rows : slice or ndarray of int
            The channels. By default, all.

        Returns
        -------
        ndarray of complex, shape (tapers, frequencies, channels)
        """
        if self._constant is None:
            return np.ascontiguousarray(self._bins[:, rows, bins.start : bins.stop].transpose(0, 2, 1))
        with_neighbours = self._bins[0, rows, bins.start - 1 : bins.stop + 1].T.copy()
        if bins.stop == self._bins.shape[2]:  # an odd length: the next bin mirrors the last
            with_neighbours = np.concatenate((with_neighbours, with_neighbours[-1:].conj()))

        # The taper gives a X(k) − (1 − a) / 2 × (X(k − 1) + X(k + 1)). Its weights are real, so real arithmetic does.
        parts = with_neighbours.view(np.float64)
        tapered = parts[:-2] + parts[2:]
        tapered *= (self._constant - 1) / 2
        tapered += self._constant * parts[1:-1]
        return tapered.view(np.complex128)[None]
