"""The last seconds of every channel, thinned out for drawing without losing a peak.

The samples are gathered in *buckets* of about 10 ms, and only the least and the greatest value of each are kept.
"""

import math
from dataclasses import dataclass

import numpy as np

from rtcoh.basics.arrays import Array
from rtcoh.signals.buffer.history import History
from rtcoh.streams import Chunk, Stream, end_time_s, in_units, start_time_s

SPAN_S = 30.0
"""How much of the past a trace holds."""
_SHORTEST_GAP_S = 0.3
"""A gap that only the timestamps show must be this long, so that their jitter does not pass for one."""
_BUCKETS_PER_S = 100


@dataclass(frozen=True)
class Trace:
    """The last seconds of one stream, for drawing."""

    stream: str
    bucket_s: float
    """The length of each bucket."""
    extremes: Array
    """(buckets, 2, channels): the least and the greatest raw value in each bucket; NaN in a gap."""
    end_s: float
    """The time of the newest sample, on the markers' clock."""


class Scope:
    """Keeps one stream's trace up to date. One thread feeds it and takes the traces, which any thread may read."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._bucket_size = max(1, round(stream.rate_hz / _BUCKETS_PER_S))
        self._bucket_count = max(2, round(SPAN_S * stream.rate_hz / self._bucket_size))
        self._history = History(self._bucket_count, (2, len(stream.channels)))
        self._end_s = math.inf  # so that the first chunk follows no gap
        self._leftover: Array = np.empty((len(stream.channels), 0), stream.dtype)
        """(channels, samples) that do not yet fill a bucket."""

    def feed(self, chunk: Chunk) -> None:
        """Add the stream's next chunk to the trace, after any gap that precedes it."""
        channels = len(self._stream.channels)
        lost = self._lost_before(chunk)
        self._end_s = end_time_s(chunk)
        if lost:
            empty_buckets = min(self._bucket_count, 1 + lost // self._bucket_size)
            self._history.extend(np.full((empty_buckets, 2, channels), np.nan))

        block = np.concatenate((self._leftover, in_units(chunk.samples, self._stream.channels)), axis=1)
        full_buckets = block.shape[1] // self._bucket_size
        used = full_buckets * self._bucket_size
        self._leftover = block[:, used:]
        if full_buckets:
            buckets = np.ascontiguousarray(block[:, :used].T).reshape(full_buckets, self._bucket_size, channels)
            with np.errstate(all="ignore"):
                self._history.extend(np.stack((buckets.min(axis=1), buckets.max(axis=1)), axis=1))

    def _lost_before(self, chunk: Chunk) -> int:
        """Return how many samples are missing before a chunk: as it states, or else as its timestamps show."""
        if chunk.lost:
            return chunk.lost
        late_s = start_time_s(chunk) - self._end_s
        return round(late_s * self._stream.rate_hz) if late_s > _SHORTEST_GAP_S else 0

    def trace(self) -> Trace:
        """Return the stream's last 30 s for drawing: each channel's least and greatest value about every 10 ms."""
        bucket_s = self._bucket_size / self._stream.rate_hz
        return Trace(self._stream.name, bucket_s, self._history.newest(), self._end_s)
