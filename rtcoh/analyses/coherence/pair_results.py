"""Makes each pair's result from sums that do not change any more. No pair is computed until it is asked for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, overload

import numpy as np

from rtcoh.analyses.coherence.band import BandBins
from rtcoh.analyses.coherence.estimate import Estimate
from rtcoh.analyses.coherence.judgement import Judgement
from rtcoh.analyses.coherence.pair import BandResult, PairResult
from rtcoh.analyses.coherence.pairing import Pairing
from rtcoh.analyses.coherence.slow_measures import SlowMeasurer
from rtcoh.analyses.coherence.totals import Totals
from rtcoh.basics.arrays import Ints
from rtcoh.basics.json_values import finite_or_none
from rtcoh.maths.measures.change import InBand
from rtcoh.maths.measures.delay import delay_in_band
from rtcoh.maths.measures.limits import bias_corrected_coherence, detectable_effect_size
from rtcoh.maths.measures.verdict import Verdict

_LARGEST_LOG = 690.0
"""Its exponential, about 1e300, is still a finite float, as JSON needs."""


def evidence_of(log_evidence: float) -> float:
    """Return the sequential test's evidence from its logarithm, capped so that it stays finite."""
    return float(np.exp(min(log_evidence, _LARGEST_LOG)))


@dataclass(frozen=True)
class JudgedBand:
    """One band of all pairs: its bins, its estimate, the sequential test's verdict, and the outcomes' judgement."""

    band: BandBins
    estimate: Estimate
    verdict: Verdict
    judgement: Judgement


Judging = Callable[[int, Estimate], tuple[Verdict, Judgement]]
"""Tests and judges all pairs in one band, given that band's index and its estimate."""


class _Sensitivity(NamedTuple):
    """What one pair's data could have detected in one band. The fields are those of a `BandResult`."""

    detectable: float | None = None
    family_detectable: float | None = None
    needed_s: float | None = None


