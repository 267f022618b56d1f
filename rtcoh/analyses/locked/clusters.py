"""Clusters of coherent cells, and how heavy chance makes the heaviest (Maris and Oostenveld 2007)."""

import numpy as np
from scipy import ndimage

from rtcoh.basics.arrays import Array, Bools, Complexes, Floats, power_of

FLIPS = 999
_THRESHOLD = 3.0
_CELLS_AT_ONCE = 1_000_000
_WITHIN_A_MAP = np.pad(ndimage.generate_binary_structure(2, 1)[None], ((1, 1), (0, 0), (0, 0)))


def signs_for(events: int) -> Array:
    """(flips, events), the same in every run. Without common drive, an event's products could as well be negated."""
    return np.asarray(np.random.default_rng(0).integers(0, 2, (events, FLIPS), np.int8).T * 2 - 1)


def _scaled(products: Complexes, testable: Bools) -> Complexes:
    """So that the power of their sum is about 1 by chance, however loud single events are."""
    with np.errstate(all="ignore"):
        return np.asarray(np.nan_to_num(products * testable / np.sqrt(power_of(products).sum(axis=0))))


def strength(products: Complexes, testable: Bools) -> Floats:
    """T = |Σ z|² / Σ |z|², or 0 where it cannot be tested."""
    return power_of(_scaled(products, testable).sum(axis=0))


def clusters_in(maps: Floats) -> tuple[Array, Floats]:
    """Each cell's cluster, or 0, and each cluster's mass. `maps` are (maps, times, frequencies)."""
    labels, count = ndimage.label(maps > _THRESHOLD, _WITHIN_A_MAP)
    inside = labels > 0
    return labels, np.asarray(np.bincount(labels[inside], maps[inside] - _THRESHOLD, count + 1), np.float64)


def heaviest_by_chance(products: Complexes, testable: Bools, signs: Array) -> Floats:
    """For each flip of whole events."""
    parts = np.ascontiguousarray(_scaled(products, testable), np.complex64).reshape(len(products), -1).view(np.float32)
    heaviest = []
    for some in np.array_split(signs, min(len(signs), 1 + len(signs) * testable.size // _CELLS_AT_ONCE)):
        sums: Array = (some.astype(np.float32) @ parts).view(np.complex64).reshape(len(some), *testable.shape)
        labels, masses = clusters_in(power_of(sums))
        heaviest.append(masses[labels].max(axis=(1, 2)))
    return np.concatenate(heaviest)


def p_of(mass: float, heaviest: Floats) -> float:
    return float((1 + np.count_nonzero(heaviest >= mass)) / (1 + len(heaviest)))
