"""Two ways to gather evidence of band coherence from disjoint segments, for the sequential test.

For independent signals, each way's evidence is a martingale with mean 1 (Ramdas et al. 2023). Both work by *terms*
that add up over segments, so that a rejected trial can be subtracted.
"""

from typing import Protocol

import numpy as np
from scipy import fft, ndimage, special

from rtcoh.basics.arrays import Bools, Complexes, Floats, Ints, power_of
from rtcoh.maths.spectra.layout import SegmentLayout
from rtcoh.maths.spectra.products import products_for

MOST_TEMPLATE_PAIRS = 1024
"""More pairs get the test that costs less work, and needs about twice the data."""

_PRIOR_SEGMENTS = 20  # damps the direction while few segments have shown it
_LARGEST_POWER_RATIO = 10.0
"""A segment counts as at most this many times the usual power, so that one artefact cannot deafen the test."""

# The templates are Gaussian peaks at every combination of a centre, a width, a delay and a strength.
_SPACING_HZ = 3.0  # of the centres
_MOST_CENTRES = 12
_WIDTHS = np.array([0.8, 1.8])  # SDs, in spacings
_DELAYS = np.arange(-3, 4) * 0.048  # in cycles per spacing: steps of 16 ms at 3 Hz
_STRENGTHS = np.array([0.45, 0.9])  # norms, for segments of 1 s


class Evidence(Protocol):
    """A way to gather evidence of coherence in a band.

    Attributes
    ----------
    name : str
        Its name in the JSON output.
    size : int
        The number of terms for each pair.
    """

    name: str
    size: int

    def terms(self, samples: Floats, coefficients: Complexes, good: Bools) -> Floats:
        """Take the next disjoint segment, and return its terms of the sequential test's evidence of coherence.

        Terms add up over segments, and `log_evidence` turns their sum into each pair's evidence.

        Parameters
        ----------
        samples : ndarray, shape (channels, samples)
        coefficients : ndarray of complex, shape (tapers, frequencies, channels)
            The Fourier coefficients of those samples, under the protocol's taper.
        good : ndarray of bool, shape (channels,)
            Which channels are usable. A pair with any other gains no evidence.

        Returns
        -------
        ndarray, shape (size, pairs)
        """

    def log_evidence(self, total: Floats) -> Floats:
        """Return each pair's log evidence of coherence (pairs,), from its segments' summed `terms` (size, pairs).

        The evidence is an e-value: for independent signals it ever reaches 1/α with probability α at most.
        """


def evidence_for(layout: SegmentLayout, x: Ints, y: Ints, channels: int) -> Evidence:
    """Return the sequential test's way to gather evidence of coherence that suits the number of pairs.

    Parameters
    ----------
    layout : SegmentLayout
        Gives the band.
    x, y : ndarray of int, shape (pairs,)
        The two channels of each pair.
    channels : int
        How many channels a segment has.

    Returns
    -------
    Evidence
        By templates for up to `MOST_TEMPLATE_PAIRS` pairs, and otherwise by direction.
    """
    if len(x) <= MOST_TEMPLATE_PAIRS:
        return TemplateEvidence(layout, x, y, channels)
    return DirectionEvidence(layout, x, y, channels)


def log_mean(logs: Floats) -> Floats:
    """Return log(mean(exp(logs))) along the first axis, without overflow."""
    largest = logs.max(axis=0)
    return np.asarray(largest + np.log(np.exp(logs - largest).mean(axis=0)))


