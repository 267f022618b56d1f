"""From sums that no longer change to each pair's result. Nothing is worked out until it is asked for."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import overload

import numpy as np

from rtcoh.arrays import Complexes, Floats, Ints, frozen
from rtcoh.engine.result import BandResult, Extras, PairResult, Partial
from rtcoh.engine.rows import Pairing
from rtcoh.measures.cumulant import cumulant_density
from rtcoh.measures.delay import estimate_delay, sharpened, sharpened_covariance
from rtcoh.measures.granger import Granger, granger
from rtcoh.measures.intervals import change_z, coherence_of, partial_coherence
from rtcoh.measures.limits import FEWEST_SEGMENTS, Limits, band_limit, bin_limit, revealing_strength
from rtcoh.measures.surrogates import SurrogateLimits, surrogate_limits
from rtcoh.measures.verdict import Verdict
from rtcoh.plain import optional
from rtcoh.spectra.details import Details, Stored
from rtcoh.spectra.sums import Sums

_LARGEST_LOG = 690.0
_FEWEST_TO_PERMUTE = 10


def evidence_of(log_evidence: float) -> float:
    return float(np.exp(min(log_evidence, _LARGEST_LOG)))


@dataclass(frozen=True)
class Estimate:
    """Coherence of all pairs. NaN means "not yet", or that a channel has no signal."""

    coherence: Floats
    band_mean: Floats
    limits: Limits

    @classmethod
    def of(cls, pairing: Pairing, sums: Sums, counts: Ints) -> "Estimate":
        limits = pairing.chance.limits(counts, len(pairing.pairs))
        coherence = sums.coherence()
        np.minimum(coherence, 1.0, out=coherence)
        coherence[np.isnan(limits.bin)] = np.nan
        if pairing.top_hz.min() < np.inf:
            coherence[pairing.layout.frequencies_hz > pairing.top_hz[:, None]] = np.nan
        return cls(frozen(coherence), coherence[:, pairing.layout.band].mean(axis=1), limits)


class Readout(Sequence[PairResult]):
    def __init__(
        self, pairing: Pairing, sums: Sums, counts: Ints, offered: int, verdict: Verdict, details: Details | None
    ) -> None:
        self._pairing, self._sums, self._offered, self._details = pairing, sums, offered, details
        self._counts = counts
        self.verdict = verdict
        self._groups = [row.clock_group() for row in pairing.rows]
        self._made: dict[int, PairResult] = {}

    @cached_property
    def estimate(self) -> Estimate:
        return Estimate.of(self._pairing, self._sums, self._counts)

    @cached_property
    def _spectra(self) -> tuple[Complexes, Floats, Floats]:
        return self._sums.spectra()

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

    def _counts_of(self, pair: int) -> Ints:
        return self._counts[:, min(pair, self._counts.shape[1] - 1)]

    def _result(self, pair: int) -> PairResult:
        pairing, layout, limits = self._pairing, self._pairing.layout, self.estimate.limits
        coherence, (cross, power_x, power_y) = self.estimate.coherence[pair], (each[pair] for each in self._spectra)
        added = pairing.added_phase(pair, layout.bins)
        known = not np.isnan(limits.bin[pair])
        density = 2 / (limits.segments[pair] * pairing.chance.energy * layout.rate_hz) if known else np.nan
        delay_s = None
        if self.estimate.band_mean[pair] > limits.band[pair]:
            phase = (np.angle(sharpened(cross, layout)) - added)[layout.band]
            delay_s = estimate_delay(
                np.sqrt(coherence[layout.band]) * np.exp(1j * phase),
                layout.frequencies_hz[layout.band],
                limits.effective_segments[pair],
                limits.bin[pair],
                sharpened_covariance(pairing.chance.bin_correlation(self._counts_of(pair)), layout),
                pairing.protocol.band.alpha,
            )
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
            bin_correlation=pairing.chance.bin_correlation(self._counts_of(pair)) if known else np.empty(0),
            alpha=pairing.protocol.band.alpha,
            limit=optional(limits.bin[pair]),
            delay_ms=None if delay_s is None else 1000 * delay_s[0],
            delay_reach_ms=None if delay_s is None else 1000 * delay_s[1],
            delay_trusted=self._groups[pairing.x[pair]] == self._groups[pairing.y[pair]],
            band=self._band(pair),
            work_out=None if self._details is None else partial(self._extras, self._details, pair) if known else Extras,
        )

    def _band(self, pair: int) -> BandResult:
        settings, layout, limits = self._pairing.protocol.band, self._pairing.layout, self.estimate.limits
        values, mean = self.estimate.coherence[pair, layout.band], optional(self.estimate.band_mean[pair])
        detectable = needed_s = None
        if mean is not None:
            strength, effective = (
                revealing_strength(float(limits.effective_bins[pair]), settings.alpha),
                limits.effective_segments[pair],
            )
            detectable = float(strength / (effective + strength))
            needed_s = float(strength * (1 / settings.expected - 1) * limits.good_s[pair] / effective)
        return BandResult(
            low=settings.low_hz,
            high=settings.high_hz,
            mean=mean,
            limit=optional(limits.band[pair]),
            peak=optional(values.max()),
            peak_hz=None if mean is None else float(layout.frequencies_hz[layout.band][values.argmax()]),
            decided_at_s=optional(self.verdict.decided_at_s[pair]),
            family_decided_at_s=optional(self.verdict.family_decided_at_s[pair]),
            evidence=evidence_of(self.verdict.log_evidence[pair]),
            detectable=detectable,
            needed_s=needed_s,
        )

    def _extras(self, details: Details, pair: int) -> Extras:
        pairing, protocol = self._pairing, self._pairing.protocol
        cumulant = None
        if isinstance(details.wide, np.ndarray):
            spectra = details.wide[:, :, pair].copy()
            spectra[0] *= np.exp(-1j * pairing.added_phase(pair, pairing.wide_bins))
            cumulant = cumulant_density(
                spectra, pairing.layout, self._counts_of(pair), protocol.measures.cumulant_s, protocol.band.alpha
            )
        result = self[pair]
        peaks = []
        for low_hz, high_hz in protocol.measures.peak_bands:
            values = result.coherence[(result.frequencies >= low_hz) & (result.frequencies < high_hz)]
            best = float(np.fmax.reduce(values, initial=0.0))
            peaks.append({"low": low_hz, "high": high_hz, "peak": best if best > (result.limit or 1) else None})
        slow = self._granger(details, pair), self._surrogates(details, pair)
        return Extras(cumulant, self._split_half(details, pair), self._partial(details, pair), *slow, tuple(peaks))

    def _split_half(self, details: Details, pair: int) -> float | None:
        counts = np.cumsum([block.counts[pair] for block in details.blocks])
        middle = int(np.abs(2 * counts - counts[-1]).argmin())
        share, effective = counts[middle] / counts[-1], self.estimate.limits.effective_segments[pair]
        if min(share, 1 - share) * effective < FEWEST_SEGMENTS:
            return None
        spectra = np.array([block.spectra[:, :, pair] for block in details.blocks])
        first, second = (coherence_of(half.sum(axis=0)) for half in np.split(spectra, [middle + 1]))
        return optional(
            change_z(first, second, (share * effective, (1 - share) * effective), self[pair].bin_correlation)
        )

    def _partial(self, details: Details, pair: int) -> Partial | None:
        pairing, limits = self._pairing, self.estimate.limits
        if pairing.partial is None or not isinstance(details.partial, np.ndarray):
            return None
        effective = (
            limits.effective_segments[pair] * np.asarray(details.partial_counts)[pair] / limits.segments[pair] - 1
        )
        if effective < FEWEST_SEGMENTS or pairing.partial in (pairing.x[pair], pairing.y[pair]):
            return None
        values, alpha = partial_coherence(details.partial[:, :, pair]), pairing.protocol.band.alpha
        mean, in_band = values[pairing.layout.band].mean(), band_limit(effective, limits.effective_bins[pair], alpha)
        return Partial(
            pairing.rows[pairing.partial].channel.name, values, bin_limit(effective, alpha), optional(mean), in_band
        )

    def _stored(self, stored: Sequence[Stored], pair: int, axis: int) -> list[np.ndarray] | None:
        rows = self._pairing.x[pair], self._pairing.y[pair]
        kept = [each.values for each in stored if each.good[rows[0]] and each.good[rows[1]]]
        return (
            [np.array([values.take(row, axis) for values in kept]) for row in rows]
            if len(kept) >= _FEWEST_TO_PERMUTE
            else None
        )

    def _surrogates(self, details: Details, pair: int) -> SurrogateLimits | None:
        if (signals := self._stored(details.coefficients, pair, axis=2)) is None:
            return None
        protocol, effective = self._pairing.protocol, self.estimate.limits.effective_segments[pair]
        x, y = signals
        return surrogate_limits(
            x,
            y,
            protocol.measures.surrogates,
            protocol.measures.permutations,
            effective,
            self._pairing.layout.band,
            protocol.band.alpha,
        )

    def _granger(self, details: Details, pair: int) -> Granger | str | None:
        if (signals := self._stored(details.samples, pair, axis=0)) is None:
            return None
        pairing, measures = self._pairing, self._pairing.protocol.measures
        cycles = pairing.layout.frequencies_hz / pairing.granger_rate_hz
        if cycles[-1] >= 0.5:
            return "measures.granger_rate_hz is below twice spectrum.high_hz."
        x, y = signals
        found = granger(
            x,
            y,
            measures.granger_order,
            cycles,
            pairing.layout.band,
            measures.permutations,
            pairing.protocol.band.alpha,
        )
        return found or "The fit is ill-conditioned, as it is after a steep low-pass. Lower measures.granger_rate_hz."
