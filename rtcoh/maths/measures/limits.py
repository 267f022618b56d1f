"""Confidence limits of coherence for independent signals, given how segments overlap and how their levels vary."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from rtcoh.basics.arrays import Bools, Floats, Ints
from rtcoh.maths.spectra.layout import SegmentLayout
from rtcoh.maths.spectra.levels import Levels
from rtcoh.maths.spectra.transform import tapers_of

_STATISTICAL_POWER = 0.8
FEWEST_SEGMENTS = 3.0
"""With fewer effective segments coherence is near 1 whatever the signals, and the answer is "not yet"."""
_FEWEST_AFTER_LEVELS = 2.0  # the level factor takes the effective segments no lower
_SIGNIFICANT_ERRORS = 3.0
"""A factor within so many standard errors of 1 is taken as 1, so that steady signals get the textbook limits."""
_FACTOR_BASES = np.array([[1.02], [1.1]])
"""The level factor and the burst factor are rounded to powers of these. Thousands of pairs then need few quantiles."""


@dataclass(frozen=True)
class Limits:
    """Each pair's confidence limits, and the amounts of data that they rest on.

    Every array is (pairs,). The limits and the effective bins are NaN where there are too few segments.

    Attributes
    ----------
    segments : ndarray of int
        How many segments were kept.
    good_s : ndarray
        The seconds that those segments cover.
    effective_segments : ndarray
        L, the number of independent segments that they are worth.
    bin : ndarray
        The 1 − α confidence limit of the coherence in one bin.
    band : ndarray
        That of the band's mean coherence.
    family : ndarray
        That of the band's mean too, corrected for all the tests of a run. An outcome rests on it.
    effective_bins : ndarray
        The number of independent bins that the band is worth.
    level_factor : ndarray
        κ, by which levels that vary together have divided the effective segments.
    burst_factor : ndarray
        β, by which shared bursts within segments have widened the correlation between bins.
    """

    segments: Ints
    good_s: Floats
    effective_segments: Floats
    bin: Floats
    band: Floats
    family: Floats
    effective_bins: Floats
    level_factor: Floats
    burst_factor: Floats


class _PairLimits(NamedTuple):
    """One pair's values of the fields of `Limits` that follow `good_s`. The defaults stand for too few segments."""

    effective_segments: float
    bin: float = np.nan
    band: float = np.nan
    family: float = np.nan
    effective_bins: float = np.nan
    level_factor: float = 1.0
    burst_factor: float = 1.0


def bin_limit(effective_segments: float, alpha: float) -> float:
    """Return the confidence limit of the coherence in one frequency bin: 1 − α^(1 / (L − 1)).

    Parameters
    ----------
    effective_segments : float
        L, which must be above 1.
    alpha : float
        The probability that independent signals pass the limit.

    Returns
    -------
    float

    References
    ----------
    Halliday et al. 1995.
    """
    return float(1 - alpha ** (1 / (effective_segments - 1)))


def effective_bins(correlation: Floats) -> float:
    """Return how many independent bins a band of B bins is worth: B² / Σ_ab r(a − b)².

    Parameters
    ----------
    correlation : ndarray, shape (B,)
        The bin correlation r(k), from k = 0.

    Returns
    -------
    float
        Between 1 and B.
    """
    bins = len(correlation)
    pairs_by_distance = 2 * (bins - np.arange(1, bins))
    return float(bins**2 / (bins + pairs_by_distance @ correlation[1:] ** 2))


def band_limit(effective_segments: float, effective_bins: float, alpha: float) -> float:
    """Return the confidence limit of the mean coherence over a band.

    For independent signals that mean has the expectation 1 / L and the variance (L − 1) / (L² (L + 1) B).
    The limit is the 1 − α quantile of the beta distribution with those moments.

    Parameters
    ----------
    effective_segments : float
        L.
    effective_bins : float
        B, the number of independent bins that the band is worth.
    alpha : float
        The probability that independent signals pass the limit.

    Returns
    -------
    float
    """
    concentration = (effective_segments + 1) * effective_bins - 1  # the sum of the two shape parameters
    a = concentration / effective_segments
    b = concentration * (1 - 1 / effective_segments)
    return float(special.betaincinv(a, b, 1 - alpha))


def bias_corrected_coherence(coherence: Floats, effective_segments: Floats | float) -> Floats:
    """Return the bias-corrected coherence U = (L C − 1) / (L − 1).

    Parameters
    ----------
    coherence : ndarray
        C, of bins or as a band's mean.
    effective_segments : float or ndarray
        L. It must broadcast against `coherence`.

    Returns
    -------
    ndarray
        U, whose mean is 0 for independent signals of any length. So it may be negative.
    """
    return np.asarray((effective_segments * coherence - 1) / (effective_segments - 1))


