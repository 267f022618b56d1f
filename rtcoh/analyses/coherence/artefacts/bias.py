"""Estimates how much of a band's coherence an artefact could have made, from the spectrum beside the band.

A neural rhythm makes a peak. Leaks, pulses and sharp bursts raise the coherence over a wide range, so what they add to
the band shows on its flanks too. Every bias here is a bias-corrected band mean, (L C − 1) / (L − 1) for L effective
segments, and there is one for each pair. Without coupling, a bin's coherence is about 1 / L: its null level.

The thresholds were set on simulated artefacts and a few real recordings. See `docs/reference/outcomes.md`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from rtcoh.basics.arrays import Bools, Floats, Ints
from rtcoh.maths.measures.limits import bias_corrected_coherence
from rtcoh.maths.spectra.layout import SegmentLayout
from rtcoh.signals.quality.mains import distance_to_line_hz

# Where the flanks lie.
_TOP_HZ = 100.0
"""The checks look at least this far up."""
_UPPER_FLANK_HZ = 40.0
"""The width of the flank above the band."""
_LOWER_FLANK_SHARE = 0.6
"""The flank below the band starts at this share of the band's lowest frequency."""
_SKIRT_HZ = 7.0
"""A broad rhythm reaches so far beyond the band."""
_BEYOND_DRIVE_HZ = 65.0
"""No neural drive is expected above this."""
_FEWEST_FAR_BINS = 8

_FLANK_ERROR = 0.4
"""Times the null level: about one standard error of a flank's mean."""
_CLEAR = 8.0
"""Times the null level. Without coupling, one bin in 3000 passes it."""
_ONE_MUSCLE = 0.25
"""With more raw coherence, two electrodes see mostly the same units, whose own rhythm then counts as shared."""

# Sharp lines.
_LINE_REACH_BINS = 1.6
"""The taper spreads a line over so many bins on either side."""
_WIDEST_BIN_HZ = 2.1
"""In wider bins, a line cannot be told from a rhythm."""
_LINE_SHARPNESS = 4.0
"""A line's bin has so many times the coherence of the bins beside it."""
_ON_LINE = np.array([[-1], [0], [1]])
_BESIDE_LINE = np.array([[-3], [-2], [2], [3]])

# A slow rhythm counts from this coherence, and from this power of the muscle over its power in the band.
_LOWEST_TREMOR_HZ = 2.9
"""A slower rhythm is one of bursts, such as steps."""
_TREMOR_COHERENCE = 0.25
_TREMOR_POWER = 2.5
_BURST_COHERENCE = 0.5
_BURST_POWER = 10.0


