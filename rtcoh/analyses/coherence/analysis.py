"""How coherence plugs into the engine."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from rtcoh.analyses.coherence.conditions import ConditionResult, Conditions
from rtcoh.analyses.coherence.layout import lay_out
from rtcoh.analyses.coherence.pair_results import PairResults, evidence_of
from rtcoh.analyses.coherence.result import CoherenceResult
from rtcoh.analyses.coherence.running import Coherence
from rtcoh.analyses.contract import Draft, Question, Report, Setup, combine_flags
from rtcoh.basics.arrays import Bools
from rtcoh.basics.json_values import optional
from rtcoh.basics.text import listing
from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.transit import legacy
from rtcoh.errors import InputError
from rtcoh.maths.measures.outcome import ranked
from rtcoh.protocol.selection import Pair, channels_of, choose_pairs, matching
from rtcoh.segments.rows import SegmentRows
from rtcoh.streams import CORTICAL


def add_coherence(draft: Draft) -> Draft:
    protocol, kinds = draft.protocol, draft.kinds()
    underived = channels_of(draft.streams).keys() - kinds.keys()
    if lacking := [name for pair in protocol.channels.pairs for name in pair if name in underived]:
        raise InputError(
            f"{listing(lacking)} has too few neighbours for the {protocol.montage.eeg} montage. "
            "Name them in montage.references."
        )
    pairs = choose_pairs(kinds, protocol.channels, draft.usual_pairs)
    pairs += tuple(pair for pair in draft.more_pairs if pair not in pairs and pair[::-1] not in pairs)
    removed = matching(protocol.measures.partial, list(kinds)) if protocol.measures.partial else []
    if len(removed) > 1 or any(pair[0] in removed for pair in draft.more_pairs):
        raise InputError(f"measures.partial takes one channel, but matches {listing(removed)}.")
    measures = [partial(CoherenceAnalysis, pairs, next(iter(removed), None))] if pairs else []
    return replace(
        draft, pairs=pairs, segmented=draft.segmented.union(removed, *pairs), measures=(*draft.measures, *measures)
    )


class CoherenceAnalysis:
    """The measure of coherence. `removed` is the channel that partial coherence takes out."""

    def __init__(self, pairs: tuple[Pair, ...], removed: str | None, setup: Setup) -> None:
        self._pairs, self._states = pairs, [*dict.fromkeys(row.state for row in setup.rows)]
        layout = lay_out(setup.protocol, setup.rate_hz)
        self._coherence = Coherence(setup.rows, pairs, setup.protocol, layout, removed, setup.watched)

    def add(self, rows: SegmentRows) -> Bools:
        segment = rows.segment
        return self._coherence.add(segment.start, segment.part, rows.samples, rows.good, rows.least_filtered, rows.raw)

    def has_decided(self) -> bool:
        """The checks on single channels may be ahead of the segments, by how the input was cut, so they have no say."""
        declared = self._coherence.test.verdict.any_decided_at_s > 0
        return bool(declared and self._coherence.results({}, final=False).judgement.outcomes.are("coherent").any())

    def reject(self, trials: frozenset[int]) -> None:
        self._coherence.reject(trials)

    def report(self, question: Question) -> Report:
        coherence = self._coherence
        faults = combine_flags([*(state.checks.faults for state in self._states), question.flagged])
        now = coherence.state(faults, question.final) if question.about == "screen" else None
        whole = now.pairs if now else coherence.results(faults, question.final)
        findings = [*coherence.checks.findings(), *whole.judgement.findings]
        if now:
            return Report(now, findings + self._at_the_end(whole, now.conditions, findings))
        pairs = coherence.sliding_results(whole) if question.about == "window" else whole
        conditions = Conditions(coherence.conditions(faults, question.final), self._pairs, question.final)
        outcomes = tuple(each.judgement.outcomes for each in whole.bands)
        apart = {c.name: [band.judgement.outcomes for band in c.pairs.bands] for c in conditions.each if question.final}
        result = CoherenceResult(
            self._pairs,
            pairs,
            outcomes,
            ranked([*outcomes, *chain(*apart.values())], pairs.estimate.band_mean),
            optional(whole.verdict.any_decided_at_s),
            evidence_of(whole.verdict.log_mean_evidence),
            coherence.test.name,
            coherence.history(),
            conditions,
            coherence.by_part(running=True),
            tuple(each.estimate.band_mean for each in whole.bands),
            frozenset(row.channel.name for row in coherence.pairing.rows if row.channel.kind in CORTICAL),
            apart,
        )
        findings += self._at_the_end(whole, conditions, findings)
        return Report(result, findings, self._too_short(pairs, question.trials))

    def _at_the_end(self, whole: PairResults, conditions: Conditions, known: Sequence[Finding]) -> list[Finding]:
        """The warnings that only a further band or a single condition has."""
        if not conditions.final:
            return []
        told = {(finding.code, name) for finding in known for name in finding.channels}
        found: list[Finding] = []
        for name, results in [("", whole), *((each.name, each.pairs) for each in conditions.each)]:
            for judged in results.bands:
                band = ["{:g}–{:g} Hz".format(*judged.band.edges_hz)] * (len(whole.bands) > 1)
                where = ", ".join([f"'{name}'"] * bool(name) + band)
                for finding in judged.judgement.findings:
                    if not told >= (about := {(finding.code, channel) for channel in finding.channels}):
                        told |= about
                        found.append(finding.prefixed(f"In {where}: "))
        for each in conditions.each:
            if np.isnan(each.pairs.estimate.band_mean).all():
                found.append(legacy("conditions", f"The condition '{each.name}' has no result: {_why_empty(each)}."))
        return found

    def _too_short(self, results: PairResults, trials: int) -> list[Finding]:
        limits, left_out, pairs = results.estimate.limits, results.left_out, self._pairs
        if not len(empty := np.flatnonzero(np.isnan(limits.bin))):
            return []
        best = empty[limits.segments[empty].argmax()]
        which = "any pair" if len(empty) == len(pairs) else listing((" × ".join(pairs[at]) for at in empty.tolist()), 6)
        cause = f"{left_out[best]} were left out by gaps, flat stretches, artefacts, exclusions, learning or the gate"
        cause = cause if left_out[best] else "the data are too short"
        cause = cause if trials else "no trial began, so check the task and its cues"
        message = f"No coherence for {which}: {limits.segments[best]} usable segments are too few; {cause}."
        return [legacy("short", message)]


def _why_empty(condition: ConditionResult) -> str:
    usable, left_out = condition.pairs.estimate.limits.segments.max(), condition.pairs.left_out.min()
    if left_out:
        return f"{left_out} of its {usable + left_out} segments were left out by gaps, faults, exclusions or rejections"
    return f"its {usable} segments are too few" if usable else "no whole segment of the recording lies in it"
