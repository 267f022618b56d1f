"""Estimates set against one another. Chance coherence is 1/L, so a shorter record seems the more coherent."""

from collections.abc import Sequence

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.maths.measures.intervals import stabilised
from rtcoh.maths.measures.limits import above_chance

_ALIKE = 1.25


def are_alike(lengths: Sequence[float] | Floats) -> bool:
    """Whether these numbers of effective segments are so close that the papers' formulas hold."""
    return bool(max(lengths) < _ALIKE * min(lengths))


def unbiased(coherence: Floats, segments: float) -> Floats:
    """U falls short of a true coherence C by C (1 − C) / L, which many subjects would show as a difference."""
    excess = above_chance(coherence, segments)
    return np.asarray(excess + excess * (1 - excess) / segments)


def at_length(coherence: Floats, segments: Floats | float, other_segments: float) -> Floats:
    """With the chance coherence of another length in place of its own."""
    excess = above_chance(coherence, segments)
    return np.asarray(np.maximum(excess + (1 - excess) / other_segments, 0))


def _between_bins(correlation: Floats) -> Floats:
    places = np.arange(len(correlation))
    return np.asarray(correlation[np.abs(places[:, None] - places)])


def variance_above_chance(true: Floats, segments: float, bin_correlation: Floats) -> float:
    """Of the band mean of U, where the band's bins have the `true` coherence."""
    r, g, h = _between_bins(bin_correlation), np.sqrt(true) * (1 - true), 1 - true
    return float(2 * g @ r @ g / segments + h @ r**2 @ h / (segments * (segments - 1))) / len(true) ** 2


def change_z(first: Floats, second: Floats, segments: tuple[float, float], bin_correlation: Floats) -> float:
    """For a change of band coherence above chance. It is standard normal at any two lengths, and any coherence."""
    one, other = unbiased(first, segments[0]), unbiased(second, segments[1])
    common = np.average([one, other], axis=0, weights=segments)
    true = np.clip(common, 0, 1 - 1e-9)
    true = true * min(1.0, max(0.0, common.sum()) / true.sum()) if true.any() else true
    variance = sum(variance_above_chance(true, each, bin_correlation) for each in segments)
    return float((other - one).mean() / np.sqrt(variance))


def split_half_z(first: Floats, second: Floats, segments: tuple[float, float], bin_correlation: Floats) -> float:
    """Jaiser's Z, which is narrower than normal where coherence is weak, and holds for halves of like worth only."""
    if not are_alike(segments):
        return change_z(first, second, segments, bin_correlation)
    variance = _between_bins(bin_correlation).sum() * (1 / (2 * segments[0]) + 1 / (2 * segments[1]))
    return float((stabilised(second) - stabilised(first)).sum() / np.sqrt(variance))