def with_flanks(layout: SegmentLayout) -> SegmentLayout:
    """Return the layout with its bins widened for the artefact checks, which read the spectrum beside the band.

    They run from the first bin to at least 100 Hz and 40 Hz above the band, as far as the sampling rate allows.
    """
    bin_hz = layout.rate_hz / layout.length
    wanted = max(round(_TOP_HZ / bin_hz), layout.band_bins.stop - 1 + round(_UPPER_FLANK_HZ / bin_hz))
    last = min(wanted, (layout.length - 1) // 2)
    return replace(layout, bins=range(1, max(layout.bins.stop, last + 1)))


@lru_cache(maxsize=64)
def _frequencies_and_line_noise(layout: SegmentLayout) -> tuple[Floats, Bools]:
    """Return the frequencies of the layout's bins, and which of them lie on a harmonic of 50 or 60 Hz."""
    frequencies_hz = layout.frequencies_hz
    reach_hz = max(0.5, _LINE_REACH_BINS * layout.rate_hz / layout.length)
    return frequencies_hz, distance_to_line_hz(frequencies_hz) <= reach_hz


class SlowRhythms(NamedTuple):
    """For each pair, the bias from the harmonics of a tremor or of bursts, and the tremor's frequency. 0 for none."""

    tremor_bias: Floats
    burst_bias: Floats
    tremor_hz: Floats


@dataclass(frozen=True)
class Flanks:
    """The coherence in a band and beside it, from which each artefact's bias is read.

    Attributes
    ----------
    layout : SegmentLayout
        The bins of `coherence`, and the band among them.
    coherence : ndarray, shape (pairs, frequencies)
        NaN where it is unknown.
    effective_segments : ndarray, shape (pairs,)
    """

    layout: SegmentLayout
    coherence: Floats
    effective_segments: Floats

    def transient_bias(self) -> Floats:
        """Return how much pulses, ECG, movement, blinks or clipping could add to each pair's mean coherence.

        It is the bias-corrected coherence well below or well above the band, whichever is higher, plus its standard
        error.
        """
        return self._upper_estimate(self._higher_far_flank)

    def crosstalk_bias(self, strength: Floats, both_muscles: Bools) -> Floats:
        """Return how much crosstalk could add to each pair's mean coherence in the band.

        `strength` is each pair's coherence before rectification, and `both_muscles` marks the EMG × EMG pairs. The
        estimate is the coherence just above the band, within bounds: after rectification, a raw coherence c leaves
        about c² between dense EMGs, and up to c between sparse ones.
        """
        flank = np.where(np.isnan(self._upper_flank), self._lower_flank, self._upper_flank)
        least = both_muscles * np.where(strength > _ONE_MUSCLE, strength, strength**2)
        return np.asarray(np.minimum(np.maximum(self._upper_estimate(flank), least), 2 * strength))

    def broadband_bias(self) -> Floats:
        """Return how much a broadband artefact could add to each pair's mean coherence in the band.

        It is 0 unless the pair is clearly coherent above 65 Hz, where no neural drive reaches.
        """
        is_far = (self._hz >= max(_BEYOND_DRIVE_HZ, self._band_top_hz + 10)) & ~self._on_line_noise
        if is_far.sum() < _FEWEST_FAR_BINS:
            return np.zeros(len(self.coherence))
        far_mean = self._corrected_mean(is_far)
        is_clear = far_mean * self.effective_segments > _CLEAR / np.sqrt(is_far.sum())
        return np.where(is_clear, np.fmax(far_mean, self._upper_flank), 0)

    def plateau_bias(self) -> Floats:
        """Return how much wide, low pulses could add to each pair's mean coherence in the band.

        Such pulses are coherent just under the band, and also above it or down to a few hertz. The estimate is the
        geometric mean of the coherence in those two ranges if both are clearly raised, else 0.
        """
        far_flank = self._higher_far_flank
        is_clear = np.minimum(far_flank / 2, self._lower_flank) * self.effective_segments > 1
        return np.sqrt(np.where(is_clear, far_flank * self._lower_flank, 0))

    def sharp_line_bias(self) -> tuple[Floats, Bools]:
        """Return what a sharp spectral line adds to each pair's mean coherence, and whether it has a harmonic.

        Only the band's most coherent bin is tried, and only its second harmonic. Without a line they are 0 and False.
        """
        band = self.layout.band
        bias = np.zeros(len(self.coherence))
        has_harmonic = np.zeros(len(self.coherence), bool)
        pairs = np.flatnonzero(self.coherence[:, band].max(axis=1) > self._clear_coherence)
        if not len(pairs) or self.layout.rate_hz / self.layout.length > _WIDEST_BIN_HZ:
            return bias, has_harmonic

        peaks = band.start + self.coherence[:, band].argmax(axis=1)[pairs]
        is_line = self._is_line(pairs, peaks)
        if is_line.any():
            pairs = pairs[is_line]
            peaks = peaks[is_line]
            bias[pairs] = self._coherence_at(pairs, peaks + _ON_LINE).sum(axis=0) / len(self.layout.band_bins)
            # Columns count from the layout's first bin, so twice the frequency is at 2 × column + that bin. A line
            # may lie between two bins, so its harmonic is the highest of three.
            candidates = 2 * peaks + self.layout.bins.start + _ON_LINE
            harmonics = candidates[self._coherence_at(pairs, candidates).argmax(axis=0), np.arange(len(pairs))]
            has_harmonic[pairs] = self._is_line(pairs, harmonics)
        return bias, has_harmonic

    def line_noise_bias(self) -> Floats:
        """Return what line noise adds to each pair's mean coherence in the band, or 0 if its bins do not stand out.

        Those are the band's bins at 50 or 60 Hz and their harmonics.
        """
        in_band = np.zeros(len(self._hz), bool)
        in_band[self.layout.band] = True
        lines = in_band & self._on_line_noise
        if not lines.any():
            return np.zeros(len(self.coherence))
        others = in_band & ~lines
        if not others.any():  # the band is nothing but the line
            others = ~self._on_line_noise
        background = np.nan_to_num(self._corrected_mean(others)).clip(0)
        with np.errstate(all="ignore"):
            stands_out = self.coherence[:, lines].max(axis=1) > 3 * background + _CLEAR / self.effective_segments
        excess = (self._corrected_mean(lines) - background).clip(0)
        return np.where(stands_out, excess * lines.sum() / in_band.sum(), 0)

    def slow_rhythms(self, muscle_power: Callable[[Ints], Floats]) -> SlowRhythms:
        """Find tremor and bursts under the band, and return the bias that their harmonics could give in it.

        Both swing the muscles' level so deeply that they rule its power spectrum. Their harmonics fall with
        frequency, so those just under the band set a bound on those in it. Those above it set a floor.

        Parameters
        ----------
        muscle_power : callable
            From the indexes of some pairs to their muscles' power over that in the band, as (pairs, frequencies). It
            is asked only about pairs that are clearly coherent under the band.
        """
        values = np.zeros((3, len(self.coherence)))
        highest = self.coherence[:, : self.layout.band.start].max(axis=1, initial=0.0)
        pairs = np.flatnonzero(highest > np.maximum(_TREMOR_COHERENCE, self._clear_coherence))
        if len(pairs):
            candidates = Flanks(self.layout, self.coherence[pairs], self.effective_segments[pairs])
            values[:, pairs] = candidates._slow_rhythms_of_all(muscle_power(pairs))
        return SlowRhythms(*values)

    def _slow_rhythms_of_all(self, power: Floats) -> SlowRhythms:
        """Return what tremor and bursts could add to each pair's mean coherence, and the tremor's frequency.

        `power` (pairs, frequencies) is the muscles' power spectrum over its mean in the band.
        """
        has_rhythm, tremor_hz = self._find_slow_rhythms(power)
        tremor_bias = np.zeros(len(self.coherence))
        burst_bias = np.zeros(len(self.coherence))
        for rhythm_hz in np.unique(tremor_hz[has_rhythm]):
            pairs = has_rhythm & (tremor_hz == rhythm_hz)
            # The flank must be wide enough to hold one of the tremor's harmonics.
            start_hz = self._band_start_hz
            flank = self._bins_under_band(min(_LOWER_FLANK_SHARE * start_hz, start_hz - rhythm_hz))
            bias = np.fmax(self._extrapolate_into_band(flank), self._upper_flank)
            if rhythm_hz:
                tremor_bias[pairs] = bias[pairs]
            else:
                burst_bias[pairs] = bias[pairs]
        return SlowRhythms(tremor_bias, burst_bias, tremor_hz)

    def _find_slow_rhythms(self, power: Floats) -> tuple[Bools, Floats]:
        """Return which pairs share a strong rhythm under the band, and its frequency in hertz if a tremor, else 0.

        `power` (pairs, frequencies) is the muscles' power spectrum over its mean in the band.
        """
        below = self.layout.band.start  # the arrays here are (pairs, bins under the band)
        could_be_tremor = self._hz[:below] >= _LOWEST_TREMOR_HZ
        least_coherence = np.where(could_be_tremor, _TREMOR_COHERENCE, _BURST_COHERENCE)
        least_power = np.where(could_be_tremor, _TREMOR_POWER, _BURST_POWER)
        is_coherent = self.coherence[:, :below] > np.maximum(least_coherence, self._clear_coherence[:, None])

        # A rhythm's bin is coherent and strong, and not on the rising slope of a faster one.
        slow_power = power[:, :below]
        is_rhythm = is_coherent & (slow_power > least_power) & (slow_power >= power[:, 1 : below + 1])
        strongest = np.where(is_rhythm, slow_power, 0).argmax(axis=1)
        # A tremor is a peak, so it is above the bin before it too.
        is_peak = is_rhythm & could_be_tremor & (slow_power > np.roll(slow_power, 1, axis=1))
        peak = np.where(is_peak, slow_power, 0).argmax(axis=1)

        # A tremor may ride on slower movement, but the harmonics of bursts make small peaks too. So a tremor needs a
        # tenth of the strongest rhythm's power.
        pairs = np.arange(len(self.coherence))
        is_tremor = is_peak.any(axis=1) & (10 * slow_power[pairs, peak] > slow_power[pairs, strongest])
        return np.asarray(is_rhythm.any(axis=1)), np.where(is_tremor, self._hz[peak], 0.0)

    def _extrapolate_into_band(self, flank: Bools) -> Floats:
        """Return each pair's expected coherence in the band, if the power shared in the bins `flank` falls as 1/f."""
        # If a share s of each channel's power is common, their coherence is s². In the band, the common power is less
        # by the factor `fall`, and the rest is as it was.
        shared = np.sqrt(self._upper_estimate(self._corrected_mean(flank)).clip(0, 1))
        flank_hz = self._hz[flank].mean() if flank.any() else 1.0
        fall = flank_hz / self._hz[self.layout.band].mean()
        return np.asarray((fall * shared / (1 - shared + fall * shared)) ** 2)

    def _coherence_at(self, pairs: Ints, columns: Ints) -> Floats:
        """Return the coherence of the `pairs` at the bin indexes `columns` (..., pairs), or 0 outside the spectrum."""
        last = len(self._hz) - 1
        exists = (columns >= 0) & (columns <= last)
        return np.where(exists, self.coherence[pairs, np.minimum(np.maximum(columns, 0), last)], 0)

    def _is_line(self, pairs: Ints, columns: Ints) -> Bools:
        """Return whether each of `pairs` has a sharp spectral line at its bin index in `columns`.

        The coherence there must be well above chance, and far above that of the bins beside it.
        """
        beside = self._coherence_at(pairs, columns + _BESIDE_LINE).mean(axis=0)
        threshold = np.maximum(self._clear_coherence[pairs], _LINE_SHARPNESS * beside)
        return np.asarray(self._coherence_at(pairs, columns) > threshold)

    @cached_property
    def _hz(self) -> Floats:
        """The frequency of each bin of `coherence`."""
        return _frequencies_and_line_noise(self.layout)[0]

    @cached_property
    def _on_line_noise(self) -> Bools:
        """Which bins lie on a harmonic of 50 or 60 Hz."""
        return _frequencies_and_line_noise(self.layout)[1]

    @property
    def _band_start_hz(self) -> float:
        """The frequency of the band's lowest bin."""
        return float(self._hz[self.layout.band.start])

    @property
    def _band_top_hz(self) -> float:
        """The frequency of the band's highest bin."""
        return float(self._hz[self.layout.band.stop - 1])

    @cached_property
    def _clear_coherence(self) -> Floats:
        """For each pair, the coherence that one bin in 3000 passes without coupling."""
        with np.errstate(all="ignore"):
            return np.asarray(-np.expm1(-_CLEAR / (self.effective_segments - 1)))

    def _bins_under_band(self, low_hz: float) -> Bools:
        """Return which bins lie from `low_hz` up to the band, and not on line noise."""
        return np.asarray((self._hz >= low_hz) & (self._hz < self._band_start_hz) & ~self._on_line_noise)

    def _bins_above_band(self, gap_hz: float) -> Bools:
        """Return which bins lie more than `gap_hz` and at most 40 Hz above the band, and not on line noise."""
        top_hz = self._band_top_hz
        return np.asarray((self._hz > top_hz + gap_hz) & (self._hz <= top_hz + _UPPER_FLANK_HZ) & ~self._on_line_noise)

    @cached_property
    def _lower_flank(self) -> Floats:
        """The bias-corrected coherence just under the band."""
        return self._corrected_mean(self._bins_under_band(_LOWER_FLANK_SHARE * self._band_start_hz))

    @cached_property
    def _upper_flank(self) -> Floats:
        """The bias-corrected coherence just above the band."""
        return self._corrected_mean(self._bins_above_band(0.0))

    @cached_property
    def _higher_far_flank(self) -> Floats:
        """Each pair's bias-corrected mean coherence well below or well above the band, whichever is higher.

        A strong rhythm in the band reaches neither range. By default they are 3–8 and 38–70 Hz.
        """
        far_below = self._bins_under_band(_LOWEST_TREMOR_HZ) & (self._hz < _LOWER_FLANK_SHARE * self._band_start_hz)
        return np.fmax(self._corrected_mean(self._bins_above_band(_SKIRT_HZ)), self._corrected_mean(far_below))

    def _corrected_mean(self, bins: Bools) -> Floats:
        """Return each pair's bias-corrected mean coherence over these bins, or NaN for a pair that has none of them."""
        chosen = np.flatnonzero(bins)
        with np.errstate(all="ignore"):
            if len(chosen):
                # A weighted sum over one slice, which spares copying the chosen columns of many pairs.
                span = slice(chosen[0], chosen[-1] + 1)
                mean = (bins[span] / len(chosen)) @ self.coherence.T[span]
            else:
                mean = self.effective_segments * np.nan
            incomplete = np.isnan(mean)  # a slow stream's spectrum ends early
            if incomplete.any():
                values = self.coherence[incomplete][:, bins]
                mean[incomplete] = np.nansum(values, axis=1) / np.isfinite(values).sum(axis=1)
            return bias_corrected_coherence(mean, self.effective_segments)

    def _upper_estimate(self, flank: Floats) -> Floats:
        """Return `flank`, each pair's bias-corrected coherence beside the band, at least 0, plus its standard error.

        Where `flank` is NaN the result is 1: the artefact could be anything.
        """
        with np.errstate(all="ignore"):
            return np.nan_to_num(np.maximum(flank, 0) + _FLANK_ERROR / self.effective_segments, nan=1.0, posinf=1.0)
