"""How event-related coherence plugs into the engine. It gathers the epochs; their maps are made when they are read."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from rtcoh.analyses.contract import Draft, Question, Report, Setup
from rtcoh.analyses.locked.epochs import Epoch, EpochCutter
from rtcoh.analyses.locked.events import Crossing, CrossingEvents, MarkerEvents, parse_crossing
from rtcoh.analyses.locked.layout import FEWEST_EVENTS, LONGEST_CYCLE_S, MOST_BYTES, MapLayout
from rtcoh.analyses.locked.result import LockedResult
from rtcoh.basics.arrays import Bools
from rtcoh.basics.text import listing
from rtcoh.diagnostics.catalogue.task import (
    EVENTS_IN_REJECTED_TRIALS,
    EVENTS_OVER_MEMORY_LIMIT,
    EVENTS_PARTLY_USED,
    EVENTS_TOO_CLOSE,
    EVENTS_TOO_FEW,
    EVENTS_TOO_FEW_IN_CONDITION,
    EVENTS_WITH_UNUSUAL_CYCLE,
    EVENTS_WITHOUT_GOOD_DATA,
    EVENTS_WITHOUT_GOOD_DATA_IN_TRIALS,
)
from rtcoh.diagnostics.finding import Finding
from rtcoh.errors import InputError
from rtcoh.maths.resample import PASSBAND
from rtcoh.phrases import phrase
from rtcoh.protocol.selection import Pair, channels_of, matching_names
from rtcoh.segments.rows import SegmentRows, pair_row_indexes

_MOST_PAIRS = 500
_USUAL_CYCLE_RATIO = 1.5
"""A cycle so much longer or shorter than the median has missed an event, or has one too many."""
_MOSTLY_USED_SHARE = 0.75
"""If fewer of the events are used, a warning says why."""


def add_locked(draft: Draft) -> Draft:
    """Return the run's draft plan with event-related coherence added for all pairs, if the protocol names an event."""
    event = draft.protocol.locked.event
    if not event or not draft.pairs:
        return draft
    if len(draft.pairs) > _MOST_PAIRS:
        raise InputError(
            phrase(
                "Maps take {most} pairs at most, and there are {count}. Choose some with {option:pair}.",
                most=_MOST_PAIRS,
                count=len(draft.pairs),
            )
        )
    crossing = parse_crossing(event)
    if crossing:
        names = matching_names(crossing.channel, list(channels_of(draft.streams)))
        if len(names) > 1:
            raise InputError(f"The event '{event}' takes one channel, but matches {listing(names)}.")
        crossing = crossing._replace(channel=names[0])
        draft = replace(draft, segmented=draft.segmented.union(names))
    return replace(draft, measures=(*draft.measures, partial(LockedAnalysis, draft.pairs, crossing)))


