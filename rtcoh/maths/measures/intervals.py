"""Confidence intervals, and partial coherence."""

import numpy as np
from scipy import special

from rtcoh.basics.arrays import Complexes, Floats


def two_sided(alpha: float) -> float:
    """1.96 for 5 %."""
    return float(special.ndtri(1 - alpha / 2))


def stabilised(coherence: Floats) -> Floats:
    """atanh √C, whose variance is about 1 / (2L) whatever C is, unless that is near 0."""
    return np.asarray(np.arctanh(np.sqrt(np.minimum(coherence, 1 - 1e-12))))


def coherence_interval(coherence: Floats, effective_segments: float, alpha: float) -> tuple[Floats, Floats]:
    centre, reach = stabilised(coherence), two_sided(alpha) / np.sqrt(2 * effective_segments)
    return np.tanh(np.maximum(0, centre - reach)) ** 2, np.tanh(centre + reach) ** 2


def phase_reach(coherence: Floats, effective_segments: float, alpha: float) -> Floats:
    """The half-width of the phase's interval, in radians."""
    with np.errstate(divide="ignore"):
        return np.asarray(two_sided(alpha) * np.sqrt((1 / coherence - 1) / (2 * effective_segments)))


def imaginary_limit(effective_segments: float, alpha: float) -> float:
    """For independent signals, (1 + Im R) / 2 has a beta distribution with both parameters L − 1/2."""
    return float(2 * special.betaincinv(effective_segments - 0.5, effective_segments - 0.5, 1 - alpha / 2) - 1)


def coherence_of(spectra: Complexes) -> Floats:
    """From cross-spectrum and the two auto-spectra along the first axis."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.abs(spectra[0]) ** 2 / (spectra[1].real * spectra[2].real))


def partial_coherence(spectra: Complexes) -> Floats:
    """Of x and y without the linear part of z, from the triples of x with y, x with z, and z with y."""
    xy, xx, yy, xz, _, zz, zy, _, _ = spectra
    with np.errstate(divide="ignore", invalid="ignore"):
        rest = np.array([xy - xz * zy / zz, xx - np.abs(xz) ** 2 / zz, yy - np.abs(zy) ** 2 / zz])
        # Where z is x or y but for rounding, nothing is left to be coherent.
        return np.where((rest[1].real > 1e-9 * xx.real) & (rest[2].real > 1e-9 * yy.real), coherence_of(rest), np.nan)
