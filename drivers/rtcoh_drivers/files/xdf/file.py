"""An XDF file as a recording: rtcoh's own in the order of the run, and other recorders' merged by time."""

import json
import struct
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from rtcoh.basics.arrays import Floats
from rtcoh.basics.text import numbered_if_repeated, printable
from rtcoh.commands import Command, StoreWarning
from rtcoh.diagnostics.catalogue.files import (
    TRUNCATED_BY_DAMAGE,
    TRUNCATED_LAST_CHUNK,
    TRUNCATED_NOT_CLOSED,
    UNUSED_STORED_COMMAND,
)
from rtcoh.diagnostics.catalogue.timing import (
    ALIGNMENT_NO_CLOCK_OFFSETS,
    ALIGNMENT_SCATTERED_OFFSETS,
    CLOCK,
    RATE_NOT_STATED_BY_SENDER,
)
from rtcoh.diagnostics.finding import Finding
from rtcoh.errors import InputError
from rtcoh.protocol.model import parse_protocol
from rtcoh.recording.events import decode_commands
from rtcoh.recording.xdf import EVENTS_TYPE, FORMAT, MAGIC, Tag
from rtcoh.source.contract import Recording
from rtcoh.source.lateness import in_order_of_time
from rtcoh.source.ordering import merge_streams
from rtcoh.streams import DTYPES, MAX_TIME_S, Chunk, Link, Marker, Packet, start_time_s
from rtcoh_drivers.files.xdf.chunks import ChunkLocation, DamageError, batch_chunks, ends_with_footer, walk_chunks
from rtcoh_drivers.files.xdf.decoder import XdfStream, XdfStreamDecoder
from rtcoh_drivers.files.xdf.offsets import ClockOffsetLookup, smooth_offsets
from rtcoh_drivers.files.xdf.stamps import mend_stray_timestamps, split_at_jumps
from rtcoh_drivers.metadata import channel_count, describe_stream

_MOST_STREAMS = 1024
_MOST_SCATTER_S = 0.005
"""Clock offsets that scatter more than this do not synchronise a stream well enough for coherence."""


