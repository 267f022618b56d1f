"""How much of a band's coherence a fault could have made, read off the spectrum beside the band.

A neural rhythm makes a peak. Leaks, pulses and sharp bursts raise the coherence over a wide range, so what they
add to the band shows on its flanks too. Every value here is a band mean above chance, one for each pair.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from rtcoh.basics.arrays import Bools, Floats, Ints
from rtcoh.maths.measures.limits import above_chance
from rtcoh.maths.spectra.layout import SegmentLayout
from rtcoh.signals.quality.mains import from_mains_hz

_TOP_HZ = 100.0
_ABOVE_HZ = 40.0
_SKIRT_HZ = 7.0
"""A broad rhythm reaches so far beyond the band."""
_BELOW_SHARE = 0.6
_BEYOND_DRIVE_HZ = 65.0
_FEWEST_FAR_BINS = 8
_LINE_BINS = 1.6
_WIDEST_LINE_HZ = 2.1
_SHARPNESS = 4.0
_NEAR, _BESIDE = np.array([[-1], [0], [1]]), np.array([[-3], [-2], [2], [3]])
_ONE_MUSCLE = 0.25
"""With more raw coherence, two electrodes see mostly the same units, whose own rhythm then counts as shared."""
_FLANK_ERROR = 0.4
"""Times the chance level: about one standard error of a flank's mean."""
_LOWEST_TREMOR_HZ = 2.9
_TREMOR, _BURSTS = (0.25, 2.5), (0.5, 10.0)
"""The coherence, and the muscle's power over that in the band, from which a slow rhythm counts."""
_CLEAR = 8.0
"""Times the chance level. One bin in 3000 passes it by chance."""


