"""The cluster-based permutation test of an event-related map (Maris and Oostenveld 2007).

Each event gives each cell a cross-product z = conj(X) Y. Without common drive, an event's products could as well be
negated. So random signs for whole events give the null distribution of the largest cluster's mass.
"""

import numpy as np
from scipy import ndimage

from rtcoh.basics.arrays import Array, Bools, Complexes, Floats, power_of

FLIPS = 999
_THRESHOLD = 3.0
"""A cell's statistic must pass this to join a cluster. Without coupling, about one in twenty does."""
_CELLS_AT_ONCE = 1_000_000
_NEIGHBOURS_WITHIN_A_MAP = np.pad(ndimage.generate_binary_structure(2, 1)[None], ((1, 1), (0, 0), (0, 0)))
"""A cell touches its four neighbours in time and frequency, and no cell of another map in the same stack."""


def random_signs(events: int) -> Array:
    """Return random signs of ±1 as (flips, events). They are seeded, and so the same in every run."""
    return np.asarray(np.random.default_rng(0).integers(0, 2, (events, FLIPS), np.int8).T * 2 - 1)


def _normalised(products: Complexes, testable: Bools) -> Complexes:
    """Scale the cross-products (events, times, frequencies) so that |Σ over the events|² is about 1 without coupling.

    They become 0 at the times and frequencies that are not `testable`.
    """
    with np.errstate(all="ignore"):
        return np.asarray(np.nan_to_num(products * testable / np.sqrt(power_of(products).sum(axis=0))))


def cell_statistic(products: Complexes, testable: Bools) -> Floats:
    """Return the statistic T = |Σ z|² / Σ |z|² at each time and frequency, or 0 where it is not `testable`.

    The `products` z = conj(X) Y are (events, times, frequencies), and the sums are over the events.
    """
    return power_of(_normalised(products, testable).sum(axis=0))


def find_clusters(maps: Floats) -> tuple[Array, Floats]:
    """Find the clusters of touching cells over the threshold, in maps (maps, times, frequencies) of the statistic.

    Returns
    -------
    labels : ndarray of int, shaped like `maps`
        The number of each cell's cluster, or 0.
    masses : ndarray
        By that number, the sum over a cluster's cells of the statistic less the threshold. The first is 0.
    """
    labels, count = ndimage.label(maps > _THRESHOLD, _NEIGHBOURS_WITHIN_A_MAP)
    inside = labels > 0
    return labels, np.asarray(np.bincount(labels[inside], maps[inside] - _THRESHOLD, count + 1), np.float64)


def largest_null_masses(products: Complexes, testable: Bools, signs: Array) -> Floats:
    """Return the null distribution: the largest cluster mass after each flip of whole events by `signs`.

    `signs` is (flips, events). `products` and `testable` are as in `cell_statistic`.
    """
    # With real and imaginary parts side by side, the sums of many flips are one product of real matrices.
    normalised = np.ascontiguousarray(_normalised(products, testable), np.complex64)
    as_real = normalised.reshape(len(products), -1).view(np.float32)
    batches = min(len(signs), 1 + len(signs) * testable.size // _CELLS_AT_ONCE)
    largest_masses = []
    for batch in np.array_split(signs, batches):
        sums: Array = (batch.astype(np.float32) @ as_real).view(np.complex64).reshape(len(batch), *testable.shape)
        labels, masses = find_clusters(power_of(sums))
        largest_masses.append(masses[labels].max(axis=(1, 2)))
    return np.concatenate(largest_masses)


def permutation_p(mass: float, null_masses: Floats) -> float:
    """Return the permutation p of a cluster's `mass`: the share of `null_masses`, and itself, that are as large."""
    return float((1 + np.count_nonzero(null_masses >= mass)) / (1 + len(null_masses)))
