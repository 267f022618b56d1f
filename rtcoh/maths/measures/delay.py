"""Estimates the delay between two signals from the slope of their phase over the band."""

from functools import lru_cache

import numpy as np
from scipy import fft, ndimage

from rtcoh.basics.arrays import Complexes, Floats
from rtcoh.maths.measures.intervals import normal_critical_value
from rtcoh.maths.measures.limits import bin_limit
from rtcoh.maths.spectra.layout import SegmentLayout
from rtcoh.maths.spectra.transform import tapers_of

_FEWEST_BINS = 4
_CLEAR_LEAD = 8.0  # in log-likelihood, of the best line over the next best
_LARGEST_HALF_WIDTH_S = 0.015
_LONGEST_DELAY_S = 0.15
_SHARPENING_BINS = 12  # on either side


def delay_in_band(
    cross: Complexes,
    coherence: Floats,
    added_phase: Floats | float,
    layout: SegmentLayout,
    effective_segments: float,
    bin_correlation: Floats,
    alpha: float,
) -> tuple[float, float] | None:
    """Return one pair's delay and the half-width of its confidence interval, or None if the data support none.

    The delay is −dφ/dω, from a weighted regression of phase on frequency with a free intercept. It uses the band's
    bins that pass their confidence limit. Each weighs 2 L C / (1 − C), the reciprocal of its phase's variance
    (Halliday et al. 1995).

    Parameters
    ----------
    cross : ndarray of complex, shape (frequencies,)
        The cross-spectrum Σ conj(X) Y, on all of the layout's bins.
    coherence : ndarray, shape (frequencies,)
    added_phase : ndarray, shape (frequencies,), or float
        The radians that filters and converters have added to the cross-spectrum. They are taken out.
    layout : SegmentLayout
        Gives the band and the taper.
    effective_segments : float
        L.
    bin_correlation : ndarray, shape (band's bins,)
        r(k), from k = 0.
    alpha : float
        The false positive rate of each bin's limit. The interval has a coverage of 1 − α.

    Returns
    -------
    (delay_s, half_width_s) or None
        The delay is positive when y follows x. None unless four bins take part, one line fits clearly best, and
        the interval is within ±15 ms.
    """
    phase = np.angle(_sharpened(cross, layout)) - added_phase
    coherency = np.sqrt(coherence) * np.exp(1j * phase)
    return _regress_phase(
        coherency[layout.band],
        layout.frequencies_hz[layout.band],
        effective_segments=effective_segments,
        covariance=_sharpened_covariance(bin_correlation, layout),
        alpha=alpha,
    )


@lru_cache(maxsize=8)
def _sharpening_kernel(layout: SegmentLayout) -> Floats:
    """Return the kernel over bins that divides the cross-covariance by the taper's autocorrelation, at short lags."""
    autocorrelation = fft.irfft((np.abs(fft.rfft(tapers_of(layout), 2 * layout.length)) ** 2).sum(axis=0))
    lags = np.arange(layout.length)
    circular_lags = np.minimum(lags, layout.length - lags)
    # Beyond the lag at which the autocorrelation has fallen by a quarter, the gain rises no more. It would raise noise.
    longest_lag = int((autocorrelation[: layout.length] > 0.75 * autocorrelation[0]).sum())
    gain = autocorrelation[0] / autocorrelation[np.minimum(circular_lags, longest_lag)]
    offsets = np.arange(-_SHARPENING_BINS, _SHARPENING_BINS + 1)
    return np.asarray(fft.ifft(gain).real[offsets % layout.length])


def _sharpened(cross: Complexes, layout: SegmentLayout) -> Complexes:
    """Return a cross-spectrum without the taper's smoothing, as far as short lags go.

    Welch's method weights the cross-covariance by the taper's autocorrelation. That pulls the delay of a narrow
    peak towards zero: by 3 % with Hann segments of 1 s, and by over 2 ms with no taper.
    """
    return np.asarray(ndimage.convolve1d(cross, _sharpening_kernel(layout), mode="constant"))


def _sharpened_covariance(correlation: Floats, layout: SegmentLayout) -> Floats:
    """Return the covariance of errors k bins apart in a sharpened cross-spectrum, from their correlation r(k) before.

    Sharpening raises their variance, so the value at k = 0 is over 1.
    """
    kernel = _sharpening_kernel(layout)
    two_sided_correlation = np.concatenate((correlation[:0:-1], correlation))
    covariance = ndimage.convolve1d(two_sided_correlation, np.convolve(kernel, kernel), mode="constant")
    return np.asarray(covariance[len(correlation) - 1 :])


def _regress_phase(
    coherency: Complexes, frequencies_hz: Floats, effective_segments: float, covariance: Floats, alpha: float
) -> tuple[float, float] | None:
    """Return the delay and its half-width in seconds from the band's significant bins, or None if they give none.

    The delay is positive when y follows x. `covariance[k]` is that of the phase errors of bins k apart, relative to
    the variance that a bin had before the taper's smoothing was undone.
    """
    limit = bin_limit(effective_segments, alpha)
    used = np.flatnonzero(np.abs(coherency) ** 2 > limit)
    if len(used) < _FEWEST_BINS:
        return None

    # A bin that only just passes the limit has mostly passed by luck, and its phase is worth less than it seems.
    coherence = np.minimum(np.abs(coherency[used]) ** 2, 1 - 1e-12)
    coherence = coherence - 0.9 * limit**2 / coherence * (1 - coherence)
    weights = 2 * effective_segments * coherence / (1 - coherence)  # 1 / variance of each phase
    phasors = coherency[used] / np.abs(coherency[used])
    omega = 2 * np.pi * frequencies_hz[used]
    omega = omega - np.average(omega, weights=weights)  # centred, so that slope and intercept are independent

    # The best straight line on the circle comes first, so that phases need no unwrapping.
    # A delay of over half a segment would look like a shorter one the other way.
    longest_s = min(_LONGEST_DELAY_S, 0.5 / (frequencies_hz[1] - frequencies_hz[0]))
    candidates_s = np.arange(-longest_s, longest_s, 0.5 / np.ptp(omega))
    fits = np.exp(1j * np.outer(candidates_s, omega)) @ (weights * phasors)
    # A fit's size is a log-likelihood, and its angle is the intercept.
    if _is_ambiguous(np.abs(fits)):
        return None
    best = int(np.abs(fits).argmax())
    residuals = np.angle(phasors * np.exp(1j * omega * candidates_s[best]) * fits[best].conj())

    # Weighted least squares on the residuals refines that delay. `influence` is each phase's share in the slope.
    influence = weights * omega / (weights @ omega**2)
    errors = influence * np.sqrt((1 + 1 / weights) / weights)  # a noisy phase varies more than to first order
    variance = errors @ covariance[np.abs(used[:, None] - used)] @ errors
    half_width_s = normal_critical_value(alpha) * float(np.sqrt(variance))
    if half_width_s > _LARGEST_HALF_WIDTH_S:
        return None
    return float(candidates_s[best] - influence @ residuals), half_width_s


def _is_ambiguous(log_likelihoods: Floats) -> bool:
    """Return whether a second peak over the candidate delays comes close to the best, as with few scattered bins."""
    padded = np.concatenate(([0], log_likelihoods, [0]))
    is_peak = (log_likelihoods >= padded[:-2]) & (log_likelihoods > padded[2:])
    peaks = np.sort(log_likelihoods[is_peak])
    return bool(len(peaks) > 1 and peaks[-1] - peaks[-2] < _CLEAR_LEAD)
