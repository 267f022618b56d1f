"""Cut segments on the common clock, which is the sample clock of the fastest paired stream."""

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
    """One interval of the common clock, and where each stream holds it.

    A sample's *number* counts lost samples too, and so stands for a time. Its *index* is its place in a ring buffer.

    Attributes
    ----------
    start, length : int
        The number of its first sample on the common clock, and how many samples it has.
    part : Part
        The trial and the condition that it belongs to.
    good : ndarray of bool
        For the paired channels of all streams in turn: whether they have no gap in it, and are not flat.
    places : mapping
        Its first index and its count of samples in each stream that holds it without a gap.
    spans : mapping
        Where it falls among each stream's samples. None for a stream that has not reached it.
    """

    start: int
    part: Part
    good: Bools
    places: Mapping[StreamState, tuple[int, int]]
    spans: Mapping[StreamState, Span | None]
    length: int

    @property
    def trial(self) -> int:
        """The number of its trial, from 1."""
        return self.part.trial

    def on_common_clock(self, state: StreamState, block: Floats) -> Floats:
        """Return a `block` (channels, samples) of the stream `state`, interpolated at this segment's sample times."""
        span = self.spans[state]
        return block if span is None or span.positions is None else interpolate(block, span.positions)

    def samples(self, read: Callable[[StreamState, int, int], Floats] = StreamState.read) -> Floats:
        """Return the segment's samples (analysed channels of all streams, length), resampled to the common clock.

        A stream that lacks them gives zeros. `read` gives a stream's block from a ring buffer index and a count, by
        default filtered and rectified. The result may be a view of a ring buffer.
        """
        blocks = []
        for state in self.spans:
            if not state.paired:
                continue
            if state in self.places:
                blocks.append(self.on_common_clock(state, read(state, *self.places[state])))
            else:
                blocks.append(np.zeros((len(state.paired), self.length)))
        if len(blocks) == 1:
            return blocks[0]
        return np.concatenate([np.zeros((0, self.length)), *blocks])


def first_start(rates_hz: Sequence[float]) -> int:
    """Return the sample of the fastest stream at which the first segment can begin, given all streams' rates.

    With several streams it is not 0, because interpolation needs samples before it too.
    """
    if len(rates_hz) < 2:
        return 0
    return math.ceil((HALF_WIDTH + 1) * max(rates_hz) / min(rates_hz))


