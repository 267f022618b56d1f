"""Confidence intervals of coherence and phase, and ordinary and partial coherence from summed spectra."""

import numpy as np
from scipy import special

from rtcoh.basics.arrays import Complexes, Floats


def normal_critical_value(alpha: float) -> float:
    """Return the two-sided critical value of the standard normal distribution, such as 1.96 for an α of 0.05."""
    return float(special.ndtri(1 - alpha / 2))


def fisher_z(coherence: Floats) -> Floats:
    """Return Fisher's transform of coherence, z = atanh √C.

    Parameters
    ----------
    coherence : ndarray
        C. A value of 1 is taken as just below it.

    Returns
    -------
    ndarray
        z, whose variance is about 1 / (2 L) whatever C is, unless that is near 0 (Halliday et al. 1995).
    """
    return np.asarray(np.arctanh(np.sqrt(np.minimum(coherence, 1 - 1e-12))))


def coherence_interval(coherence: Floats, effective_segments: float, alpha: float) -> tuple[Floats, Floats]:
    """Return the confidence interval of a coherence estimate: tanh²(atanh √C ± 1.96 / √(2 L)) at 95 %.

    Parameters
    ----------
    coherence : ndarray
        C.
    effective_segments : float
        L.
    alpha : float
        The interval has a coverage of 1 − α.

    Returns
    -------
    low, high : ndarray
        The bounds, in the shape of `coherence`. The lower one is at least 0.

    References
    ----------
    Halliday et al. 1995.
    """
    centre = fisher_z(coherence)
    half_width = normal_critical_value(alpha) / np.sqrt(2 * effective_segments)
    return np.tanh(np.maximum(0, centre - half_width)) ** 2, np.tanh(centre + half_width) ** 2


def phase_half_width(coherence: Floats, effective_segments: float, alpha: float) -> Floats:
    """Return the half-width of the phase's confidence interval: 1.96 √((1/C − 1) / (2 L)) at 95 %.

    Parameters
    ----------
    coherence : ndarray
        C. The interval means something only where this is significant.
    effective_segments : float
        L.
    alpha : float
        The interval has a coverage of 1 − α.

    Returns
    -------
    ndarray
        Radians, in the shape of `coherence`.

    References
    ----------
    Halliday et al. 1995.
    """
    with np.errstate(divide="ignore"):
        return np.asarray(normal_critical_value(alpha) * np.sqrt((1 / coherence - 1) / (2 * effective_segments)))


def imaginary_limit(effective_segments: float, alpha: float) -> float:
    """Return the two-sided confidence limit of the imaginary part of coherency.

    For independent signals, (1 + Im R) / 2 has a beta distribution with both parameters L − 1/2.

    Parameters
    ----------
    effective_segments : float
        L.
    alpha : float
        The probability that |Im R| of independent signals passes the limit.

    Returns
    -------
    float
    """
    shape = effective_segments - 0.5
    return float(2 * special.betaincinv(shape, shape, 1 - alpha / 2) - 1)


def coherence_of(spectra: Complexes) -> Floats:
    """Return the magnitude-squared coherence |f_xy|² / (f_xx f_yy).

    Parameters
    ----------
    spectra : ndarray of complex, shape (3, ...)
        The cross-spectrum f_xy, and the auto-spectra f_xx and f_yy.

    Returns
    -------
    ndarray, shape (...)
        NaN where a channel has no power.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.abs(spectra[0]) ** 2 / (spectra[1].real * spectra[2].real))


def partial_coherence(spectra: Complexes) -> Floats:
    """Return the coherence of x and y after the linear part of a third signal z is removed from both.

    The partial cross-spectrum is f_xy − f_xz f_zy / f_zz, and the partial auto-spectra are formed likewise.

    Parameters
    ----------
    spectra : ndarray of complex, shape (9, ...)
        The cross-spectrum and the two auto-spectra of x with y, then of x with z, and then of z with y.

    Returns
    -------
    ndarray, shape (...)
        NaN where z explains all of x or of y.

    References
    ----------
    Halliday et al. 1995.
    """
    xy, xx, yy, xz, _, zz, zy, _, _ = spectra
    with np.errstate(divide="ignore", invalid="ignore"):
        partial = np.array([xy - xz * zy / zz, xx - np.abs(xz) ** 2 / zz, yy - np.abs(zy) ** 2 / zz])
        # Where z is x or y but for rounding, nothing is left to be coherent.
        power_is_left = (partial[1].real > 1e-9 * xx.real) & (partial[2].real > 1e-9 * yy.real)
        return np.where(power_is_left, coherence_of(partial), np.nan)
