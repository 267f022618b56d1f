"""From sums that no longer change to each pair's result. No pair is worked out until it is asked for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import overload

import numpy as np

from rtcoh.analyses.coherence.band import BandBins
from rtcoh.analyses.coherence.estimate import Estimate
from rtcoh.analyses.coherence.judgement import Judgement
from rtcoh.analyses.coherence.pair import BandResult, PairResult
from rtcoh.analyses.coherence.pairing import Pairing
from rtcoh.analyses.coherence.slow_measures import SlowMeasurer
from rtcoh.analyses.coherence.totals import Totals
from rtcoh.basics.arrays import Ints
from rtcoh.basics.json_values import optional
from rtcoh.maths.measures.change import InBand
from rtcoh.maths.measures.delay import delay_in_band
from rtcoh.maths.measures.limits import above_chance, revealing_strength
from rtcoh.maths.measures.verdict import Verdict

_LARGEST_LOG = 690.0


def evidence_of(log_evidence: float) -> float:
    return float(np.exp(min(log_evidence, _LARGEST_LOG)))


@dataclass(frozen=True)
class JudgedBand:
    """One band of all pairs."""

    band: BandBins
    estimate: Estimate
    verdict: Verdict
    judgement: Judgement


Judging = Callable[[int, Estimate], tuple[Verdict, Judgement]]
"""From a band's place and its estimate."""


