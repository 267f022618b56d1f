"""Recordings whose samples are evenly spaced, and can be read at any position."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from rtcoh.basics.arrays import Array, Floats
from rtcoh.basics.text import distinct
from rtcoh.diagnostics.finding import Finding
from rtcoh.errors import InputError
from rtcoh.source.contract import Recording
from rtcoh.source.joins import is_join, split_at_joins
from rtcoh.source.ordering import merge_streams
from rtcoh.streams import MAX_TIME_S, Chunk, Marker, Packet, Stream

Reader = Callable[[int, int], Array]
"""Gives (channels, samples) from a first sample up to a last."""
Event = tuple[float, str]


@dataclass(frozen=True)
class Stretch:
    """Samples that follow one another without a gap, unless they bring their own `times_s`."""

    count: int
    read: Reader
    start_s: float = 0.0
    times_s: Floats | None = None


@dataclass(frozen=True)
class Regular:
    """A stream and its samples."""

    stream: Stream
    stretches: Sequence[Stretch]

    @property
    def duration_s(self) -> float:
        return sum(stretch.count for stretch in self.stretches) / self.stream.rate_hz


class RegularRecording(Recording):
    """Streams on one time axis, with their markers, and any joins that the markers' texts do not show.

    A marker that is given as (time, text) goes into a stream called "markers".
    """

    def __init__(
        self,
        parts: Sequence[Regular],
        markers: Sequence[Event | Marker] = (),
        joins_s: Sequence[float] = (),
        findings: Sequence[Finding] = (),
    ) -> None:
        for part in parts:
            if not all(abs(stretch.start_s) < MAX_TIME_S for stretch in part.stretches):
                raise InputError(f"The time at which '{part.stream.name}' begins is damaged. Export the file again.")
        name = distinct([*(part.stream.name for part in parts), "markers"])[-1]
        given = [each if isinstance(each, Marker) else Marker(name, each[1], each[0]) for each in markers]
        self._markers = sorted((m for m in given if abs(m.time_s) < MAX_TIME_S), key=lambda m: (m.time_s, m.text))
        self._parts, self.findings = parts, findings
        self._joins_s = np.array([*joins_s, *(marker.time_s for marker in self._markers if is_join(marker.text))])
        names = dict.fromkeys(marker.stream for marker in given)
        self.streams = (*(part.stream for part in parts), *(Stream(each, 0) for each in names))

    def packets(self) -> Iterator[Packet]:
        return merge_streams([self._markers, *map(self._chunks, self._parts)])

    def _chunks(self, part: Regular) -> Iterator[Chunk]:
        stream, step = part.stream, max(1, round(part.stream.rate_hz))
        for stretch in part.stretches:
            for start in range(0, stretch.count, step):
                stop = min(start + step, stretch.count)
                counted_s = stretch.start_s + np.arange(start, stop) / stream.rate_hz
                times_s = counted_s if stretch.times_s is None else stretch.times_s[start:stop]
                chunk = Chunk(stream.name, stretch.read(start, stop), times_s)
                yield from split_at_joins(chunk, stream.rate_hz, self._joins_s)