class Segmenter:
    """Cuts the next segment once every stream is `lookahead_s` past its end, or has been declared silent.

    Attributes
    ----------
    alignments : dict
        By name, the synchronisation of each stream but the reference.
    overrun : int
        The segments whose samples had left a ring buffer before the other streams arrived.
    """

    def __init__(
        self, states: Sequence[StreamState], reference: StreamState, starts: SegmentStarts, lookahead_s: float
    ) -> None:
        self._states = states
        self._reference = reference
        self._starts = starts
        self._lookahead_s = lookahead_s
        self.alignments = {state.stream.name: Alignment(state, reference) for state in states if state is not reference}
        self.overrun = 0
        for state in states:
            state.release(0)

    def ready(self) -> Iterator[Segment]:
        """Yield each segment whose samples have all arrived, and then free the samples that no later one needs."""
        while (upcoming := self._starts.peek()) is not None:
            spans = self._spans_if_ready(upcoming.start)
            if spans is None:
                break
            self._starts.take()
            segment = self._cut(upcoming, spans)
            yield segment
            if not segment.places:
                self._skip_long_gap(upcoming.start + self._starts.length)
            for state, span in zip(self._states, spans, strict=True):
                if span is not None:  # TTL pulses may yet shift the next segment back by this much
                    state.release(span.number - round(LONGEST_SHIFT_S * state.stream.rate_hz))
        placed = self._reference.timeline.placed
        between_trials = upcoming is None or upcoming.start > placed
        if placed and between_trials:
            self._release_before(self._reference.timeline.placed_s - _KEPT_FOR_LATE_CUES_S)

    def _skip_long_gap(self, number: int) -> None:
        """Jump ahead to the next samples, if no stream has any for long after this sample of the common clock.

        Clocks can lie decades apart, and cutting empty segments through that time would never end.
        """
        common = self._reference.timeline.line_for(number)
        time_s = common.time_of(number)
        resumes_s = []
        for state in self._states:
            line = state.timeline.line_at(time_s)
            next_number = state.timeline.next_number(math.floor(line.number_at(time_s)) if line else 0)
            if next_number is not None:
                resumes_s.append(state.timeline.line_for(next_number).time_of(next_number))
        next_s = min(resumes_s, default=time_s)
        if next_s > time_s + _LONGEST_EMPTY_S:
            self._starts.skip_to(math.floor(common.number_at(next_s)) - self._starts.length)

    def _release_before(self, time_s: float) -> None:
        """Let every ring buffer overwrite its samples from before this time."""
        for state in self._states:
            line = state.timeline.line_at(time_s)
            if line is not None:
                state.release(math.floor(line.number_at(time_s)))

    def _spans_if_ready(self, start: int) -> list[Span | None] | None:
        """Return which samples of each stream a segment needs, or None if it must wait for more data.

        It begins at the sample `start` of the common clock. A stream that has stopped sending and lacks the segment has
        None in the list. At least one stream has it.
        """
        reference = self._reference
        length = self._starts.length
        end = start + length
        if reference.timeline.placed < end and not (reference.silent and self._start_common_clock()):
            return None
        line = reference.timeline.line_for(end - 1)
        spans: list[Span | None] = []
        any_complete = False
        for state in self._states:
            if state is reference:
                span: Span | None = Span(start, length)
                clock_settled = True
            else:
                span = self.alignments[state.stream.name].span(start, length, line)
                clock_settled = state.timeline.placed_s > line.time_of(end - 1)
            # The samples that the stream has beyond those that the segment needs.
            spare = math.inf if span is None else state.timeline.placed - span.number - span.count - state.reach
            far_enough = clock_settled and spare >= self._lookahead_s * state.stream.rate_hz
            if not state.silent and not far_enough:
                return None
            complete = clock_settled and spare >= 0
            any_complete |= complete
            spans.append(span if complete else None)
        return spans if any_complete else None

    def _start_common_clock(self) -> bool:
        """Return whether the common clock runs, after starting it if the reference stream has sent nothing.

        It then starts with the earliest of the other streams.
        """
        if self._reference.timeline.first_s is None:
            starts = [state.timeline.first_s for state in self._states if state.timeline.received or not state.silent]
            if not starts or None in starts:
                return False
            self._reference.timeline.assume_start(min(start for start in starts if start is not None))
        return True

    def _cut(self, upcoming: SegmentStart, spans: list[Span | None]) -> Segment:
        """Return the `upcoming` segment, after finding it in each ring buffer and fitting its TTL pulses.

        `spans` are the samples that it needs of each stream, or None for a stream that lacks them.
        """
        common = spans[self._states.index(self._reference)]
        places = {}
        good = [np.zeros(0, bool)]
        for state, span in zip(self._states, spans, strict=True):
            alignment = self.alignments.get(state.stream.name)
            misplaced = alignment and common and span and alignment.fit_pulses(common, span)
            if span and not misplaced:
                index = self._ring_index(state, span)
                if index is not None:
                    places[state] = index, span.count
            if state in places and state.paired:
                good.append(state.varies(*places[state])[state.paired])
            else:
                good.append(np.zeros(len(state.paired), bool))
        return Segment(
            start=upcoming.start,
            part=upcoming.part,
            good=np.concatenate(good),
            places=places,
            spans=dict(zip(self._states, spans, strict=True)),
            length=self._starts.length,
        )

    def _ring_index(self, state: StreamState, span: Span) -> int | None:
        """Return the ring buffer index of a stream's samples for a segment, or None if they touch a gap or are gone.

        Samples that were overwritten are counted in `overrun`.
        """
        index = state.timeline.locate(span.number, span.count + state.reach, state.settling)
        if index is not None and not state.filtered.holds(index, span.count):
            self.overrun += 1
            return None
        return index
