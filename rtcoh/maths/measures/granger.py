"""Spectral Granger causality, from a bivariate autoregression that is fitted within segments only."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, linalg

from rtcoh.basics.arrays import Floats
from rtcoh.maths.measures.surrogates import upper_limit

_WORST_CONDITION = 1e11
_DOMINANCE = 4.0


@dataclass(frozen=True)
class Flow:
    """Granger causality in one direction."""

    values: Floats
    limit: Floats
    band_mean: float
    band_limit: float


@dataclass(frozen=True)
class Granger:
    """Granger causality both ways. `direction` is "x to y", "y to x", "both" or "none", over the band."""

    x_to_y: Flow
    y_to_x: Flow
    direction: str
    segments: int


class _Lagged:
    """One signal's segments (segments, samples), prepared for products of its lagged copies with another's."""

    def __init__(self, segments: Floats, order: int) -> None:
        self.whole = fft.rfft(segments)
        self.predicted = fft.rfft(np.where(np.arange(segments.shape[1]) >= order, segments, 0))
        self.heads, self.tails = segments[:, order - 1 :: -1], segments[:, : -order - 1 : -1]
        self.length = segments.shape[1]


def _products(a: _Lagged, b: _Lagged, pairing: slice | np.ndarray = slice(None)) -> Floats:
    """[i, j]: Σ a(t − i) b(t − j) over the predicted samples. One step down a diagonal changes only the two ends."""
    order = a.heads.shape[1]
    products = np.empty((order + 1, order + 1))
    products[0] = fft.irfft(np.einsum("kf,kf->f", a.predicted, b.whole[pairing].conj()), a.length)[: order + 1]
    products[:, 0] = fft.irfft(np.einsum("kf,kf->f", a.whole.conj(), b.predicted[pairing]), a.length)[: order + 1]
    ends = a.heads.T @ b.heads[pairing] - a.tails.T @ b.tails[pairing]
    for row in range(order):
        products[row + 1, 1:] = products[row, :-1] + ends[row]
    return products


def _fit(gram: Floats) -> tuple[Floats, Floats]:
    """Least squares: coefficients [to, from, lag − 1] and the residuals' covariance, up to a factor."""
    now = np.array([0, len(gram) // 2])
    past = np.delete(np.arange(len(gram)), now)
    solved = linalg.cho_solve(linalg.cho_factor(gram[np.ix_(past, past)]), gram[np.ix_(past, now)])
    return solved.T.reshape(2, 2, -1), gram[np.ix_(now, now)] - gram[np.ix_(now, past)] @ solved


def causality(coefficients: Floats, noise: Floats, cycles_per_sample: Floats) -> Floats:
    """Geweke's measure (x to y, y to x) at each frequency."""
    turns = np.exp(-2j * np.pi * np.outer(cycles_per_sample, np.arange(1, coefficients.shape[2] + 1)))
    transfer = np.linalg.inv(np.eye(2) - np.einsum("ijl,fl->fij", coefficients, turns))
    power = np.einsum("fij,jk,fik->fi", transfer, noise, transfer.conj()).real
    return np.array(
        [
            -np.log1p(-(noise[j, j] - noise[i, j] ** 2 / noise[i, i]) * np.abs(transfer[:, i, j]) ** 2 / power[:, i])
            for i, j in ((1, 0), (0, 1))
        ]
    )


def granger(
    x: Floats,
    y: Floats,
    order: int,
    cycles_per_sample: Floats,
    band: slice,
    permutations: int,
    alpha: float,
    level_factor: float = 1.0,
) -> Granger | None:
    """From disjoint segments (segments, samples). None if the signals leave the fit ill-conditioned.

    Pairing segments at random parts the loud ones, so the limits are raised by `level_factor`.
    """
    first, second = (
        _Lagged((each - each.mean(axis=1, keepdims=True)) / each.std(axis=1).mean(), order) for each in (x, y)
    )
    own_x, own_y = _products(first, first), _products(second, second)

    def gram(pairing: slice | np.ndarray) -> Floats:
        cross = _products(first, second, pairing)
        return np.block([[own_x, cross], [cross.T, own_y]])

    extremes = linalg.eigvalsh(real := gram(slice(None)))[[0, -1]]
    if extremes[0] * _WORST_CONDITION < extremes[1]:
        return None
    rng = np.random.default_rng(0)
    values = causality(*_fit(real), cycles_per_sample)
    draws = np.array([causality(*_fit(gram(rng.permutation(len(x)))), cycles_per_sample) for _ in range(permutations)])
    draws *= level_factor
    limits, band_limits = upper_limit(draws, alpha), upper_limit(draws[:, :, band].mean(axis=2), alpha)
    means = values[:, band].mean(axis=1)
    flows = [Flow(values[way], limits[way], float(means[way]), float(band_limits[way])) for way in (0, 1)]
    # Noise on the driving signal leaks a little causality the wrong way, which enough data will make significant.
    present = (means > band_limits) & (_DOMINANCE * means > means.max())
    return Granger(flows[0], flows[1], ("none", "x to y", "y to x", "both")[int(present @ [1, 2])], len(x))
