"""What coherence independent signals reach by chance, given how the segments overlap and how their levels vary."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft, special

from rtcoh.basics.arrays import Floats, Ints
from rtcoh.maths.spectra.layout import SegmentLayout
from rtcoh.maths.spectra.levels import Levels
from rtcoh.maths.spectra.transform import tapers_of

_POWER = 0.8
FEWEST_SEGMENTS = 3.0
"""With fewer effective segments coherence is near 1 whatever the signals, and the answer is "not yet"."""
_FEWEST_AFTER_LEVELS = 2.0
_BEYOND_CHANCE = 3.0
"""A factor within so many standard errors of 1 is taken as 1, so that steady signals get the textbook limits."""
_STEPS = np.array([[1.02], [1.1]])
"""The two factors are rounded to powers of these, so that thousands of pairs need few quantiles."""


@dataclass(frozen=True)
class Limits:
    """What chance gives each pair. The limits are NaN where there are too few segments."""

    segments: Ints
    good_s: Floats
    """The time that those segments cover."""
    effective_segments: Floats
    bin: Floats
    band: Floats
    family: Floats
    """For the band mean too, at the stricter rate that an outcome needs."""
    effective_bins: Floats
    level_factor: Floats
    """By which levels that vary together have divided the effective segments."""
    burst_factor: Floats
    """By which shared bursts within segments have widened the correlation between bins."""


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


def above_chance(coherence: Floats, effective_segments: Floats | float) -> Floats:
    """U = (L C − 1) / (L − 1), whose mean is 0 for independent signals of any length."""
    return np.asarray((effective_segments * coherence - 1) / (effective_segments - 1))


@lru_cache(maxsize=1024)
def revealing_strength(effective_bins: float, alpha: float) -> float:
    """L C / (1 − C) at which a coherence C, flat over the band, passes the band's limit four times in five."""
    freedom = 2 * effective_bins
    return float(special.chndtrinc(special.chdtri(freedom, alpha), freedom, 1 - _POWER) / freedom)


def _distinct(columns: Ints) -> tuple[list[tuple[int, ...]], Ints]:
    """The different columns, and which of them each one is. NumPy's own way is twenty times slower."""
    if (columns == columns[:, :1]).all():
        return [tuple(columns[:, 0].tolist())], np.zeros(columns.shape[1], np.int64)
    order = np.lexsort(columns)
    first = np.append(True, np.diff(columns[:, order]).any(axis=0))
    which = np.empty(len(order), np.int64)
    which[order] = np.cumsum(first) - 1
    return list(map(tuple, columns[:, order[first]].T.tolist())), which


class ChanceLevels:
    """Turns segment counts into limits."""

    def __init__(self, layout: SegmentLayout, alpha: float, family_alpha: float) -> None:
        self._layout, self._alpha, self.family_alpha = layout, alpha, family_alpha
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
        self._cached = lru_cache(maxsize=1024)(self._of_column)

    def bin_correlation(self, counts: Ints, burst_factor: float) -> Floats:
        """r(k): how the errors of cross-spectra k bins apart correlate, from one pair's counts."""
        leakage, apart = counts @ self._leakage, np.arange(self._bins)
        return np.asarray(np.interp(apart / burst_factor, apart, leakage / leakage[0]))

    def bin_correlations(self, counts: Ints, burst_factors: Floats) -> Floats:
        """The same for all pairs, as (pairs, k). It is NaN where a pair has no segment."""
        steps = np.rint(np.log(burst_factors) / np.log(_STEPS[1])).astype(np.int64)
        columns, which = _distinct(np.vstack((steps, np.broadcast_to(counts, (len(counts), len(steps))))))
        with np.errstate(invalid="ignore"):
            return np.array([self.bin_correlation(np.array(c[1:]), _STEPS[1, 0] ** c[0]) for c in columns])[which]

    def limits(self, counts: Ints, levels: Levels, band_mean: Floats) -> Limits:
        pairs, layout = len(band_mean), self._layout
        values = self._looked_up(counts, np.zeros((2, counts.shape[1]), np.int64))
        effective, bins = values[0], values[4]
        with np.errstate(all="ignore"):
            # Coherent signals share the chance ups and downs of their power, which is no change of level.
            between = levels.between / (1 + band_mean / bins)
            factors = np.array([between, levels.within * levels.between / between / (1 + band_mean)])
            reach = _BEYOND_CHANCE / np.sqrt(effective * bins)
            real = np.array([between > 1 + reach / np.sqrt(bins), factors[1] > 1 + reach * between]) & (
                factors < np.inf
            )
        if len(some := np.flatnonzero(real.any(axis=0))):
            steps = np.rint(np.log(np.where(real, factors, 1)[:, some]) / np.log(_STEPS)).astype(np.int64)
            values = np.array(np.broadcast_to(values, (len(values), pairs)))
            values[:, some] = self._looked_up(np.broadcast_to(counts, (len(counts), pairs))[:, some], steps)
        good_s = (counts[0] * layout.length - counts[1:2].sum(axis=0) * (layout.length - layout.hop)) / layout.rate_hz
        if values.shape[1] < pairs:
            values = values.repeat(pairs, axis=1)
        repeats = pairs // counts.shape[1]
        return Limits(counts[0].repeat(repeats), good_s.repeat(repeats), *values)

    def _looked_up(self, counts: Ints, steps: Ints) -> Floats:
        if counts.shape[1] == 1:
            return np.array(self._cached((*steps[:, 0].tolist(), *counts[:, 0].tolist())))[:, None]
        columns, which = _distinct(np.concatenate((steps, counts)))
        return np.array([self._cached(column) for column in columns]).T[:, which]

    def _of_column(self, column: tuple[int, ...]) -> tuple[float, ...]:
        """From the steps of the two factors and the counts, the fields of Limits that follow `good_s`."""
        (level, burst), counts = _STEPS[:, 0] ** column[:2], np.array(column[2:])
        steady = float((counts[0] * self.energy) ** 2 / (counts @ self._leakage[:, 0])) if counts[0] else 0.0
        if steady < FEWEST_SEGMENTS - 1e-9:
            return steady, np.nan, np.nan, np.nan, np.nan, 1.0, 1.0
        effective = max(steady / level, _FEWEST_AFTER_LEVELS)
        bins = effective_bins(self.bin_correlation(counts, burst))
        bands = (band_limit(effective, bins, alpha) for alpha in (self._alpha, self.family_alpha))
        return effective, bin_limit(effective, self._alpha), *bands, bins, steady / effective, burst
