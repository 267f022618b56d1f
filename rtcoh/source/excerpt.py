"""An interval of a recording or of a live run, cut at the sample."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.commands import Command
from rtcoh.errors import InputError
from rtcoh.source.contract import Recording
from rtcoh.source.ordering import PAUSE_S, join_chunks
from rtcoh.streams import Chunk, Link, Marker, Packet, Stream, start_time_s

_SLACK_SAMPLES = 0.25
"""Samples count as this much later than they are, so that rounding cannot put one on the wrong side of a limit."""
_GAP_SLACKS = 8
"""A first sample that is this many slacks late, which is two samples, follows a gap."""
_FALSE_STAMP_S = 1.0
"""A live timestamp that is this far ahead of all other evidence is false."""


class Excerpt:
    """Lets through the part of each packet that lies within an interval. It is for one pass over the packets.

    Parameters
    ----------
    streams : sequence of Stream
        The streams that the packets come from.
    start_s, stop_s : float or None
        The interval, in seconds after the first sample of any stream. None leaves that end open.

    Attributes
    ----------
    latest_s : float
        The time of the latest sample so far, whether or not it was let through.
    late_s : float or None
        By how much the first sample comes after `start_s` if that lies in a gap, and else 0. None until it has come.
    """

    def __init__(self, streams: Sequence[Stream], start_s: float | None, stop_s: float | None) -> None:
        self._start_s = start_s or 0.0
        self._stop_s = math.inf if stop_s is None else stop_s
        # The comparisons are negated so that NaN fails them too.
        if not self._start_s >= 0:
            raise InputError(f"The start ({self._start_s:g} s) counts from the first sample, so it cannot be negative.")
        if not self._start_s < self._stop_s:
            raise InputError(f"The stop ({self._stop_s:g} s) must come after the start ({self._start_s:g} s).")
        sampled = [stream for stream in streams if stream.rate_hz]
        self._origin_s: float | None = None
        """The time of the very first sample."""
        self._before_start = {stream.name for stream in sampled if self._start_s}
        self._before_stop = {stream.name for stream in sampled}
        self._slack_s = {stream.name: _SLACK_SAMPLES / stream.rate_hz for stream in sampled}
        self._rates_hz = {stream.name: stream.rate_hz for stream in streams}
        self._counts = dict.fromkeys(self._rates_hz, 0)
        self._taken_s: dict[str, float] = {}
        """By stream: the time of the newest sample that was let through."""
        self.latest_s = 0.0
        self.late_s: float | None = None

    @property
    def complete(self) -> bool:
        """Whether the interval is over: all streams have passed its end, or one so far that the rest have paused."""
        return not self._before_stop or self.latest_s > self._stop_s + PAUSE_S

    def left_s(self, stream: str) -> float:
        """Return the seconds from the newest sample of `stream` that was let through to the interval's end, or inf."""
        return self._stop_s - self._taken_s.get(stream, 0.0)

    def has_ended(self, stream: str) -> bool:
        """Return whether the stream of this name has sent a sample from beyond the interval's end."""
        return stream not in self._before_stop

    def of(self, packets: Iterable[Packet]) -> Iterator[Packet]:
        """Yield the parts of `packets` that lie between the start and the stop, and read no further than that needs."""
        for packet in packets:
            kept = self.take(packet)
            if kept is not None:
                yield kept
            if self.complete:
                return

    def take(self, packet: Packet, running_s: float = math.inf) -> Packet | None:
        """Return the part of the next `packet` that lies between the start and the stop, or None. Commands always pass.

        `running_s` is for how long a live source has been read, and infinite for a recording. A timestamp that is over
        a second ahead of both that and the count of samples is false, and must not end the run.
        """
        if isinstance(packet, Link) and packet.stream not in self._before_stop:
            return None
        if isinstance(packet, Link | Command) or (not self._start_s and self._stop_s == math.inf):
            return packet
        if isinstance(packet, Marker):
            return packet if self._contains(packet, running_s) else None
        return self._cut(packet, running_s)

    def _contains(self, marker: Marker, running_s: float) -> bool:
        """Return whether a marker lies within the interval. One from before the first sample counts as at time 0.

        `running_s` is for how long a live source has been read. A marker stamped well after both that and the latest
        sample counts as at that sample.
        """
        elapsed_s = 0.0 if self._origin_s is None else start_time_s(marker) - self._origin_s
        if elapsed_s > max(running_s, self.latest_s) + _FALSE_STAMP_S:
            elapsed_s = self.latest_s
        return self._start_s <= max(elapsed_s, 0.0) < self._stop_s

    def _cut(self, chunk: Chunk, running_s: float) -> Chunk | None:
        """Return the part of a chunk that lies within the interval, or None, and note how far its stream has got.

        `running_s` is for how long a live source has been read, by which false timestamps are known.
        """
        name = chunk.stream
        elapsed_s = self._elapsed_s(chunk, running_s)
        self.latest_s = max(self.latest_s, float(elapsed_s[-1]))
        if name not in self._before_stop:
            return None
        first, stop = map(int, np.searchsorted(elapsed_s, (self._start_s, self._stop_s)))
        if stop < len(chunk):
            self._before_stop.remove(name)
        if name not in self._before_start:
            first = 0  # once a stream has begun, a timestamp that steps back costs no sample
        if first >= stop:
            return None
        if self.late_s is None:
            late_s = float(elapsed_s[first]) - self._slack_s[name] - self._start_s
            self.late_s = late_s if late_s > _GAP_SLACKS * self._slack_s[name] else 0.0
        self._before_start.discard(name)
        self._taken_s[name] = float(elapsed_s[stop - 1])
        return chunk.cut(first, stop)

    def _elapsed_s(self, chunk: Chunk, running_s: float) -> Floats:
        """Return the times of a chunk's samples in seconds after the first sample of any stream, never falling.

        A quarter of a sample is added, against rounding. `running_s` is for how long a live source has been read. A
        timestamp well ahead of both that and the count of samples gives way to the time by that count.
        """
        if self._origin_s is None:
            self._origin_s = start_time_s(chunk)
        elapsed_s = chunk.times_s + (chunk.clock_offset_s - self._origin_s)
        if running_s < math.inf:
            counted_s = self._counted_times_s(chunk)
            is_false = elapsed_s > np.maximum(counted_s, running_s) + _FALSE_STAMP_S
            elapsed_s = np.where(is_false, counted_s, elapsed_s)
        return np.maximum.accumulate(elapsed_s + self._slack_s[chunk.stream])

    def _counted_times_s(self, chunk: Chunk) -> Floats:
        """Count a stream's next samples, and return their times as that count and the sampling rate give them."""
        first = self._counts[chunk.stream] + chunk.lost
        self._counts[chunk.stream] = first + len(chunk)
        return np.arange(first, first + len(chunk)) / self._rates_hz[chunk.stream]


def refuse_endless(recording: Recording) -> None:
    """Raise InputError if the recording never ends, as a simulation without a duration does not."""
    if recording.endless:
        raise InputError("This source never ends. Give it a length, as in sim:cmc?duration=60.")


def packets_of(
    recording: Recording, start_s: float | None = None, stop_s: float | None = None, task_ends: bool = False
) -> Iterable[Packet]:
    """Return the packets of a `recording` from `start_s` to `stop_s` after its first sample, in large chunks.

    An endless recording without a stop raises InputError, unless `task_ends` says that the caller will stop by itself.
    """
    if stop_s is None and not task_ends:
        refuse_endless(recording)
    return Excerpt(recording.streams, start_s, stop_s).of(join_chunks(recording.packets()))


def true_start_s(recording: Recording, start_s: float) -> float:
    """Return `start_s`, in seconds from the first sample of `recording`, or the end of a gap in which it lies.

    The recording is read up to there.
    """
    excerpt = Excerpt(recording.streams, start_s, None)
    for _ in excerpt.of(join_chunks(recording.packets())):
        if excerpt.late_s is not None:
            return start_s + excerpt.late_s
    return start_s
