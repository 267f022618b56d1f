"""Puts the packets of a recording in order of time, and joins small chunks."""

import heapq
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from operator import itemgetter

import numpy as np

from rtcoh.streams import Chunk, Link, Marker, Packet, end_time_s, start_time_s

PAUSE_S = 5.0
"""A stream that is silent for longer has paused."""
_MOST_HELD_PACKETS = 1000
"""About this many packets of one stream are held in memory at most."""
_LATE_START_S = 2.0
"""The engine is not to wait for a stream that begins this much later than the first."""
_LONGEST_JOINED_S = 1.0


def merge_streams(streams: Iterable[Iterable[Chunk | Marker]], sampled: Iterable[str] = ()) -> Iterator[Packet]:
    """Merge `streams`, each an iterable of one stream's packets, into one order of time.

    A `Link` is added to say that a stream is down or up again, at each late start, pause and end. `sampled` names the
    streams that should have samples. Any of them that holds none is announced as down, so that nobody waits for it.
    """
    whole_streams = []
    starts_s = {}
    for packets in map(iter, streams):
        head = _read_to_first_chunk(packets)
        if head and isinstance(head[-1], Chunk):
            starts_s[head[-1].stream] = start_time_s(head[-1])
        whole_streams.append(chain(head, packets))

    first_s = min(starts_s.values(), default=0.0)
    late_s = {name: start_s for name, start_s in starts_s.items() if start_s > first_s + _LATE_START_S}
    empty = [name for name in sampled if name not in starts_s]
    for name in [*late_s, *empty]:
        yield Link(name, up=False)

    # A late stream's link comes up ahead of its first chunk, but only after the run has begun without it.
    arrivals: list[tuple[float, Packet]] = [
        (max(late_s[name] - PAUSE_S / 2, first_s + _LATE_START_S / 2), Link(name, up=True))
        for name in sorted(late_s, key=late_s.__getitem__)
    ]
    for _, packet in heapq.merge(arrivals, *map(_timed_with_links, whole_streams), key=itemgetter(0)):
        yield packet


def _read_to_first_chunk(packets: Iterator[Chunk | Marker]) -> list[Chunk | Marker]:
    """Take a stream's packets up to and with its first chunk. Of a stream of markers, take only a limited number."""
    head = []
    for packet in packets:
        head.append(packet)
        if isinstance(packet, Chunk) or len(head) > _MOST_HELD_PACKETS:
            break
    return head


def _timed_with_links(packets: Iterable[Chunk | Marker]) -> Iterator[tuple[float, Packet]]:
    """Yield (time in seconds, packet) for one stream, by which it can be merged with others.

    A `Link` is added to say that the stream is down at each pause and at its end, and up shortly before it resumes.
    """
    last: Chunk | None = None
    end_s = 0.0
    for packet in packets:
        start_s = start_time_s(packet)
        if isinstance(packet, Chunk):
            if last is not None and start_s > end_s + PAUSE_S:
                yield end_s, Link(packet.stream, up=False)
                # Early enough for the engine to wait for this chunk while others still overlap it.
                yield start_s - PAUSE_S / 2, Link(packet.stream, up=True)
            last = packet
            end_s = end_time_s(packet)
        yield start_s, packet
    if last is not None:
        yield end_s, Link(last.stream, up=False)


def join_chunks(packets: Iterable[Packet]) -> Iterator[Packet]:
    """Yield the same packets with each stream's chunks joined up to a second, which the engine takes much faster.

    No chunk changes places with a marker, a command or a link. Empty chunks are dropped.
    """
    waiting: dict[str, list[Chunk]] = {}  # by stream

    def release() -> Iterator[Chunk]:
        for chunks in waiting.values():
            yield _concatenated(chunks)
        waiting.clear()

    for packet in packets:
        if not isinstance(packet, Chunk):
            yield from release()
            yield packet
        elif len(packet):
            if not _can_join(waiting.get(packet.stream, []), packet):
                yield from release()
            waiting.setdefault(packet.stream, []).append(packet)
    yield from release()


def _can_join(waiting: list[Chunk], chunk: Chunk) -> bool:
    """Return whether `chunk` can be appended to `waiting`, the earlier chunks of its stream that are to be joined.

    There must be no gap, the same clock offset, and no more than a second in all.
    """
    if chunk.lost or chunk.after_pause or len(waiting) > _MOST_HELD_PACKETS:
        return False
    first = waiting[0] if waiting else chunk
    span_s = chunk.times_s[-1] - first.times_s[0]
    return bool(chunk.clock_offset_s == first.clock_offset_s and 0 <= span_s <= _LONGEST_JOINED_S)


def _concatenated(chunks: list[Chunk]) -> Chunk:
    """Return consecutive chunks of one stream as one, with the loss or pause that precedes the first."""
    if len(chunks) == 1:
        return chunks[0]
    samples = np.concatenate([chunk.samples.T for chunk in chunks]).T
    times_s = np.concatenate([chunk.times_s for chunk in chunks])
    return replace(chunks[0], samples=samples, times_s=times_s)
