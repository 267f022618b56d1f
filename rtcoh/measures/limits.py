"""What coherence independent signals reach by chance, given how the segments really overlap."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft, special

from rtcoh.arrays import Floats, Ints
from rtcoh.spectra.layout import Layout
from rtcoh.spectra.transform import tapers_of

_POWER = 0.8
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
    effective_bins: Floats


def bin_limit(effective_segments: float, alpha: float) -> float:
    return float(1 - alpha ** (1 / (effective_segments - 1)))


def effective_bins(correlation: Floats) -> float:
    """How many independent bins a band is worth, from the correlation r(k) of bins k apart."""
    count = len(correlation)
    return float(count**2 / (count + 2 * (count - np.arange(1, count)) @ correlation[1:] ** 2))


def band_limit(effective_segments: float, effective_bins: float, alpha: float) -> float:
    """The upper quantile of a beta distribution with the mean and variance of the band's mean coherence."""
    size = (effective_segments + 1) * effective_bins - 1
    return float(special.betaincinv(size / effective_segments, size * (1 - 1 / effective_segments), 1 - alpha))


@lru_cache(maxsize=1024)
def revealing_strength(effective_bins: float, alpha: float) -> float:
    """L C / (1 − C) at which a coherence C, flat over the band, passes the band's limit four times in five."""
    freedom = 2 * effective_bins
    return float(special.chndtrinc(special.chdtri(freedom, alpha), freedom, 1 - _POWER) / freedom)


class ChanceLevels:
    """Turns the counts of a Tally into limits."""

    def __init__(self, layout: Layout, alpha: float) -> None:
        self._layout, self._alpha = layout, alpha
        self._bins = layout.band.stop - layout.band.start
        tapers, length = tapers_of(layout), layout.length
        # Σ |W_j(k)|² over pairs of tapers, where W_j is the transform of one times the other j hops later.
        self._leakage = np.array(
            [
                (
                    np.abs(fft.fft(tapers[:, None, : length - shift] * tapers[:, shift:], length)[..., : self._bins])
                    ** 2
                ).sum((0, 1))
                for shift in range(0, length, layout.hop)
            ]
        )
        self.energy = float((tapers**2).sum())
        self._leakage[1:] *= 2
        self._cached = lru_cache(maxsize=4096)(self._of_counts)

    def bin_correlation(self, counts: Ints) -> Floats:
        """r(k): how the errors of cross-spectra k bins apart correlate, from one pair's counts."""
        leakage = counts @ self._leakage
        return np.asarray(leakage / leakage[0])

    def limits(self, counts: Ints, pairs: int) -> Limits:
        kinds, kind_of = np.unique(counts, axis=1, return_inverse=True) if counts.shape[1] > 1 else (counts, [0])
        rows = np.array([self._cached(tuple(column)) for column in kinds.T.tolist()])[np.ravel(kind_of)]
        effective, one_bin, band, bins = np.broadcast_to(rows, (pairs, 4)).T
        layout = self._layout
        good_s = (counts[0] * layout.length - counts[1:2].sum(axis=0) * (layout.length - layout.hop)) / layout.rate_hz
        return Limits(np.broadcast_to(counts[0], pairs), np.broadcast_to(good_s, pairs), effective, one_bin, band, bins)

    def _of_counts(self, column: tuple[int, ...]) -> tuple[float, float, float, float]:
        counts = np.array(column)
        if not counts[0]:
            return 0.0, np.nan, np.nan, np.nan
        effective = float((counts[0] * self.energy) ** 2 / (counts @ self._leakage[:, 0]))
        if effective < FEWEST_SEGMENTS - 1e-9:
            return effective, np.nan, np.nan, np.nan
        bins = effective_bins(self.bin_correlation(counts))
        return effective, bin_limit(effective, self._alpha), band_limit(effective, bins, self._alpha), bins
