"""Puts the packets of a recording in order of time, and joins small chunks."""

import heapq
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from rtcoh.streams import Chunk, Link, Marker, Packet, end_time_s, start_time_s

PAUSE_S = 5.0
"""A stream that is silent for longer has paused."""
_MOST_JOINED = 1000
_LATE_START_S = 2.0


def merge_streams(streams: Iterable[Iterable[Chunk | Marker]], sampled: Iterable[str] = ()) -> Iterator[Packet]:
    """Interleave streams that are stored apart, and announce their late starts, pauses and ends.

    Those among the names of `sampled` streams that hold nothing are announced too, so that nobody waits for them.
    """
    begun, starts_s = [], {}
    for packets in map(iter, streams):
        head = []
        for packet in packets:
            head.append(packet)
            if isinstance(packet, Chunk):
                starts_s[packet.stream] = start_time_s(packet)
            if isinstance(packet, Chunk) or len(head) > _MOST_JOINED:
                break
        begun.append(chain(head, packets))
    first_s = min(starts_s.values(), default=0.0)
    late = {name: start_s for name, start_s in starts_s.items() if start_s > first_s + _LATE_START_S}
    yield from (Link(name, up=False) for name in [*late, *(name for name in sampled if name not in starts_s)])
    arrivals: list[tuple[float, Packet]] = [
        (max(late[name] - PAUSE_S / 2, first_s + _LATE_START_S / 2), Link(name, up=True))
        for name in sorted(late, key=late.__getitem__)
    ]
    yield from (each for _, each in heapq.merge(arrivals, *map(_with_links, begun), key=lambda timed: timed[0]))


def _with_links(packets: Iterable[Chunk | Marker]) -> Iterator[tuple[float, Packet]]:
    last: Chunk | None = None
    end_s = 0.0
    for packet in packets:
        start_s = start_time_s(packet)
        if isinstance(packet, Chunk):
            if last is not None and start_s > end_s + PAUSE_S:
                yield end_s, Link(packet.stream, up=False)
                # Early enough for the engine to wait for this chunk while others still overlap it.
                yield start_s - PAUSE_S / 2, Link(packet.stream, up=True)
            last, end_s = packet, end_time_s(packet)
        yield start_s, packet
    if last is not None:
        yield end_s, Link(last.stream, up=False)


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
            if packet.lost or packet.after_pause or not follows or len(waiting.get(packet.stream, ())) > _MOST_JOINED:
                yield from release()
            waiting.setdefault(packet.stream, []).append(packet)
    yield from release()
