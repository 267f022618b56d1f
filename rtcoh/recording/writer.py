"""Packets to an XDF file, in an order from which a replay repeats the run."""

import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from rtcoh.basics.text import distinct
from rtcoh.commands import Command
from rtcoh.errors import RunError
from rtcoh.protocol.model import Protocol
from rtcoh.recording import xdf
from rtcoh.recording.events import encode_command
from rtcoh.recording.file import RecordingFile
from rtcoh.streams import Chunk, Link, Marker, Packet, Stream, start_time_s

_OFFSET_EVERY_S = 5.0
_BOUNDARY_EVERY_S = 2.0
_LONGEST_CHUNK_S = 0.5
_BATCH_VALUES = 5000


@dataclass
class _Track:
    """One stream's samples that are yet to be encoded."""

    id: int
    stream: Stream
    waiting: list[Chunk] = field(default_factory=list)
    count: int = 0
    first_s: float = 0.0
    last_s: float = 0.0
    offset_s: float = 0.0
    offset_at_s: float = -math.inf


class XdfEncoder:
    """Collects packets until `take`, which gives whole XDF chunks."""

    def __init__(self, streams: Sequence[Stream], protocol: Protocol | None) -> None:
        self._tracks = {stream.name: _Track(number, stream) for number, stream in enumerate(streams, 1)}
        self._events = _Track(len(streams) + 1, Stream(distinct([*self._tracks, "rtcoh"])[-1], 0))
        self._headers = [xdf.file_header(protocol), *(xdf.stream_header(t.id, t.stream) for t in self._tracks.values())]
        self._headers.append(xdf.stream_header(self._events.id, self._events.stream, xdf.EVENTS_TYPE))
        self._parts: list[bytes] = []
        self.waiting = 0
        """Values since the last `take`."""
        self._now_s = 0.0
        self._boundary_s = -math.inf

    def opening(self) -> bytes:
        """The beginning of a file that goes on with the next `take`."""
        offsets = [xdf.clock_offset(t.id, t.last_s, t.offset_s) for t in self._tracks.values() if t.count]
        return b"".join((*self._headers, *offsets))

    def add(self, packet: Packet) -> None:
        if not isinstance(packet, Chunk):
            self._encode_all()  # the engine's course depends on which samples came before, so none may pass
        if isinstance(packet, Command):
            action, values = encode_command(packet)
            self._event(event="command", action=action, values=values)
        elif isinstance(packet, Link):
            self._event(event="link", stream=packet.stream, up=packet.up)
        elif isinstance(packet, Marker):
            self._text(self._tracks[packet.stream], packet.time_s, packet.text, packet.clock_offset_s)
        elif len(packet):
            track = self._tracks[packet.stream]
            if self._spans_too_long(track, packet):
                self._encode_all()
            self._now_s = start_time_s(packet)
            if packet.lost:
                self._encode(track)
                self._event(event="lost", stream=packet.stream, samples=int(packet.lost))
            elif packet.after_pause:
                self._encode(track)
                self._event(event="pause", stream=packet.stream)
            self._note(track, float(packet.times_s[0]), float(packet.times_s[-1]), len(packet), packet.clock_offset_s)
            track.waiting.append(packet)
            self.waiting += packet.samples.size

    def take(self) -> bytes:
        self._encode_all()
        if self._parts and abs(self._now_s - self._boundary_s) >= _BOUNDARY_EVERY_S:
            self._parts.append(xdf.BOUNDARY)
            self._boundary_s = self._now_s
        data, self._parts, self.waiting = b"".join(self._parts), [], 0
        return data

    def ending(self) -> bytes:
        tracks = (*self._tracks.values(), self._events)
        return self.take() + b"".join(xdf.stream_footer(t.id, t.first_s, t.last_s, t.count) for t in tracks)

    def _spans_too_long(self, track: _Track, chunk: Chunk) -> bool:
        """A backlog is written in the order of time too, so that a replay need not hold one stream back."""
        return bool(track.waiting) and start_time_s(chunk) - start_time_s(track.waiting[0]) > _LONGEST_CHUNK_S

    def _event(self, **fields: object) -> None:
        self._text(self._events, self._now_s, json.dumps(fields), 0.0)

    def _text(self, track: _Track, time_s: float, text: str, offset_s: float) -> None:
        self._note(track, time_s, time_s, 1, offset_s)
        self._parts.append(xdf.text_sample(track.id, time_s, text))

    def _note(self, track: _Track, first_s: float, last_s: float, count: int, offset_s: float) -> None:
        if offset_s != track.offset_s or abs(first_s - track.offset_at_s) >= _OFFSET_EVERY_S:
            self._encode(track)
            self._parts.append(xdf.clock_offset(track.id, first_s, offset_s))
            track.offset_s, track.offset_at_s = offset_s, first_s
        if not track.count:
            track.first_s = first_s
        track.last_s = last_s
        track.count += count

    def _encode_all(self) -> None:
        for track in self._tracks.values():
            self._encode(track)

    def _encode(self, track: _Track) -> None:
        if track.waiting:
            self._parts.append(xdf.samples(track.id, track.stream, track.waiting))
            track.waiting = []


def write_recording(
    path: Path, streams: Sequence[Stream], protocol: Protocol | None, packets: Iterable[Packet]
) -> None:
    encoder = XdfEncoder(streams, protocol)
    file = RecordingFile(path, encoder.opening())
    try:
        for packet in packets:
            encoder.add(packet)
            if encoder.waiting > _BATCH_VALUES:
                file.append(encoder.take())
        file.append(encoder.ending())
        file.sync()
    except OSError as error:
        raise RunError(f"Writing {path} stopped: {error.strerror}.") from None
    finally:
        file.close()
