"""Two ways to gather evidence of band coherence from disjoint segments.

For independent signals, each way's evidence is a martingale with mean 1. Both work by terms that add up over
segments, so that a rejected trial can be subtracted.
"""

from typing import Protocol

import numpy as np
from scipy import fft, ndimage, special

from rtcoh.basics.arrays import Bools, Complexes, Floats, Ints, power_of
from rtcoh.maths.spectra.layout import SegmentLayout
from rtcoh.maths.spectra.products import products_for

MOST_TEMPLATE_PAIRS = 1024

_PRIOR_SEGMENTS = 20
_LOUDEST = 10.0
"""A segment counts as at most this many times the usual power, so that one artefact cannot deafen the test."""
_SPACING_HZ = 3.0
_MOST_CENTRES = 12
_WIDTHS = np.array([0.8, 1.8])  # SDs, in spacings
_DELAYS = np.arange(-3, 4) * 0.048  # in cycles per spacing: steps of 16 ms at 3 Hz
_STRENGTHS = np.array([0.45, 0.9])  # for segments of 1 s


class Evidence(Protocol):
    """A way to gather evidence of coherence."""

    name: str
    size: int
    """The number of terms for each pair."""

    def terms(self, samples: Floats, coefficients: Complexes, good: Bools) -> Floats:
        """(size, pairs), from a segment's samples and their coefficients under the protocol's taper."""

    def log_evidence(self, total: Floats) -> Floats: ...


def evidence_for(layout: SegmentLayout, x: Ints, y: Ints, channels: int) -> Evidence:
    return (Templates if len(x) <= MOST_TEMPLATE_PAIRS else Direction)(layout, x, y, channels)


