"""Compares coherence estimates with one another, also where they rest on different amounts of data.

Independent signals have a mean coherence of 1/L, so without a correction a shorter record seems the more coherent.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from rtcoh.basics.arrays import Floats, power_of
from rtcoh.maths.measures.intervals import fisher_z
from rtcoh.maths.measures.limits import bias_corrected_coherence

_ALIKE_RATIO = 1.25  # lengths are alike within this ratio
_LEAST_SD_SHARE = 0.5  # a coherence below its bias lowers an SD to no less than this share


class InBand(NamedTuple):
    """A coherence estimate at the bins of a band, and the amount of data that it rests on.

    Leading axes, such as one of pairs, must be the same in all three.

    Attributes
    ----------
    coherence : ndarray, shape (..., bins)
    effective_segments : float or ndarray, shape (...)
        L.
    bin_correlation : ndarray, shape (..., bins)
        r(k), from k = 0.
    """

    coherence: Floats
    effective_segments: Floats | float
    bin_correlation: Floats


def are_alike(lengths: Sequence[float] | Floats) -> bool:
    """Return whether numbers of effective segments lie within 25 %, so that formulas for equal lengths hold."""
    return bool(max(lengths) < _ALIKE_RATIO * min(lengths))


def unbiased(coherence: Floats, segments: Floats | float) -> Floats:
    """Return an estimate of the true coherence that is nearly unbiased at any strength: U + U (1 − U) / L.

    U is the bias-corrected coherence (L C − 1) / (L − 1) of the plain estimate.

    U alone falls short of a true coherence C by C (1 − C) / L, which many subjects would show as a difference.

    Parameters
    ----------
    coherence : ndarray
        The plain estimate.
    segments : float or ndarray
        Its effective segments L. They must broadcast against `coherence`.

    Returns
    -------
    ndarray
        It may be negative.
    """
    corrected = bias_corrected_coherence(coherence, segments)
    return np.asarray(corrected + corrected * (1 - corrected) / segments)


def with_bias_of_length(coherence: Floats, segments: Floats | float, other_segments: float) -> Floats:
    """Return a coherence with the bias of another record length in place of its own: U + (1 − U) / M.

    U is the bias-corrected coherence (L C − 1) / (L − 1) of the plain estimate C.

    Parameters
    ----------
    coherence : ndarray
        The plain estimate.
    segments : float or ndarray
        Its effective segments L. They must broadcast against `coherence`.
    other_segments : float
        M, the effective segments of the records that it is to be compared with.

    Returns
    -------
    ndarray
        At least 0.
    """
    corrected = bias_corrected_coherence(coherence, segments)
    return np.asarray(np.maximum(corrected + (1 - corrected) / other_segments, 0))


def _correlated_sum(weights: Floats, correlation: Floats) -> Floats:
    """Return Σ_ab w_a w_b r(a − b) over the bins a and b on the last axis: the variance of a weighted sum of bins.

    `correlation` is r(k), the correlation between bins that lie k apart, from k = 0.
    """
    bins = weights.shape[-1]
    autocorrelation = fft.irfft(power_of(fft.rfft(weights, 2 * bins)))[..., :bins]
    by_distance = autocorrelation * correlation
    return np.asarray(2 * by_distance.sum(axis=-1) - by_distance[..., 0])  # each distance but 0 occurs both ways


def band_mean_variance(true: Floats, segments: Floats | float, bin_correlation: Floats) -> Floats:
    """Return the sampling variance of the band mean of the bias-corrected coherence U.

    One bin has the variance 2 C (1 − C)² / L + (1 − C)² / (L (L − 1)). Between bins, the first term correlates
    as r(k) and the second as r(k)².

    Parameters
    ----------
    true : ndarray, shape (..., bins)
        C, the true coherence at the band's bins.
    segments : float or ndarray, shape (...)
        L.
    bin_correlation : ndarray, shape (..., bins)
        r(k), from k = 0.

    Returns
    -------
    ndarray, shape (...)
    """
    from_coupling = 2 * _correlated_sum(np.sqrt(true) * (1 - true), bin_correlation) / segments
    from_noise = _correlated_sum(1 - true, bin_correlation**2) / (segments * (segments - 1))
    return np.asarray((from_coupling + from_noise) / true.shape[-1] ** 2)


def change(first: InBand, second: InBand) -> tuple[Floats, Floats]:
    """Return the rise in the bias-corrected band mean from one estimate to another, and its Z score.

    Z = mean(U₂ − U₁) / √(V₁ + V₂), with U as `unbiased` gives it. Each variance V is that of its own effective
    segments and bins, at the coherence that the two estimates have in common.

    Parameters
    ----------
    first, second : InBand
        Independent estimates on the same bins.

    Returns
    -------
    rise : ndarray, shape (...)
        Positive if the second is the more coherent.
    z : ndarray, shape (...)
        Standard normal where the true coherence is the same, at any two lengths.
    """
    first_segments = np.asarray(first.effective_segments)[..., None]
    second_segments = np.asarray(second.effective_segments)[..., None]
    first_unbiased = unbiased(first.coherence, first_segments)
    second_unbiased = unbiased(second.coherence, second_segments)

    # Under the null hypothesis both estimate one true coherence. It cannot be negative in any bin,
    # and is scaled down after that cut so that its sum over the band stays.
    common = (first_segments * first_unbiased + second_segments * second_unbiased) / (first_segments + second_segments)
    true = np.clip(common, 0, 1 - 1e-9)
    true *= np.clip(common.sum(axis=-1, keepdims=True) / np.maximum(true.sum(axis=-1, keepdims=True), 1e-300), 0, 1)

    # A coherence that happens to lie above its bias has raised the variances. So one below it must lower them.
    shortfall = np.minimum(common.mean(axis=-1), 0)
    variances = []
    for estimate in (first, second):
        variance = band_mean_variance(true, estimate.effective_segments, estimate.bin_correlation)
        sd_share = np.maximum(1 + shortfall * np.asarray(estimate.effective_segments), _LEAST_SD_SHARE)
        variances.append(variance * sd_share**2)
    rise = (second_unbiased - first_unbiased).mean(axis=-1)
    return rise, rise / np.sqrt(variances[0] + variances[1])


def skew_corrected_z(z: Floats, first: InBand, second: InBand) -> Floats:
    """Return the size of a change's Z score, lowered for skew so that it holds in the far tails too.

    A much shorter estimate lies far above its mean more often than a normal variable would. On that side, |z| goes
    through Wilson and Hilferty's cube root, for the skew that the coherence of independent signals has.

    Parameters
    ----------
    z : ndarray, shape (...)
        The Z score from `change`.
    first, second : InBand
        The two estimates that it compares.

    Returns
    -------
    ndarray, shape (...)
        Without a sign, and at most |z|.
    """
    variances = []
    third_moments = []
    for coherence, segments, correlation in (first, second):
        variance = band_mean_variance(0 * coherence, segments, correlation)
        variances.append(variance)
        third_moments.append(2 * variance**2 * segments)  # that of a gamma distribution with the mean 1 / L
    skew = np.sign(z) * (third_moments[1] - third_moments[0]) / (variances[0] + variances[1]) ** 1.5
    skew = np.maximum(skew, 1e-6)  # the light tail is left as it is
    normalised = 6 / skew * (np.cbrt(1 + skew * np.abs(z) / 2) - 1) + skew / 6
    return np.asarray(np.minimum(np.abs(z), normalised))


def change_z(first: Floats, second: Floats, segments: tuple[float, float], bin_correlation: Floats) -> float:
    """Return the Z score of the rise in one pair's band coherence from one estimate to another, as `change` does.

    Parameters
    ----------
    first, second : ndarray, shape (bins,)
        The two estimates of coherence, at the band's bins.
    segments : (float, float)
        The effective segments of each.
    bin_correlation : ndarray, shape (bins,)
        r(k), from k = 0. It holds for both.

    Returns
    -------
    float
    """
    _, z = change(InBand(first, segments[0], bin_correlation), InBand(second, segments[1], bin_correlation))
    return float(z)


def holm(p: Floats) -> Floats:
    """Return p-values corrected for multiple comparisons by Holm's step-down method.

    Of n tests, the i-th smallest p is multiplied by n − i + 1, and raised to the largest such product before it.
    This holds however the tests depend on one another.

    Parameters
    ----------
    p : ndarray
        Of any shape. NaN is no test, and is not counted.

    Returns
    -------
    ndarray
        In the same shape, and at most 1.

    References
    ----------
    Holm 1979.
    """
    tests = np.count_nonzero(np.isfinite(p))
    order = np.argsort(p, axis=None)[:tests]  # NaN sorts last
    corrected = np.full(p.size, np.nan)
    corrected[order] = np.minimum(1, np.maximum.accumulate(p.ravel()[order] * np.arange(tests, 0, -1)))
    return corrected.reshape(p.shape)


def split_half_z(first: Floats, second: Floats, segments: tuple[float, float], bin_correlation: Floats) -> float:
    """Return the Z score of the rise in band coherence from the first half of a recording to the second.

    With z = atanh √C, it is Σ (z₂ − z₁) / √((1 / 2L₁ + 1 / 2L₂) Σ_ab r(a − b)), summed over the band's bins.
    That is narrower than normal where coherence is weak. It holds only for halves of like length, so others
    get `change_z`.

    Parameters
    ----------
    first, second : ndarray, shape (bins,)
        The coherence of each half, at the band's bins.
    segments : (float, float)
        L₁ and L₂, the effective segments of each.
    bin_correlation : ndarray, shape (bins,)
        r(k), from k = 0.

    Returns
    -------
    float

    References
    ----------
    Jaiser et al. 2016.
    """
    if not are_alike(segments):
        return change_z(first, second, segments, bin_correlation)
    bin_variance = 1 / (2 * segments[0]) + 1 / (2 * segments[1])
    variance = _correlated_sum(np.ones(len(first)), bin_correlation) * bin_variance
    return float((fisher_z(second) - fisher_z(first)).sum() / np.sqrt(variance))