class LockedAnalysis:
    """The measure that gathers the signals of `pairs` around each event: a `crossing`, or with None a marker."""

    def __init__(self, pairs: tuple[Pair, ...], crossing: Crossing | None, setup: Setup) -> None:
        self._protocol = setup.protocol
        self._pairs = pairs
        self._timeline = setup.reference.timeline
        settings = setup.protocol.locked

        # An epoch holds only the rows that are in some pair.
        paired_names = {name for pair in pairs for name in pair}
        row_indexes = [index for index, row in enumerate(setup.rows) if row.channel.name in paired_names]
        rows = [setup.rows[index] for index in row_indexes]
        self._channels: dict[Pair, list[tuple[int, bool]]] = {}  # for x and y: the epoch's row, and whether it is EMG
        for pair, both_rows in zip(pairs, pair_row_indexes(pairs, rows).T.tolist(), strict=True):
            self._channels[pair] = [(row, rows[row].channel.kind == "emg") for row in both_rows]

        slowest_hz = min(row.state.stream.rate_hz for row in rows)
        self._layout = MapLayout(settings, setup.rate_hz, PASSBAND * slowest_hz)
        self._events = CrossingEvents(crossing, setup) if crossing else MarkerEvents(settings.event, setup)
        segment_length, _ = setup.protocol.segments.in_samples(setup.rate_hz)
        self._cutter = EpochCutter(self._layout, np.array(row_indexes), segment_length)
        self._rejected: frozenset[int] = frozenset()
        self._segments = 0
        self._cached_report: tuple[object, Report] | None = None  # with the state that it was made in

    def add(self, rows: SegmentRows) -> Bools:
        """Take a segment's events and samples for the epochs. Return False for every signal: maps add no good time."""
        self._cutter.add_events(self._events.take(rows))
        self._cutter.add_segment(rows.segment, rows.samples, rows.good, self._timeline.run_of(rows.segment.start))
        self._segments += 1
        return np.zeros_like(rows.good)

    def has_decided(self) -> bool:
        """Return False, because a map is tested only at the end of the run."""
        return False

    def reject(self, trials: frozenset[int]) -> None:
        """Exclude from later reports every epoch that touches one of these trials."""
        self._rejected = trials

    def report(self, question: Question) -> Report:
        """Return the usable epochs as a `LockedResult`, with the warnings about the events."""
        final = question.final
        pending = self._events.pending() if final else []
        # A result keeps the maps that it has made, so it is reused until its epochs could have changed.
        ending = (self._segments, len(pending)) if final else None
        state = (self._cutter.events, len(self._cutter.kept), self._rejected, ending)
        if self._cached_report is None or self._cached_report[0] != state:
            cutter = self._cutter.finished(pending) if final else self._cutter
            self._cached_report = state, self._make_report(cutter, final)
        return self._cached_report[1]

    def _make_report(self, cutter: EpochCutter, final: bool) -> Report:
        """Return the cutter's epochs as a `LockedResult` with its warnings. `final` says that the run is over.

        Epochs in rejected trials are excluded, as are those with an unusual time to the next event.
        """
        usual = _of_usual_length(cutter.kept)
        used = tuple(epoch for epoch in usual if not epoch.trials & self._rejected)
        result = LockedResult(
            layout=self._layout,
            alpha=self._protocol.band.alpha,
            pairs=self._pairs,
            channels=self._channels,
            conditions=self._protocol.condition_names,
            epochs=used,
            final=final,
        )
        findings = list(self._events.findings(final))
        if cutter.over_memory_limit:
            findings.append(EVENTS_OVER_MEMORY_LIMIT.warn(kept=len(cutter.kept), most_mb=MOST_BYTES // 10**6))
        if final and cutter.events:
            findings += self._excluded_event_findings(cutter, usual=len(usual), used=len(used))
            findings += self._condition_findings(used)
        return Report(result, findings)

    def _excluded_event_findings(self, cutter: EpochCutter, usual: int, used: int) -> Iterator[Finding]:
        """Yield how many events are used and why the others are not, if too many are lost or any came too soon.

        Of the cutter's epochs, so many are of `usual` length, and of those so many are `used`.
        """
        kept = len(cutter.kept)
        with_room = cutter.events - cutter.over_memory_limit
        if used >= max(FEWEST_EVENTS, _MOSTLY_USED_SHARE * with_room) and not cutter.too_close:
            return
        if used < FEWEST_EVENTS:
            yield EVENTS_TOO_FEW.warn(used=used, events=cutter.events, needed=FEWEST_EVENTS)
        else:
            yield EVENTS_PARTLY_USED.warn(used=used, events=cutter.events)

        if cutter.too_close:
            yield EVENTS_TOO_CLOSE.warn(events=cutter.too_close, closest_s=self._layout.closest_s)
        without_data = with_room - cutter.too_close - kept
        if without_data:
            only_trials_count = self._protocol.gate.cue and self._protocol.task.kind != "none"
            warning = EVENTS_WITHOUT_GOOD_DATA_IN_TRIALS if only_trials_count else EVENTS_WITHOUT_GOOD_DATA
            yield warning.warn(events=without_data, span=self._describe_epoch_span())
        if kept > usual:
            yield EVENTS_WITH_UNUSUAL_CYCLE.warn(events=kept - usual)
        if usual > used:
            yield EVENTS_IN_REJECTED_TRIALS.warn(events=usual - used)

    def _describe_epoch_span(self) -> str:
        """Return in words the time around an event in which an epoch needs good data."""
        layout = self._layout
        if layout.settings.cycle:
            return f"up to a next one within {LONGEST_CYCLE_S:g} s"
        start_s, stop_s = layout.settings.around_s
        margin_s = layout.margin / layout.rate_hz
        return f"from {start_s - margin_s:.2f} to {stop_s + margin_s:.2f} s"

    def _condition_findings(self, used: Sequence[Epoch]) -> Iterator[Finding]:
        """Yield a warning for each condition with too few epochs for a map, unless even the whole run has too few."""
        if len(used) < FEWEST_EVENTS:
            return
        for name in self._protocol.condition_names:
            count = sum(epoch.condition == name for epoch in used)
            if count < FEWEST_EVENTS:
                yield EVENTS_TOO_FEW_IN_CONDITION.warn(condition=name, events=count, needed=FEWEST_EVENTS)


def _of_usual_length(epochs: Sequence[Epoch]) -> list[Epoch]:
    """Return the epochs whose time to the next event is within a factor of 1.5 of their condition's median.

    If the map is not by cycles from one event to the next, that is all of them.
    """
    median_s = {}
    for condition in {epoch.condition for epoch in epochs}:
        median_s[condition] = float(np.median([epoch.cycle_s for epoch in epochs if epoch.condition == condition]))

    def is_usual(epoch: Epoch) -> bool:
        usual_s = median_s[epoch.condition]
        return usual_s / _USUAL_CYCLE_RATIO <= epoch.cycle_s <= usual_s * _USUAL_CYCLE_RATIO

    return [epoch for epoch in epochs if is_usual(epoch)]
