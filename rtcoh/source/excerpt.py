"""A stretch of a recording, cut at the sample."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.commands import Command
from rtcoh.errors import InputError
from rtcoh.source.contract import Recording
from rtcoh.source.ordering import PAUSE_S, joined
from rtcoh.streams import Chunk, Link, Marker, Packet, Stream, start_time_s

_GAP_SLACKS = 8
"""Two samples."""
_FALSE_STAMP_S = 1.0


class Excerpt:
    """Lets through what lies from `start_s` to `stop_s` after the first sample."""

    def __init__(self, streams: Sequence[Stream], start_s: float | None, stop_s: float | None) -> None:
        self._start_s = start_s or 0.0
        self._stop_s = math.inf if stop_s is None else stop_s
        if not self._start_s >= 0:
            raise InputError(f"The start ({self._start_s:g} s) counts from the first sample, so it cannot be negative.")
        if not self._start_s < self._stop_s:
            raise InputError(f"The stop ({self._stop_s:g} s) must come after the start ({self._start_s:g} s).")
        self._origin_s: float | None = None
        self._waiting = {stream.name for stream in streams if stream.rate_hz and self._start_s}
        self._open = {stream.name for stream in streams if stream.rate_hz}
        self._slack_s = {stream.name: 0.25 / stream.rate_hz for stream in streams if stream.rate_hz}
        self._rates_hz = {stream.name: stream.rate_hz for stream in streams}
        self._counts = dict.fromkeys(self._rates_hz, 0)
        self._taken_s: dict[str, float] = {}
        self.latest_s = 0.0
        self.late_s: float | None = None
        """By how much the first sample comes after `start_s`, if that lies in a gap."""

    @property
    def complete(self) -> bool:
        return not self._open or self.latest_s > self._stop_s + PAUSE_S

    def left_s(self, stream: str) -> float:
        """Return how much of a stream is still to be let through, after the newest sample that was."""
        return self._stop_s - self._taken_s.get(stream, 0.0)

    def has_ended(self, stream: str) -> bool:
        """Return whether the stream has sent a sample from beyond the stop."""
        return stream not in self._open

    def take(self, packet: Packet, running_s: float = math.inf) -> Packet | None:
        """Return the part of the next packet that lies within the excerpt, if any.

        `running_s` is for how long a live source has been read. A stamp that claims more than both that and the count
        of samples is false, and must not end the run.
        """
        if isinstance(packet, Link) and packet.stream not in self._open:
            return None
        if isinstance(packet, Link | Command) or (not self._start_s and self._stop_s == math.inf):
            return packet
        if isinstance(packet, Marker):
            elapsed_s = 0.0 if self._origin_s is None else start_time_s(packet) - self._origin_s
            if elapsed_s > max(running_s, self.latest_s) + _FALSE_STAMP_S:
                elapsed_s = self.latest_s
            return packet if self._start_s <= max(elapsed_s, 0.0) < self._stop_s else None
        if self._origin_s is None:
            self._origin_s = start_time_s(packet)
        elapsed = packet.times_s + (packet.clock_offset_s - self._origin_s)
        if running_s < math.inf:
            counted = self._count(packet)
            elapsed = np.where(elapsed > np.maximum(counted, running_s) + _FALSE_STAMP_S, counted, elapsed)
        elapsed = np.maximum.accumulate(elapsed + self._slack_s[packet.stream])
        self.latest_s = max(self.latest_s, float(elapsed[-1]))
        if packet.stream not in self._open:
            return None
        first, last = map(int, np.searchsorted(elapsed, (self._start_s, self._stop_s)))
        if last < len(packet):
            self._open.remove(packet.stream)
        if packet.stream not in self._waiting:
            first = 0
        if first >= last:
            return None
        if self.late_s is None:
            late_s = float(elapsed[first]) - self._slack_s[packet.stream] - self._start_s
            self.late_s = late_s if late_s > _GAP_SLACKS * self._slack_s[packet.stream] else 0.0
        self._waiting.discard(packet.stream)
        self._taken_s[packet.stream] = float(elapsed[last - 1])
        return packet.cut(first, last)

    def _count(self, chunk: Chunk) -> Floats:
        """Return the times of a stream's next samples by their count."""
        first = self._counts[chunk.stream] + chunk.lost
        self._counts[chunk.stream] = first + len(chunk)
        return np.arange(first, first + len(chunk)) / self._rates_hz[chunk.stream]

    def of(self, packets: Iterable[Packet]) -> Iterator[Packet]:
        for packet in packets:
            if (kept := self.take(packet)) is not None:
                yield kept
            if self.complete:
                return


def refuse_endless(recording: Recording) -> None:
    if recording.endless:
        raise InputError("This source never ends. Give it a length, as in sim:cmc?duration=60.")


def packets_of(
    recording: Recording, start_s: float | None = None, stop_s: float | None = None, task_ends: bool = False
) -> Iterable[Packet]:
    if stop_s is None and not task_ends:
        refuse_endless(recording)
    return Excerpt(recording.streams, start_s, stop_s).of(joined(recording.packets()))


def true_start_s(recording: Recording, start_s: float) -> float:
    """The time of the first sample from `start_s` on."""
    excerpt = Excerpt(recording.streams, start_s, None)
    for _ in excerpt.of(joined(recording.packets())):
        if excerpt.late_s is not None:
            return start_s + excerpt.late_s
    return start_s
