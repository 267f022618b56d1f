"""Cuts segments on the common clock, which is the sample clock of the fastest paired stream."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from rtcoh.arrays import Bools, Floats
from rtcoh.clock.pulses import LONGEST_SHIFT_S
from rtcoh.clock.resample import HALF_WIDTH, interpolate
from rtcoh.engine.alignment import Alignment, Span
from rtcoh.engine.lane import Lane
from rtcoh.spectra.layout import Layout


@dataclass(frozen=True)
class Segment:
    start: int
    """The number of its first sample on the common clock."""
    samples: Floats | None
    """(channels, length), possibly a view of a ring; None where no stream has any."""
    good: Bools


def reference_of(lanes: Sequence[Lane]) -> Lane:
    return max(lanes, key=lambda lane: lane.stream.rate_hz)


class Segmenter:
    """A segment is cut once every stream has passed its end, or has been declared silent."""

    def __init__(self, lanes: Sequence[Lane], layout: Layout) -> None:
        self._lanes, self._layout = lanes, layout
        self._reference = reference_of(lanes)
        self.alignments = {
            lane.stream.name: Alignment(lane, self._reference) for lane in lanes if lane is not self._reference
        }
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
                    lane.release(span.number - round(LONGEST_SHIFT_S * lane.stream.rate_hz))

    def _spans(self) -> list[Span | None] | None:
        reference = self._reference
        end = self._next + self._layout.length
        if reference.timeline.placed < end and not (reference.silent and self._anchored()):
            return None
        line = reference.timeline.line_for(end - 1)
        spans: list[Span | None] = []
        passed = False
        for lane in self._lanes:
            span: Span | None = Span(self._next, self._layout.length)
            if lane is not reference:
                span = self.alignments[lane.stream.name].span(self._next, self._layout.length, line)
            settled = lane is reference or lane.timeline.placed_s > line.time_of(end - 1)
            complete = settled and (span is None or lane.timeline.placed >= span.number + span.count)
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

    def _cut(self, spans: list[Span | None]) -> Segment:
        common = spans[self._lanes.index(self._reference)]
        parts = []
        for lane, span in zip(self._lanes, spans, strict=True):
            alignment = self.alignments.get(lane.stream.name)
            misplaced = alignment and common and span and alignment.learn(common, span)
            parts.append(self._read(lane, None if misplaced else span))
        good = np.concatenate([good for _, good in parts])
        if not good.any():
            return Segment(self._next, None, good)
        blocks = [
            np.zeros((len(part_good), self._layout.length)) if samples is None else samples
            for samples, part_good in parts
        ]
        return Segment(self._next, blocks[0] if len(blocks) == 1 else np.concatenate(blocks), good)

    def _read(self, lane: Lane, span: Span | None) -> tuple[Floats | None, Bools]:
        index = None if span is None else lane.timeline.locate(span.number, span.count, lane.settling)
        if span is not None and index is not None:
            if lane.conditioned.holds(index, span.count):
                samples, good = lane.read(index, span.count)
                return samples if span.positions is None else interpolate(samples, span.positions), good
            self.overrun += 1
        return None, np.zeros(len(lane.paired), bool)