class _Scaler:
    """Brings coefficients (tapers, band, channels) to unit power, by the segments so far. It looks at no phase."""

    def __init__(self, bins: int, channels: int, smoothing_bins: int) -> None:
        self._power, self._counts, self._smoothing = np.zeros((bins, channels)), np.zeros(channels), smoothing_bins

    def scaled(self, coefficients: Complexes, good: Bools) -> Complexes:
        values = np.where(good, coefficients, 0)
        power = power_of(values).sum(axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            usual = self._power.sum(axis=0) / self._counts
            damping = np.where((self._counts >= 3) & (usual > 0), np.fmin(1, _LOUDEST * usual / power.sum(axis=0)), 1)
        self._power += power * damping
        self._counts += good
        smooth = ndimage.uniform_filter1d(self._power, self._smoothing, axis=0)
        return np.asarray(values * np.sqrt(damping * self._counts / np.where(smooth > 0, smooth, np.inf)))


def _exact_log_i0(values: Floats) -> Floats:
    return np.asarray(np.log(special.i0e(values)) + values)


_PER_UNIT = 64
_LOG_I0 = _exact_log_i0(np.linspace(0, 128, 128 * _PER_UNIT + 1))
_SLOPES = np.diff(_LOG_I0)


def _log_i0(values: Floats) -> Floats:
    """From a table, which is three times as fast and at most 2e-5 too high."""
    places = values * _PER_UNIT
    whole = np.fmin(places, len(_SLOPES) - 1).astype(np.intp)
    result = _LOG_I0.take(whole) + _SLOPES.take(whole) * (places - whole)
    if (beyond := places > len(_SLOPES)).any():
        result[beyond] = _exact_log_i0(values[beyond])
    return np.asarray(result)


class Templates:
    """Bets on peaks of several places, widths, delays and strengths at once, each with a free phase.

    If a common turn of a segment's phases is as likely as the segment itself, exp(Re w e^(−iφ)) / I0(|w|) has
    mean 1. The evidence is the product of these over the segments, averaged over φ and over the templates.
    """

    name = "templates"

    def __init__(self, layout: SegmentLayout, x: Ints, y: Ints, channels: int) -> None:
        self._x, self._y, self._bins = x, y, slice(layout.band_bins.start, layout.band_bins.stop)
        # Disjoint Hann segments would waste half of the data.
        from_ends = np.minimum(np.arange(layout.length), layout.length - np.arange(layout.length)) / layout.length
        self._taper = np.sin(np.pi / 2 * np.minimum(1, 8 * from_ends)) ** 2  # Tukey's, with a quarter tapered
        self._trends = np.linalg.qr(np.vander(np.linspace(-1, 1, layout.length), 2))[0]
        self._scaler = _Scaler(len(layout.band_bins), channels, 5)

        hz, bin_hz = layout.frequencies_hz[layout.band], layout.rate_hz / layout.length
        spacing_hz = max(_SPACING_HZ, bin_hz, np.ptp(hz) / _MOST_CENTRES)
        count = max(1, round(np.ptp(hz) / spacing_hz))
        centres_hz = hz[0] + np.ptp(hz) * (np.arange(count) + 0.5) / count
        peaks = np.exp(-(((hz - centres_hz[:, None]) / (spacing_hz * _WIDTHS[:, None, None])) ** 2) / 2)
        peaks /= np.linalg.norm(peaks, axis=2, keepdims=True)
        turns = np.exp(2j * np.pi * np.outer(_DELAYS, hz / spacing_hz))
        self._shapes = (peaks[:, :, None] * turns).reshape(-1, len(hz))
        self._strengths = 2 * _STRENGTHS[:, None, None] / np.sqrt(bin_hz)
        self.size = (2 + len(_STRENGTHS)) * len(self._shapes)

    def terms(self, samples: Floats, coefficients: Complexes, good: Bools) -> Floats:
        with np.errstate(all="ignore"):  # in rows that are not good
            tapered = (samples - (samples @ self._trends) @ self._trends.T) * self._taper
        (values,) = self._scaler.scaled(fft.rfft(tapered)[:, self._bins].T[None], good)
        w = self._shapes @ (values[:, self._x].conj() * values[:, self._y])
        return np.concatenate((w.real, w.imag, *_log_i0(self._strengths * np.sqrt(power_of(w)))))

    def log_evidence(self, total: Floats) -> Floats:
        parts = total.reshape(-1, len(self._shapes), total.shape[1])
        logs = _log_i0(self._strengths * np.sqrt(parts[0] ** 2 + parts[1] ** 2)) - parts[2:]
        return log_mean(logs.reshape(-1, total.shape[1]))


class Direction:
    """Scores each cross-spectrum against the direction of the earlier ones. It needs more data, but little work.

    For independent signals the score is symmetric about zero, and the evidence is the product of 1 + tanh(score).
    """

    name = "direction"
    size = 1

    def __init__(self, layout: SegmentLayout, x: Ints, y: Ints, channels: int) -> None:
        self._x, self._y, self._band = x, y, layout.band
        self._scaler = _Scaler(len(layout.band_bins), channels, 1)
        self._products = products_for(x, y)
        self._direction = np.zeros((len(layout.band_bins), self._products.cells), np.complex128)
        self._counts = np.zeros(len(x))

    def terms(self, samples: Floats, coefficients: Complexes, good: Bools) -> Floats:
        values = self._scaler.scaled(coefficients[:, self._band], good)
        z = np.zeros_like(self._direction)
        self._products.add_cross(z, values, np.ones(len(values)))
        parts = np.einsum("fc,fc->c", z.view(np.float64), self._direction.view(np.float64))
        score = (parts[::2] + parts[1::2])[self._products.pair_cells] / (3 * (self._counts + _PRIOR_SEGMENTS))
        # The direction at a bin is the sum of all earlier z there and at its two neighbours.
        self._direction += z
        self._direction[1:] += z[:-1]
        self._direction[:-1] += z[1:]
        self._counts += good[self._x] & good[self._y]
        # log(1 + tanh s), in a form that cannot underflow
        return np.asarray(2 * np.minimum(score, 0) - np.log((1 + np.exp(-2 * np.abs(score))) / 2))[None]

    def log_evidence(self, total: Floats) -> Floats:
        return np.array(total[0])


def log_mean(logs: Floats) -> Floats:
    """Along the first axis."""
    top = logs.max(axis=0)
    return np.asarray(top + np.log(np.exp(logs - top).mean(axis=0)))
