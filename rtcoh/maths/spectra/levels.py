"""Measures how far the powers of two channels rise and fall together, which makes their segments and bins worth less.

Muscles that are strong at the same moments rest their coherence on fewer segments than were counted.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from rtcoh.basics.arrays import Complexes, Floats, power_of
from rtcoh.maths.spectra.layout import SegmentLayout
from rtcoh.maths.spectra.sums import Sums
from rtcoh.maths.spectra.transform import tapers_of


@dataclass(frozen=True)
class Levels:
    """How far the band powers a and b of each pair's channels vary together: mean(a b) / (mean a × mean b).

    Steady signals give 1.

    Attributes
    ----------
    between : ndarray, shape (pairs,)
        The ratio from each segment's power as a whole. The level factor κ comes from it.
    within : ndarray, shape (pairs,)
        The further factor from moments within segments. The burst factor β comes from it.
    """

    between: Floats
    within: Floats


class LevelRows:
    """Makes extra rows of band power, which follow a segment into the running sums as if they were frequencies.

    The first row is the band's power. The others are its course within the segment, two moments to a complex number.
    The sums of their products then slide, and leave with a rejected trial, as the spectra do.

    Parameters
    ----------
    layout : SegmentLayout
        Gives the band and the taper.
    first_row : int
        Where these rows begin among the frequencies of the sums.

    Attributes
    ----------
    count : int
        How many rows there are.
    power_row : int
        The row of the band's power, which is `first_row`.
    """

    def __init__(self, layout: SegmentLayout, first_row: int) -> None:
        self._band = layout.band
        bins = len(layout.band_bins)
        self._moments = bins + bins % 2  # B bins resolve B moments, here made even
        self.count = 1 + self._moments // 2
        self.power_row = first_row
        # The taper gives steady signals a common course too. This is the ratio that it alone would give.
        taper_spectrum = np.abs(fft.fft((tapers_of(layout) ** 2).sum(axis=0))[:bins])
        self._steady_ratio = 2 * ((1 - np.arange(bins) / bins) ** 2 @ (taper_spectrum / taper_spectrum[0]) ** 2) - 1

    def of(self, coefficients: Complexes) -> Complexes:
        """Return one segment's band power and its course in time, as rows to append to its Fourier coefficients.

        Their sums show how far two channels' powers vary together, which the confidence limits allow for.

        Parameters
        ----------
        coefficients : ndarray of complex, shape (tapers, frequencies, channels)
            The segment's Fourier coefficients, on the layout's bins.

        Returns
        -------
        ndarray of complex, shape (tapers, count, channels)
            The power is summed over the tapers, and stands in the place of the first. The others are zero.
        """
        # The inverse transform of the band's bins is the band-limited signal, at as many moments.
        band_signal = fft.ifft(coefficients[:, self._band], self._moments, axis=1, norm="ortho")
        course = power_of(band_signal).sum(axis=0)  # (moments, channels)
        rows = np.zeros((len(coefficients), self.count, course.shape[1]), np.complex128)
        rows.real[0, 0] = course.sum(axis=0)
        # Re(conj(x) y) adds the products of the real parts to those of the imaginary parts, so each can hold a moment.
        rows.real[0, 1:] = course[::2]
        rows.imag[0, 1:] = course[1::2]
        return rows

    def levels(self, sums: Sums, segments: Floats) -> Levels:
        """Return how far each pair's band powers vary together, between and within segments.

        Parameters
        ----------
        sums : Sums
            Sums that hold these rows.
        segments : ndarray, shape (pairs,) or (1,)
            How many segments each pair has in them.

        Returns
        -------
        Levels
            NaN for a pair with no power.
        """
        power_x, power_y = sums.total_powers(self._band)
        segment_products = sums.total_cross(slice(self.power_row, self.power_row + 1))
        moment_products = sums.total_cross(slice(self.power_row + 1, self.power_row + self.count))
        with np.errstate(all="ignore"):
            return Levels(
                between=segments * segment_products / power_x / power_y,
                within=self._moments * moment_products / segment_products / self._steady_ratio,
            )

    def segments_carrying_power(self, sums: Sums) -> Floats:
        """Return how many segments in effect carry each channel's band power: (Σ a)² / Σ a² of their powers a.

        Parameters
        ----------
        sums : Sums
            Sums that hold these rows.

        Returns
        -------
        ndarray, shape (x or y, pairs)
            The number of segments if all are equally strong, and near 1 if one dominates.
        """
        with np.errstate(all="ignore"):
            squares = sums.total_powers(slice(self.power_row, self.power_row + 1))
            return np.asarray(sums.total_powers(self._band) ** 2 / squares)
