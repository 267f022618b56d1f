"""Cuts segments on the common clock, which is the sample clock of the fastest paired stream."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rtcoh.basics.arrays import Bools, Floats
from rtcoh.maths.resample import HALF_WIDTH, interpolate
from rtcoh.segments.alignment import Alignment, Span
from rtcoh.segments.starts import Part, SegmentStart, SegmentStarts
from rtcoh.signals.clock.pulses import LONGEST_SHIFT_S
from rtcoh.signals.state import StreamState

_KEPT_FOR_LATE_CUES_S = 5.0
_LONGEST_EMPTY_S = 600.0
"""A longer time in which no stream has samples is passed over, and its segments are not counted."""


@dataclass(frozen=True)
class Segment:
    """One stretch of the common clock, and where each stream holds it."""

    start: int
    """The number of its first sample on the common clock."""
    part: Part
    good: Bools
    """For the paired channels of all streams in turn: whether they are whole and not flat."""
    places: Mapping[StreamState, tuple[int, int]]
    """Index and count in the rings of the streams that have it whole."""
    spans: Mapping[StreamState, Span | None]
    length: int

    @property
    def trial(self) -> int:
        return self.part.trial

    def on_common_clock(self, state: StreamState, block: Floats) -> Floats:
        span = self.spans[state]
        return block if span is None or span.positions is None else interpolate(block, span.positions)

    def samples(self, read: Callable[[StreamState, int, int], Floats] = StreamState.read) -> Floats:
        """(paired channels, length), possibly a view of a ring."""
        blocks = [
            self.on_common_clock(state, read(state, *self.places[state]))
            if state in self.places
            else np.zeros((len(state.paired), self.length))
            for state in self.spans
            if state.paired
        ]
        return blocks[0] if len(blocks) == 1 else np.concatenate([np.zeros((0, self.length)), *blocks])


def first_start(rates_hz: Sequence[float]) -> int:
    """Interpolation looks both ways, so the first segment leaves it room."""
    return math.ceil((HALF_WIDTH + 1) * max(rates_hz) / min(rates_hz)) if len(rates_hz) > 1 else 0


class Segmenter:
    """Cuts the segments.

    A segment is cut once every stream is `lookahead_s` past its end, or has been declared silent.
    """

    def __init__(
        self, states: Sequence[StreamState], reference: StreamState, starts: SegmentStarts, lookahead_s: float
    ) -> None:
        self._states, self._starts, self._lookahead_s = states, starts, lookahead_s
        self._reference = reference
        self.alignments = {
            state.stream.name: Alignment(state, self._reference) for state in states if state is not self._reference
        }
        self.overrun = 0
        """Segments whose samples had left a ring before the other streams arrived."""
        for state in states:
            state.release(0)

    def ready(self) -> Iterator[Segment]:
        while (slot := self._starts.peek()) is not None and (spans := self._spans(slot.start)) is not None:
            self._starts.take()
            yield (segment := self._cut(slot, spans))
            if not segment.places:
                self._pass_over_nothing(slot.start + self._starts.length)
            for state, span in zip(self._states, spans, strict=True):
                if span is not None:
                    state.release(span.number - round(LONGEST_SHIFT_S * state.stream.rate_hz))
        placed = self._reference.timeline.placed
        if placed and (slot is None or slot.start > placed):
            self._let_go(self._reference.timeline.placed_s - _KEPT_FOR_LATE_CUES_S)

    def _pass_over_nothing(self, number: int) -> None:
        """Clocks can lie decades apart."""
        common = self._reference.timeline.line_for(number)
        time_s, starts_s = common.time_of(number), []
        for timeline in (state.timeline for state in self._states):
            line = timeline.line_at(time_s)
            if (found := timeline.next_number(math.floor(line.number_at(time_s)) if line else 0)) is not None:
                starts_s.append(timeline.line_for(found).time_of(found))
        if (next_s := min(starts_s, default=time_s)) > time_s + _LONGEST_EMPTY_S:
            self._starts.skip_to(math.floor(common.number_at(next_s)) - self._starts.length)

    def _let_go(self, time_s: float) -> None:
        """Between trials, nothing before this time will be asked for."""
        for state in self._states:
            if (line := state.timeline.line_at(time_s)) is not None:
                state.release(math.floor(line.number_at(time_s)))

    def _spans(self, start: int) -> list[Span | None] | None:
        reference, length = self._reference, self._starts.length
        end = start + length
        if reference.timeline.placed < end and not (reference.silent and self._anchored()):
            return None
        line = reference.timeline.line_for(end - 1)
        spans: list[Span | None] = []
        passed = False
        for state in self._states:
            span = (
                Span(start, length)
                if state is reference
                else self.alignments[state.stream.name].span(start, length, line)
            )
            settled = state is reference or state.timeline.placed_s > line.time_of(end - 1)
            beyond = math.inf if span is None else state.timeline.placed - span.number - span.count - state.reach
            if not state.silent and not (settled and beyond >= self._lookahead_s * state.stream.rate_hz):
                return None
            complete = settled and beyond >= 0
            passed |= complete
            spans.append(span if complete else None)
        return spans if passed else None

    def _anchored(self) -> bool:
        """Whether the common clock runs. If its own stream never began, it starts with the others."""
        if self._reference.timeline.first_s is None:
            starts = [state.timeline.first_s for state in self._states if state.timeline.received or not state.silent]
            if not starts or None in starts:
                return False
            self._reference.timeline.assume_start(min(start for start in starts if start is not None))
        return True

    def _cut(self, slot: SegmentStart, spans: list[Span | None]) -> Segment:
        common, length = spans[self._states.index(self._reference)], self._starts.length
        places, goods = {}, [np.zeros(0, bool)]
        for state, span in zip(self._states, spans, strict=True):
            alignment = self.alignments.get(state.stream.name)
            misplaced = alignment and common and span and alignment.learn(common, span)
            if span and not misplaced and (index := self._index(state, span)) is not None:
                places[state] = index, span.count
            whole = state in places and state.paired
            goods.append(state.varies(*places[state])[state.paired] if whole else np.zeros(len(state.paired), bool))
        return Segment(
            slot.start, slot.part, np.concatenate(goods), places, dict(zip(self._states, spans, strict=True)), length
        )

    def _index(self, state: StreamState, span: Span) -> int | None:
        index = state.timeline.locate(span.number, span.count + state.reach, state.settling)
        if index is not None and not state.filtered.holds(index, span.count):
            self.overrun += 1
            return None
        return index
