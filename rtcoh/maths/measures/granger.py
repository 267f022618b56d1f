"""Spectral Granger causality, from a bivariate autoregression that is fitted within segments only."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, linalg

from rtcoh.basics.arrays import Floats, Rows
from rtcoh.maths.measures.surrogates import upper_limit

_WORST_CONDITION = 1e11  # the largest condition number of the normal equations that is accepted
_DOMINANCE = 4.0  # a direction is not named if the other is so many times as strong
_DIRECTIONS = {(False, False): "none", (True, False): "x to y", (False, True): "y to x", (True, True): "both"}


@dataclass(frozen=True)
class Flow:
    """Granger causality in one direction.

    Attributes
    ----------
    values, limit : ndarray, shape (frequencies,)
        Geweke's measure, and its confidence limit.
    band_mean, band_limit : float
        Its mean over the band, and the confidence limit of that.
    """

    values: Floats
    limit: Floats
    band_mean: float
    band_limit: float


@dataclass(frozen=True)
class Granger:
    """One pair's Granger causality in both directions.

    Attributes
    ----------
    x_to_y, y_to_x : Flow
    direction : {"x to y", "y to x", "both", "none"}
        The directions whose band mean passes its limit, and is over a quarter of the other's.
    segments : int
        How many disjoint segments the fit rests on.
    """

    x_to_y: Flow
    y_to_x: Flow
    direction: str
    segments: int


class _LaggedSignal:
    """One signal's segments (segments, samples), prepared for products of its lagged copies with another's.

    The *predicted* samples of a segment are those with `order` samples before them.
    """

    def __init__(self, segments: Floats, order: int) -> None:
        self.length = segments.shape[1]
        self.transform = fft.rfft(segments)
        self.predicted_transform = fft.rfft(np.where(np.arange(self.length) >= order, segments, 0))
        # The first and the last `order` samples of each segment, both backwards in time.
        self.heads = segments[:, order - 1 :: -1]
        self.tails = segments[:, : -order - 1 : -1]


def _lagged_products(a: _LaggedSignal, b: _LaggedSignal, pairing: Rows = slice(None)) -> Floats:
    """Return the matrix [i, j] of Σ a(t − i) b(t − j) over the predicted samples t, for lags from 0 to the order.

    `pairing` gives the segment of b that goes with each segment of a.
    """
    order = a.heads.shape[1]
    products = np.empty((order + 1, order + 1))
    # The first row and the first column are cross-correlations, which the FFT gives.
    first_row = np.einsum("kf,kf->f", a.predicted_transform, b.transform[pairing].conj())
    first_column = np.einsum("kf,kf->f", a.transform.conj(), b.predicted_transform[pairing])
    products[0] = fft.irfft(first_row, a.length)[: order + 1]
    products[:, 0] = fft.irfft(first_column, a.length)[: order + 1]
    # One step down a diagonal gains a product at the head of each segment, and loses one at its tail.
    change = a.heads.T @ b.heads[pairing] - a.tails.T @ b.tails[pairing]
    for row in range(order):
        products[row + 1, 1:] = products[row, :-1] + change[row]
    return products


def _fit_autoregression(gram: Floats) -> tuple[Floats, Floats]:
    """Fit the autoregression by least squares, from the matrix of all lagged products of x and y.

    Return the coefficients [to, from, lag − 1], and the residuals' covariance (2, 2) up to a factor.
    """
    present = np.array([0, len(gram) // 2])  # the rows of x and of y at lag 0
    past = np.delete(np.arange(len(gram)), present)
    solution = linalg.cho_solve(linalg.cho_factor(gram[np.ix_(past, past)]), gram[np.ix_(past, present)])
    residual_covariance = gram[np.ix_(present, present)] - gram[np.ix_(present, past)] @ solution
    return solution.T.reshape(2, 2, -1), residual_covariance


def causality(coefficients: Floats, noise: Floats, cycles_per_sample: Floats) -> Floats:
    """Return Geweke's spectral measure of Granger causality in both directions, for a bivariate autoregression.

    From j to i it is −ln(1 − (Σ_jj − Σ_ij² / Σ_ii) |H_ij|² / S_ii), with H the model's transfer function, Σ its
    noise covariance and S = H Σ H* its spectrum.

    Parameters
    ----------
    coefficients : ndarray, shape (to, from, order)
        Of the lags from 1 up. Index 0 is x, and 1 is y.
    noise : ndarray, shape (2, 2)
        Σ, up to a factor.
    cycles_per_sample : ndarray, shape (frequencies,)
        The frequencies, divided by the sampling rate.

    Returns
    -------
    ndarray, shape (2, frequencies)
        From x to y, and from y to x.

    References
    ----------
    Geweke 1982.
    """
    lags = np.arange(1, coefficients.shape[2] + 1)
    delays = np.exp(-2j * np.pi * np.outer(cycles_per_sample, lags))
    transfer = np.linalg.inv(np.eye(2) - np.einsum("ijl,fl->fij", coefficients, delays))
    power = np.einsum("fij,jk,fik->fi", transfer, noise, transfer.conj()).real
    measures = []
    for source, target in ((0, 1), (1, 0)):
        own_noise = noise[source, source] - noise[target, source] ** 2 / noise[target, target]
        measures.append(-np.log1p(-own_noise * np.abs(transfer[:, target, source]) ** 2 / power[:, target]))
    return np.array(measures)


def _standardised(segments: Floats) -> Floats:
    """Return the segments, each less its mean and all divided by their mean SD."""
    return np.asarray((segments - segments.mean(axis=1, keepdims=True)) / segments.std(axis=1).mean())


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
    """Return one pair's spectral Granger causality both ways, with limits from pairing its segments at random.

    Parameters
    ----------
    x, y : ndarray, shape (segments, samples)
        Disjoint segments of the two signals.
    order : int
        The number of lags in the autoregression.
    cycles_per_sample : ndarray, shape (frequencies,)
        The frequencies, divided by the sampling rate of `x` and `y`.
    band : slice
        The band, as positions among those frequencies.
    permutations : int
        How many random pairings to draw. Their seed is fixed.
    alpha : float
        The false positive rate.
    level_factor : float
        The limits are multiplied by this, because a random pairing parts the segments that are strong in both.

    Returns
    -------
    Granger or None
        None if the signals leave the fit ill-conditioned.

    References
    ----------
    Geweke 1982; Kanazawa et al. 2014.
    """
    lagged_x = _LaggedSignal(_standardised(x), order)
    lagged_y = _LaggedSignal(_standardised(y), order)
    products_xx = _lagged_products(lagged_x, lagged_x)
    products_yy = _lagged_products(lagged_y, lagged_y)

    def gram(pairing: Rows) -> Floats:
        """Return the matrix of all lagged products, with the segments of y in this order."""
        products_xy = _lagged_products(lagged_x, lagged_y, pairing)
        return np.block([[products_xx, products_xy], [products_xy.T, products_yy]])

    observed_gram = gram(slice(None))
    eigenvalues = linalg.eigvalsh(observed_gram)
    if eigenvalues[0] * _WORST_CONDITION < eigenvalues[-1]:
        return None
    values = causality(*_fit_autoregression(observed_gram), cycles_per_sample)
    band_means = values[:, band].mean(axis=1)

    rng = np.random.default_rng(0)
    pairings = (rng.permutation(len(x)) for _ in range(permutations))
    draws = np.array([causality(*_fit_autoregression(gram(pairing)), cycles_per_sample) for pairing in pairings])
    draws *= level_factor  # (permutations, directions, frequencies)
    limits = upper_limit(draws, alpha)
    band_limits = upper_limit(draws[:, :, band].mean(axis=2), alpha)

    x_to_y, y_to_x = (Flow(values[way], limits[way], float(band_means[way]), float(band_limits[way])) for way in (0, 1))
    # Noise on the driving signal leaks a little causality the wrong way, which enough data will make significant.
    named = (band_means > band_limits) & (_DOMINANCE * band_means > band_means.max())
    return Granger(x_to_y, y_to_x, _DIRECTIONS[bool(named[0]), bool(named[1])], len(x))
