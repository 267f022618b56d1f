"""What coherence independent signals reach by chance, given how the segments really overlap."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft, special

from rtcoh.arrays import Floats, Ints
from rtcoh.spectra.layout import Layout
from rtcoh.spectra.transform import taper_values

FEWEST_SEGMENTS = 3.0
"""With fewer effective segments coherence is near 1 whatever the signals, and the answer is "not yet"."""


@dataclass(frozen=True)
class Limits:
    """One value per pair. The limits are NaN where there are too few segments."""

    segments: Ints
    good_s: Floats
    """The time that those segments cover."""
    effective_segments: Floats
    bin: Floats
    band: Floats


def bin_limit(effective_segments: float, alpha: float) -> float:
    return float(1 - alpha ** (1 / (effective_segments - 1)))


def band_limit(effective_segments: float, effective_bins: float, alpha: float) -> float:
    """The upper quantile of a beta distribution with the mean and variance of the band's mean coherence."""
    size = (effective_segments + 1) * effective_bins - 1
    return float(special.betaincinv(size / effective_segments, size * (1 - 1 / effective_segments), 1 - alpha))


class ChanceLevels:
    """Turns the counts of a Tally into limits."""

    def __init__(self, layout: Layout, alpha: float) -> None:
        self._layout, self._alpha = layout, alpha
        self._bins = layout.band.stop - layout.band.start
        taper = taper_values(layout.taper, layout.length)
        shifts = range(0, layout.length, layout.hop)
        # |W_j(k)|², where W_j is the transform of the taper times itself j hops later.
        overlap = [fft.fft(taper[: layout.length - shift] * taper[shift:], layout.length) for shift in shifts]
        self._leakage = np.abs(np.array(overlap)[:, : self._bins]) ** 2
        self._leakage[1:] *= 2
        self._cached = lru_cache(maxsize=4096)(self._of_counts)

    def bin_correlation(self, counts: Ints) -> Floats:
        """r(k): how the errors of cross-spectra k bins apart correlate, from one pair's counts."""
        leakage = counts @ self._leakage
        return np.asarray(leakage / leakage[0])

    def limits(self, counts: Ints, pairs: int) -> Limits:
        kinds, kind_of = np.unique(counts, axis=1, return_inverse=True) if counts.shape[1] > 1 else (counts, [0])
        rows = np.array([self._cached(tuple(column)) for column in kinds.T.tolist()])[np.ravel(kind_of)]
        effective, one_bin, band = np.broadcast_to(rows, (pairs, 3)).T
        layout = self._layout
        good_s = (counts[0] * layout.length - counts[1:2].sum(axis=0) * (layout.length - layout.hop)) / layout.rate_hz
        return Limits(np.broadcast_to(counts[0], pairs), np.broadcast_to(good_s, pairs), effective, one_bin, band)

    def _of_counts(self, column: tuple[int, ...]) -> tuple[float, float, float]:
        counts = np.array(column)
        if not counts[0]:
            return 0.0, np.nan, np.nan
        effective = float(counts[0] ** 2 * self._leakage[0, 0] / (counts @ self._leakage[:, 0]))
        if effective < FEWEST_SEGMENTS - 1e-9:
            return effective, np.nan, np.nan
        apart = np.arange(1, self._bins)
        squares = self._bins + 2 * (self._bins - apart) @ self.bin_correlation(counts)[1:] ** 2
        band = band_limit(effective, self._bins**2 / squares, self._alpha)
        return effective, bin_limit(effective, self._alpha), band
