"""Puts the packets of a recording in order of time, and joins small chunks."""

import heapq
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from rtcoh.streams import Chunk, Link, Marker, Packet, end_time_s, start_time_s

PAUSE_S = 5.0
"""A stream that is silent for longer has paused."""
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
            if packet.lost or not follows or len(waiting.get(packet.stream, ())) > _MOST_JOINED:
                yield from release()
            waiting.setdefault(packet.stream, []).append(packet)
    yield from release()
