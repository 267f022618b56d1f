"""One pair's slower measures, from the details that were gathered for them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rtcoh.arrays import Array, Ints
from rtcoh.engine.pair import Extras, PairResult, Partial
from rtcoh.engine.rows import Pairing
from rtcoh.measures.cumulant import Cumulant, cumulant_density
from rtcoh.measures.granger import Granger, granger
from rtcoh.measures.intervals import change_z, coherence_of, partial_coherence
from rtcoh.measures.limits import FEWEST_SEGMENTS, band_limit, bin_limit, effective_bins
from rtcoh.measures.surrogates import SurrogateLimits, surrogate_limits
from rtcoh.plain import optional
from rtcoh.spectra.details import Details, Stored

_FEWEST_TO_PERMUTE = 10


@dataclass(frozen=True)
class SlowMeasures:
    """`counts` are the pair's own, from a Tally."""

    pairing: Pairing
    details: Details
    pair: int
    counts: Ints

    def __call__(self, result: PairResult) -> Extras:
        if result.limit is None:
            return Extras()
        peaks = []
        for low_hz, high_hz in self.pairing.protocol.measures.peak_bands:
            values = result.coherence[(result.frequencies >= low_hz) & (result.frequencies < high_hz)]
            best = float(np.fmax.reduce(values, initial=0.0))
            peaks.append({"low": low_hz, "high": high_hz, "peak": best if best > result.limit else None})
        return Extras(
            self._cumulant(result),
            self._split_half(result),
            self._partial(result),
            self._granger(result),
            self._surrogates(result),
            tuple(peaks),
        )

    def _cumulant(self, result: PairResult) -> Cumulant | None:
        pairing = self.pairing
        if not isinstance(self.details.wide, np.ndarray):
            return None
        spectra = self.details.wide[:, :, self.pair].copy()
        spectra[0] *= np.exp(-1j * pairing.added_phase(self.pair, pairing.wide_bins))
        longest_s = pairing.protocol.measures.cumulant_s
        return cumulant_density(spectra, pairing.layout, self.counts, longest_s, result.alpha)

    def _split_half(self, result: PairResult) -> float | None:
        counts = np.cumsum([block.counts[self.pair] for block in self.details.blocks])
        middle = int(np.abs(2 * counts - counts[-1]).argmin())
        share, effective = counts[middle] / counts[-1], result.effective_segments
        if min(share, 1 - share) * effective < FEWEST_SEGMENTS:
            return None
        spectra = np.array([block.spectra[:, :, self.pair] for block in self.details.blocks])
        first, second = (coherence_of(half.sum(axis=0)) for half in np.split(spectra, [middle + 1]))
        return optional(change_z(first, second, (share * effective, (1 - share) * effective), result.bin_correlation))

    def _partial(self, result: PairResult) -> Partial | None:
        pairing, details, pair = self.pairing, self.details, self.pair
        if pairing.partial is None or not isinstance(details.partial, np.ndarray):
            return None
        effective = result.effective_segments * np.asarray(details.partial_counts)[pair] / result.segments - 1
        if effective < FEWEST_SEGMENTS or pairing.partial in (pairing.x[pair], pairing.y[pair]):
            return None
        values = partial_coherence(details.partial[:, :, pair])
        return Partial(
            pairing.rows[pairing.partial].channel.name,
            values,
            bin_limit(effective, result.alpha),
            optional(values[pairing.layout.band].mean()),
            band_limit(effective, effective_bins(result.bin_correlation), result.alpha),
        )

    def _signals(self, stored: Sequence[Stored], axis: int) -> tuple[Array, Array] | None:
        """The segments of x and of y in which both were good, if they are enough."""
        rows = self.pairing.x[self.pair], self.pairing.y[self.pair]
        kept = [each.values for each in stored if each.good[rows[0]] and each.good[rows[1]]]
        x, y = (np.array([values.take(row, axis) for values in kept]) for row in rows)
        return (x, y) if len(kept) >= _FEWEST_TO_PERMUTE else None

    def _surrogates(self, result: PairResult) -> SurrogateLimits | None:
        if (signals := self._signals(self.details.coefficients, axis=2)) is None:
            return None
        measures, band = self.pairing.protocol.measures, self.pairing.layout.band
        return surrogate_limits(
            *signals, measures.surrogates, measures.permutations, result.effective_segments, band, result.alpha
        )

    def _granger(self, result: PairResult) -> Granger | str | None:
        if (signals := self._signals(self.details.samples, axis=0)) is None:
            return None
        layout, measures = self.pairing.layout, self.pairing.protocol.measures
        cycles = result.frequencies / float(self.pairing.granger_ratio * layout.rate_hz)
        if cycles[-1] >= 0.5:
            return "measures.granger_rate_hz is below twice spectrum.high_hz."
        found = granger(*signals, measures.granger_order, cycles, layout.band, measures.permutations, result.alpha)
        return found or "The fit is ill-conditioned, as it is after a steep low-pass. Lower measures.granger_rate_hz."
