"""How locked coherence plugs into the engine."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from rtcoh.analyses.contract import Draft, Question, Report, Setup
from rtcoh.analyses.locked.epochs import Epoch, Epochs
from rtcoh.analyses.locked.events import Crossing, CrossingEvents, MarkerEvents, crossing_of
from rtcoh.analyses.locked.layout import FEWEST_EVENTS, LONGEST_CYCLE_S, MOST_BYTES, MapLayout
from rtcoh.analyses.locked.result import LockedResult
from rtcoh.basics.arrays import Bools
from rtcoh.basics.text import listing
from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.transit import legacy
from rtcoh.errors import InputError
from rtcoh.maths.resample import PASSBAND
from rtcoh.protocol.selection import Pair, channels_of, matching
from rtcoh.segments.rows import SegmentRows, places_of

_MOST_PAIRS = 500
_USUAL_CYCLE = 1.5
"""A cycle so much longer or shorter than the median has missed an event, or has one too many."""
_MOSTLY_USED = 0.75


def add_locked(draft: Draft) -> Draft:
    if not (event := draft.protocol.locked.event) or not draft.pairs:
        return draft
    if len(draft.pairs) > _MOST_PAIRS:
        raise InputError(
            f"Maps take {_MOST_PAIRS} pairs at most, and there are {len(draft.pairs)}. Choose with --pair."
        )
    if crossing := crossing_of(event):
        names = matching(crossing.channel, list(channels_of(draft.streams)))
        if len(names) > 1:
            raise InputError(f"The event '{event}' takes one channel, but matches {listing(names)}.")
        crossing, draft = crossing._replace(channel=names[0]), replace(draft, segmented=draft.segmented.union(names))
    return replace(draft, measures=(*draft.measures, partial(LockedAnalysis, draft.pairs, crossing)))


class LockedAnalysis:
    """The measure that gathers the signal around each event."""

    def __init__(self, pairs: tuple[Pair, ...], crossing: Crossing | None, setup: Setup) -> None:
        self._protocol, self._pairs, self._timeline = setup.protocol, pairs, setup.reference.timeline
        settings, paired = setup.protocol.locked, {name for pair in pairs for name in pair}
        rows = {at: row for at, row in enumerate(setup.rows) if row.channel.name in paired}
        kept = [*rows.values()]
        places = zip(pairs, places_of(pairs, kept).T.tolist(), strict=True)
        self._channels = {pair: [(at, kept[at].channel.kind == "emg") for at in both] for pair, both in places}
        slowest_hz = min(row.state.stream.rate_hz for row in rows.values())
        self._layout = MapLayout(settings, setup.rate_hz, PASSBAND * slowest_hz)
        self._events = CrossingEvents(crossing, setup) if crossing else MarkerEvents(settings.event, setup)
        self._epochs = Epochs(self._layout, np.array([*rows]), setup.protocol.segments.in_samples(setup.rate_hz)[0])
        self._rejected: frozenset[int] = frozenset()
        self._latest: tuple[object, Report] | None = None
        self._segments = 0

    def add(self, rows: SegmentRows) -> Bools:
        self._epochs.expect(self._events.take(rows))
        self._epochs.add(rows.segment, rows.samples, rows.good, self._timeline.run_of(rows.segment.start))
        self._segments += 1
        return np.zeros_like(rows.good)

    def has_decided(self) -> bool:
        return False

    def reject(self, trials: frozenset[int]) -> None:
        self._rejected = trials

    def report(self, question: Question) -> Report:
        final, left = question.final, self._events.left() if question.final else []
        state = self._epochs.events, len(self._epochs.kept), self._rejected, final and (self._segments, len(left))
        if self._latest is None or self._latest[0] != state:
            epochs = self._epochs.finished(left) if final else self._epochs
            usual = _of_usual_length(epochs.kept)
            used = tuple(each for each in usual if not each.trials & self._rejected)
            alpha, conditions = self._protocol.band.alpha, self._protocol.condition_names
            result = LockedResult(self._layout, alpha, self._pairs, self._channels, conditions, used, final)
            findings = [*self._events.findings(final), *self._findings(epochs, len(usual), result)]
            self._latest = state, Report(result, findings)
        return self._latest[1]

    def _findings(self, epochs: Epochs, usual: int, result: LockedResult) -> Iterator[Finding]:
        layout, used, kept = self._layout, len(result.epochs), len(epochs.kept)
        if epochs.over_bound:
            message = f"Maps hold the first {kept} events, because they may take {MOST_BYTES // 10**6} MB at most."
            yield legacy("event", f"{message} Choose fewer pairs, or analyse the run in parts.")
        if not (result.final and epochs.events):
            return
        margin_s, (start_s, stop_s) = layout.margin / layout.rate_hz, layout.settings.around_s
        needed = f"from {start_s - margin_s:.2f} to {stop_s + margin_s:.2f} s"
        needed = f"up to a next one within {LONGEST_CYCLE_S:g} s" if layout.settings.cycle else needed
        if self._protocol.gate.cue and self._protocol.task.kind != "none":
            needed += " within the trials (--set gate.cue=false adds what lies between them)"
        reasons = {
            f"came within {layout.closest_s:g} s of the one before": epochs.too_close,
            f"lack good data {needed}": epochs.events - epochs.too_close - epochs.over_bound - kept,
            "begin a cycle of unusual length": kept - usual,
            "lie in rejected trials": usual - used,
        }
        if used < max(FEWEST_EVENTS, _MOSTLY_USED * (epochs.events - epochs.over_bound)) or epochs.too_close:
            said = [f"{used} of {epochs.events} events are used", *(f"{n} {why}" for why, n in reasons.items() if n)]
            yield legacy("event", "; ".join(said) + "." + f" A map needs {FEWEST_EVENTS}." * (used < FEWEST_EVENTS))
        for name in result.conditions if used >= FEWEST_EVENTS else ():
            if (count := sum(each.condition == name for each in result.epochs)) < FEWEST_EVENTS:
                yield legacy("event", f"The condition '{name}' has {count} events. A map needs {FEWEST_EVENTS}.")


def _of_usual_length(epochs: Sequence[Epoch]) -> list[Epoch]:
    """Each condition has its own pace."""
    paces = {
        name: float(np.median([each.cycle_s for each in epochs if each.condition == name]))
        for name in {each.condition for each in epochs}
    }
    return [e for e in epochs if paces[e.condition] / _USUAL_CYCLE <= e.cycle_s <= paces[e.condition] * _USUAL_CYCLE]
