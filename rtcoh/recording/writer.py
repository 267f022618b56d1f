"""Packets to an XDF file, in an order from which a replay repeats the run.

What XDF has no place for goes into one more stream, as JSON texts called *events*: commands, links that go down or come
up, lost samples, and pauses.
"""

import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from rtcoh.basics.text import numbered_if_repeated
from rtcoh.commands import Command
from rtcoh.errors import RunError
from rtcoh.protocol.model import Protocol
from rtcoh.recording import xdf
from rtcoh.recording.events import encode_command
from rtcoh.recording.file import RecordingFile
from rtcoh.streams import Chunk, Link, Marker, Packet, Stream, start_time_s

_OFFSET_EVERY_S = 5.0
"""A stream's clock offset is written this often, even if it has not changed."""
_BOUNDARY_EVERY_S = 2.0
"""A boundary chunk is written this often. After damage, a reader finds its way again at the next one."""
_LONGEST_CHUNK_S = 0.5
_BATCH_VALUES = 5000
"""`write_recording` appends to the file whenever this many values (samples times channels) wait."""


@dataclass
class _WrittenStream:
    """One stream of the file: its samples that are yet to be encoded, and what its footer will state."""

    id: int
    """Its number in the file, from 1."""
    stream: Stream
    waiting: list[Chunk] = field(default_factory=list)
    count: int = 0
    """How many samples or markers it has had, including those that wait."""
    first_s: float = 0.0
    last_s: float = 0.0
    offset_s: float = 0.0
    """The clock offset that was written last."""
    offset_at_s: float = -math.inf
    """The timestamp at which that offset was written."""


