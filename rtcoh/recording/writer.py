"""Packets to an XDF file, in an order from which a replay repeats the run."""

import json
import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from rtcoh.errors import InputError, RunError
from rtcoh.protocol.model import Protocol
from rtcoh.recording import xdf
from rtcoh.streams import Chunk, Link, Marker, Packet, Stream, distinct, start_time_s

_OFFSET_EVERY_S = 5.0
_BOUNDARY_EVERY_S = 2.0


@dataclass
class _Track:
    id: int
    stream: Stream
    waiting: list[Chunk] = field(default_factory=list)
    count: int = 0
    first_s: float = 0.0
    last_s: float = 0.0
    offset_s: float = 0.0
    offset_at_s: float = -math.inf


class XdfWriter:
    """Collects packets until `flush`, which hands whole XDF chunks to the operating system."""

    def __init__(self, path: Path, streams: Sequence[Stream], protocol: Protocol | None) -> None:
        if path.suffix.lower() != ".xdf":
            raise InputError(f"Recordings are XDF files. Call it {path.stem or 'recording'}.xdf.")
        self.path = path
        self._tracks = {stream.name: _Track(number, stream) for number, stream in enumerate(streams, 1)}
        self._events = _Track(len(streams) + 1, Stream(distinct([*self._tracks, "rtcoh"])[-1], 0))
        self._parts = [
            xdf.file_header(protocol),
            *(xdf.stream_header(t.id, t.stream) for t in self._tracks.values()),
        ]
        self._parts.append(xdf.stream_header(self._events.id, self._events.stream, xdf.EVENTS_TYPE))
        self._now_s = 0.0
        self._boundary_s = -math.inf
        self.bytes_written = 0
        try:
            self._file = path.open("xb", buffering=0)
        except FileExistsError:
            raise InputError(f"{path} exists, and rtcoh never overwrites a recording. Choose another name.") from None
        except OSError as error:
            raise InputError(f"Cannot create {path}: {error.strerror}. Choose another folder.") from None
        try:
            self.flush()
        except OSError as error:
            self.abandon()
            raise InputError(f"Cannot write to {path}: {error.strerror}. Choose another folder.") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def add(self, packet: Packet) -> None:
        track = self._tracks[packet.stream]
        if isinstance(packet, Link):
            # The engine's course depends on what came before a change of link, so nothing may pass it.
            self._encode_all()
            self._event(event="link", stream=packet.stream, up=packet.up)
        elif isinstance(packet, Marker):
            self._text(track, packet.time_s, packet.text, packet.clock_offset_s)
        elif len(packet):
            self._now_s = start_time_s(packet)
            if packet.lost:
                self._encode(track)
                self._event(event="lost", stream=packet.stream, samples=int(packet.lost))
            self._note(track, float(packet.times_s[0]), float(packet.times_s[-1]), len(packet), packet.clock_offset_s)
            track.waiting.append(packet)

    def flush(self) -> None:
        self._encode_all()
        if abs(self._now_s - self._boundary_s) >= _BOUNDARY_EVERY_S:
            self._parts.append(xdf.BOUNDARY)
            self._boundary_s = self._now_s
        data, self._parts = memoryview(b"".join(self._parts)), []
        while data:
            count = self._file.write(data)
            self.bytes_written += count
            data = data[count:]

    def sync(self) -> None:
        os.fsync(self._file.fileno())

    def close(self) -> None:
        if self._file.closed:
            return
        with self._file:
            self._encode_all()
            for track in (*self._tracks.values(), self._events):
                self._parts.append(xdf.stream_footer(track.id, track.first_s, track.last_s, track.count))
            self._boundary_s = self._now_s
            self.flush()
            self.sync()

    def abandon(self) -> None:
        """Let go of a file that cannot be written."""
        self._file.close()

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
    try:
        with XdfWriter(path, streams, protocol) as writer:
            for packet in packets:
                writer.add(packet)
                writer.flush()
    except OSError as error:
        raise RunError(f"Writing {path} stopped: {error.strerror}.") from None
