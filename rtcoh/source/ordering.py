"""Puts the packets of a recording in order of time, and cuts a stretch out of them."""

import heapq
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from rtcoh.errors import InputError
from rtcoh.streams import Chunk, Command, Link, Marker, Packet, Stream, start_time_s

_PAUSE_S = 5.0
_MOST_JOINED = 1000


def merge_streams(streams: Iterable[Iterable[Chunk | Marker]]) -> Iterator[Packet]:
    """Interleave streams that are stored apart, and announce their pauses and ends."""
    for _, packet in heapq.merge(*map(_with_links, streams), key=lambda timed: timed[0]):
        yield packet


def _with_links(packets: Iterable[Chunk | Marker]) -> Iterator[tuple[float, Packet]]:
    last: Chunk | None = None
    end_s = -math.inf
    for packet in packets:
        start_s = start_time_s(packet)
        if isinstance(packet, Chunk):
            if last is not None and start_s > end_s + _PAUSE_S:
                yield end_s, Link(packet.stream, up=False)
                # Early enough for the engine to wait for this chunk while others still overlap it.
                yield start_s - _PAUSE_S / 2, Link(packet.stream, up=True)
            last, end_s = packet, float(packet.times_s[-1]) + packet.clock_offset_s
        yield start_s, packet
    if last is not None:
        yield end_s, Link(last.stream, up=False)


class Excerpt:
    """Lets through what lies from `start_s` to `stop_s` after the first sample."""

    def __init__(self, streams: Sequence[Stream], start_s: float | None, stop_s: float | None) -> None:
        self._start_s = start_s or 0.0
        self._stop_s = math.inf if stop_s is None else stop_s
        if not 0 <= self._start_s < self._stop_s:
            raise InputError(
                f"The stop ({self._stop_s:g} s) must come after the start ({self._start_s:g} s), from 0 on."
            )
        self._origin_s: float | None = None
        self._waiting = {stream.name for stream in streams if stream.rate_hz and self._start_s}
        self._open = {stream.name for stream in streams if stream.rate_hz}
        self._slack_s = {stream.name: 0.25 / stream.rate_hz for stream in streams if stream.rate_hz}
        self.latest_s = 0.0

    @property
    def complete(self) -> bool:
        return not self._open or self.latest_s > self._stop_s + _PAUSE_S

    def take(self, packet: Packet) -> Packet | None:
        if isinstance(packet, Link) and packet.stream not in self._open:
            return None
        if isinstance(packet, Link | Command) or (not self._start_s and self._stop_s == math.inf):
            return packet
        if isinstance(packet, Marker):
            elapsed_s = 0.0 if self._origin_s is None else start_time_s(packet) - self._origin_s
            return packet if self._start_s <= max(elapsed_s, 0.0) < self._stop_s else None
        if self._origin_s is None:
            self._origin_s = start_time_s(packet)
        elapsed = np.maximum.accumulate(
            packet.times_s + (packet.clock_offset_s - self._origin_s + self._slack_s[packet.stream])
        )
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
        self._waiting.discard(packet.stream)
        return packet.cut(first, last)

    def of(self, packets: Iterable[Packet]) -> Iterator[Packet]:
        for packet in packets:
            if (kept := self.take(packet)) is not None:
                yield kept
            if self.complete:
                return


def joined(packets: Iterable[Packet]) -> Iterator[Packet]:
    """The same in chunks of up to a second, which the engine takes much faster. No chunk passes another packet."""
    waiting: dict[str, list[Chunk]] = {}

    def release() -> Iterator[Chunk]:
        for first, *rest in waiting.values():
            if rest:
                samples = np.concatenate([chunk.samples.T for chunk in (first, *rest)]).T
                first = replace(first, samples=samples, times_s=np.concatenate([c.times_s for c in (first, *rest)]))
            yield first
        waiting.clear()

    for packet in packets:
        if not isinstance(packet, Chunk):
            yield from release()
            yield packet
        elif len(packet):
            first = waiting.get(packet.stream, [packet])[0]
            follows = packet.clock_offset_s == first.clock_offset_s and 0 <= packet.times_s[-1] - first.times_s[0] <= 1
            if packet.lost or not follows or len(waiting.get(packet.stream, ())) > _MOST_JOINED:
                yield from release()
            waiting.setdefault(packet.stream, []).append(packet)
    yield from release()