class XdfFile(Recording):
    """An XDF file as a recording. What is intact in a damaged or unfinished file is read, with a warning."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._size = path.stat().st_size  # of a file that is still being written, only this much is read
        self._written_by_rtcoh = False
        self._stored_streams: dict[int | None, XdfStream] = {}  # by stream id
        self._ids_with_samples: set[int | None] = set()
        self._damage: dict[int, int] = {}  # where each damaged part ends, by where it starts
        self._findings_by_key: dict[object, Finding] = {}
        with path.open("rb") as file:
            if file.read(len(MAGIC)) != MAGIC:
                raise InputError(f"{path} is not an XDF file: it does not begin with 'XDF:'.")
            closed = self._read_headers(file)
        if not self._damage and not closed:
            self._set_finding("truncated", TRUNCATED_NOT_CLOSED.warn(file=path.name))
        self._offsets = {} if self._written_by_rtcoh else self._settle_offsets()
        self.streams = tuple(stored.stream for stored in self._stored_streams.values() if not stored.is_events)

    def packets(self) -> Iterator[Packet]:
        """Yield the packets of all streams, roughly in order of time, each with its clock offset."""
        if self._written_by_rtcoh:
            return in_order_of_time(self.streams, self._packets_as_recorded(), self._packets_as_recorded)
        sampled = [stream.name for stream in self.streams if stream.rate_hz]
        return merge_streams(map(self._packets_with_offsets, self._stored_streams), sampled)

    def _set_finding(self, key: object, finding: Finding) -> None:
        """Add a warning, in place of any earlier one with the same `key`. So a second pass repeats none."""
        self._findings_by_key[key] = finding
        self.findings = list(self._findings_by_key.values())

    def _note_damage(self, start: int, end: int) -> None:
        """Count the bytes from `start` up to `end` as skipped, and update the one warning about all damage."""
        self._damage[start] = end
        skipped = sum(stop - first for first, stop in self._damage.items())
        name = self._path.name
        if len(self._damage) == 1 and end == self._size:
            finding = TRUNCATED_LAST_CHUNK.warn(file=name, skipped_bytes=skipped)
        else:
            finding = TRUNCATED_BY_DAMAGE.warn(file=name, first_byte=min(self._damage), skipped_bytes=skipped)
        self._set_finding("truncated", finding)

    def _read_headers(self, file: BinaryIO) -> bool:
        """Read the headers and other recorders' clock offsets, and return whether the file was closed properly.

        Only other recorders' files must be walked to their end. rtcoh writes all its headers first.
        """
        ids_with_footer = set()
        for location in walk_chunks(file, self._size, self._note_damage):
            stream_id = location.stream_id
            if location.tag == Tag.FILE_HEADER:
                self._read_file_header(self._parse_xml(file, location))
            elif location.tag == Tag.STREAM_HEADER and stream_id not in self._stored_streams:
                self._add_stream(stream_id, self._parse_xml(file, location))
            elif self._written_by_rtcoh and location.tag != Tag.STREAM_HEADER:
                stream_ids = list(self._stored_streams)
                return bool(stream_ids) and ends_with_footer(file, self._size, stream_ids[-1])
            elif location.tag == Tag.SAMPLES:
                self._ids_with_samples.add(stream_id)
            elif location.tag == Tag.STREAM_FOOTER:
                ids_with_footer.add(stream_id)
            elif location.tag == Tag.CLOCK_OFFSET and stream_id in self._stored_streams:
                offset = self._read_offset(file, location)
                if offset is not None:
                    self._stored_streams[stream_id].offsets.append(offset)
        return ids_with_footer >= self._stored_streams.keys()

    def _parse_xml(self, file: BinaryIO, location: ChunkLocation) -> Element:
        """Return a header chunk's XML. Raise InputError if it is damaged or declares entities."""
        try:
            return ElementTree.fromstring(location.read(file).decode(errors="replace"), forbid_dtd=True)
        except DefusedXmlException:
            raise InputError(f"{self._path} declares XML entities, which no recorder writes. It is refused.") from None
        except ParseError as error:
            raise InputError(f"{self._path} has a damaged header at byte {location.start}: {error}.") from None

    def _read_file_header(self, info: Element) -> None:
        """Note whether rtcoh wrote the file, and take over the protocol that it stored there."""
        version = info.findtext("rtcoh/format")
        if version is None:
            return
        if int(version) > FORMAT:
            raise InputError(f"{self._path} has recording format {version}; this rtcoh reads {FORMAT}. Update rtcoh.")
        self._written_by_rtcoh = True
        stored_protocol = info.findtext("rtcoh/protocol")
        if stored_protocol:
            self.protocol = parse_protocol(json.loads(stored_protocol), f"The protocol in {self._path}")

    def _add_stream(self, stream_id: int | None, info: Element) -> None:
        """Add the stream whose header is `info`, under a name that no earlier stream has."""
        if len(self._stored_streams) == _MOST_STREAMS:
            raise InputError(f"{self._path} has more than {_MOST_STREAMS} streams, which is more than rtcoh takes.")
        stated_name = printable(info.findtext("name") or "") or f"stream {stream_id}"
        earlier_names = [stored.stream.name for stored in self._stored_streams.values()]
        name = numbered_if_repeated([*earlier_names, stated_name])[-1]
        dtype = (info.findtext("channel_format") or "").strip().replace("double64", "float64")
        if dtype not in (*DTYPES, "string"):
            raise InputError(f"Stream '{name}' of {self._path} has the unknown format '{printable(dtype)}'.")
        stream = describe_stream(info, name)
        if not self._written_by_rtcoh and stream.timing != "arrival":  # only rtcoh's own files may claim exact times
            stream = replace(stream, timing="stamped")
        stream_type = info.findtext("type") or ""
        if not stream.rate_hz and dtype != "string" and stream_type.upper() in ("EEG", "EMG"):
            self._set_finding((name, "rate"), RATE_NOT_STATED_BY_SENDER.warn(stream=name))
        channel_count(info)  # a bad count is refused here, and not in the middle of a read
        is_events = self._written_by_rtcoh and stream_type == EVENTS_TYPE
        self._stored_streams[stream_id] = XdfStream(stream, dtype, info, is_events)

    def _read_offset(self, file: BinaryIO, location: ChunkLocation) -> tuple[float, float] | None:
        """Return the time and the value of a clock offset, in seconds. If they are absurd, note damage instead."""
        time_s, offset_s = struct.unpack("<dd", location.read(file))
        if abs(time_s) + abs(offset_s) < MAX_TIME_S:
            return time_s, offset_s
        self._note_damage(location.start, location.end)
        return None

    def _settle_offsets(self) -> dict[int | None, list[Floats]]:
        """Return each stream's smoothed clock offsets by its id, and warn of streams that cannot be synchronised.

        A stream without offsets takes those of another from its computer. Failing that, they are taken to be 0. They
        come as one array of (time, offset) in seconds for each run of its clock between resets.
        """
        streams = self._stored_streams.values()
        hosts = {(stored.info.findtext("hostname") or "").strip() for stored in streams}
        # If all streams are from one computer and none has offsets, they share its clock.
        offsets_needed = len(hosts) > 1 or any(stored.offsets for stored in streams)
        smoothed = {}
        for stream_id, stored in self._stored_streams.items():
            name = stored.stream.name
            host = stored.info.findtext("hostname")
            of_same_host = (other.offsets for other in streams if host and other.info.findtext("hostname") == host)
            offsets = stored.offsets or max(of_same_host, key=len, default=[])
            smoothed[stream_id], scatter_s = smooth_offsets(offsets)
            if len(self._ids_with_samples) < 2:
                continue
            if not offsets and stream_id in self._ids_with_samples and offsets_needed:
                finding = ALIGNMENT_NO_CLOCK_OFFSETS.warn(stream=name)
            elif scatter_s > _MOST_SCATTER_S:
                finding = ALIGNMENT_SCATTERED_OFFSETS.warn(stream=name, scatter_ms=1000 * scatter_s)
            else:
                continue
            self._set_finding(name, finding)
            stored.stream = replace(stored.stream, offset_known=False)
        return smoothed

    def _decode(
        self, decoder: XdfStreamDecoder, file: BinaryIO, batch: list[ChunkLocation]
    ) -> Iterator[Chunk | Marker]:
        """Yield the packets in a batch of sample chunks. A damaged chunk is noted and skipped."""
        chunk = decoder.decode_batch(file, batch)
        if chunk is not None:
            yield chunk
            return
        for location in batch:
            try:
                yield from decoder.decode(file, location)
            except DamageError:
                self._note_damage(location.start, location.end)

    def _packets_as_recorded(self, only: str | None = None) -> Iterator[Packet]:
        """Yield the packets of one of rtcoh's files as they arrived: of all streams, or `only` of the one named.

        rtcoh stores a clock offset, and an event that tells of lost samples, before the chunk that it concerns.
        """
        decoders = {
            stream_id: XdfStreamDecoder(stored)
            for stream_id, stored in self._stored_streams.items()
            if stored.is_events or only in (None, stored.stream.name)
        }
        offsets_s: dict[int | None, float] = {}
        lost: dict[str, int] = {}  # the samples lost before each stream's next chunk, or 0 for a pause
        with self._path.open("rb", buffering=0) as file:
            for batch in batch_chunks(walk_chunks(file, self._size, self._note_damage)):
                location = batch[0]
                stream_id = location.stream_id
                if stream_id not in decoders:
                    continue
                if location.tag == Tag.CLOCK_OFFSET:
                    offset = self._read_offset(file, location)
                    if offset is not None:
                        offsets_s[stream_id] = offset[1]
                if location.tag != Tag.SAMPLES:
                    continue
                offset_s = offsets_s.get(stream_id, 0.0)
                for packet in self._decode(decoders[stream_id], file, batch):
                    if isinstance(packet, Chunk):
                        count = lost.pop(packet.stream, None)
                        yield replace(packet, lost=count or 0, after_pause=count == 0, clock_offset_s=offset_s)
                    elif self._stored_streams[stream_id].is_events:
                        yield from self._replay_event(json.loads(packet.text), lost)
                    else:
                        yield replace(packet, clock_offset_s=offset_s)

    def _replay_event(self, event: Mapping[str, Any], lost: dict[str, int]) -> Iterator[Packet]:
        """Yield the link change or the commands that an `event` in one of rtcoh's own recordings stands for.

        A loss or a pause yields nothing. It is entered in `lost`, as the number of lost samples by the stream's name.
        """
        if event["event"] in ("lost", "pause"):
            lost[event["stream"]] = int(event.get("samples", 0))
        elif event["event"] == "link":
            yield Link(event["stream"], event["up"])
        elif event["event"] == "command":
            yield from self._replay_command(event["action"], event["values"])

    def _replay_command(self, action: str, values: Mapping[str, Any]) -> Iterator[Command]:
        """Yield the engine's commands that a recording has stored as this `action` with these `values`.

        A stored warning is added to `findings` instead, and so is a warning of a command that is unknown.
        """
        try:
            commands = decode_commands(action, values)
        except InputError as error:  # it is from a later version, and must not cost the samples
            self._set_finding((action, "unknown"), UNUSED_STORED_COMMAND.warn(problem=error.text))
            return
        for command in commands:
            if isinstance(command, StoreWarning):
                self._set_finding(command.finding, command.finding)
            else:
                yield command

    def _packets_with_offsets(self, stream_id: int | None) -> Iterator[Chunk | Marker]:
        """Yield one stream of another recorder's file, with stray timestamps mended and with its clock offsets.

        Such recorders store an offset only after the samples that it concerns, so each is looked up.
        """
        stream = self._stored_streams[stream_id].stream
        offsets = ClockOffsetLookup(self._offsets[stream_id])

        def note_stray() -> None:
            self._set_finding((stream.name, "stray"), CLOCK.warn(stream=stream.name))

        packets = self._packets_of_stream(stream_id)
        if stream.rate_hz:
            chunks = (packet for packet in packets if isinstance(packet, Chunk))
            pieces = chain.from_iterable(split_at_jumps(chunk, stream.rate_hz) for chunk in chunks)
            packets = mend_stray_timestamps(pieces, stream.rate_hz, note_stray)
        for packet in packets:
            yield replace(packet, clock_offset_s=offsets.offset_at(start_time_s(packet)))

    def _packets_of_stream(self, stream_id: int | None) -> Iterator[Chunk | Marker]:
        """Yield one stream's samples or markers as they are stored, in a pass of its own through the file."""
        decoder = XdfStreamDecoder(self._stored_streams[stream_id])
        with self._path.open("rb") as file:
            for location in walk_chunks(file, self._size, self._note_damage):
                if location.stream_id == stream_id and location.tag == Tag.SAMPLES:
                    yield from self._decode(decoder, file, [location])
