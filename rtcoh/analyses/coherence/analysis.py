"""How coherence plugs into the engine."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from rtcoh.analyses.coherence.conditions import ConditionResult, Conditions
from rtcoh.analyses.coherence.layout import segment_layout
from rtcoh.analyses.coherence.pair_results import PairResults, evidence_of
from rtcoh.analyses.coherence.result import CoherenceResult
from rtcoh.analyses.coherence.running import RunningCoherence
from rtcoh.analyses.contract import Draft, FlaggedChannels, Question, Report, Setup, combine_flags
from rtcoh.basics.arrays import Bools
from rtcoh.basics.json_values import finite_or_none
from rtcoh.basics.text import listing
from rtcoh.diagnostics.catalogue.task import (
    CONDITION_ALL_EXCLUDED,
    CONDITION_TOO_SHORT,
    CONDITION_WITHOUT_SEGMENTS,
    SHORT_AFTER_EXCLUSIONS,
    SHORT_DATA,
    SHORT_WITHOUT_TRIALS,
)
from rtcoh.diagnostics.finding import Finding
from rtcoh.errors import InputError
from rtcoh.maths.measures.outcome import ranked
from rtcoh.phrases import phrase
from rtcoh.protocol.selection import Pair, channels_of, choose_pairs, matching_names
from rtcoh.segments.rows import SegmentRows
from rtcoh.streams import CORTICAL


def add_coherence(draft: Draft) -> Draft:
    """Return the run's draft plan with the pairs chosen, their channels marked for analysis, and coherence added.

    Raise `InputError` if a paired channel has no montage reference, or partial coherence would remove several channels.
    """
    protocol = draft.protocol
    kinds = draft.channel_types()
    without_reference = channels_of(draft.streams).keys() - kinds.keys()
    lacking = [name for pair in protocol.channels.pairs for name in pair if name in without_reference]
    if lacking:
        raise InputError(
            phrase(
                "{channels} has too few neighbours for the {montage} montage. "
                "Name them in {setting:montage.references}.",
                channels=listing(lacking),
                montage=protocol.montage.eeg,
            )
        )
    pairs = choose_pairs(kinds, protocol.channels, draft.usual_pairs)
    pairs += tuple(pair for pair in draft.more_pairs if pair not in pairs and pair[::-1] not in pairs)

    removed = matching_names(protocol.measures.partial, list(kinds)) if protocol.measures.partial else []
    # A signal that an analysis makes anew for each of its pairs is several channels under one name.
    if len(removed) > 1 or any(pair[0] in removed for pair in draft.more_pairs):
        raise InputError(
            phrase("{setting:measures.partial} takes one channel, but matches {channels}.", channels=listing(removed))
        )
    draft = replace(draft, pairs=pairs, segmented=draft.segmented.union(removed, *pairs))
    if not pairs:
        return draft
    start = partial(CoherenceAnalysis, pairs, removed[0] if removed else None)
    return replace(draft, measures=(*draft.measures, start))


class CoherenceAnalysis:
    """The measure of the coherence of `pairs`. `removed` is the channel that partial coherence takes out, if any."""

    def __init__(self, pairs: tuple[Pair, ...], removed: str | None, setup: Setup) -> None:
        self._pairs = pairs
        self._states = list(dict.fromkeys(row.state for row in setup.rows))
        layout = segment_layout(setup.protocol, setup.rate_hz)
        self._coherence = RunningCoherence(
            setup.rows, pairs, setup.protocol, layout, partial=removed, watched=setup.watched
        )

    def add(self, rows: SegmentRows) -> Bools:
        """Add a segment to the running sums, and return which of its signals went into some pair's coherence."""
        segment = rows.segment
        return self._coherence.add(
            segment.start, segment.part, rows.samples, rows.good, least_filtered=rows.least_filtered, raw=rows.raw
        )

    def has_decided(self) -> bool:
        """Return whether the sequential test has declared coherence, and some pair's outcome is "coherent".

        Artefacts found by the quality checks of single channels are ignored here. Those checks may be ahead of the
        segments, so the answer would depend on how the input was chunked.
        """
        if not self._coherence.test.verdict.any_decided_at_s > 0:  # it is NaN until then
            return False
        return bool(self._coherence.results({}, final=False).judgement.outcomes.are("coherent").any())

    def reject(self, trials: frozenset[int]) -> None:
        """Exclude exactly these trials from the whole run's sums and from the sequential test."""
        self._coherence.reject(trials)

    def report(self, question: Question) -> Report:
        """Return a `CoherenceState` for a screen, else a `CoherenceResult`, with the warnings about pairs."""
        coherence = self._coherence
        flagged = combine_flags([*(state.checks.faults for state in self._states), question.flagged])
        if question.about == "screen":
            state = coherence.screen_state(flagged, question.final)
            return Report(state, self._findings(state.pairs, state.conditions))
        return self._result_report(question, flagged)

    def _result_report(self, question: Question, flagged: FlaggedChannels) -> Report:
        """Return the result of the whole run or of the sliding window. The outcomes are always the whole run's.

        `flagged` has, by warning code, the channels in which that artefact was found.
        """
        coherence = self._coherence
        whole_run = coherence.results(flagged, question.final)
        pairs = coherence.sliding_results(whole_run) if question.about == "window" else whole_run
        conditions = Conditions(coherence.conditions(flagged, question.final), self._pairs, question.final)
        outcomes = tuple(band.judgement.outcomes for band in whole_run.bands)
        by_condition = {}
        if question.final:  # a condition is tested only once, at the end
            for condition in conditions.each:
                by_condition[condition.name] = [band.judgement.outcomes for band in condition.pair_results.bands]
        result = CoherenceResult(
            pair_names=self._pairs,
            pairs=pairs,
            outcomes=outcomes,
            ranking=ranked([*outcomes, *chain(*by_condition.values())], pairs.estimate.band_mean),
            decided_at_s=finite_or_none(whole_run.verdict.any_decided_at_s),
            evidence=evidence_of(whole_run.verdict.log_mean_evidence),
            test=coherence.test.name,
            history=coherence.history(),
            conditions=conditions,
            by_part=coherence.part_means(with_running=True),
            band_means=tuple(band.estimate.band_mean for band in whole_run.bands),
            cortical=frozenset(row.channel.name for row in coherence.pairing.rows if row.channel.kind in CORTICAL),
            by_condition=by_condition,
        )
        return Report(result, self._findings(whole_run, conditions), self._too_few_segments(pairs, question.trials))

    def _findings(self, whole_run: PairResults, conditions: Conditions) -> list[Finding]:
        """Return the warnings about artefacts in the segments, and about the pairs in the main band.

        Once the run is over, those of further bands and of single conditions follow.
        """
        findings = [*self._coherence.checks.findings(), *whole_run.judgement.findings]
        if conditions.final:
            findings += _findings_of_other_tests(whole_run, conditions, findings)
            for condition in conditions.each:
                if np.isnan(condition.pair_results.estimate.band_mean).all():
                    findings.append(_empty_condition_finding(condition))
        return findings

    def _too_few_segments(self, results: PairResults, trials: int) -> list[Finding]:
        """Return a warning, with the likely cause, if some pairs have too few segments for a result.

        `trials` is the number of trials that have begun.
        """
        limits = results.estimate.limits
        empty = np.flatnonzero(np.isnan(limits.bin))
        if not len(empty):
            return []
        if len(empty) == len(self._pairs):
            pairs = "any pair"
        else:
            pairs = listing((" × ".join(self._pairs[pair]) for pair in empty.tolist()), 6)
        # The counts are those of the pair that came nearest to a result.
        best = empty[limits.segments[empty].argmax()]
        usable = int(limits.segments[best])
        excluded = int(results.left_out[best])
        if not trials:
            return [SHORT_WITHOUT_TRIALS.warn(pairs=pairs, usable=usable)]
        if excluded:
            return [SHORT_AFTER_EXCLUSIONS.warn(pairs=pairs, usable=usable, excluded=excluded)]
        return [SHORT_DATA.warn(pairs=pairs, usable=usable)]


