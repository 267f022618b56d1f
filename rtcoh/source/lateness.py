"""Packets that reached the computer late, and their return to the order of time.

Live, the analysis goes on without a device that has fallen silent. If the device then sends all that it held back,
the recording is whole, but those samples stand in the file long after the other streams' samples of the same moment.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

import numpy as np

from rtcoh.streams import CUE_STREAM, NOTE_STREAM, Chunk, Link, Marker, Packet, Stream, end_time_s, start_time_s

_MARKER_OVERDUE_S = 1.5
"""The engine waits this long for a cue."""
_AWAITED_S = 20.0
"""A silent stream is waited for if its next sample is due within this time.

Timestamps that only tell the arrival can make a stall of up to 16 s look like a gap, until the timeline sees its end.
"""


class LateArrivals:
    """Watches packets in the order of their arrival, to tell whether an analysis can have missed some."""

    def __init__(self, streams: Sequence[Stream]) -> None:
        self._has_several_streams = sum(bool(stream.rate_hz) for stream in streams) > 1
        self._ends_s: dict[str, float] = {}
        self.any = False
        """Whether a marker was overdue, or a stream came back after others had gone on without it."""

    @property
    def newest_s(self) -> float:
        """The latest time, on the packets' clock, that any stream's samples have reached, or −inf before the first."""
        return max(self._ends_s.values(), default=-math.inf)

    def note(self, packet: Packet) -> None:
        """Take the next packet in the order of arrival, and set the attribute `any` if something came late.

        That is so if a marker is over 1.5 s behind the samples, or if one of several streams returns from a silence.
        """
        if isinstance(packet, Chunk):
            self._ends_s[packet.stream] = end_time_s(packet)
        elif isinstance(packet, Link):
            self.any |= packet.up and self._has_several_streams
        elif isinstance(packet, Marker) and packet.stream not in (CUE_STREAM, NOTE_STREAM):
            self.any |= start_time_s(packet) < self.newest_s - _MARKER_OVERDUE_S


def _size(packet: Chunk | Marker) -> int:
    """Return the number of samples in a chunk, and 1 for a marker."""
    return len(packet) if isinstance(packet, Chunk) else 1


class _Lookahead:
    """Reads one stream by itself, ahead of the file's order. It counts in samples, or in markers."""

    def __init__(self, read: Callable[[], Iterable[Packet]]) -> None:
        self._read = read
        self._packets: Iterator[Packet] | None = None
        self._next: Chunk | Marker | None = None
        self._next_from = 0
        """How many lie before `_next`."""
        self._passed = 0
        """How many the file's order has come to."""
        self._given = 0
        """How many have been given out, in either way."""

    def rest_of(self, packet: Chunk | Marker) -> Chunk | Marker | None:
        """Take this stream's next `packet` in the file's order, and return the part that `until` has not yielded yet.

        The result is None if `until` has yielded all of it.
        """
        early = self._given - self._passed
        self._passed += _size(packet)
        self._given = max(self._given, self._passed)
        if early >= _size(packet):
            return None
        return packet.cut(early) if early and isinstance(packet, Chunk) else packet

    def peek(self) -> Chunk | Marker | None:
        """Return the stream's next packet that neither `until` nor `rest_of` has passed on, or None at its end.

        The packet is not used up.
        """
        if self._packets is None:
            self._packets = iter(self._read())
        # Skip the packets that have been given out whole, and then cut off what has been given out of the next.
        while self._next is None or self._next_from + _size(self._next) <= self._given:
            self._next_from += _size(self._next) if self._next else 0
            self._next = next((packet for packet in self._packets if isinstance(packet, Chunk | Marker)), None)
            if self._next is None:
                return None
        if isinstance(self._next, Chunk) and self._next_from < self._given:
            self._next = self._next.cut(self._given - self._next_from)
            self._next_from = self._given
        return self._next

    def until(self, time_s: float) -> Iterator[Chunk | Marker]:
        """Yield the stream's samples or markers before `time_s` that are not yet passed on, wherever the file has them.

        `rest_of` drops them when the reading of the whole file gets to them.
        """
        while True:
            packet = self.peek()
            if packet is None or not start_time_s(packet) < time_s:
                return
            if isinstance(packet, Chunk):
                times_s = np.maximum.accumulate(packet.times_s + packet.clock_offset_s)
                packet = packet.cut(0, int(np.searchsorted(times_s, time_s)))
            self._given += _size(packet)
            yield packet


def in_order_of_time(
    streams: Sequence[Stream], packets: Iterable[Packet], read_stream: Callable[[str], Iterable[Packet]]
) -> Iterator[Packet]:
    """Yield a recording's packets, with those that came late moved forward to their time.

    A recording in which nothing was late keeps its order. A `Link` says that a stream is down only where its samples
    are really lacking for long, and not merely late. So the engine waits through a stall of any length, and never
    holds much back.

    Parameters
    ----------
    streams : sequence of Stream
        The recording's streams.
    packets : iterable of Packet
        All packets, in the order in which they arrived.
    read_stream : callable
        Reads the stream of that name by itself, from its start.
    """
    sampled = [stream.name for stream in streams if stream.rate_hz]
    cues = [stream.name for stream in streams if not stream.rate_hz and stream.name not in (CUE_STREAM, NOTE_STREAM)]
    # A lone sampled stream cannot be late, because there is no other that went on without it.
    watched = [*cues, *sampled] if len(sampled) > 1 else cues
    lookaheads = {name: _Lookahead(partial(read_stream, name)) for name in watched}
    arrivals = LateArrivals(streams)
    silent: dict[str, bool] = {}  # the streams that the run went on without, and whether the engine has been told

    def bring_forward() -> Iterator[Packet]:
        """Yield the overdue markers, and the samples of the silent streams up to the time of the foremost one."""
        for name in cues:
            yield from lookaheads[name].until(arrivals.newest_s - _MARKER_OVERDUE_S)
        for name, announced_absent in silent.items():
            following = lookaheads[name].peek()
            absent = following is None or start_time_s(following) > arrivals.newest_s + _AWAITED_S
            if absent != announced_absent:
                silent[name] = absent
                yield Link(name, up=not absent)
            yield from lookaheads[name].until(arrivals.newest_s)

    for packet in packets:
        if isinstance(packet, Link) and packet.stream in lookaheads:
            # The recorded link is withheld. `bring_forward` gives one if samples are really lacking.
            if not packet.up:
                silent.setdefault(packet.stream, False)
            continue
        if isinstance(packet, Chunk | Marker) and packet.stream in lookaheads:
            rest = lookaheads[packet.stream].rest_of(packet)
            if rest is None:
                continue
            packet = rest
            if silent.pop(packet.stream, False):  # the file's order has caught up with this stream
                yield Link(packet.stream, up=True)
        if isinstance(packet, Chunk):
            arrivals.note(packet)
            yield from bring_forward()
        yield packet