class XdfEncoder:
    """Turns packets into the bytes of an XDF file. It does no I/O, and is for one thread.

    A file consists of `opening`, then the result of each `take`, and at last `ending`.

    Parameters
    ----------
    streams : sequence of Stream
        All streams that packets will come from.
    protocol : Protocol or None
        It is stored in the file's header.

    Attributes
    ----------
    waiting : int
        How many values (samples times channels) have been added since the last `take`.
    """

    def __init__(self, streams: Sequence[Stream], protocol: Protocol | None) -> None:
        self._tracks = {stream.name: _WrittenStream(number, stream) for number, stream in enumerate(streams, 1)}
        events_name = numbered_if_repeated([*self._tracks, "rtcoh"])[-1]
        self._events = _WrittenStream(len(streams) + 1, Stream(events_name, 0))
        self._headers = [
            xdf.file_header(protocol),
            *(xdf.stream_header(track.id, track.stream) for track in self._tracks.values()),
            xdf.stream_header(self._events.id, self._events.stream, xdf.EVENTS_TYPE),
        ]
        self._encoded: list[bytes] = []
        self.waiting = 0
        self._now_s = 0.0
        """When the newest chunk began. Events are given this time."""
        self._boundary_s = -math.inf

    def opening(self) -> bytes:
        """Return the bytes that a new file must begin with: the headers, and any clock offsets so far.

        With them, a file can also begin in mid-recording, and go on with what `take` returns next.
        """
        begun = [track for track in self._tracks.values() if track.count]
        offsets = [xdf.clock_offset(track.id, track.last_s, track.offset_s) for track in begun]
        return b"".join((*self._headers, *offsets))

    def add(self, packet: Packet) -> None:
        """Add a packet to what `take` returns next. Raise TypeError for a command that has no stored form."""
        if isinstance(packet, Chunk):
            if len(packet):
                self._add_chunk(packet)
            return
        self._encode_all_waiting()  # the engine's course depends on which samples came before, so none may pass
        if isinstance(packet, Command):
            action, values = encode_command(packet)
            self._add_event(event="command", action=action, values=values)
        elif isinstance(packet, Link):
            self._add_event(event="link", stream=packet.stream, up=packet.up)
        elif isinstance(packet, Marker):
            self._add_text(self._tracks[packet.stream], packet.time_s, packet.text, packet.clock_offset_s)

    def take(self) -> bytes:
        """Return all that was added since the last call, as whole XDF chunks."""
        self._encode_all_waiting()
        if self._encoded and abs(self._now_s - self._boundary_s) >= _BOUNDARY_EVERY_S:
            self._encoded.append(xdf.BOUNDARY)
            self._boundary_s = self._now_s
        data = b"".join(self._encoded)
        self._encoded = []
        self.waiting = 0
        return data

    def ending(self) -> bytes:
        """Return the last bytes of the file: all that has not been taken, and each stream's footer."""
        rest = self.take()
        tracks = (*self._tracks.values(), self._events)
        footers = [xdf.stream_footer(track.id, track.first_s, track.last_s, track.count) for track in tracks]
        return rest + b"".join(footers)

    def _add_chunk(self, chunk: Chunk) -> None:
        """Buffer a chunk of samples for encoding, after encoding a note of any loss or pause that precedes it."""
        track = self._tracks[chunk.stream]
        # A backlog is written in the order of time too, so that a replay need not hold one stream back.
        if track.waiting and start_time_s(chunk) - start_time_s(track.waiting[0]) > _LONGEST_CHUNK_S:
            self._encode_all_waiting()
        self._now_s = start_time_s(chunk)
        if chunk.lost:
            self._encode_waiting(track)
            self._add_event(event="lost", stream=chunk.stream, samples=int(chunk.lost))
        elif chunk.after_pause:
            self._encode_waiting(track)
            self._add_event(event="pause", stream=chunk.stream)
        self._count_in(track, float(chunk.times_s[0]), float(chunk.times_s[-1]), len(chunk), chunk.clock_offset_s)
        track.waiting.append(chunk)
        self.waiting += chunk.samples.size

    def _add_event(self, **fields: object) -> None:
        """Encode `fields` as a JSON text in rtcoh's own stream of events, at the time when the newest chunk began."""
        self._add_text(self._events, self._now_s, json.dumps(fields), 0.0)

    def _add_text(self, track: _WrittenStream, time_s: float, text: str, offset_s: float) -> None:
        """Encode `text` at the timestamp `time_s` in the marker stream `track`, whose clock offset is `offset_s`."""
        self._count_in(track, time_s, time_s, 1, offset_s)
        self._encoded.append(xdf.text_sample(track.id, time_s, text))

    def _count_in(self, track: _WrittenStream, first_s: float, last_s: float, count: int, offset_s: float) -> None:
        """Count `count` samples, stamped from `first_s` to `last_s`, towards the footer of the stream `track`.

        Their clock offset `offset_s` is encoded first, if it has changed or was last written 5 s ago or more.
        """
        if offset_s != track.offset_s or abs(first_s - track.offset_at_s) >= _OFFSET_EVERY_S:
            self._encode_waiting(track)  # those samples belong to the old offset
            self._encoded.append(xdf.clock_offset(track.id, first_s, offset_s))
            track.offset_s = offset_s
            track.offset_at_s = first_s
        if not track.count:
            track.first_s = first_s
        track.last_s = last_s
        track.count += count

    def _encode_all_waiting(self) -> None:
        """Encode each stream's buffered samples as one XDF chunk."""
        for track in self._tracks.values():
            self._encode_waiting(track)

    def _encode_waiting(self, track: _WrittenStream) -> None:
        """Encode the buffered samples of the stream `track` as one XDF chunk, and empty its buffer."""
        if track.waiting:
            self._encoded.append(xdf.samples_chunk(track.id, track.stream, track.waiting))
            track.waiting = []


def write_recording(
    path: Path, streams: Sequence[Stream], protocol: Protocol | None, packets: Iterable[Packet]
) -> None:
    """Write packets to a new XDF file on the caller's thread, and wait until it is on the disk.

    Parameters
    ----------
    path : Path
        It must end in .xdf, and must not exist.
    streams : sequence of Stream
        All streams that the packets come from.
    protocol : Protocol or None
        It is stored in the file's header.
    packets : iterable of Packet
        In the order in which a replay is to give them.

    Raises
    ------
    InputError
        If the file cannot be created.
    RunError
        If the writing fails later. What was written until then stays readable.
    """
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