@lru_cache(maxsize=1024)
def detectable_effect_size(effective_bins: float, alpha: float) -> float:
    """Return the effect size S = L C / (1 − C) at which the test of a band's mean has a power of 80 %.

    C is a true coherence that is flat over the band. So the smallest detectable coherence is S / (L + S).
    The band's mean is taken to follow a non-central χ² distribution with 2 B degrees of freedom.

    Parameters
    ----------
    effective_bins : float
        B, the number of independent bins that the band is worth.
    alpha : float
        The test's false positive rate.

    Returns
    -------
    float
    """
    degrees_of_freedom = 2 * effective_bins
    critical_value = special.chdtri(degrees_of_freedom, alpha)
    noncentrality = special.chndtrinc(critical_value, degrees_of_freedom, 1 - _STATISTICAL_POWER)
    return float(noncentrality / degrees_of_freedom)


def _distinct_columns(columns: Ints) -> tuple[list[tuple[int, ...]], Ints]:
    """Return the different columns of a matrix, and for each column its index among those.

    `numpy.unique` along an axis is twenty times slower.
    """
    if (columns == columns[:, :1]).all():
        return [tuple(columns[:, 0].tolist())], np.zeros(columns.shape[1], np.int64)
    order = np.lexsort(columns)
    is_new = np.append(True, np.diff(columns[:, order]).any(axis=0))
    indexes = np.empty(len(order), np.int64)
    indexes[order] = np.cumsum(is_new) - 1
    distinct = columns[:, order[is_new]].T.tolist()
    return [tuple(column) for column in distinct], indexes


def _taper_leakage(layout: SegmentLayout) -> Floats:
    """Return (overlaps + 1, band's bins): |W_j(k)|² summed over pairs of tapers, and doubled for j > 0.

    W_j is the transform of one taper times the other j hops later. The doubling counts both orders of two segments.
    """
    tapers = tapers_of(layout)
    rows = []
    for shift in range(0, layout.length, layout.hop):
        products = tapers[:, None, : layout.length - shift] * tapers[:, shift:]  # (tapers, tapers, samples)
        transform = fft.fft(products, layout.length)[..., : len(layout.band_bins)]
        rows.append((np.abs(transform) ** 2).sum((0, 1)))
    leakage = np.array(rows)
    leakage[1:] *= 2
    return leakage


def _level_and_burst_factors(
    levels: Levels, band_mean: Floats, effective_segments: Floats, bins: Floats
) -> tuple[Floats, Bools]:
    """Return the level and burst factors as (2, pairs), and which of them lie significantly above 1.

    They say how far a pair's powers rise and fall together, between segments and within them. The first divides the
    effective segments, and the second widens the correlation between bins. `band_mean` is the mean coherence in the
    band. `effective_segments` and the effective `bins` are those that steady signals would have.
    """
    with np.errstate(all="ignore"):
        # Coherent signals share the random ups and downs of their power, which is no change of level.
        level = levels.between / (1 + band_mean / bins)
        burst = levels.within * levels.between / level / (1 + band_mean)
        margin = _SIGNIFICANT_ERRORS / np.sqrt(effective_segments * bins)
        factors = np.array([level, burst])
        significant = np.array([level > 1 + margin / np.sqrt(bins), burst > 1 + margin * level])
        return factors, significant & (factors < np.inf)


