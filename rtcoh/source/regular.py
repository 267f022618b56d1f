"""Recordings whose samples are evenly spaced, and can be read at any position. Most file readers return one."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from rtcoh.basics.arrays import Array, Floats
from rtcoh.basics.text import numbered_if_repeated
from rtcoh.diagnostics.finding import Finding
from rtcoh.errors import InputError
from rtcoh.source.contract import Recording
from rtcoh.source.joins import is_join, split_at_joins
from rtcoh.source.ordering import merge_streams
from rtcoh.streams import MAX_TIME_S, Chunk, Marker, Packet, Stream

Reader = Callable[[int, int], Array]
"""Takes `start` and `stop` as in a slice, and returns those samples as (channels, samples)."""
Event = tuple[float, str]
"""A marker as its time in seconds and its text."""


@dataclass(frozen=True)
class SampleInterval:
    """An interval of one stream's samples, which are read on demand.

    They follow one another without a gap, unless they bring their own `times_s`.
    """

    count: int
    """How many samples it has."""
    read: Reader
    start_s: float = 0.0
    """The time of the first sample."""
    times_s: Floats | None = None
    """A timestamp for each sample, in place of those that `start_s` and the sampling rate give."""


@dataclass(frozen=True)
class RegularStream:
    """A stream, with the intervals that hold its samples, in order of time."""

    stream: Stream
    intervals: Sequence[SampleInterval]

    @property
    def duration_s(self) -> float:
        """How long its samples last, without the gaps between intervals."""
        return sum(interval.count for interval in self.intervals) / self.stream.rate_hz


class RegularRecording(Recording):
    """A recording of evenly sampled streams on one time axis, with their markers.

    Parameters
    ----------
    parts : sequence
        Each sampled stream with its samples.
    markers : sequence of Marker or (time, text)
        Those that are given as (time, text) go into a stream called "markers". Any with an absurd time is dropped.
    joins_s : sequence of float
        The times of pauses or joins that the markers' texts do not show.
    findings : sequence of Finding
        The reader's warnings.
    """

    def __init__(
        self,
        parts: Sequence[RegularStream],
        markers: Sequence[Event | Marker] = (),
        joins_s: Sequence[float] = (),
        findings: Sequence[Finding] = (),
    ) -> None:
        for part in parts:
            if not all(abs(interval.start_s) < MAX_TIME_S for interval in part.intervals):
                raise InputError(f"The time at which '{part.stream.name}' begins is damaged. Export the file again.")
        self._parts = parts
        self.findings = findings

        default_stream = numbered_if_repeated([*(part.stream.name for part in parts), "markers"])[-1]
        given = [_as_marker(marker, default_stream) for marker in markers]
        plausible = [marker for marker in given if abs(marker.time_s) < MAX_TIME_S]
        self._markers = sorted(plausible, key=lambda marker: (marker.time_s, marker.text))
        marked_joins_s = [marker.time_s for marker in self._markers if is_join(marker.text)]
        self._joins_s = np.array([*joins_s, *marked_joins_s])

        marker_streams = dict.fromkeys(marker.stream for marker in given)
        self.streams = (*(part.stream for part in parts), *(Stream(name, 0) for name in marker_streams))

    def packets(self) -> Iterator[Packet]:
        """Yield the markers and the samples of all streams, in order of time."""
        return merge_streams([self._markers, *map(self._chunks, self._parts)])

    def _chunks(self, part: RegularStream) -> Iterator[Chunk]:
        """Read one stream a second at a time, and yield its chunks, cut where the recording was paused or spliced."""
        stream = part.stream
        step = max(1, round(stream.rate_hz))
        for interval in part.intervals:
            for start in range(0, interval.count, step):
                stop = min(start + step, interval.count)
                if interval.times_s is None:
                    times_s = interval.start_s + np.arange(start, stop) / stream.rate_hz
                else:
                    times_s = interval.times_s[start:stop]
                chunk = Chunk(stream.name, interval.read(start, stop), times_s)
                yield from split_at_joins(chunk, stream.rate_hz, self._joins_s)


def _as_marker(marker: Event | Marker, default_stream: str) -> Marker:
    """Return a marker as it is, and (time, text) as a marker of the default stream."""
    if isinstance(marker, Marker):
        return marker
    time_s, text = marker
    return Marker(default_stream, text, time_s)