class PairResults(Sequence[PairResult]):
    """The results of all pairs, as a sequence whose items are computed on first use, by any thread.

    Parameters
    ----------
    pairing : Pairing
    bands : sequence of BandBins
        The main band, and then any further ones.
    totals : Totals
        The sums of the segments that were used.
    offered : int
        How many segments there were, including the excluded ones.
    judging : callable
        Tests and judges a band.

    Attributes
    ----------
    names : sequence of (str, str)
        The channels of each pair.
    estimate, verdict, judgement
        Those of the main band. `bands` has them for every band.
    """

    def __init__(
        self, pairing: Pairing, bands: Sequence[BandBins], totals: Totals, offered: int, judging: Judging
    ) -> None:
        self._pairing = pairing
        self._bands = bands
        self._totals = totals
        self._offered = offered
        self._judging = judging
        self.names = pairing.pairs
        self.estimate = Estimate.of(pairing, bands[0], totals.sums, totals.counts)
        self.verdict, self.judgement = judging(0, self.estimate)
        # How the devices are synchronised is noted at once, because the pairs are computed later, when it may differ.
        # Rows that are timed alike share an answer, so one of each is enough.
        by_timing = {row.timed_as: row for row in pairing.rows}
        self._delay_doubts = {
            (x_timing, y_timing): x_row.delay_doubt(y_row)
            for x_timing, x_row in by_timing.items()
            for y_timing, y_row in by_timing.items()
        }
        self._computed: dict[int, PairResult] = {}

    @cached_property
    def bands(self) -> list[JudgedBand]:
        """For each band, the main one first: all pairs' coherence and limits, sequential test, and outcomes."""
        judged = [JudgedBand(self._bands[0], self.estimate, self.verdict, self.judgement)]
        for index, band in enumerate(self._bands[1:], 1):
            estimate = self.estimate.for_band(band, self._totals.sums, self._totals.counts)
            verdict, judgement = self._judging(index, estimate)
            judged.append(JudgedBand(band, estimate, verdict, judgement))
        return judged

    def in_band(self, index: int) -> InBand:
        """Return all pairs' coherence at the bins of the band with this index, for a comparison of conditions.

        It comes with the effective numbers of segments, and the correlations between bins.
        """
        band = self.bands[index].band
        limits = self.bands[index].estimate.limits
        correlations = band.chance.bin_correlations(self._totals.counts, limits.burst_factor)
        return InBand(self.estimate.coherence[:, band.layout.band], limits.effective_segments, correlations)

    @property
    def left_out(self) -> Ints:
        """How many segments were excluded from each pair."""
        return self._offered - self.estimate.limits.segments

    def __len__(self) -> int:
        return len(self._pairing.pairs)

    @overload
    def __getitem__(self, index: int) -> PairResult: ...
    @overload
    def __getitem__(self, index: slice) -> list[PairResult]: ...
    def __getitem__(self, index: int | slice) -> PairResult | list[PairResult]:
        # Indexing a range resolves negative indexes, and raises the IndexError that ends an iteration.
        if isinstance(index, slice):
            return [self[pair] for pair in range(len(self))[index]]
        pair = range(len(self))[index]
        if pair not in self._computed:
            self._computed[pair] = self._pair_result(pair)
        return self._computed[pair]

    def _pair_result(self, pair: int) -> PairResult:
        """Compute the result of the pair with this index. Its slower measures still wait until they are wanted."""
        pairing = self._pairing
        layout = pairing.layout
        limits = self.estimate.limits
        alpha = pairing.protocol.band.alpha
        coherence = self.estimate.coherence[pair]
        x, y = pairing.pairs[pair]

        # After the spectrum's bins, the sums have rows for the bands' levels and for the checks.
        spectra = self._totals.sums.spectra(pair, pairing.x[pair], pairing.y[pair])
        cross = spectra[0][: len(coherence)]
        power_x = spectra[1][: len(coherence)]
        power_y = spectra[2][: len(coherence)]
        added_phase = pairing.added_phase(pair, layout.bins)
        to_density = np.nan  # the factor from a sum of squares to a one-sided spectral density
        if not np.isnan(limits.bin[pair]):
            to_density = 2 / (limits.segments[pair] * self._bands[0].chance.energy * layout.rate_hz)

        counts = self._totals.counts[:, min(pair, self._totals.counts.shape[1] - 1)]  # one column may serve all
        bands = tuple(self._band_result(pair, judged, counts) for judged in self.bands)
        bin_correlation = np.array(bands[0].bin_correlation)

        delay_s = None  # the delay and the half-width of its interval
        if self.estimate.band_mean[pair] > limits.band[pair]:
            delay_s = delay_in_band(
                cross,
                coherence,
                added_phase,
                layout,
                effective_segments=limits.effective_segments[pair],
                bin_correlation=bin_correlation,
                alpha=alpha,
            )
        x_row = pairing.rows[pairing.x[pair]]
        y_row = pairing.rows[pairing.y[pair]]
        delay_doubt = self._delay_doubts[x_row.timed_as, y_row.timed_as]

        slow_measurer = None
        if self._totals.slow_parts:
            slow_measurer = SlowMeasurer(pairing, self._totals, pair, counts, limits.burst_factor[pair])
        return PairResult(
            x=x,
            y=y,
            frequencies=layout.frequencies_hz,
            coherence=coherence,
            coherency=np.sqrt(coherence) * np.exp(1j * (np.angle(cross) - added_phase)),
            power_x=power_x * to_density,
            power_y=power_y * to_density,
            segments=int(limits.segments[pair]),
            left_out=self._offered - int(limits.segments[pair]),
            good_s=float(limits.good_s[pair]),
            effective_segments=float(limits.effective_segments[pair]),
            level_factor=float(limits.level_factor[pair]),
            bin_correlation=bin_correlation,
            alpha=alpha,
            limit=finite_or_none(limits.bin[pair]),
            delay_ms=None if delay_s is None else 1000 * delay_s[0],
            delay_reach_ms=None if delay_s is None else 1000 * delay_s[1],
            delay_trusted=delay_doubt is None,
            delay_doubt=delay_doubt,
            band=bands[0],
            bands=bands,
            _slow=slow_measurer,
        )

    def _band_result(self, pair: int, judged: JudgedBand, counts: Ints) -> BandResult:
        """Return the mean coherence, limits, tests and outcome of the pair with this index, in the band `judged`.

        `counts` are that pair's numbers of segments and of their overlaps, as in `Totals`.
        """
        band = judged.band
        layout = band.layout
        limits = judged.estimate.limits
        verdict = judged.verdict
        outcomes = judged.judgement.outcomes
        in_band = self.estimate.coherence[pair, layout.band]
        mean = finite_or_none(judged.estimate.band_mean[pair])
        sensitivity = _Sensitivity() if mean is None else self._sensitivity(pair, judged)
        bin_correlation: tuple[float, ...] = ()
        if not np.isnan(limits.bin[pair]):
            bin_correlation = tuple(band.chance.bin_correlation(counts, limits.burst_factor[pair]).tolist())
        return BandResult(
            low=band.edges_hz[0],
            high=band.edges_hz[1],
            mean=mean,
            limit=finite_or_none(limits.band[pair]),
            peak=finite_or_none(in_band.max()),
            peak_hz=None if mean is None else float(layout.frequencies_hz[layout.band][in_band.argmax()]),
            decided_at_s=finite_or_none(verdict.decided_at_s[pair]),
            family_decided_at_s=finite_or_none(verdict.family_decided_at_s[pair]),
            evidence=evidence_of(verdict.log_evidence[pair]),
            detectable=sensitivity.detectable,
            needed_s=sensitivity.needed_s,
            family_limit=finite_or_none(limits.family[pair]),
            family_detectable=sensitivity.family_detectable,
            outcome=outcomes.word(pair),
            because=outcomes.because(pair),
            doubts={code: float(bias[pair]) for code, bias in judged.judgement.doubts.items() if bias[pair]},
            area=finite_or_none(np.maximum(in_band - limits.bin[pair], 0).sum() * layout.rate_hz / layout.length),
            effective_segments=float(limits.effective_segments[pair]),
            bin_correlation=bin_correlation,
        )

    def _sensitivity(self, pair: int, judged: JudgedBand) -> _Sensitivity:
        """Return the smallest mean coherence in a band that a pair's data would detect with 80 % power.

        It is given for the pair alone and corrected for all tests, and then come the seconds of good data that the
        protocol's expected coherence needs for the pair alone.
        """
        settings = self._pairing.protocol.band
        limits = judged.estimate.limits
        segments = limits.effective_segments[pair]
        bins = float(limits.effective_bins[pair])
        # With L effective segments, a coherence C is detected with 80 % power once L C / (1 − C) has this strength.
        strength = detectable_effect_size(bins, settings.alpha)
        family_strength = detectable_effect_size(bins, judged.band.chance.family_alpha)
        family_detectable = float(family_strength / (segments + family_strength))
        # With very few segments, the χ² approximation behind the strength falls short of the limit itself.
        corrected_limit = float(bias_corrected_coherence(limits.family[pair], segments))
        return _Sensitivity(
            detectable=float(strength / (segments + strength)),
            family_detectable=max(family_detectable, corrected_limit),
            needed_s=float(strength * (1 / settings.expected - 1) * limits.good_s[pair] / segments),
        )