def _findings_of_other_tests(whole_run: PairResults, conditions: Conditions, known: Sequence[Finding]) -> list[Finding]:
    """Return the warnings that only a further band or a single condition has, each prefixed with where it applies.

    A warning is skipped if earlier ones of its code, among them the `known`, have named all of its channels.
    """
    warned = {(finding.code, channel) for finding in known for channel in finding.channels}
    scopes = [("", whole_run), *((condition.name, condition.pair_results) for condition in conditions.each)]
    findings = []
    for condition_name, results in scopes:
        for judged in results.bands:
            where = [f"'{condition_name}'"] if condition_name else []
            if len(whole_run.bands) > 1:
                where.append("{:g}–{:g} Hz".format(*judged.band.edges_hz))
            warned_elsewhere = frozenset(warned)
            for finding in judged.judgement.findings:
                subjects = {(finding.code, channel) for channel in finding.channels}
                if not subjects <= warned_elsewhere:
                    warned |= subjects
                    findings.append(finding.prefixed(f"In {', '.join(where)}: "))
    return findings


def _empty_condition_finding(condition: ConditionResult) -> Finding:
    """Return the warning that says why no pair has a result in this condition."""
    usable = int(condition.pair_results.estimate.limits.segments.max())
    excluded = int(condition.pair_results.left_out.min())
    if excluded:
        return CONDITION_ALL_EXCLUDED.warn(condition=condition.name, excluded=excluded, total=usable + excluded)
    if usable:
        return CONDITION_TOO_SHORT.warn(condition=condition.name, usable=usable)
    return CONDITION_WITHOUT_SEGMENTS.warn(condition=condition.name)
