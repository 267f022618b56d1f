"""XDF files: rtcoh's own, replayed in the order of the run, and other recorders', merged by time."""

import json
import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import BinaryIO
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from rtcoh.arrays import Floats
from rtcoh.errors import Finding, InputError
from rtcoh.protocol.model import parse_protocol
from rtcoh.recording.xdf import EVENTS_TYPE, FORMAT, MAGIC, Tag
from rtcoh.source.contract import Recording
from rtcoh.source.ordering import merge_streams
from rtcoh.streams import DTYPES, MAX_TIME_S, Chunk, Command, Link, Marker, Packet, Stream, distinct, printable
from rtcoh_drivers.files import FileOptions
from rtcoh_drivers.files.xdf_chunks import (
    DamageError,
    Place,
    ends_with_footer,
    numeric_samples,
    runs_of,
    stamped_run,
    text_samples,
    walk,
)
from rtcoh_drivers.metadata import channel_count, describe_stream, marker_text

_PIECE_S = 1.0
_MOST_STREAMS = 1024


def read(path: Path, options: FileOptions) -> Recording:
    return XdfFile(path)


@dataclass
class _Track:
    stream: Stream
    dtype: str
    width: int
    period_s: float
    is_events: bool
    offsets: list[tuple[float, float]] = field(default_factory=list)


class _Cursor:
    """Decodes one stream's chunks in order."""

    def __init__(self, track: _Track) -> None:
        self._track = track
        self._last_s = 0.0

    def decode(self, file: BinaryIO, place: Place) -> Iterator[Chunk | Marker]:
        track, name = self._track, self._track.stream.name
        if track.dtype == "string":
            samples = text_samples(place.read(file), track.width)
            times = self._filled(np.array([time_s for time_s, _ in samples]))
            yield from (
                Marker(name, marker_text(texts), float(t)) for t, (_, texts) in zip(times, samples, strict=True)
            )
            return
        for stamps, values in numeric_samples(file, place, track.dtype, track.width):
            times = self._filled(stamps)
            if track.stream.rate_hz:
                yield Chunk(name, values, times)
            else:
                for time_s, row in zip(times.tolist(), values.T.tolist(), strict=True):
                    yield Marker(name, marker_text(row), time_s)

    def decode_run(self, file: BinaryIO, run: list[Place]) -> Chunk | None:
        track = self._track
        if len(run) < 2 or not track.stream.rate_hz or not (found := stamped_run(file, run, track.dtype, track.width)):
            return None
        return Chunk(track.stream.name, found[1], self._filled(found[0]))

    def _filled(self, stamps: Floats) -> Floats:
        """A sample without a stamp comes one period after the one before."""
        if not np.abs(stamps).max(initial=0) < MAX_TIME_S:
            missing = np.isnan(stamps)
            position = np.arange(1, len(stamps) + 1)
            source = np.maximum.accumulate(np.where(missing, 0, position))
            stamps = np.concatenate(([self._last_s], stamps))[source] + (position - source) * self._track.period_s
            if not (np.abs(stamps) < MAX_TIME_S).all():
                raise DamageError
        if len(stamps):
            self._last_s = float(stamps[-1])
        return stamps


