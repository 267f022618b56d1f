"""Cuts segments on the common clock, which is the sample clock of the fastest paired stream."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rtcoh.arrays import Bools, Floats
from rtcoh.clock.pulses import LONGEST_SHIFT_S
from rtcoh.clock.resample import HALF_WIDTH, interpolate
from rtcoh.engine.alignment import Alignment, Span
from rtcoh.engine.lane import Lane
from rtcoh.trials.slots import Slot, Slots

_KEPT_FOR_LATE_CUES_S = 5.0
_LONGEST_EMPTY_S = 600.0
"""A longer time in which no stream has samples is passed over, and its segments are not counted."""


@dataclass(frozen=True)
class Segment:
    start: int
    """The number of its first sample on the common clock."""
    trial: int
    good: Bools
    """For the paired channels of all lanes in turn: whether they are whole and not flat."""
    places: Mapping[Lane, tuple[int, int]]
    """Index and count in the rings of the lanes that have it whole."""
    spans: Mapping[Lane, Span | None]
    length: int

    def on_common_clock(self, lane: Lane, block: Floats) -> Floats:
        span = self.spans[lane]
        return block if span is None or span.positions is None else interpolate(block, span.positions)

    def samples(self, read: Callable[[Lane, int, int], Floats] = Lane.read) -> Floats:
        """(paired channels, length), possibly a view of a ring."""
        blocks = [
            self.on_common_clock(lane, read(lane, *self.places[lane]))
            if lane in self.places
            else np.zeros((len(lane.paired), self.length))
            for lane in self.spans
            if lane.paired
        ]
        return blocks[0] if len(blocks) == 1 else np.concatenate([np.zeros((0, self.length)), *blocks])


def first_start(rates_hz: Sequence[float]) -> int:
    """Interpolation looks both ways, so the first segment leaves it room."""
    return math.ceil((HALF_WIDTH + 1) * max(rates_hz) / min(rates_hz)) if len(rates_hz) > 1 else 0


class Segmenter:
    """A segment is cut once every stream is `lookahead_s` past its end, or has been declared silent."""

    def __init__(self, lanes: Sequence[Lane], reference: Lane, slots: Slots, lookahead_s: float) -> None:
        self._lanes, self._slots, self._lookahead_s = lanes, slots, lookahead_s
        self._reference = reference
        self.alignments = {
            lane.stream.name: Alignment(lane, self._reference) for lane in lanes if lane is not self._reference
        }
        self.overrun = 0
        """Segments whose samples had left a ring before the other streams arrived."""
        for lane in lanes:
            lane.release(0)

    def ready(self) -> Iterator[Segment]:
        while (slot := self._slots.peek()) is not None and (spans := self._spans(slot.start)) is not None:
            self._slots.take()
            yield (segment := self._cut(slot, spans))
            if not segment.places:
                self._pass_over_nothing(slot.start + self._slots.length)
            for lane, span in zip(self._lanes, spans, strict=True):
                if span is not None:
                    lane.release(span.number - round(LONGEST_SHIFT_S * lane.stream.rate_hz))
        placed = self._reference.timeline.placed
        if placed and (slot is None or slot.start > placed):
            self._let_go(self._reference.timeline.placed_s - _KEPT_FOR_LATE_CUES_S)

    def _pass_over_nothing(self, number: int) -> None:
        """Clocks can lie decades apart."""
        common = self._reference.timeline.line_for(number)
        time_s, starts_s = common.time_of(number), []
        for timeline in (lane.timeline for lane in self._lanes):
            line = timeline.line_at(time_s)
            if (found := timeline.next_number(math.floor(line.number_at(time_s)) if line else 0)) is not None:
                starts_s.append(timeline.line_for(found).time_of(found))
        if (next_s := min(starts_s, default=time_s)) > time_s + _LONGEST_EMPTY_S:
            self._slots.skip_to(math.floor(common.number_at(next_s)) - self._slots.length)

    def _let_go(self, time_s: float) -> None:
        """Between trials, nothing before this time will be asked for."""
        for lane in self._lanes:
            if (line := lane.timeline.line_at(time_s)) is not None:
                lane.release(math.floor(line.number_at(time_s)))

    def _spans(self, start: int) -> list[Span | None] | None:
        reference, length = self._reference, self._slots.length
        end = start + length
        if reference.timeline.placed < end and not (reference.silent and self._anchored()):
            return None
        line = reference.timeline.line_for(end - 1)
        spans: list[Span | None] = []
        passed = False
        for lane in self._lanes:
            span = (
                Span(start, length)
                if lane is reference
                else self.alignments[lane.stream.name].span(start, length, line)
            )
            settled = lane is reference or lane.timeline.placed_s > line.time_of(end - 1)
            beyond = math.inf if span is None else lane.timeline.placed - span.number - span.count - lane.reach
            if not lane.silent and not (settled and beyond >= self._lookahead_s * lane.stream.rate_hz):
                return None
            complete = settled and beyond >= 0
            passed |= complete
            spans.append(span if complete else None)
        return spans if passed else None

    def _anchored(self) -> bool:
        """Whether the common clock runs. If its own stream never began, it starts with the others."""
        if self._reference.timeline.first_s is None:
            starts = [lane.timeline.first_s for lane in self._lanes if lane.timeline.received or not lane.silent]
            if not starts or None in starts:
                return False
            self._reference.timeline.assume_start(min(start for start in starts if start is not None))
        return True

    def _cut(self, slot: Slot, spans: list[Span | None]) -> Segment:
        common, length = spans[self._lanes.index(self._reference)], self._slots.length
        places, goods = {}, [np.zeros(0, bool)]
        for lane, span in zip(self._lanes, spans, strict=True):
            alignment = self.alignments.get(lane.stream.name)
            misplaced = alignment and common and span and alignment.learn(common, span)
            if span and not misplaced and (index := self._index(lane, span)) is not None:
                places[lane] = index, span.count
            whole = lane in places and lane.paired
            goods.append(lane.varies(*places[lane])[lane.paired] if whole else np.zeros(len(lane.paired), bool))
        return Segment(
            slot.start, slot.trial, np.concatenate(goods), places, dict(zip(self._lanes, spans, strict=True)), length
        )

    def _index(self, lane: Lane, span: Span) -> int | None:
        index = lane.timeline.locate(span.number, span.count + lane.reach, lane.settling)
        if index is not None and not lane.filtered.holds(index, span.count):
            self.overrun += 1
            return None
        return index
