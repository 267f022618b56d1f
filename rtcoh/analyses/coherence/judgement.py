"""Where the tests and the warnings meet: each pair's outcome, and the warnings about pairs."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from rtcoh.analyses.coherence.band import BandBins
from rtcoh.analyses.coherence.estimate import Estimate
from rtcoh.analyses.coherence.faults.artefact_bias import Flanks
from rtcoh.analyses.coherence.faults.checks import SegmentChecks
from rtcoh.analyses.coherence.faults.crosstalk import WORTH_A_WARNING, Shared
from rtcoh.analyses.coherence.faults.pulses import share_pulses
from rtcoh.analyses.coherence.pairing import Pairing
from rtcoh.analyses.coherence.totals import Totals
from rtcoh.basics.arrays import Bools, Floats, Ints
from rtcoh.basics.text import listing
from rtcoh.diagnostics.catalogue import CAUSES
from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.transit import legacy
from rtcoh.maths.measures.limits import above_chance
from rtcoh.maths.measures.outcome import OUTCOMES, Outcomes, could_explain, decide, is_shown
from rtcoh.maths.measures.verdict import Verdict

Faults = Mapping[str, frozenset[str]]
"""By warning code, the channels that have had it."""

_FEW_SEGMENTS = 8.0
_FEW_SHARE = 0.15
_STILL_THERE = 0.25
_GRID_PAIRS, _FOR_A_GRID = 60, " If this is a grid, name it in grid.channels, or use --decompose."


@dataclass(frozen=True)
class Judgement:
    """Each pair's outcome, with the doubts and warnings behind it."""

    outcomes: Outcomes
    doubts: Mapping[str, Floats]
    """By warning code, the band mean above chance that the fault could give each pair."""
    findings: tuple[Finding, ...]

    @classmethod
    def withheld(cls, pairs: int) -> "Judgement":
        """For what is tested only at the end."""
        return cls(Outcomes(np.full(pairs, OUTCOMES.index("undecided")), {}), {}, ())


