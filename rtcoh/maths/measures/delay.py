"""The delay between two signals, from the slope of their phase over the band."""

from functools import lru_cache

import numpy as np
from scipy import fft, ndimage

from rtcoh.basics.arrays import Complexes, Floats
from rtcoh.maths.measures.intervals import two_sided
from rtcoh.maths.measures.limits import bin_limit
from rtcoh.maths.spectra.layout import SegmentLayout
from rtcoh.maths.spectra.transform import tapers_of

_FEWEST_BINS = 4
_CLEAR_LEAD = 8.0
_WIDEST_INTERVAL_S = 0.015
_LONGEST_DELAY_S = 0.15
_SHARPENING_BINS = 12


@lru_cache(maxsize=8)
def _sharpening(layout: SegmentLayout) -> Floats:
    lags = np.arange(layout.length)
    weight = fft.irfft((np.abs(fft.rfft(tapers_of(layout), 2 * layout.length)) ** 2).sum(axis=0))
    gain = (
        weight[0]
        / weight[
            np.minimum(np.minimum(lags, layout.length - lags), int((weight[: layout.length] > 0.75 * weight[0]).sum()))
        ]
    )
    return np.asarray(fft.ifft(gain).real[np.arange(-_SHARPENING_BINS, _SHARPENING_BINS + 1) % layout.length])


def _sharpened(cross: Complexes, layout: SegmentLayout) -> Complexes:
    """A cross-spectrum without the taper's smoothing, as far as short lags go.

    Welch's method weights the cross-covariance by the taper's autocorrelation. That pulls the delay of a narrow
    peak towards zero: by 3 % with Hann segments of 1 s, and by over 2 ms with no taper.
    """
    kernel = _sharpening(layout)
    return np.asarray(ndimage.convolve1d(cross, kernel, mode="constant"))


def _sharpened_covariance(correlation: Floats, layout: SegmentLayout) -> Floats:
    """What `_sharpened` makes of the errors' correlation r(k). It raises their variance, so r(0) is over 1."""
    kernel = np.convolve(_sharpening(layout), _sharpening(layout))
    both_sides = np.concatenate((correlation[:0:-1], correlation))
    return np.asarray(ndimage.convolve1d(both_sides, kernel, mode="constant")[len(correlation) - 1 :])


def delay_in_band(
    cross: Complexes,
    coherence: Floats,
    added_phase: Floats | float,
    layout: SegmentLayout,
    effective_segments: float,
    bin_correlation: Floats,
    alpha: float,
) -> tuple[float, float] | None:
    """The delay in seconds, positive when y follows x, and the half-width of its interval.

    The spectra cover all of the layout's bins. None where the data cannot support a delay.
    """
    phase = np.angle(_sharpened(cross, layout)) - added_phase
    return _regression(
        (np.sqrt(coherence) * np.exp(1j * phase))[layout.band],
        layout.frequencies_hz[layout.band],
        effective_segments,
        bin_limit(effective_segments, alpha),
        _sharpened_covariance(bin_correlation, layout),
        alpha,
    )


def _regression(
    coherency: Complexes,
    frequencies_hz: Floats,
    effective_segments: float,
    limit: float,
    correlation: Floats,
    alpha: float,
) -> tuple[float, float] | None:
    """Of phase on frequency, weighted, with a free intercept, over the bins above `limit`."""
    used = np.flatnonzero(np.abs(coherency) ** 2 > limit)
    if len(used) < _FEWEST_BINS:
        return None
    # A bin that only just passes the limit has mostly passed by luck, and its phase is worth less than it seems.
    coherence = np.minimum(np.abs(coherency[used]) ** 2, 1 - 1e-12)
    coherence = coherence - 0.9 * limit**2 / coherence * (1 - coherence)
    weights = 2 * effective_segments * coherence / (1 - coherence)  # 1 / variance of each phase
    phasors = coherency[used] / np.abs(coherency[used])
    omega = 2 * np.pi * frequencies_hz[used]
    omega = omega - np.average(omega, weights=weights)

    # The best straight line on the circle comes first, so that phases need no unwrapping.
    reach_s = min(_LONGEST_DELAY_S, 0.5 / (frequencies_hz[1] - frequencies_hz[0]))
    trials_s = np.arange(-reach_s, reach_s, 0.5 / np.ptp(omega))
    fits = np.exp(1j * np.outer(trials_s, omega)) @ (weights * phasors)
    best = int(np.abs(fits).argmax())
    # The fit's size is a log-likelihood. A few scattered bins suit several lines about equally well.
    sizes = np.concatenate(([0], np.abs(fits), [0]))
    peaks = np.sort(sizes[1:-1][(sizes[1:-1] >= sizes[:-2]) & (sizes[1:-1] > sizes[2:])])
    if len(peaks) > 1 and peaks[-1] - peaks[-2] < _CLEAR_LEAD:
        return None
    residuals = np.angle(phasors * np.exp(1j * omega * trials_s[best]) * fits[best].conj())

    influence = weights * omega / (weights @ omega**2)
    errors = influence * np.sqrt((1 + 1 / weights) / weights)  # a noisy phase varies more than to first order
    half_width_s = two_sided(alpha) * float(np.sqrt(errors @ correlation[np.abs(used[:, None] - used)] @ errors))
    if half_width_s > _WIDEST_INTERVAL_S:
        return None
    return float(trials_s[best] - influence @ residuals), half_width_s
