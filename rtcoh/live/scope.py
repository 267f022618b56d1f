"""The last seconds of every channel, thinned out for drawing without losing a peak."""

import math
from dataclasses import dataclass

import numpy as np

from rtcoh.basics.arrays import Array
from rtcoh.signals.buffer.history import History
from rtcoh.streams import Chunk, Stream, end_time_s, in_units, start_time_s

SPAN_S = 30.0
_SHORTEST_GAP_S = 0.3
"""For timestamps alone to show one, whatever their jitter."""
_BUCKETS_PER_S = 100


@dataclass(frozen=True)
class Trace:
    """The last seconds of one stream, for drawing."""

    stream: str
    bucket_s: float
    extremes: Array
    """(buckets, 2, channels): the least and the greatest raw value in each bucket; NaN in a gap."""
    end_s: float
    """The time of the newest sample, on the markers' clock."""


class Scope:
    """Keeps one stream's trace up to date."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._size = max(1, round(stream.rate_hz / _BUCKETS_PER_S))
        self._length = max(2, round(SPAN_S * stream.rate_hz / self._size))
        self._history = History(self._length, (2, len(stream.channels)))
        self._end_s = math.inf
        self._rest: Array = np.empty((len(stream.channels), 0), stream.dtype)

    def feed(self, chunk: Chunk) -> None:
        channels = len(self._stream.channels)
        late_s, self._end_s = start_time_s(chunk) - self._end_s, end_time_s(chunk)
        if lost := chunk.lost or (round(late_s * self._stream.rate_hz) if late_s > _SHORTEST_GAP_S else 0):
            self._history.extend(np.full((min(self._length, 1 + lost // self._size), 2, channels), np.nan))
        block = np.concatenate((self._rest, in_units(chunk.samples, self._stream.channels)), axis=1)
        whole = block.shape[1] // self._size
        self._rest = block[:, whole * self._size :]
        if whole:
            buckets = np.ascontiguousarray(block[:, : whole * self._size].T).reshape(whole, self._size, channels)
            with np.errstate(all="ignore"):
                self._history.extend(np.stack((buckets.min(axis=1), buckets.max(axis=1)), axis=1))

    def trace(self) -> Trace:
        return Trace(self._stream.name, self._size / self._stream.rate_hz, self._history.newest(), self._end_s)