class Judge:
    """Weighs one band of some totals, once."""

    def __init__(
        self, pairing: Pairing, band: BandBins, totals: Totals, estimate: Estimate, checks: SegmentChecks
    ) -> None:
        self._pairing, self._band, self._estimate, self._crosstalk = pairing, band, estimate, checks.crosstalk
        beside = checks.beside and totals.checks.beside and checks.beside.shared(totals.checks.beside)
        self._beside = beside.strength if beside else 0.0
        self._sums, layout, limits = totals.sums, pairing.layout, estimate.limits
        self._shared = checks.crosstalk.shared(totals.checks.raw)
        # A leak makes the peaks of two channels meet as well.
        self._pulsed = share_pulses(totals.checks.coincidences, layout.length / layout.rate_hz) & ~self._shared.certain
        carrying = band.levels.carrying(totals.sums)
        self._dominated = carrying < np.minimum(_FEW_SEGMENTS, _FEW_SHARE * limits.segments)
        self._flanks = Flanks(band.checked, self._checked_coherence(), limits.effective_segments)
        self._tremor, self._bursts, self._tremor_hz = self._flanks.of_slow_rhythms(self._muscle_power)

    def judgement(self, verdict: Verdict, faults: Faults, final: bool) -> Judgement:
        mean, limits, doubts = self._estimate.band_mean, self._estimate.limits, self._doubts(faults)
        with np.errstate(all="ignore"):
            sizes = above_chance(mean, limits.effective_segments), limits.effective_segments * limits.effective_bins
        settled = final & ~np.isnan(mean) & ~self._dominated.any(axis=0)
        outcomes = decide(is_shown(verdict, mean, limits, final), settled, doubts, *sizes)
        # A band mean that is clearly raised is warned of even where it is not yet a finding.
        raised = mean > limits.family
        matters = {
            code: outcomes.explaining[code] | (raised & could_explain(doubt, *sizes)) for code, doubt in doubts.items()
        }
        return Judgement(outcomes, doubts, tuple(self._findings(matters)))

    def _checked_coherence(self) -> Floats:
        pairing, coherence = self._pairing, self._estimate.coherence
        if self._band.checked == self._band.layout:
            return coherence
        every = self._sums.coherence()[:, pairing.checked_rows]
        unknown = np.isnan(self._estimate.band_mean)[:, None] | (
            self._band.checked.frequencies_hz > pairing.top_hz[:, None]
        )
        return np.where(unknown, np.nan, every)

    def _muscle_power(self, pairs: Ints) -> Floats:
        """(pairs, frequencies up to the band's end): of their muscles, over that in the band. NaN without a muscle."""
        band, rows = self._band.checked.band, np.array([self._pairing.x[pairs], self._pairing.y[pairs]])
        powers, muscles = (
            self._sums.powers(self._pairing.checked_rows[: band.stop], pairs, rows),
            self._pairing.is_muscle[rows][:, None],
        )
        with np.errstate(all="ignore"):
            relative = powers / powers[:, band].mean(axis=1, keepdims=True)
            return np.asarray((relative * muscles).sum(axis=0) / muscles.sum(axis=0)).T

    def _doubts(self, faults: Faults) -> dict[str, Floats]:
        pairing, flanks = self._pairing, self._flanks
        both_muscles = pairing.is_muscle[pairing.x] & pairing.is_muscle[pairing.y]
        doubts = {"mains": flanks.of_mains(), "tremor": self._tremor, "bursts": self._bursts}
        # A leak in a quiet stretch is lost in the whole run's sums, but the sequential test weighs it in full.
        if (strength := np.maximum(self._shared.strength, WORTH_A_WARNING * self._crosstalk.ever)).any():
            doubts["crosstalk"] = flanks.of_crosstalk(strength, both_muscles)
        doubts["dominated"] = self._dominated.all(axis=0).astype(np.float64)

        def having(*codes: str) -> Bools:
            names = frozenset().union(*(faults.get(code, ()) for code in codes))
            if not names:
                return np.zeros((2, len(pairing.x)), bool)
            rows = np.array([not names.isdisjoint((row.channel.name, *row.made_of)) for row in pairing.rows])
            return np.asarray(rows[[pairing.x, pairing.y]])

        # The heart reaches every electrode, so one that shows it is enough. Other faults must be in both.
        struck = {"pulses": self._pulsed, "ecg": having("ecg").any(axis=0)}
        in_both = having("movement", "blink", "clipping").all(axis=0)
        struck |= {code: in_both & having(code).any(axis=0) for code in ("movement", "blink", "clipping")}
        if any(pairs.any() for pairs in struck.values()):
            transients = flanks.of_transients()
            doubts |= {code: pairs * transients for code, pairs in struck.items()}
        # Rectification folds hum to any frequency. A line with a harmonic is a train of pulses.
        lines, comb = flanks.of_lines()
        humming = having("mains").all(axis=0)
        doubts["mains"] = np.maximum(doubts["mains"], lines * humming)
        doubts["pulses"] = np.maximum(doubts.get("pulses", 0), lines * (comb & ~humming & self._crosstalk.checked))
        # Action potentials that leak into the EEG are coherent with their own discharges, at every frequency.
        unexplained = (self._crosstalk.checked | pairing.cortex_with_train) & ~np.any(
            [each > 0 for each in doubts.values()], axis=0
        )
        doubts["broadband"] = np.maximum(flanks.of_broadband(), flanks.of_plateau() * ~both_muscles) * unexplained
        doubts["broadband"] = np.maximum(doubts["broadband"], self._beside * ~self._shared.certain)
        if "unit_quality" in faults:  # a unit that takes others' discharges is coherent with them
            doubts["unit_quality"] = (having("unit_quality").any(axis=0) & pairing.of_two_trains).astype(np.float64)
        known = ~np.isnan(self._estimate.band_mean)
        return {code: np.where(known, doubts[code], 0) for code in CAUSES if code in doubts and doubts[code].any()}

    def _findings(self, matters: Mapping[str, Bools]) -> Iterator[Finding]:
        pairing, nowhere = self._pairing, np.zeros(len(self._pulsed), bool)
        yield from self._crosstalk_findings(matters.get("crosstalk", nowhere))
        tremor = matters.get("tremor", nowhere)
        tremor_hz = np.median(self._tremor_hz[tremor]) if tremor.any() else 0.0
        for code, pairs, what in (
            (
                "pulses",
                self._pulsed | matters.get("pulses", nowhere),
                "small pulses come in both channels at once, and pass for coherence.",
            ),
            ("tremor", tremor, f"the band holds the harmonics of a shared tremor near {tremor_hz:.0f} Hz."),
            ("bursts", matters.get("bursts", nowhere), "both start and stop so sharply that it shows in the band."),
            ("mains", matters.get("mains", nowhere), "both hum, and a line of that hum lies in the band."),
            ("broadband", matters.get("broadband", nowhere), "coherence spreads far wider than a neural rhythm."),
        ):
            if pairs.any():
                names, channels = pairing.named(pairs)
                yield legacy(code, f"{names}: {what} {CAUSES[code].advice}", channels)
        if self._dominated.any():
            rows = np.unique(np.array([pairing.x, pairing.y])[self._dominated])
            channels = tuple(pairing.rows[row].channel.name for row in rows)
            message = (
                f"{listing(channels)}: a few segments hold most of the band's power, and can make or hide coherence."
            )
            yield legacy("dominated", f"{message} {CAUSES['dominated'].advice}", channels)

    def _crosstalk_findings(self, matters: Bools) -> Iterator[Finding]:
        pairing, shared, latest = self._pairing, self._shared, self._crosstalk.latest
        flagged = shared.certain | self._crosstalk.ever | matters
        if not flagged.any():
            return
        now = flagged if latest is None else _still_there(shared, latest)
        both_muscles = pairing.is_muscle[pairing.x] & pairing.is_muscle[pairing.y]
        for pairs, what in (
            (flagged & both_muscles, "crosstalk. Both electrodes see one muscle, or share a noisy reference."),
            (flagged & ~both_muscles, "crosstalk. Muscle activity leaks into the cortical lead, or both share a wire."),
        ):
            if pairs.any():
                names, channels = pairing.named(pairs)
                size = (
                    f"It is enough to explain the band mean{'' if matters[pairs].all() else ' of some'}."
                    if (matters & pairs).any()
                    else ""
                )
                size = (
                    size
                    or "It raises the coherence, but so far explains no finding in the mean over {:g}–{:g} Hz.".format(
                        *self._band.edges_hz
                    )
                )
                message = f"{names}: {what} {size} {CAUSES['crosstalk'].advice}"
                message += _FOR_A_GRID * bool((pairs & both_muscles).sum() > _GRID_PAIRS)
                yield legacy("crosstalk", message, channels, bool(((now | matters) & pairs).any()))


def _still_there(whole: Shared, latest: Shared) -> Bools:
    return np.asarray(latest.certain | (whole.certain & (latest.estimate > _STILL_THERE * whole.estimate)))