class XdfFile(Recording):
    def __init__(self, path: Path) -> None:
        self._path, self._size = path, path.stat().st_size
        self._tracks: dict[int | None, _Track] = {}
        self._ours = False
        self._damage: dict[int, int] = {}
        with path.open("rb") as file:
            if file.read(len(MAGIC)) != MAGIC:
                raise InputError(f"{path} is not an XDF file: it does not begin with 'XDF:'.")
            closed = self._read_headers(file)
        self.streams = tuple(track.stream for track in self._tracks.values() if not track.is_events)
        if not self._damage and not closed:
            message = f"{path.name} was not closed properly, or is still being written. All that it holds is read."
            self.findings = [Finding("truncated", message)]

    def _read_headers(self, file: BinaryIO) -> bool:
        """Returns whether the file was closed. Only other recorders' files must be walked to their end."""
        footers = set()
        for place in walk(file, self._size, self._note_damage):
            if place.tag == Tag.FILE_HEADER:
                self._read_file_header(self._xml(file, place))
            elif place.tag == Tag.STREAM_HEADER and place.stream_id not in self._tracks:
                self._add_track(place.stream_id, self._xml(file, place))
            elif self._ours and place.tag != Tag.STREAM_HEADER:
                return bool(self._tracks) and ends_with_footer(file, self._size, [*self._tracks][-1])
            elif place.tag == Tag.STREAM_FOOTER:
                footers.add(place.stream_id)
            elif place.tag == Tag.CLOCK_OFFSET and place.stream_id in self._tracks:
                self._tracks[place.stream_id].offsets += filter(None, [self._offset(file, place)])
        return footers >= self._tracks.keys()

    def packets(self) -> Iterator[Packet]:
        if self._ours:
            return self._in_file_order()
        return merge_streams(self._with_nearest_offsets(stream_id) for stream_id in self._tracks)

    def _xml(self, file: BinaryIO, place: Place) -> Element:
        try:
            return ElementTree.fromstring(place.read(file).decode(errors="replace"), forbid_dtd=True)
        except DefusedXmlException:
            raise InputError(f"{self._path} declares XML entities, which no recorder writes. It is refused.") from None
        except ParseError as error:
            raise InputError(f"{self._path} has a damaged header at byte {place.start}: {error}.") from None

    def _read_file_header(self, info: Element) -> None:
        if (version := info.findtext("rtcoh/format")) is None:
            return
        if int(version) > FORMAT:
            raise InputError(f"{self._path} has recording format {version}; this rtcoh reads {FORMAT}. Update rtcoh.")
        self._ours = True
        if stored := info.findtext("rtcoh/protocol"):
            self.protocol = parse_protocol(json.loads(stored), f"The protocol in {self._path}")

    def _add_track(self, stream_id: int | None, info: Element) -> None:
        if len(self._tracks) == _MOST_STREAMS:
            raise InputError(f"{self._path} has more than {_MOST_STREAMS} streams, which is more than rtcoh takes.")
        wanted = printable(info.findtext("name") or "") or f"stream {stream_id}"
        name = distinct([*(track.stream.name for track in self._tracks.values()), wanted])[-1]
        dtype = (info.findtext("channel_format") or "").strip().replace("double64", "float64")
        if dtype not in (*DTYPES, "string"):
            raise InputError(f"Stream '{name}' of {self._path} has the unknown format '{printable(dtype)}'.")
        stream = describe_stream(info, name)
        if not self._ours:
            stream = replace(stream, timing="arrival" if stream.timing == "arrival" else "stamped")
        rate_hz = float(info.findtext("nominal_srate") or 0)
        is_events = self._ours and info.findtext("type") == EVENTS_TYPE
        self._tracks[stream_id] = _Track(
            stream, dtype, channel_count(info), 1 / rate_hz if rate_hz > 1e-3 else 0, is_events
        )

    def _offset(self, file: BinaryIO, place: Place) -> tuple[float, float] | None:
        time_s, offset_s = struct.unpack("<dd", place.read(file))
        if abs(time_s) + abs(offset_s) < MAX_TIME_S:
            return time_s, offset_s
        self._note_damage(place.start, place.end)
        return None

    def _note_damage(self, start: int, end: int) -> None:
        self._damage[start] = end
        first, skipped = min(self._damage), sum(to - since for since, to in self._damage.items())
        if len(self._damage) == 1 and end == self._size:
            message = f"{self._path.name} is cut short. It is read up to its last whole chunk; {skipped} bytes follow."
        else:
            message = f"{self._path.name} is damaged from byte {first} on. {skipped} bytes are skipped."
        self.findings = [Finding("truncated", message)]

    def _decoded(self, cursor: _Cursor, file: BinaryIO, run: list[Place]) -> Iterator[Chunk | Marker]:
        if (chunk := cursor.decode_run(file, run)) is not None:
            yield chunk
            return
        for place in run:
            try:
                yield from cursor.decode(file, place)
            except DamageError:
                self._note_damage(place.start, place.end)

    def _in_file_order(self) -> Iterator[Packet]:
        cursors = {stream_id: _Cursor(track) for stream_id, track in self._tracks.items()}
        offsets_s: dict[int | None, float] = {}
        lost: dict[str, int] = {}
        with self._path.open("rb", buffering=0) as file:
            for run in runs_of(walk(file, self._size, self._note_damage)):
                if (place := run[0]).stream_id not in cursors:
                    continue
                if place.tag == Tag.CLOCK_OFFSET and (offset := self._offset(file, place)) is not None:
                    offsets_s[place.stream_id] = offset[1]
                if place.tag != Tag.SAMPLES:
                    continue
                offset_s = offsets_s.get(place.stream_id, 0.0)
                for packet in self._decoded(cursors[place.stream_id], file, run):
                    if isinstance(packet, Chunk):
                        yield (
                            replace(packet, lost=lost.pop(packet.stream, 0), clock_offset_s=offset_s)
                            if lost or offset_s
                            else packet
                        )
                    elif not self._tracks[place.stream_id].is_events:
                        yield replace(packet, clock_offset_s=offset_s)
                    elif (event := json.loads(packet.text))["event"] == "lost":
                        lost[event["stream"]] = int(event["samples"])
                    elif event["event"] == "link":
                        yield Link(event["stream"], event["up"])
                    elif event["event"] == "command":
                        yield Command(event["action"], event["values"])

    def _with_nearest_offsets(self, stream_id: int | None) -> Iterator[Chunk | Marker]:
        """Recorders store an offset only after the samples that it concerns, so each is looked up."""
        track = self._tracks[stream_id]
        cursor, offsets = _Cursor(track), _Offsets(track.offsets)
        with self._path.open("rb") as file:
            for place in walk(file, self._size, self._note_damage):
                if place.stream_id == stream_id and place.tag == Tag.SAMPLES:
                    for packet in self._decoded(cursor, file, [place]):
                        if isinstance(packet, Marker):
                            yield replace(packet, clock_offset_s=offsets.at(packet.time_s))
                        else:
                            for piece in _pieces(packet, track.stream.rate_hz):
                                yield replace(piece, clock_offset_s=offsets.at(float(piece.times_s[0])))