def with_flanks(layout: SegmentLayout) -> SegmentLayout:
    """With all the bins that the checks look at, however few the protocol wants to see."""
    bin_hz = layout.rate_hz / layout.length
    top = max(round(_TOP_HZ / bin_hz), layout.band_bins.stop - 1 + round(_ABOVE_HZ / bin_hz))
    return replace(layout, bins=range(1, max(layout.bins.stop, min(top, (layout.length - 1) // 2) + 1)))


@lru_cache(maxsize=64)
def _bins_of(layout: SegmentLayout) -> tuple[Floats, Bools]:
    """Their frequencies, and which lie on a mains line."""
    hz = layout.frequencies_hz
    return hz, from_mains_hz(hz) <= max(0.5, _LINE_BINS * layout.rate_hz / layout.length)


@dataclass(frozen=True)
class Flanks:
    """The coherence in the band and beside it."""

    layout: SegmentLayout
    coherence: Floats
    """(pairs, frequencies)"""
    effective_segments: Floats

    @cached_property
    def _hz(self) -> Floats:
        return _bins_of(self.layout)[0]

    @cached_property
    def _on_mains(self) -> Bools:
        return _bins_of(self.layout)[1]

    def _mean(self, bins: Bools) -> Floats:
        """NaN for a pair that has none of these bins."""
        chosen = np.flatnonzero(bins)
        span = slice(chosen[0], chosen[-1] + 1) if len(chosen) else slice(0)
        with np.errstate(all="ignore"):
            mean = (
                (bins[span] / len(chosen)) @ self.coherence.T[span] if len(chosen) else self.effective_segments * np.nan
            )
            if (cut := np.isnan(mean)).any():  # a slow stream's spectrum ends early
                values = self.coherence[cut][:, bins]
                mean[cut] = np.nansum(values, axis=1) / np.isfinite(values).sum(axis=1)
            return above_chance(mean, self.effective_segments)

    def _under(self, low_hz: float) -> Bools:
        return np.asarray((self._hz >= low_hz) & (self._hz < self._hz[self.layout.band.start]) & ~self._on_mains)

    @cached_property
    def _below(self) -> Floats:
        return self._mean(self._under(_BELOW_SHARE * self._hz[self.layout.band.start]))

    @cached_property
    def _above(self) -> Floats:
        top_hz = self._hz[self.layout.band.stop - 1]
        return self._mean((self._hz > top_hz) & (self._hz <= top_hz + _ABOVE_HZ) & ~self._on_mains)

    @cached_property
    def _beyond_skirts(self) -> Floats:
        """The higher of the two flanks, each some way off, where a strong rhythm in the band does not reach."""
        start_hz, top_hz = self._hz[self.layout.band][[0, -1]]
        above = self._mean((self._hz > top_hz + _SKIRT_HZ) & (self._hz <= top_hz + _ABOVE_HZ) & ~self._on_mains)
        return np.fmax(above, self._mean(self._under(_LOWEST_TREMOR_HZ) & (self._hz < _BELOW_SHARE * start_hz)))

    def _with_error(self, flank: Floats) -> Floats:
        """Without a flank, the fault could have made anything."""
        with np.errstate(all="ignore"):
            return np.nan_to_num(np.maximum(flank, 0) + _FLANK_ERROR / self.effective_segments, nan=1.0, posinf=1.0)

    def of_transients(self) -> Floats:
        return self._with_error(self._beyond_skirts)

    def of_crosstalk(self, strength: Floats, both_muscles: Bools) -> Floats:
        """Rectified, a shared coherence c leaves about c² between dense EMGs, and up to c between sparse ones."""
        flank = self._with_error(np.where(np.isnan(self._above), self._below, self._above))
        least = both_muscles * np.where(strength > _ONE_MUSCLE, strength, strength**2)
        return np.asarray(np.minimum(np.maximum(flank, least), 2 * strength))

    def of_broadband(self) -> Floats:
        """The coherence at frequencies that no neural drive reaches, where it is clearly there."""
        far = (self._hz >= max(_BEYOND_DRIVE_HZ, self._hz[self.layout.band.stop - 1] + 10)) & ~self._on_mains
        if far.sum() < _FEWEST_FAR_BINS:
            return np.zeros(len(self.coherence))
        excess = self._mean(far)
        clear = excess * self.effective_segments > _CLEAR / np.sqrt(far.sum())
        return np.where(clear, np.fmax(excess, self._above), 0)

    def of_plateau(self) -> Floats:
        """That of wide, low pulses: clearly there under the band, and also above it or down to a few hertz."""
        further = self._beyond_skirts
        clear = np.minimum(further / 2, self._below) * self.effective_segments > 1
        return np.sqrt(np.where(clear, further * self._below, 0))

    def of_lines(self) -> tuple[Floats, Bools]:
        """What the band's highest bin gives if it is a sharp line, and whether its second harmonic is one too."""
        band, coherence, last = self.layout.band, self.coherence, len(self._hz) - 1
        doubt, comb = np.zeros(len(coherence)), np.zeros(len(coherence), bool)
        pairs = np.flatnonzero(coherence[:, band].max(axis=1) > self._clear)
        if not len(pairs) or self.layout.rate_hz / self.layout.length > _WIDEST_LINE_HZ:
            return doubt, comb

        def at(bins: Ints) -> Floats:
            return np.where((bins >= 0) & (bins <= last), coherence[pairs, np.minimum(np.maximum(bins, 0), last)], 0)

        def is_line(bins: Ints) -> Bools:
            return np.asarray(at(bins) > np.maximum(self._clear[pairs], _SHARPNESS * at(bins + _BESIDE).mean(axis=0)))

        peak = band.start + coherence[:, band].argmax(axis=1)[pairs]
        if (lines := is_line(peak)).any():
            pairs, peak = pairs[lines], peak[lines]
            near = 2 * peak + self.layout.bins.start + _NEAR
            comb[pairs] = is_line(near[at(near).argmax(axis=0), np.arange(len(pairs))])
            doubt[pairs] = at(peak + _NEAR).sum(axis=0) / len(self.layout.band_bins)
        return doubt, comb

    def of_mains(self) -> Floats:
        """What the band's bins on a mains line have over its others, where they stand out."""
        in_band = np.zeros(len(self._hz), bool)
        in_band[self.layout.band] = True
        if not (lines := in_band & self._on_mains).any():
            return np.zeros(len(self.coherence))
        others = in_band & ~lines
        beside = np.nan_to_num(self._mean(others if others.any() else ~self._on_mains)).clip(0)
        with np.errstate(all="ignore"):
            stands_out = self.coherence[:, lines].max(axis=1) > 3 * beside + _CLEAR / self.effective_segments
        return np.where(stands_out, (self._mean(lines) - beside).clip(0) * lines.sum() / in_band.sum(), 0)

    def of_slow_rhythms(self, muscle_power: Callable[[Ints], Floats]) -> Floats:
        """(3, pairs): what the harmonics of a tremor could give, what those of bursts could, and the tremor's Hz.

        Both swing the muscles' level so deeply that they rule its power spectrum. Their harmonics fall with
        frequency, so those just under the band set a bound on those in it. Those above it set a floor.
        """
        found = np.zeros((3, len(self.coherence)))
        highest = self.coherence[:, : self.layout.band.start].max(axis=1, initial=0.0)
        if len(some := np.flatnonzero(highest > np.maximum(_TREMOR[0], self._clear))):
            flanks = Flanks(self.layout, self.coherence[some], self.effective_segments[some])
            found[:, some] = flanks._rhythms(muscle_power(some))
        return found

    @cached_property
    def _clear(self) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(-np.expm1(-_CLEAR / (self.effective_segments - 1)))

    def _rhythms(self, power: Floats) -> tuple[Floats, Floats, Floats]:
        band, hz = self.layout.band, self._hz
        tremor, bursts, tremor_hz = np.zeros((3, len(self.coherence)))
        slow, clear = self.coherence[:, : band.start], self._clear[:, None]
        fast = hz[: band.start] >= _LOWEST_TREMOR_HZ
        least_coherence, least_power = np.where(fast, *np.array([_TREMOR, _BURSTS])[:, :, None])
        own, following = power[:, : band.start], power[:, 1 : band.start + 1]
        found = (slow > np.maximum(least_coherence, clear)) & (own > least_power) & (own >= following)
        strongest = np.where(found, own, 0).argmax(axis=1)
        peaked = found & fast & (own > np.roll(own, 1, axis=1))
        peak = np.where(peaked, own, 0).argmax(axis=1)
        # A tremor may ride on slower movement, but the harmonics of bursts make small peaks too.
        pairs = np.arange(len(slow))
        is_tremor = peaked.any(axis=1) & (10 * own[pairs, peak] > own[pairs, strongest])
        tremor_hz[is_tremor] = hz[peak[is_tremor]]
        for rhythm_hz in np.unique(tremor_hz[found.any(axis=1)]):
            chosen, start_hz = found.any(axis=1) & (tremor_hz == rhythm_hz), hz[band.start]
            flank = self._under(min(_BELOW_SHARE * start_hz, start_hz - rhythm_hz))
            (tremor if rhythm_hz else bursts)[chosen] = np.fmax(self._carried_on(flank), self._above)[chosen]
        return tremor, bursts, tremor_hz

    def _carried_on(self, flank: Bools) -> Floats:
        """The flank's coherence in the band, if the shared power falls as 1/f against the rest."""
        shared = np.sqrt(self._with_error(self._mean(flank)).clip(0, 1))
        fall = (self._hz[flank].mean() if flank.any() else 1.0) / self._hz[self.layout.band].mean()
        return np.asarray((fall * shared / (1 - shared + fall * shared)) ** 2)
