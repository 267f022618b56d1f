"""Estimates set against one another. Chance coherence is 1/L, so a shorter record seems the more coherent."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from rtcoh.basics.arrays import Floats, power_of
from rtcoh.maths.measures.intervals import stabilised
from rtcoh.maths.measures.limits import above_chance

_ALIKE = 1.25
_LEAST_SHARE = 0.5


def are_alike(lengths: Sequence[float] | Floats) -> bool:
    """Whether these numbers of effective segments are so close that the papers' formulas hold."""
    return bool(max(lengths) < _ALIKE * min(lengths))


def unbiased(coherence: Floats, segments: Floats | float) -> Floats:
    """U falls short of a true coherence C by C (1 − C) / L, which many subjects would show as a difference."""
    excess = above_chance(coherence, segments)
    return np.asarray(excess + excess * (1 - excess) / segments)


def at_length(coherence: Floats, segments: Floats | float, other_segments: float) -> Floats:
    """With the chance coherence of another length in place of its own."""
    excess = above_chance(coherence, segments)
    return np.asarray(np.maximum(excess + (1 - excess) / other_segments, 0))


def _over_two_bins(weights: Floats, correlation: Floats) -> Floats:
    """Σ_ab w_a w_b r(a − b), along the last axis."""
    count = weights.shape[-1]
    lagged = fft.irfft(power_of(fft.rfft(weights, 2 * count)))[..., :count] * correlation
    return np.asarray(2 * lagged.sum(axis=-1) - lagged[..., 0])


def variance_above_chance(true: Floats, segments: Floats | float, bin_correlation: Floats) -> Floats:
    """Of the band mean of U, where the band's bins have the `true` coherence. Bins are the last axis."""
    shared = 2 * _over_two_bins(np.sqrt(true) * (1 - true), bin_correlation) / segments
    chance = _over_two_bins(1 - true, bin_correlation**2) / (segments * (segments - 1))
    return np.asarray((shared + chance) / true.shape[-1] ** 2)


class InBand(NamedTuple):
    """One estimate's coherence at a band's bins, which are the last axis, and what it is worth."""

    coherence: Floats
    effective_segments: Floats | float
    bin_correlation: Floats


def change(first: InBand, second: InBand) -> tuple[Floats, Floats]:
    """The rise of the band mean above chance, and its Z, which is standard normal at any two lengths."""
    lengths = [np.asarray(each.effective_segments)[..., None] for each in (first, second)]
    one, other = unbiased(first.coherence, lengths[0]), unbiased(second.coherence, lengths[1])
    common = (lengths[0] * one + lengths[1] * other) / (lengths[0] + lengths[1])
    true = np.clip(common, 0, 1 - 1e-9)
    true *= np.clip(common.sum(axis=-1, keepdims=True) / np.maximum(true.sum(axis=-1, keepdims=True), 1e-300), 0, 1)
    variances = [variance_above_chance(true, each.effective_segments, each.bin_correlation) for each in (first, second)]
    # Coherence that happens to lie above chance has raised the variances. So that below it must lower them.
    lacking = np.minimum(common.mean(axis=-1), 0)
    variances = [
        v * np.maximum(1 + lacking * n[..., 0], _LEAST_SHARE) ** 2 for v, n in zip(variances, lengths, strict=True)
    ]
    rise = (other - one).mean(axis=-1)
    return rise, rise / np.sqrt(variances[0] + variances[1])


def cautious_z(z: Floats, first: InBand, second: InBand) -> Floats:
    """For far tails. A much shorter estimate lies far above chance more often than a normal variable would.

    On that side, z goes through Wilson and Hilferty's cube root for the skew that chance coherence has.
    """
    variances, thirds = [], []
    for coherence, segments, correlation in (first, second):
        variances.append(variance := variance_above_chance(0 * coherence, segments, correlation))
        thirds.append(2 * variance**2 * segments)
    skew = np.maximum(np.sign(z) * (thirds[1] - thirds[0]) / (variances[0] + variances[1]) ** 1.5, 1e-6)
    return np.asarray(np.minimum(np.abs(z), 6 / skew * (np.cbrt(1 + skew * np.abs(z) / 2) - 1) + skew / 6))


def change_z(first: Floats, second: Floats, segments: tuple[float, float], bin_correlation: Floats) -> float:
    return float(change(InBand(first, segments[0], bin_correlation), InBand(second, segments[1], bin_correlation))[1])


def holm(p: Floats) -> Floats:
    """Each p allowing for all the others, however they depend on one another (Holm 1979). NaN is no test."""
    order = np.argsort(p, axis=None)[: np.count_nonzero(np.isfinite(p))]
    adjusted = np.full(p.size, np.nan)
    adjusted[order] = np.minimum(1, np.maximum.accumulate(p.ravel()[order] * np.arange(len(order), 0, -1)))
    return adjusted.reshape(p.shape)


def split_half_z(first: Floats, second: Floats, segments: tuple[float, float], bin_correlation: Floats) -> float:
    """Jaiser's Z, which is narrower than normal where coherence is weak, and holds for halves of like worth only."""
    if not are_alike(segments):
        return change_z(first, second, segments, bin_correlation)
    variance = _over_two_bins(np.ones(len(first)), bin_correlation) * (1 / (2 * segments[0]) + 1 / (2 * segments[1]))
    return float((stabilised(second) - stabilised(first)).sum() / np.sqrt(variance))