class PairResults(Sequence[PairResult]):
    """The results of all pairs. `offered` counts the segments that were left out too."""

    def __init__(
        self, pairing: Pairing, bands: Sequence[BandBins], totals: Totals, offered: int, judging: Judging
    ) -> None:
        self._pairing, self._bands, self._totals, self._offered = pairing, bands, totals, offered
        self._judging, self.names = judging, pairing.pairs
        self.estimate = Estimate.of(pairing, bands[0], totals.sums, totals.counts)
        self.verdict, self.judgement = judging(0, self.estimate)
        # As the devices are tied now. The pairs are worked out later, perhaps on another thread.
        kinds = {row.timed_as: row for row in pairing.rows}
        self._delay_doubts = {(a, b): one.delay_doubt(other) for a, one in kinds.items() for b, other in kinds.items()}
        self._made: dict[int, PairResult] = {}

    @cached_property
    def bands(self) -> list[JudgedBand]:
        found = [JudgedBand(self._bands[0], self.estimate, self.verdict, self.judgement)]
        for place, band in enumerate(self._bands[1:], 1):
            estimate = self.estimate.for_band(band, self._totals.sums, self._totals.counts)
            found.append(JudgedBand(band, estimate, *self._judging(place, estimate)))
        return found

    def in_band(self, place: int) -> InBand:
        band, limits = self.bands[place].band, self.bands[place].estimate.limits
        correlations = band.chance.bin_correlations(self._totals.counts, limits.burst_factor)
        return InBand(self.estimate.coherence[:, band.layout.band], limits.effective_segments, correlations)

    @property
    def left_out(self) -> Ints:
        return self._offered - self.estimate.limits.segments

    def __len__(self) -> int:
        return len(self._pairing.pairs)

    @overload
    def __getitem__(self, index: int) -> PairResult: ...
    @overload
    def __getitem__(self, index: slice) -> list[PairResult]: ...
    def __getitem__(self, index: int | slice) -> PairResult | list[PairResult]:
        if isinstance(index, slice):
            return [self[at] for at in range(len(self))[index]]
        pair = range(len(self))[index]
        if pair not in self._made:
            self._made[pair] = self._result(pair)
        return self._made[pair]

    def _result(self, pair: int) -> PairResult:
        pairing, layout, limits = self._pairing, self._pairing.layout, self.estimate.limits
        coherence = self.estimate.coherence[pair]
        spectra = self._totals.sums.spectra(pair, pairing.x[pair], pairing.y[pair])
        cross, power_x, power_y = (
            spectra[0][: len(coherence)],
            spectra[1][: len(coherence)],
            spectra[2][: len(coherence)],
        )
        added = pairing.added_phase(pair, layout.bins)
        known = not np.isnan(limits.bin[pair])
        density = 2 / (limits.segments[pair] * self._bands[0].chance.energy * layout.rate_hz) if known else np.nan
        counts, alpha = self._totals.counts[:, min(pair, self._totals.counts.shape[1] - 1)], pairing.protocol.band.alpha
        bands, burst_factor = tuple(self._band(pair, each, counts) for each in self.bands), limits.burst_factor[pair]
        correlation, delay_s = np.array(bands[0].bin_correlation), None
        if self.estimate.band_mean[pair] > limits.band[pair]:
            effective = limits.effective_segments[pair]
            delay_s = delay_in_band(cross, coherence, added, layout, effective, correlation, alpha)
        x, y = pairing.rows[pairing.x[pair]].timed_as, pairing.rows[pairing.y[pair]].timed_as
        return PairResult(
            *pairing.pairs[pair],
            frequencies=layout.frequencies_hz,
            coherence=coherence,
            coherency=np.sqrt(coherence) * np.exp(1j * (np.angle(cross) - added)),
            power_x=power_x * density,
            power_y=power_y * density,
            segments=int(limits.segments[pair]),
            left_out=self._offered - int(limits.segments[pair]),
            good_s=float(limits.good_s[pair]),
            effective_segments=float(limits.effective_segments[pair]),
            level_factor=float(limits.level_factor[pair]),
            bin_correlation=correlation,
            alpha=alpha,
            limit=optional(limits.bin[pair]),
            delay_ms=None if delay_s is None else 1000 * delay_s[0],
            delay_reach_ms=None if delay_s is None else 1000 * delay_s[1],
            delay_trusted=self._delay_doubts[x, y] is None,
            delay_doubt=self._delay_doubts[x, y],
            band=bands[0],
            bands=bands,
            _slow=SlowMeasurer(pairing, self._totals, pair, counts, burst_factor) if self._totals.slow_parts else None,
        )

    def _band(self, pair: int, judged: JudgedBand, counts: Ints) -> BandResult:
        settings, band, limits, verdict = (
            self._pairing.protocol.band,
            judged.band,
            judged.estimate.limits,
            judged.verdict,
        )
        layout, known = band.layout, not np.isnan(limits.bin[pair])
        values, mean = self.estimate.coherence[pair, layout.band], optional(judged.estimate.band_mean[pair])
        detectable = family_detectable = needed_s = None
        if mean is not None:
            effective, bins = limits.effective_segments[pair], float(limits.effective_bins[pair])
            strengths = [revealing_strength(bins, each) for each in (settings.alpha, band.chance.family_alpha)]
            detectable, family_detectable = (float(each / (effective + each)) for each in strengths)
            # With very few segments the χ² falls short.
            family_detectable = max(family_detectable, float(above_chance(limits.family[pair], effective)))
            needed_s = float(strengths[0] * (1 / settings.expected - 1) * limits.good_s[pair] / effective)
        outcomes, doubts = judged.judgement.outcomes, judged.judgement.doubts
        return BandResult(
            low=band.edges_hz[0],
            high=band.edges_hz[1],
            mean=mean,
            limit=optional(limits.band[pair]),
            peak=optional(values.max()),
            peak_hz=None if mean is None else float(layout.frequencies_hz[layout.band][values.argmax()]),
            decided_at_s=optional(verdict.decided_at_s[pair]),
            family_decided_at_s=optional(verdict.family_decided_at_s[pair]),
            evidence=evidence_of(verdict.log_evidence[pair]),
            detectable=detectable,
            needed_s=needed_s,
            family_limit=optional(limits.family[pair]),
            family_detectable=family_detectable,
            outcome=outcomes.word(pair),
            because=outcomes.because(pair),
            doubts={code: float(each[pair]) for code, each in doubts.items() if each[pair]},
            area=optional(np.maximum(values - limits.bin[pair], 0).sum() * layout.rate_hz / layout.length),
            effective_segments=float(limits.effective_segments[pair]),
            bin_correlation=tuple(
                band.chance.bin_correlation(counts, limits.burst_factor[pair]).tolist() if known else ()
            ),
        )
