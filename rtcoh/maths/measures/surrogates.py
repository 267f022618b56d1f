"""Limits and p-values from the data themselves, with the link that is tested cut."""

import math
from dataclasses import dataclass

import numpy as np

from rtcoh.basics.arrays import Complexes, Floats, power_of

SHUFFLES = 1999


@dataclass(frozen=True)
class SurrogateLimits:
    """Limits from surrogates of the data."""

    method: str
    limit: Floats
    band_limit: float


def upper_limit(draws: Floats, alpha: float) -> Floats:
    """The value along the first axis that one more draw would pass with probability alpha at most."""
    rank = min(len(draws), math.ceil((1 - alpha) * (len(draws) + 1) - 1e-9))
    return np.asarray(np.sort(draws, axis=0)[rank - 1])


def surrogate_limits(
    x: Complexes, y: Complexes, method: str, count: int, effective_segments: float, band: slice, alpha: float
) -> SurrogateLimits:
    """From each signal's coefficients (segments, tapers, frequencies).

    "shuffle" pairs the segments at random. "phase" turns each segment of y by a random angle, which keeps its
    amplitudes in their place in time. Both make overlapping segments independent, so the limits are scaled to
    the effective number of segments of the real estimate.
    """
    rng, (segments, tapers, _) = np.random.default_rng(0), x.shape
    if method == "shuffle":
        conjugate = x.conj()
        cross = np.array([np.einsum("ktf,ktf->f", conjugate, y[rng.permutation(segments)]) for _ in range(count)])
    else:
        cross = np.exp(2j * np.pi * rng.random((count, segments))) @ (x.conj() * y).sum(axis=1)
    coherence = power_of(cross) / (power_of(x).sum(axis=(0, 1)) * power_of(y).sum(axis=(0, 1)))
    coherence = 1 - np.maximum(1 - coherence, 0) ** ((segments * tapers - 1) / (effective_segments - 1))
    return SurrogateLimits(
        method, upper_limit(coherence, alpha), float(upper_limit(coherence[:, band].mean(axis=1), alpha))
    )


def shuffled_p(observed: float, draws: Floats) -> float:
    return float((1 + (draws >= observed - 1e-12).sum()) / (1 + len(draws)))