class LimitCalculator:
    """Computes the confidence limits of all pairs from their segment counts, for one layout and band.

    With n_j the counts of `SegmentCounts`, K = n_0 and the taper w, let G(k) = |W_0(k)|² + 2 Σ_j (n_j / K) |W_j(k)|².
    Here W_j is the transform of w(t) w(t + j × hop). Then L = K (Σ w²)² / (κ G(0)), and r(k) = G(k / β) / G(0).
    For the overlap of segments, see Welch 1967.

    Parameters
    ----------
    layout : SegmentLayout
    alpha : float
        The false positive rate of the limits for one bin and for the band.
    family_alpha : float
        The stricter rate that is corrected for all the tests of a run.

    Attributes
    ----------
    energy : float
        Σ w², over all tapers.
    """

    def __init__(self, layout: SegmentLayout, alpha: float, family_alpha: float) -> None:
        self._layout = layout
        self._alpha = alpha
        self.family_alpha = family_alpha
        self._leakage = _taper_leakage(layout)
        self.energy = float((tapers_of(layout) ** 2).sum())
        self._cached_limits = lru_cache(maxsize=1024)(self._pair_limits)

    def bin_correlation(self, counts: Ints, burst_factor: float) -> Floats:
        """Return one pair's bin correlation r(k): how the errors of cross-spectra k bins apart correlate.

        Parameters
        ----------
        counts : ndarray of int, shape (overlaps + 1,)
            The pair's segment counts.
        burst_factor : float
            β, by which the correlation is widened. It is 1 for steady signals.

        Returns
        -------
        ndarray, shape (band's bins,)
            From k = 0.
        """
        leakage = counts @ self._leakage
        distances = np.arange(len(leakage))
        return np.asarray(np.interp(distances / burst_factor, distances, leakage / leakage[0]))

    def bin_correlations(self, counts: Ints, burst_factors: Floats) -> Floats:
        """Return the bin correlation r(k) of every pair.

        Parameters
        ----------
        counts : ndarray of int, shape (overlaps + 1, pairs or 1)
            The segment counts.
        burst_factors : ndarray, shape (pairs,)

        Returns
        -------
        ndarray, shape (pairs, band's bins)
            NaN where a pair has no segment.
        """
        exponents = np.rint(np.log(burst_factors) / np.log(_FACTOR_BASES[1])).astype(np.int64)
        pair_counts = np.broadcast_to(counts, (len(counts), len(exponents)))
        columns, indexes = _distinct_columns(np.vstack((exponents, pair_counts)))
        with np.errstate(invalid="ignore"):
            correlations = [
                self.bin_correlation(np.array(column[1:]), _FACTOR_BASES[1, 0] ** column[0]) for column in columns
            ]
        return np.array(correlations)[indexes]

    def limits(self, counts: Ints, levels: Levels, band_mean: Floats) -> Limits:
        """Return the confidence limits of every pair.

        Parameters
        ----------
        counts : ndarray of int, shape (overlaps + 1, pairs or 1)
            The segment counts.
        levels : Levels
            How far the powers of each pair's channels vary together.
        band_mean : ndarray, shape (pairs,)
            The mean coherence over the band, whose own part in `levels` is taken out.

        Returns
        -------
        Limits
        """
        pairs = len(band_mean)
        # First as for steady signals, whose two factors have the exponent 0.
        table = self._limits_table(counts, np.zeros((2, counts.shape[1]), np.int64))
        steady = dict(zip(_PairLimits._fields, table, strict=True))
        factors, significant = _level_and_burst_factors(
            levels, band_mean, steady["effective_segments"], steady["effective_bins"]
        )

        # Then anew for the pairs that are not steady.
        unsteady = np.flatnonzero(significant.any(axis=0))
        if len(unsteady):
            applied = np.where(significant, factors, 1)[:, unsteady]
            exponents = np.rint(np.log(applied) / np.log(_FACTOR_BASES)).astype(np.int64)
            pair_counts = np.broadcast_to(counts, (len(counts), pairs))
            table = np.array(np.broadcast_to(table, (len(table), pairs)))
            table[:, unsteady] = self._limits_table(pair_counts[:, unsteady], exponents)
        if table.shape[1] < pairs:
            table = table.repeat(pairs, axis=1)

        # A segment that follows a kept one adds only a hop of new samples. Without overlap there is no row 1.
        layout = self._layout
        shared_samples = counts[1:2].sum(axis=0) * (layout.length - layout.hop)
        good_s = (counts[0] * layout.length - shared_samples) / layout.rate_hz
        repeats = pairs // counts.shape[1]
        return Limits(counts[0].repeat(repeats), good_s.repeat(repeats), *table)

    def _limits_table(self, counts: Ints, exponents: Ints) -> Floats:
        """Return (fields of `_PairLimits`, pairs or 1): the confidence limits, and the data that they rest on.

        `counts` (overlaps + 1, pairs or 1) are the segment counts. `exponents` (2, pairs or 1) give the level and burst
        factors, which correct for unsteady power, as powers of `_FACTOR_BASES`.
        """
        if counts.shape[1] == 1:
            column = (*exponents[:, 0].tolist(), *counts[:, 0].tolist())
            return np.array(self._cached_limits(column))[:, None]
        columns, indexes = _distinct_columns(np.concatenate((exponents, counts)))
        return np.array([self._cached_limits(column) for column in columns]).T[:, indexes]

    def _pair_limits(self, column: tuple[int, ...]) -> _PairLimits:
        """Return one pair's confidence limits, which are NaN if it has too few segments.

        `column` holds its level and burst factors as exponents of `_FACTOR_BASES`, and then its segment counts.
        """
        level_factor, burst_factor = _FACTOR_BASES[:, 0] ** column[:2]
        counts = np.array(column[2:])
        steady_segments = float((counts[0] * self.energy) ** 2 / (counts @ self._leakage[:, 0])) if counts[0] else 0.0
        if steady_segments < FEWEST_SEGMENTS - 1e-9:
            return _PairLimits(steady_segments)
        segments = max(steady_segments / level_factor, _FEWEST_AFTER_LEVELS)
        bins = effective_bins(self.bin_correlation(counts, burst_factor))
        return _PairLimits(
            effective_segments=segments,
            bin=bin_limit(segments, self._alpha),
            band=band_limit(segments, bins, self._alpha),
            family=band_limit(segments, bins, self.family_alpha),
            effective_bins=bins,
            level_factor=steady_segments / segments,
            burst_factor=burst_factor,
        )
