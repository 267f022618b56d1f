"""Differences between groups of subjects."""

import math
from itertools import combinations

import numpy as np
from scipy import stats

from rtcoh.groups.cohort import Family, per_subject
from rtcoh.groups.pooling import Method, chi_square
from rtcoh.measures.intervals import stabilised, two_sided
from rtcoh.results.document import Document


def between_groups(family: Family, method: Method) -> Document:
    """χ² and the z-differences take the subjects as fixed. The Kruskal-Wallis test takes them as a sample."""
    pools, alpha, frequencies = family.pools, family.protocol.band.alpha, family.like.frequencies
    if len(pools) < 2:
        return {"chi_square": None, "differences": [], "band_p": None}
    z = {name: stabilised(np.abs(each.coherency(method)) ** 2) for name, each in pools.items()}
    weights, values = np.array([each.weight for each in pools.values()]), np.array(list(z.values()))
    differences = []
    for first, second in combinations(pools, 2):
        limit = two_sided(alpha) * math.sqrt(1 / (2 * pools[first].weight) + 1 / (2 * pools[second].weight))
        difference = z[first] - z[second]
        outside = (
            np.nan_to_num(difference - np.clip(difference, -limit, limit))
            * family.layout.rate_hz
            / family.layout.length
        )
        areas = [
            {"low": low, "high": high, "area": float(outside[(frequencies >= low) & (frequencies < high)].sum())}
            for low, high in family.protocol.measures.peak_bands
        ] or [
            {
                "low": family.like.band_hz[0],
                "high": family.like.band_hz[1],
                "area": float(outside[family.like.band].sum()),
            }
        ]
        differences.append({"first": first, "second": second, "z": difference, "limit": limit, "areas": areas})
    groups = [[member for member in family.members if member.group == name] for name in pools]
    means = [per_subject(members, [[m.band.mean()] for m in members])[:, 0] for members in groups]
    unpaired = sum(map(len, means)) == len({member.subject for member in family.members})
    testable = unpaired and min(map(len, means)) > 2 and np.ptp(np.concatenate(means)) > 0
    return {
        "chi_square": chi_square(weights.sum(), weights @ values, weights @ values**2, len(pools), alpha),
        "differences": differences,
        "band_p": float(stats.kruskal(*means).pvalue) if testable else None,
    }
