"""XDF files: rtcoh's own, replayed in the order of the run, and other recorders', merged by time."""

import json
import struct
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from rtcoh.basics.arrays import Floats
from rtcoh.basics.text import distinct, printable
from rtcoh.commands import (
    Command,
    StoreWarning,
)
from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.transit import legacy
from rtcoh.errors import InputError
from rtcoh.protocol.model import parse_protocol
from rtcoh.recording.events import decode_commands
from rtcoh.recording.xdf import EVENTS_TYPE, FORMAT, MAGIC, Tag
from rtcoh.source.contract import Recording
from rtcoh.source.lateness import in_order_of_time
from rtcoh.source.ordering import merge_streams
from rtcoh.streams import DTYPES, MAX_TIME_S, Chunk, Link, Marker, Packet, start_time_s
from rtcoh_drivers.files.xdf.chunks import DamageError, Place, ends_with_footer, runs_of, walk
from rtcoh_drivers.files.xdf.cursor import Cursor, Track
from rtcoh_drivers.files.xdf.offsets import Offsets, smoothed
from rtcoh_drivers.files.xdf.stamps import pieces, without_strays
from rtcoh_drivers.metadata import channel_count, describe_stream

_MOST_STREAMS = 1024
_WILD_S = 0.005


class XdfFile(Recording):
    """An XDF file as a recording."""

    def __init__(self, path: Path) -> None:
        self._path, self._size = path, path.stat().st_size
        self._tracks: dict[int | None, Track] = {}
        self._ours = False
        self._with_samples: set[int | None] = set()
        self._damage: dict[int, int] = {}
        self._notes: dict[object, Finding] = {}
        with path.open("rb") as file:
            if file.read(len(MAGIC)) != MAGIC:
                raise InputError(f"{path} is not an XDF file: it does not begin with 'XDF:'.")
            closed = self._read_headers(file)
        if not self._damage and not closed:
            message = f"{path.name} was not closed properly, or is still being written. All that it holds is read."
            self._note("truncated", legacy("truncated", message))
        self._offsets = {} if self._ours else self._settled_offsets()
        self.streams = tuple(track.stream for track in self._tracks.values() if not track.is_events)

    def _note(self, key: object, finding: Finding) -> None:
        self._notes[key] = finding
        self.findings = list(self._notes.values())

    def _settled_offsets(self) -> dict[int | None, list[Floats]]:
        """A stream without offsets takes those of another from its computer. Else they are taken to be 0."""
        settled, tracks = {}, self._tracks.values()
        hosts = {(track.info.findtext("hostname") or "").strip() for track in tracks}
        for stream_id, track in self._tracks.items():
            host, name = track.info.findtext("hostname"), track.stream.name
            others = (other.offsets for other in tracks if host and other.info.findtext("hostname") == host)
            offsets = track.offsets or max(others, key=len, default=[])
            settled[stream_id], scatter_s = smoothed(offsets)
            problem = f"has clock offsets that scatter by {1000 * scatter_s:.0f} ms" if scatter_s > _WILD_S else ""
            if not offsets and stream_id in self._with_samples and (len(hosts) > 1 or any(t.offsets for t in tracks)):
                problem = "has no clock offsets"
            if problem and len(self._with_samples) > 1:
                message = (
                    f"'{name}' {problem}, so its place in time against the other streams is not known. "
                    "Coherence with them can come out far too low, and cues can miss."
                )
                self._note(name, legacy("alignment", message))
                track.stream = replace(track.stream, offset_known=False)
        return settled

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
            elif place.tag == Tag.SAMPLES:
                self._with_samples.add(place.stream_id)
            elif place.tag == Tag.STREAM_FOOTER:
                footers.add(place.stream_id)
            elif place.tag == Tag.CLOCK_OFFSET and place.stream_id in self._tracks:
                self._tracks[place.stream_id].offsets += filter(None, [self._offset(file, place)])
        return footers >= self._tracks.keys()

    def packets(self) -> Iterator[Packet]:
        if self._ours:
            return in_order_of_time(self.streams, self._in_file_order(), self._in_file_order)
        return merge_streams(map(self._with_offsets, self._tracks), [s.name for s in self.streams if s.rate_hz])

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
        if not stream.rate_hz and dtype != "string" and (info.findtext("type") or "").upper() in ("EEG", "EMG"):
            message = f"'{name}' states no rate, so it is read as markers. Have its sender state the rate."
            self._note((name, "rate"), legacy("rate", message))
        channel_count(info)  # refused now, and not in the middle of a read
        is_events = self._ours and info.findtext("type") == EVENTS_TYPE
        self._tracks[stream_id] = Track(stream, dtype, info, is_events)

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
        self._note("truncated", legacy("truncated", message))

    def _decoded(self, cursor: Cursor, file: BinaryIO, run: list[Place]) -> Iterator[Chunk | Marker]:
        if (chunk := cursor.decode_run(file, run)) is not None:
            yield chunk
            return
        for place in run:
            try:
                yield from cursor.decode(file, place)
            except DamageError:
                self._note_damage(place.start, place.end)

    def _in_file_order(self, only: str | None = None) -> Iterator[Packet]:
        """Yield the packets of one of rtcoh's files as they arrived: of all streams, or of the one named."""
        cursors = {
            stream_id: Cursor(track)
            for stream_id, track in self._tracks.items()
            if track.is_events or only in (None, track.stream.name)
        }
        offsets_s: dict[int | None, float] = {}
        lost: dict[str, int] = {}  # 0 for a pause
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
                        count = lost.pop(packet.stream, None)
                        yield replace(packet, lost=count or 0, after_pause=count == 0, clock_offset_s=offset_s)
                    elif not self._tracks[place.stream_id].is_events:
                        yield replace(packet, clock_offset_s=offset_s)
                    elif (event := json.loads(packet.text))["event"] in ("lost", "pause"):
                        lost[event["stream"]] = int(event.get("samples", 0))
                    elif event["event"] == "link":
                        yield Link(event["stream"], event["up"])
                    elif event["event"] == "command":
                        yield from self._commands(event["action"], event["values"])

    def _commands(self, action: str, values: Mapping[str, Any]) -> Iterator[Command]:
        """Yield a stored command for the engine. A stored warning, or a command that is unknown, is noted instead."""
        try:
            commands = decode_commands(action, values)
        except InputError as error:  # it is from a later version, and must not cost the samples
            self._note((action, "unknown"), legacy("unused", f"{error} It is ignored."))
            return
        for command in commands:
            if isinstance(command, StoreWarning):
                self._note(command.finding, command.finding)
            else:
                yield command

    def _with_offsets(self, stream_id: int | None) -> Iterator[Chunk | Marker]:
        """Recorders store an offset only after the samples that it concerns, so each is looked up."""
        stream, offsets = self._tracks[stream_id].stream, Offsets(self._offsets[stream_id])

        def note_stray() -> None:
            message = f"'{stream.name}' has timestamps far from those around them. The count of samples places those."
            self._note((stream.name, "stray"), legacy("clock", message))

        packets = self._of_stream(stream_id)
        if stream.rate_hz:
            short = (each for chunk in packets if isinstance(chunk, Chunk) for each in pieces(chunk, stream.rate_hz))
            packets = without_strays(short, stream.rate_hz, note_stray)
        for packet in packets:
            yield replace(packet, clock_offset_s=offsets.at(start_time_s(packet)))

    def _of_stream(self, stream_id: int | None) -> Iterator[Chunk | Marker]:
        cursor = Cursor(self._tracks[stream_id])
        with self._path.open("rb") as file:
            for place in walk(file, self._size, self._note_damage):
                if place.stream_id == stream_id and place.tag == Tag.SAMPLES:
                    yield from self._decoded(cursor, file, [place])
