"""Recordings whose samples are evenly spaced, and can be read at any position."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from rtcoh.arrays import Array
from rtcoh.source.contract import Recording
from rtcoh.source.joins import is_join, split_at_joins
from rtcoh.source.ordering import merge_streams
from rtcoh.streams import Chunk, Marker, Packet, Stream
from rtcoh.text import distinct

Reader = Callable[[int, int], Array]


def regular_chunks(
    stream: Stream, count: int, read: Reader, start_s: float = 0.0, piece_s: float = 1.0
) -> Iterator[Chunk]:
    """`count` evenly spaced samples in pieces, each fetched by ``read(start, stop)``."""
    step = max(1, round(stream.rate_hz * piece_s))
    for start in range(0, count, step):
        stop = min(start + step, count)
        yield Chunk(stream.name, read(start, stop), start_s + np.arange(start, stop) / stream.rate_hz)


@dataclass(frozen=True)
class Regular:
    """A gapless stream that can be read at any position."""

    stream: Stream
    count: int
    read: Reader


class RegularRecording(Recording):
    """Streams that begin together, markers as (time, text), and any joins that the markers' texts do not show."""

    def __init__(
        self, parts: Sequence[Regular], markers: Sequence[tuple[float, str]] = (), joins_s: Sequence[float] = ()
    ) -> None:
        self._parts = parts
        self._joins_s = np.array([*joins_s, *(time_s for time_s, text in markers if is_join(text))])
        name = distinct([*(part.stream.name for part in parts), "markers"])[-1]
        self.streams = (*(part.stream for part in parts), *([Stream(name, 0)] if markers else []))
        self._markers = [Marker(name, text, time_s) for time_s, text in sorted(markers)]

    def packets(self) -> Iterator[Packet]:
        return merge_streams([self._markers, *map(self._chunks, self._parts)])

    def _chunks(self, part: Regular) -> Iterator[Chunk]:
        for chunk in regular_chunks(part.stream, part.count, part.read):
            yield from split_at_joins(chunk, part.stream.rate_hz, self._joins_s)
