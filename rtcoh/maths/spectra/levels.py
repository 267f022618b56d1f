"""How far two channels are loud at the same moments, which makes their segments and bins worth less."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from rtcoh.basics.arrays import Complexes, Floats, power_of
from rtcoh.maths.spectra.layout import SegmentLayout
from rtcoh.maths.spectra.sums import Sums
from rtcoh.maths.spectra.transform import tapers_of


@dataclass(frozen=True)
class Levels:
    """How far the levels of two channels vary together.

    For each pair: the mean product of the two band powers, over the product of their means. Steady signals give 1.
    `between` takes each segment's power as a whole. `within` is the further factor from moments within segments.
    """

    between: Floats
    within: Floats


class LevelRows:
    """Rows that follow a segment's Fourier coefficients into the running sums, as if they were further frequencies.

    The first is the band's power. The others are its course within the segment, two moments to a complex number.
    The sums of their products then slide, and leave with a rejected trial, as the spectra do.
    """

    def __init__(self, layout: SegmentLayout, first_row: int) -> None:
        self._band, bins = layout.band, len(layout.band_bins)
        self._moments = bins + bins % 2
        self.count = 1 + self._moments // 2
        self.power_row = first_row
        # The taper gives steady signals a common course too.
        weight = np.abs(fft.fft((tapers_of(layout) ** 2).sum(axis=0))[:bins])
        self._steady = 2 * ((1 - np.arange(bins) / bins) ** 2 @ (weight / weight[0]) ** 2) - 1

    def of(self, coefficients: Complexes) -> Complexes:
        """(tapers, these rows, channels)"""
        course = power_of(fft.ifft(coefficients[:, self._band], self._moments, axis=1, norm="ortho")).sum(axis=0)
        rows = np.zeros((len(coefficients), self.count, course.shape[1]), np.complex128)
        rows.real[0, 0], rows.real[0, 1:], rows.imag[0, 1:] = course.sum(axis=0), course[::2], course[1::2]
        return rows

    def levels(self, sums: Sums, segments: Floats) -> Levels:
        power_x, power_y = sums.total_powers(self._band)
        whole = sums.total_cross(slice(self.power_row, self.power_row + 1))
        moments = sums.total_cross(slice(self.power_row + 1, self.power_row + self.count))
        with np.errstate(all="ignore"):
            return Levels(segments * whole / power_x / power_y, self._moments * moments / whole / self._steady)

    def carrying(self, sums: Sums) -> Floats:
        """(x or y, pairs): how many equally loud segments would give each channel's band power its spread."""
        with np.errstate(all="ignore"):
            squares = sums.total_powers(slice(self.power_row, self.power_row + 1))
            return np.asarray(sums.total_powers(self._band) ** 2 / squares)
