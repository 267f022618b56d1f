"""Tests of the difference in coherence between groups of subjects."""

import math
from itertools import combinations

import numpy as np
import scipy

from rtcoh.basics.arrays import Floats
from rtcoh.basics.json_values import finite_or_none
from rtcoh.groups.families import Family, mean_per_subject
from rtcoh.groups.pooling import equal_coherence_test
from rtcoh.groups.results.estimates import ChiSquareTest
from rtcoh.groups.results.statistics import BandArea, ZDifference
from rtcoh.maths.measures.change import are_alike, with_bias_of_length
from rtcoh.maths.measures.intervals import fisher_z, normal_critical_value
from rtcoh.protocol.tables.groups import PoolingMethod

_FEWEST_IN_A_GROUP = 3


def compare_pools(family: Family, method: PoolingMethod) -> tuple[ChiSquareTest | None, tuple[ZDifference, ...]]:
    """Return the χ² test of equal coherence between one pair's groups, and the difference of z for each two groups.

    Each group of the `family` is pooled by `method`, and z is atanh √coherence at each frequency. Both tests take the
    subjects as fixed. The result is (None, ()) for a single group, or for a signal whose sign is arbitrary.
    """
    if len(family.pools) < 2 or family.signless:
        return None, ()
    alpha = family.protocol.band.alpha
    lengths = {group: sums.effective_segments(method) for group, sums in family.pools.items()}
    weights = np.array(list(lengths.values()))
    z = {}
    for group, sums in family.pools.items():
        coherence = np.abs(sums.coherency(method)) ** 2
        if not are_alike(weights):  # a shorter pool seems the more coherent, so all get the bias of the shortest
            coherence = with_bias_of_length(coherence, lengths[group], weights.min())
        z[group] = fisher_z(coherence)

    differences = []
    for first, second in combinations(family.pools, 2):
        # The variance of z from L segments is 1 / (2 L).
        limit = normal_critical_value(alpha) * math.sqrt(1 / (2 * lengths[first]) + 1 / (2 * lengths[second]))
        difference = z[first] - z[second]
        differences.append(ZDifference(first, second, difference, limit, _areas_outside(difference, limit, family)))

    all_z = np.array(list(z.values()))  # (groups, frequencies)
    chi_square = equal_coherence_test(weights.sum(), weights @ all_z, weights @ all_z**2, len(family.pools), alpha)
    return chi_square, tuple(differences)


def _areas_outside(difference: Floats, limit: float, family: Family) -> tuple[BandArea, ...]:
    """Return for each band the area, in hertz, by which two groups' `difference` of z lies beyond ± `limit`.

    `difference` has a value for each frequency, and parts below −`limit` count as negative. The bands are the
    protocol's ``measures.peak_bands`` or, without any, the one band of the `family`.
    """
    beyond = np.nan_to_num(difference - np.clip(difference, -limit, limit))
    bin_areas = beyond * family.layout.rate_hz / family.layout.length
    frequencies = family.template.frequencies
    areas = []
    for low_hz, high_hz in family.protocol.measures.peak_bands:
        in_band = (frequencies >= low_hz) & (frequencies < high_hz)
        areas.append(BandArea(low_hz, high_hz, float(bin_areas[in_band].sum())))
    if not areas:
        low_hz, high_hz = family.template.band_hz
        areas.append(BandArea(low_hz, high_hz, float(bin_areas[family.template.band].sum())))
    return tuple(areas)


def between_groups_p(family: Family) -> float | None:
    """Return the p of the Kruskal-Wallis test between groups, on the subjects' bias-corrected band coherence.

    Unlike χ², it takes the subjects as a sample of their population. Where the groups' records differ in length, the
    larger of this p and that of Welch's ANOVA is given. The result is None unless there are two groups or more, each
    with three subjects, no subject is in two, and the means differ.
    """
    if len(family.pools) < 2:
        return None
    means = []
    typical_lengths = []
    for group in family.pools:
        members = [member for member in family.members if member.group == group]
        means.append(mean_per_subject(members, [[member.above_chance] for member in members])[:, 0])
        harmonic_mean = 1 / float(np.mean([1 / member.effective_segments for member in members]))
        typical_lengths.append(harmonic_mean)

    sizes = [len(group_means) for group_means in means]
    unpaired = sum(sizes) == len({member.subject for member in family.members})
    if not (unpaired and min(sizes) >= _FEWEST_IN_A_GROUP and np.ptp(np.concatenate(means)) > 0):
        return None
    p = float(scipy.stats.kruskal(*means).pvalue)
    if not are_alike(typical_lengths):
        # Shorter records scatter more, which ranks take for a shift. So Welch's test has to agree.
        p = max(p, _welch_p(means))
    return finite_or_none(p)


def _welch_p(groups: list[Floats]) -> float:
    """Return the p of Welch's ANOVA, which tests for equal means whatever the groups' variances."""
    k = len(groups)
    counts = np.array([len(values) for values in groups])
    means = np.array([values.mean() for values in groups])
    weights = counts / np.maximum([values.var(ddof=1) for values in groups], 1e-300)
    shares = weights / weights.sum()
    correction = ((1 - shares) ** 2 / (counts - 1)).sum() / (k**2 - 1)
    f_ratio = weights @ (means - shares @ means) ** 2 / (k - 1) / (1 + 2 * (k - 2) * correction)
    return float(scipy.stats.f.sf(f_ratio, k - 1, 1 / (3 * correction)))
