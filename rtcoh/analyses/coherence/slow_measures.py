"""One pair's slower measures, from the sums that were gathered for them.

These are the cumulant density, the split-half test, partial coherence, Granger causality, limits from surrogates, and
the peak in each of some bands.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rtcoh.analyses.coherence.pair import HalfCoherence, PairResult, PartialCoherence, SlowMeasures
from rtcoh.analyses.coherence.pairing import Pairing
from rtcoh.analyses.coherence.totals import Totals
from rtcoh.basics.arrays import Array, Ints
from rtcoh.basics.json_values import finite_or_none
from rtcoh.maths.measures.change import split_half_z
from rtcoh.maths.measures.cumulant import Cumulant, cumulant_density
from rtcoh.maths.measures.granger import Granger, granger
from rtcoh.maths.measures.intervals import coherence_of, partial_coherence
from rtcoh.maths.measures.limits import FEWEST_SEGMENTS, band_limit, bin_limit, effective_bins
from rtcoh.maths.measures.surrogates import SurrogateLimits, surrogate_limits
from rtcoh.maths.spectra.slow_sums import SlowSums, StoredSegment

_FEWEST_TO_PERMUTE = 10


@dataclass(frozen=True)
class SlowMeasurer:
    """Works out one pair's slower measures when it is called with that pair's result.

    Attributes
    ----------
    pairing : Pairing
    totals : Totals
        The sums that the result was made from.
    pair : int
        The pair's index.
    counts : ndarray of int
        The pair's counts of segments, and of their overlaps.
    burst_factor : float
        By how much bursts that both channels share within segments widen the limits. It is 1 for steady signals.
    """

    pairing: Pairing
    totals: Totals
    pair: int
    counts: Ints
    burst_factor: float

    @property
    def _slow_sums(self) -> SlowSums:
        """The sums and stored segments that were gathered for the slower measures, of all pairs."""
        return self.totals.slow_sums

    def __call__(self, result: PairResult) -> SlowMeasures:
        """Compute the slower measures of the pair that has this result. They are empty with too few segments."""
        if result.limit is None:  # too few segments
            return SlowMeasures()
        halves = self._halves(result)
        return SlowMeasures(
            cumulant=self._cumulant(result),
            split_half_z=_split_half_z(halves, result),
            partial=self._partial_coherence(result),
            granger=self._granger(result),
            surrogates=self._surrogate_limits(result),
            band_peaks=self._band_peaks(result, result.limit),
            halves=halves,
        )

    def _band_peaks(self, result: PairResult, limit: float) -> tuple[Mapping[str, float | None], ...]:
        """Return the highest coherence in each of the protocol's peak bands, and how far it is above `limit`."""
        peaks = []
        for low_hz, high_hz in self.pairing.protocol.measures.peak_bands:
            values = result.coherence[(result.frequencies >= low_hz) & (result.frequencies < high_hz)]
            highest = float(np.fmax.reduce(values, initial=0.0))
            peak = highest if highest > limit else None
            peaks.append({"low": low_hz, "high": high_hz, "peak": peak, "above_limit": max(0.0, highest - limit)})
        return tuple(peaks)

    def _cumulant(self, result: PairResult) -> Cumulant | None:
        """Return the cumulant density without the filters' phase, or None if the protocol does not ask for it."""
        pairing = self.pairing
        if not isinstance(self._slow_sums.wide, np.ndarray):
            return None
        spectra = self._slow_sums.wide[:, :, self.pair].copy()  # the cross-spectrum, and then the two auto-spectra
        spectra[0] *= np.exp(-1j * pairing.added_phase(self.pair, pairing.wide_bins))
        longest_lag_s = pairing.protocol.measures.cumulant_s
        cumulant = cumulant_density(spectra, pairing.layout, self.counts, longest_lag_s, result.alpha)
        # Levels that vary together, between segments or within them, widen its limit as they do that of coherence.
        return replace(cumulant, limit=cumulant.limit * np.sqrt(result.level_factor * self.burst_factor))

    def _halves(self, result: PairResult) -> tuple[HalfCoherence, ...]:
        """Return the band's coherence in the first and the second half of the segments, or nothing if one is too short.

        The sums are kept in blocks of segments, so the split is at the boundary that is nearest to the middle.
        """
        blocks = self._slow_sums.blocks
        running_counts = np.cumsum([block.counts[self.pair] for block in blocks])
        total = running_counts[-1]
        middle = int(np.abs(2 * running_counts - total).argmin())
        counts = (running_counts[middle], total - running_counts[middle])
        spectra = np.array([block.spectra[:, :, self.pair] for block in blocks])

        # Each half has a level factor of its own, so start from the effective segments that steady levels would give.
        effective_if_steady = result.effective_segments * result.level_factor
        halves = []
        for half_spectra, count in zip(np.split(spectra, [middle + 1]), counts, strict=True):
            # (3, band's bins + 1). In the last column, the first row sums the products of the two band powers.
            sums = half_spectra.sum(axis=0)
            in_band = sums[:, :-1]
            power_products = sums[0, -1].real
            effective = effective_if_steady * count / total
            if result.level_factor > 1 and count:
                level_factor = count * power_products / in_band[1:].real.sum(axis=1).prod()
                effective /= max(1.0, level_factor)
            if effective < FEWEST_SEGMENTS:
                return ()
            halves.append(HalfCoherence(coherence_of(in_band), float(effective)))
        return tuple(halves)

    def _partial_coherence(self, result: PairResult) -> PartialCoherence | None:
        """Return the coherence without what a third channel explains, or None if there is none or too few segments."""
        pairing = self.pairing
        slow_sums = self._slow_sums
        if pairing.partial is None or not isinstance(slow_sums.partial, np.ndarray):
            return None
        # Only segments count in which the third channel was good too, and taking it out costs one more.
        segments_with_third = np.asarray(slow_sums.partial_counts)[self.pair]
        effective = result.effective_segments * segments_with_third / result.segments - 1
        if effective < FEWEST_SEGMENTS or pairing.partial in (pairing.x[self.pair], pairing.y[self.pair]):
            return None
        values = partial_coherence(slow_sums.partial[:, :, self.pair])
        return PartialCoherence(
            pairing.rows[pairing.partial].channel.name,
            values,
            bin_limit(effective, result.alpha),
            finite_or_none(values[pairing.layout.band].mean()),
            band_limit(effective, effective_bins(result.bin_correlation), result.alpha),
        )

    def _stored_signals(self, stored: Sequence[StoredSegment], channel_axis: int) -> tuple[Array, Array] | None:
        """Return the stored segments of x and of y in which both were good, or None if they are too few to permute.

        `channel_axis` is the axis of channels in each stored array. Both results have the segments as their first axis.
        """
        x_row = self.pairing.x[self.pair]
        y_row = self.pairing.y[self.pair]
        kept = [segment.values for segment in stored if segment.good[x_row] and segment.good[y_row]]
        if len(kept) < _FEWEST_TO_PERMUTE:
            return None
        x = np.array([values.take(x_row, channel_axis) for values in kept])
        y = np.array([values.take(y_row, channel_axis) for values in kept])
        return x, y

    def _surrogate_limits(self, result: PairResult) -> SurrogateLimits | None:
        """Return the confidence limits from surrogate data, or None if too few segments were stored for them."""
        signals = self._stored_signals(self._slow_sums.coefficients, channel_axis=2)
        if signals is None:
            return None
        measures = self.pairing.protocol.measures
        band = self.pairing.layout.band
        effective = result.effective_segments
        if measures.surrogates == "phase":
            # Random phases leave each segment's level in its place, so they correct for the levels by themselves.
            effective *= result.level_factor
        limits = surrogate_limits(
            *signals,
            method=measures.surrogates,
            count=measures.permutations,
            effective_segments=effective,
            band=band,
            alpha=result.alpha,
        )
        if measures.surrogates == "shuffle" and self.burst_factor > 1:
            # A shuffle parts the shared bursts, so its limit would be too low.
            return replace(limits, band_limit=max(limits.band_limit, result.band.limit or 0.0))
        return limits

    def _granger(self, result: PairResult) -> Granger | str | None:
        """Return spectral Granger causality, or a text that says why there is none, or None without stored segments."""
        signals = self._stored_signals(self._slow_sums.samples, channel_axis=0)
        if signals is None:
            return None
        layout = self.pairing.layout
        measures = self.pairing.protocol.measures
        cycles_per_sample = result.frequencies / float(self.pairing.granger_ratio * layout.rate_hz)
        if cycles_per_sample[-1] >= 0.5:
            return "measures.granger_rate_hz is below twice spectrum.high_hz."
        causality = granger(
            *signals,
            order=measures.granger_order,
            cycles_per_sample=cycles_per_sample,
            band=layout.band,
            permutations=measures.permutations,
            alpha=result.alpha,
            level_factor=result.level_factor * self.burst_factor,
        )
        if causality is None:
            return "The fit is ill-conditioned, as it is after a steep low-pass. Lower measures.granger_rate_hz."
        return causality


def _split_half_z(halves: Sequence[HalfCoherence], result: PairResult) -> float | None:
    """Return the Z of the change in the band's coherence from the first half to the second, or None without halves."""
    if not halves:
        return None
    first, second = halves
    segments = (first.effective_segments, second.effective_segments)
    return finite_or_none(split_half_z(first.coherence, second.coherence, segments, result.bin_correlation))
