"""Confidence limits and p-values from surrogates: the data themselves, with the link that is tested cut."""

import math
from dataclasses import dataclass

import numpy as np

from rtcoh.basics.arrays import Complexes, Floats, power_of

SHUFFLES = 1999
"""The random permutations in a test across subjects. With the observed order they make 2000."""


@dataclass(frozen=True)
class SurrogateLimits:
    """One pair's confidence limits of coherence, from surrogates of its data.

    Attributes
    ----------
    method : {"shuffle", "phase"}
        How the surrogates were made.
    limit : ndarray, shape (frequencies,)
        For each bin.
    band_limit : float
        For the band's mean.
    """

    method: str
    limit: Floats
    band_limit: float


def upper_limit(draws: Floats, alpha: float) -> Floats:
    """Return the confidence limit from draws under the null hypothesis: the ⌈(1 − α)(n + 1)⌉-th smallest of n.

    Parameters
    ----------
    draws : ndarray, shape (n, ...)
    alpha : float
        One more draw would pass the limit with at most this probability. Too few draws for that give their largest.

    Returns
    -------
    ndarray, shape (...)
    """
    rank = min(len(draws), math.ceil((1 - alpha) * (len(draws) + 1) - 1e-9))
    return np.asarray(np.sort(draws, axis=0)[rank - 1])


def surrogate_limits(
    x: Complexes, y: Complexes, method: str, count: int, effective_segments: float, band: slice, alpha: float
) -> SurrogateLimits:
    """Return one pair's confidence limits of coherence, from surrogates with a fixed random seed.

    Parameters
    ----------
    x, y : ndarray of complex, shape (segments, tapers, frequencies)
        The Fourier coefficients of the two signals.
    method : {"shuffle", "phase"}
        "shuffle" pairs the segments at random (Kanazawa et al. 2014). "phase" turns each segment of y by a random
        angle, which keeps its amplitudes in their place in time (after van de Steeg et al. 2014).
    count : int
        How many surrogates to draw.
    effective_segments : float
        L of the real estimate. Both methods make overlapping segments independent, so the limits are scaled to it.
    band : slice
        The band, as positions among the frequencies.
    alpha : float
        The false positive rate.

    Returns
    -------
    SurrogateLimits
    """
    rng = np.random.default_rng(0)
    segments, tapers, _ = x.shape
    if method == "shuffle":
        conjugate = x.conj()
        cross = np.array([np.einsum("ktf,ktf->f", conjugate, y[rng.permutation(segments)]) for _ in range(count)])
    else:
        turns = np.exp(2j * np.pi * rng.random((count, segments)))
        cross = turns @ (x.conj() * y).sum(axis=1)
    coherence = power_of(cross) / (power_of(x).sum(axis=(0, 1)) * power_of(y).sum(axis=(0, 1)))  # (count, frequencies)

    # For independent signals (1 − C)^(L − 1) is uniform at any L, which carries a value from one L to another.
    coherence = 1 - np.maximum(1 - coherence, 0) ** ((segments * tapers - 1) / (effective_segments - 1))
    band_means = coherence[:, band].mean(axis=1)
    return SurrogateLimits(method, upper_limit(coherence, alpha), float(upper_limit(band_means, alpha)))


def permutation_p(observed: float, draws: Floats) -> float:
    """Return the one-sided p-value of a permutation test: (1 + the draws that reach the observed) / (1 + all draws).

    Parameters
    ----------
    observed : float
        The statistic of the real data.
    draws : ndarray, shape (permutations,)
        The statistic of each permutation. One that falls short only by rounding counts as reaching it.

    Returns
    -------
    float
    """
    return float((1 + (draws >= observed - 1e-12).sum()) / (1 + len(draws)))