def _pieces(chunk: Chunk, rate_hz: float) -> Iterator[Chunk]:
    """Short pieces, none of which spans a jump of the clock."""
    jumps = np.flatnonzero(np.abs(np.diff(chunk.times_s)) > _PIECE_S + 1 / rate_hz) + 1
    cuts = sorted({*range(0, len(chunk), max(1, round(_PIECE_S * rate_hz))), *jumps.tolist(), len(chunk)})
    return map(chunk.cut, cuts[:-1], cuts[1:])


class _Offsets:
    """A stream's clock offsets, asked for in the order of its samples."""

    def __init__(self, offsets: list[tuple[float, float]]) -> None:
        table = np.array(offsets or [(0.0, 0.0)])
        self._clocks = np.split(table, np.flatnonzero(np.diff(table[:, 0]) < -_PIECE_S) + 1)  # one per reset
        self._last_s = -math.inf

    def at(self, time_s: float) -> float:
        if len(self._clocks) > 1:
            now, later = (float(np.abs(clock[:, 0] - time_s).min()) for clock in self._clocks[:2])
            if time_s < self._last_s - _PIECE_S or (later < now and now > 60):
                del self._clocks[0]
        self._last_s = time_s
        clock = self._clocks[0]
        after = int(np.searchsorted(clock[:, 0], time_s))
        near = clock[max(0, after - 1) : after + 1]
        return float(near[np.abs(near[:, 0] - time_s).argmin(), 1])
