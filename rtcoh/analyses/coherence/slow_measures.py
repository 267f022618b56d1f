"""One pair's slower measures, from the sums that were gathered for them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rtcoh.analyses.coherence.pair import Half, PairResult, Partial, SlowMeasures
from rtcoh.analyses.coherence.pairing import Pairing
from rtcoh.analyses.coherence.totals import Totals
from rtcoh.basics.arrays import Array, Ints
from rtcoh.basics.json_values import optional
from rtcoh.maths.measures.change import split_half_z
from rtcoh.maths.measures.cumulant import Cumulant, cumulant_density
from rtcoh.maths.measures.granger import Granger, granger
from rtcoh.maths.measures.intervals import coherence_of, partial_coherence
from rtcoh.maths.measures.limits import FEWEST_SEGMENTS, band_limit, bin_limit, effective_bins
from rtcoh.maths.measures.surrogates import SurrogateLimits, surrogate_limits
from rtcoh.maths.spectra.slow_sums import SlowSums, StoredSpectra

_FEWEST_TO_PERMUTE = 10


@dataclass(frozen=True)
class SlowMeasurer:
    """Works out one pair's slower measures. `counts` are that pair's segment counts."""

    pairing: Pairing
    totals: Totals
    pair: int
    counts: Ints
    burst_factor: float

    @property
    def slow_sums(self) -> SlowSums:
        return self.totals.slow_sums

    def __call__(self, result: PairResult) -> SlowMeasures:
        if result.limit is None:
            return SlowMeasures()
        peaks = []
        for low_hz, high_hz in self.pairing.protocol.measures.peak_bands:
            values = result.coherence[(result.frequencies >= low_hz) & (result.frequencies < high_hz)]
            best = float(np.fmax.reduce(values, initial=0.0))
            over = {"peak": best if best > result.limit else None, "above_limit": max(0.0, best - result.limit)}
            peaks.append({"low": low_hz, "high": high_hz, **over})
        halves, z = self._halves(result), None
        if halves:
            first, second = halves
            lengths = first.effective_segments, second.effective_segments
            z = optional(split_half_z(first.coherence, second.coherence, lengths, result.bin_correlation))
        return SlowMeasures(
            self._cumulant(result),
            z,
            self._partial(result),
            self._granger(result),
            self._surrogates(result),
            tuple(peaks),
            halves,
        )

    def _cumulant(self, result: PairResult) -> Cumulant | None:
        pairing = self.pairing
        if not isinstance(self.slow_sums.wide, np.ndarray):
            return None
        spectra = self.slow_sums.wide[:, :, self.pair].copy()
        spectra[0] *= np.exp(-1j * pairing.added_phase(self.pair, pairing.wide_bins))
        longest_s = pairing.protocol.measures.cumulant_s
        found = cumulant_density(spectra, pairing.layout, self.counts, longest_s, result.alpha)
        return replace(found, limit=found.limit * np.sqrt(result.level_factor * self.burst_factor))

    def _halves(self, result: PairResult) -> tuple[Half, ...]:
        counts = np.cumsum([block.counts[self.pair] for block in self.slow_sums.blocks])
        middle = int(np.abs(2 * counts - counts[-1]).argmin())
        spectra = np.array([block.spectra[:, :, self.pair] for block in self.slow_sums.blocks])
        steady, halves = result.effective_segments * result.level_factor, []
        for blocks, count in zip(np.split(spectra, [middle + 1]), np.diff([0, *counts[[middle, -1]]]), strict=True):
            band, (products, _, _) = blocks.sum(axis=0)[:, :-1], blocks.sum(axis=0)[:, -1].real
            effective = steady * count / counts[-1]
            if result.level_factor > 1 and count:
                effective /= max(1.0, count * products / band[1:].real.sum(axis=1).prod())
            if effective < FEWEST_SEGMENTS:
                return ()
            halves.append(Half(coherence_of(band), float(effective)))
        return tuple(halves)

    def _partial(self, result: PairResult) -> Partial | None:
        pairing, slow_sums, pair = self.pairing, self.slow_sums, self.pair
        if pairing.partial is None or not isinstance(slow_sums.partial, np.ndarray):
            return None
        effective = result.effective_segments * np.asarray(slow_sums.partial_counts)[pair] / result.segments - 1
        if effective < FEWEST_SEGMENTS or pairing.partial in (pairing.x[pair], pairing.y[pair]):
            return None
        values = partial_coherence(slow_sums.partial[:, :, pair])
        return Partial(
            pairing.rows[pairing.partial].channel.name,
            values,
            bin_limit(effective, result.alpha),
            optional(values[pairing.layout.band].mean()),
            band_limit(effective, effective_bins(result.bin_correlation), result.alpha),
        )

    def _signals(self, stored: Sequence[StoredSpectra], axis: int) -> tuple[Array, Array] | None:
        """The segments of x and of y in which both were good, if they are enough."""
        rows = self.pairing.x[self.pair], self.pairing.y[self.pair]
        kept = [each.values for each in stored if each.good[rows[0]] and each.good[rows[1]]]
        x, y = (np.array([values.take(row, axis) for values in kept]) for row in rows)
        return (x, y) if len(kept) >= _FEWEST_TO_PERMUTE else None

    def _surrogates(self, result: PairResult) -> SurrogateLimits | None:
        if (signals := self._signals(self.slow_sums.coefficients, axis=2)) is None:
            return None
        measures, band = self.pairing.protocol.measures, self.pairing.layout.band
        # Random phases leave each segment's level in its place, so they allow for the levels by themselves.
        effective = result.effective_segments * (result.level_factor if measures.surrogates == "phase" else 1)
        found = surrogate_limits(*signals, measures.surrogates, measures.permutations, effective, band, result.alpha)
        if measures.surrogates == "shuffle" and self.burst_factor > 1:  # a shuffle parts the shared bursts
            return replace(found, band_limit=max(found.band_limit, result.band.limit or 0.0))
        return found

    def _granger(self, result: PairResult) -> Granger | str | None:
        if (signals := self._signals(self.slow_sums.samples, axis=0)) is None:
            return None
        layout, measures = self.pairing.layout, self.pairing.protocol.measures
        cycles = result.frequencies / float(self.pairing.granger_ratio * layout.rate_hz)
        if cycles[-1] >= 0.5:
            return "measures.granger_rate_hz is below twice spectrum.high_hz."
        order, levels = measures.granger_order, result.level_factor * self.burst_factor
        found = granger(*signals, order, cycles, layout.band, measures.permutations, result.alpha, levels)
        return found or "The fit is ill-conditioned, as it is after a steep low-pass. Lower measures.granger_rate_hz."