class _PowerScaler:
    """Scales Fourier coefficients to unit power, by the running mean of the auto-spectra over `smoothing_bins`.

    It looks at no phase, so the test stays valid.
    """

    def __init__(self, bins: int, channels: int, smoothing_bins: int) -> None:
        self._power = np.zeros((bins, channels))
        self._counts = np.zeros(channels)
        self._smoothing_bins = smoothing_bins

    def scale_next(self, coefficients: Complexes, good: Bools) -> Complexes:
        """Add a segment (tapers, band's bins, channels) to the running power, and return it scaled by that.

        A channel that is not `good` comes out as zero.
        """
        values = np.where(good, coefficients, 0)
        power = power_of(values).sum(axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            usual_power = self._power.sum(axis=0) / self._counts
            usual_is_known = (self._counts >= 3) & (usual_power > 0)
            damping = np.where(usual_is_known, np.fmin(1, _LARGEST_POWER_RATIO * usual_power / power.sum(axis=0)), 1)
        self._power += power * damping
        self._counts += good
        smoothed = ndimage.uniform_filter1d(self._power, self._smoothing_bins, axis=0)
        return np.asarray(values * np.sqrt(damping * self._counts / np.where(smoothed > 0, smoothed, np.inf)))


def _exact_log_i0(values: Floats) -> Floats:
    """Return the log of the modified Bessel function I₀ of values that are not negative, without overflow."""
    return np.asarray(np.log(special.i0e(values)) + values)


_TABLE_STEPS_PER_UNIT = 64
_LOG_I0_TABLE = _exact_log_i0(np.linspace(0, 128, 128 * _TABLE_STEPS_PER_UNIT + 1))
_LOG_I0_SLOPES = np.diff(_LOG_I0_TABLE)


def _log_i0(values: Floats) -> Floats:
    """Return log I₀ by interpolation in a table, which is three times as fast and at most 2e-5 too high."""
    positions = values * _TABLE_STEPS_PER_UNIT
    entries = np.fmin(positions, len(_LOG_I0_SLOPES) - 1).astype(np.intp)
    result = _LOG_I0_TABLE.take(entries) + _LOG_I0_SLOPES.take(entries) * (positions - entries)
    beyond_table = positions > len(_LOG_I0_SLOPES)
    if beyond_table.any():
        result[beyond_table] = _exact_log_i0(values[beyond_table])
    return np.asarray(result)


def _template_shapes(frequencies_hz: Floats, bin_hz: float) -> Complexes:
    """Return (shapes, band's bins): cross-spectra of unit norm, one for each width, centre and delay of a peak."""
    band_hz = np.ptp(frequencies_hz)
    spacing_hz = max(_SPACING_HZ, bin_hz, band_hz / _MOST_CENTRES)
    centres = max(1, round(band_hz / spacing_hz))
    centres_hz = frequencies_hz[0] + band_hz * (np.arange(centres) + 0.5) / centres
    distances_sd = (frequencies_hz - centres_hz[:, None]) / (spacing_hz * _WIDTHS[:, None, None])
    peaks = np.exp(-(distances_sd**2) / 2)  # (widths, centres, bins)
    peaks /= np.linalg.norm(peaks, axis=2, keepdims=True)
    phase_slopes = np.exp(2j * np.pi * np.outer(_DELAYS, frequencies_hz / spacing_hz))  # (delays, bins)
    return np.asarray((peaks[:, :, None] * phase_slopes).reshape(-1, len(frequencies_hz)))


class TemplateEvidence:
    """Evidence from matching each cross-spectrum to peaks of several centres, widths, delays and strengths.

    Let z be a segment's scaled cross-spectrum, T a template, and w = 2 Σ_f T(f) z(f). If a common turn of the
    segment's phases is as likely as the segment itself, exp(Re w e^(−iφ)) / I₀(|w|) has mean 1. The evidence is the
    product of these over the segments, averaged over the free phase φ and over the templates. For one template
    that is I₀(|Σ w|) / Π I₀(|w|).

    The parameters are those of `evidence_for`.
    """

    name = "templates"

    def __init__(self, layout: SegmentLayout, x: Ints, y: Ints, channels: int) -> None:
        self._x = x
        self._y = y
        self._bins = slice(layout.band_bins.start, layout.band_bins.stop)
        # Disjoint Hann segments would waste half of the data. So this is Tukey's taper, with a quarter tapered.
        from_ends = np.minimum(np.arange(layout.length), layout.length - np.arange(layout.length)) / layout.length
        self._taper = np.sin(np.pi / 2 * np.minimum(1, 8 * from_ends)) ** 2
        self._trends = np.linalg.qr(np.vander(np.linspace(-1, 1, layout.length), 2))[0]  # orthonormal slope and mean
        self._scaler = _PowerScaler(len(layout.band_bins), channels, smoothing_bins=5)

        bin_hz = layout.rate_hz / layout.length
        self._shapes = _template_shapes(layout.frequencies_hz[layout.band], bin_hz)
        self._strengths = 2 * _STRENGTHS[:, None, None] / np.sqrt(bin_hz)
        # Each shape has the terms Re w and Im w at a strength of 1, and log I₀(|w|) at each strength.
        self.size = (2 + len(_STRENGTHS)) * len(self._shapes)

    def terms(self, samples: Floats, coefficients: Complexes, good: Bools) -> Floats:
        """Return (size, pairs): how the next segment's cross-spectra match each template peak, as terms that add up.

        They come from its `samples` (channels, samples) in the `good` channels. The `coefficients` are not used,
        because this test has a taper of its own.
        """
        with np.errstate(all="ignore"):  # in rows that are not good
            detrended = samples - (samples @ self._trends) @ self._trends.T
            tapered = detrended * self._taper
        (scaled,) = self._scaler.scale_next(fft.rfft(tapered)[:, self._bins].T[None], good)
        matches = self._shapes @ (scaled[:, self._x].conj() * scaled[:, self._y])  # (shapes, pairs)
        log_normalisers = _log_i0(self._strengths * np.sqrt(power_of(matches)))  # (strengths, shapes, pairs)
        return np.concatenate((matches.real, matches.imag, *log_normalisers))

    def log_evidence(self, total: Floats) -> Floats:
        """Return each pair's log e-value for coherence (pairs,), from its segments' summed `terms` (size, pairs)."""
        pairs = total.shape[1]
        parts = total.reshape(-1, len(self._shapes), pairs)
        summed_match = np.sqrt(parts[0] ** 2 + parts[1] ** 2)
        by_template = _log_i0(self._strengths * summed_match) - parts[2:]
        return log_mean(by_template.reshape(-1, pairs))


class DirectionEvidence:
    """Evidence from scoring each cross-spectrum against the direction, in the complex plane, of the earlier ones.

    It needs more data than the templates, but little work. For independent signals the score is symmetric about
    zero, and the evidence is the product of 1 + tanh(score). The parameters are those of `evidence_for`.
    """

    name = "direction"
    size = 1

    def __init__(self, layout: SegmentLayout, x: Ints, y: Ints, channels: int) -> None:
        self._x = x
        self._y = y
        self._band = layout.band
        self._scaler = _PowerScaler(len(layout.band_bins), channels, smoothing_bins=1)
        self._products = products_for(x, y)
        self._direction = np.zeros((len(layout.band_bins), self._products.cells), np.complex128)
        self._counts = np.zeros(len(x))

    def terms(self, samples: Floats, coefficients: Complexes, good: Bools) -> Floats:
        """Return (1, pairs): the next segment's log evidence of coherence, by how its phases agree with earlier ones.

        It comes from the Fourier `coefficients` of the `good` channels, which then join the earlier ones. The `samples`
        are not used.
        """
        scaled = self._scaler.scale_next(coefficients[:, self._band], good)
        cross = np.zeros_like(self._direction)
        self._products.add_cross(cross, scaled, np.ones(len(scaled)))

        # Σ_f Re(cross × conj(direction)), from the products of the real parts and of the imaginary parts.
        parts = np.einsum("fc,fc->c", cross.view(np.float64), self._direction.view(np.float64))
        agreement = (parts[::2] + parts[1::2])[self._products.pair_cells]
        score = agreement / (3 * (self._counts + _PRIOR_SEGMENTS))

        # The direction at a bin is the sum of all earlier cross-spectra there and at its two neighbours.
        self._direction += cross
        self._direction[1:] += cross[:-1]
        self._direction[:-1] += cross[1:]
        self._counts += good[self._x] & good[self._y]
        # This is log(1 + tanh score), in a form that cannot underflow.
        return np.asarray(2 * np.minimum(score, 0) - np.log((1 + np.exp(-2 * np.abs(score))) / 2))[None]

    def log_evidence(self, total: Floats) -> Floats:
        """Return each pair's log evidence (pairs,), which is the sum of its one term (1, pairs) over the segments."""
        return np.array(total[0])
