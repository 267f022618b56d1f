"""Cuts segments on the common clock, which is the sample clock of the fastest paired stream."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rtcoh.arrays import Bools, Floats
from rtcoh.clock.fit import Line
from rtcoh.clock.resample import HALF_WIDTH, interpolate
from rtcoh.engine.lane import Lane
from rtcoh.spectra.layout import Layout

_ON_THE_GRID = 1e-6


@dataclass(frozen=True)
class Segment:
    start: int
    """The number of its first sample on the common clock."""
    samples: Floats | None
    """(channels, length), possibly a view of a ring; None where no stream has any."""
    good: Bools


@dataclass(frozen=True)
class _Span:
    """The samples of one lane that a segment needs, and where between them it falls."""

    number: int
    count: int
    positions: Floats | None = None


def reference_of(lanes: Sequence[Lane]) -> Lane:
    return max(lanes, key=lambda lane: lane.stream.rate_hz)


class Segmenter:
    """A segment is cut once every stream has passed its end, or has been declared silent."""

    def __init__(self, lanes: Sequence[Lane], layout: Layout) -> None:
        self._lanes, self._layout = lanes, layout
        self._reference = reference_of(lanes)
        self.overrun = 0
        """Segments whose samples had left a ring before the other streams arrived."""
        # Interpolation looks both ways, so the first segment leaves it room.
        slowest_hz = min(lane.stream.rate_hz for lane in lanes)
        self._next = math.ceil((HALF_WIDTH + 1) * layout.rate_hz / slowest_hz) if len(lanes) > 1 else 0

    def ready(self) -> Iterator[Segment]:
        while (spans := self._spans()) is not None:
            segment = self._cut(spans)
            self._next += self._layout.hop
            yield segment
            for lane, span in zip(self._lanes, spans, strict=True):
                if span is not None:
                    lane.release(span.number)

    def _spans(self) -> list[_Span | None] | None:
        reference = self._reference
        end = self._next + self._layout.length
        if reference.timeline.placed < end and not (reference.silent and self._anchored()):
            return None
        line = reference.timeline.line_for(end - 1)
        spans: list[_Span | None] = []
        passed = False
        for lane in self._lanes:
            span = _Span(self._next, self._layout.length) if lane is reference else self._span(lane, line)
            if lane is reference or lane.timeline.placed_s > line.time_of(end - 1):
                complete = span is None or lane.timeline.placed >= span.number + span.count
            else:
                complete = False
            if not complete and not lane.silent:
                return None
            passed |= complete
            spans.append(span if complete else None)
        return spans if passed else None

    def _anchored(self) -> bool:
        """Whether the common clock runs. If its own stream never began, it starts with the others."""
        if self._reference.timeline.first_s is None:
            starts = [lane.timeline.first_s for lane in self._lanes if not lane.silent]
            if not starts or None in starts:
                return False
            self._reference.timeline.assume_start(min(start for start in starts if start is not None))
        return True

    def _span(self, lane: Lane, common: Line) -> _Span | None:
        length = self._layout.length
        line = lane.timeline.line_at(common.time_of(self._next + length - 1))
        if line is None:
            return None
        if lane.stream.clock and lane.stream.clock == self._reference.stream.clock:
            line = replace(line, period_s=common.period_s * self._layout.rate_hz / lane.stream.rate_hz)
        first = line.number_at(common.time_of(self._next))
        step = common.period_s / line.period_s
        if abs(first - round(first)) + abs(step - 1) * length < _ON_THE_GRID:
            return _Span(round(first), length)
        number = math.floor(first) - HALF_WIDTH + 1
        positions = first - number + step * np.arange(length)
        return _Span(number, math.floor(positions[-1]) + HALF_WIDTH + 1, positions)

    def _cut(self, spans: list[_Span | None]) -> Segment:
        parts = [self._read(lane, span) for lane, span in zip(self._lanes, spans, strict=True)]
        good = np.concatenate([good for _, good in parts])
        if not good.any():
            return Segment(self._next, None, good)
        blocks = [
            np.zeros((len(part_good), self._layout.length)) if samples is None else samples
            for samples, part_good in parts
        ]
        return Segment(self._next, blocks[0] if len(blocks) == 1 else np.concatenate(blocks), good)

    def _read(self, lane: Lane, span: _Span | None) -> tuple[Floats | None, Bools]:
        index = None if span is None else lane.timeline.locate(span.number, span.count, lane.settling)
        if span is not None and index is not None:
            if lane.conditioned.holds(index, span.count):
                samples, good = lane.read(index, span.count)
                return samples if span.positions is None else interpolate(samples, span.positions), good
            self.overrun += 1
        return None, np.zeros(len(lane.paired), bool)
