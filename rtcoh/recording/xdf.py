"""The bytes of XDF 1.0, and what rtcoh adds to its headers.

An XDF file is `MAGIC` and then a series of chunks. Each has its length, a `Tag` of two bytes, and its content. The
content of a stream's chunks begins with the stream's number, in four bytes. All numbers are little-endian.
"""

import json
import struct
from collections.abc import Sequence
from datetime import datetime
from enum import IntEnum
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
from defusedxml.ElementTree import fromstring

from rtcoh.protocol.model import Protocol
from rtcoh.streams import Channel, Chunk, Stream
from rtcoh.version import __version__

FORMAT = 1
"""The version of rtcoh's own additions."""
MAGIC = b"XDF:"
BOUNDARY = bytes.fromhex("01120500 43A546DCCBF5410FB30ED5467383CBE4")
"""A whole boundary chunk: its length, its tag, and the 16 bytes that XDF prescribes."""
EVENTS_TYPE = "rtcoh-events"
"""The type of the stream in which rtcoh keeps commands, links, losses and pauses."""
CHANNEL_TYPES = {"eeg": "EEG", "meg": "MEG", "emg": "EMG", "spikes": "Spikes", "force": "Force", "other": "Misc"}

_TIMESTAMP_WIDTH = 8
"""Each sample begins with a byte that says how many bytes its timestamp has. rtcoh omits none."""


class Tag(IntEnum):
    """The types of chunk in XDF."""

    FILE_HEADER = 1
    STREAM_HEADER = 2
    SAMPLES = 3
    CLOCK_OFFSET = 4
    BOUNDARY = 5
    STREAM_FOOTER = 6


def sample_dtype(dtype: str, channels: int) -> np.dtype[np.void]:
    """Return the record type of one sample in the file: a timestamp, and `channels` values of `dtype`."""
    return np.dtype([("width", "u1"), ("time", "<f8"), ("values", np.dtype(dtype).newbyteorder("<"), (channels,))])


def _varint(value: int) -> bytes:
    """Encode a length or a count as XDF does: a byte that gives its width (1, 4 or 8), and then the number."""
    if value < 1 << 8:
        return struct.pack("<BB", 1, value)
    if value < 1 << 32:
        return struct.pack("<BI", 4, value)
    return struct.pack("<BQ", 8, value)


def _chunk(tag: Tag, *parts: bytes) -> bytes:
    """Return a whole chunk with these parts as its content."""
    length = 2 + sum(map(len, parts))  # the tag counts too
    return b"".join((_varint(length), struct.pack("<H", tag), *parts))


def _packed_id(stream_id: int) -> bytes:
    """Return a stream's number as the four little-endian bytes that XDF stores."""
    return struct.pack("<I", stream_id)


def _add_children(parent: Element, **fields: object) -> Element:
    """Give an XML element a child for each field that is not None, and return that element."""
    for tag, value in fields.items():
        if value is not None:
            SubElement(parent, tag).text = str(value)
    return parent


def _xml_document(info: Element) -> bytes:
    """Return an XML element as a UTF-8 document, with the XML declaration."""
    return b'<?xml version="1.0"?>' + tostring(info, encoding="unicode").encode()


def file_header(protocol: Protocol | None) -> bytes:
    """Return the first bytes of a file, which hold the present date, rtcoh's version and the protocol as JSON."""
    now = datetime.now().astimezone().isoformat(timespec="seconds")
    info = _add_children(Element("info"), version="1.0", datetime=now)
    stored = None if protocol is None else json.dumps(protocol.to_dict())
    _add_children(SubElement(info, "rtcoh"), format=FORMAT, version=__version__, protocol=stored)
    return MAGIC + _chunk(Tag.FILE_HEADER, _xml_document(info))


def stream_type(stream: Stream) -> str:
    """Return a stream's type for LSL and XDF, such as "EMG": the sender's if it has one, or else by its channels.

    EEGLAB opens the stream whose type is EEG, whatever else that carries. So any EEG channel makes it that type.
    """
    stated = fromstring(stream.description).findtext("type") if stream.description else None
    if stated:
        return str(stated)
    kinds = {channel.kind for channel in stream.channels}
    if not stream.rate_hz or "eeg" in kinds:
        return "EEG" if kinds else "Markers"
    if len(kinds) == 1:
        return CHANNEL_TYPES.get(kinds.pop(), "")
    return "Mixed"


def channel_fields(channel: Channel) -> dict[str, str]:
    """Return the children of LSL's and XDF's ``channel`` element, by their tag. Defaults are omitted."""
    low, high = channel.rails or (None, None)
    fields = {
        "label": channel.name,
        "type": "Trigger" if channel.trigger else CHANNEL_TYPES.get(channel.kind),
        "unit": channel.unit or None,
        "rail_low": low,
        "rail_high": high,
        "skew_s": channel.skew_s or None,
        "high_pass_hz": channel.high_pass_hz or None,
        "mvc": channel.mvc,
        "scalingfactor": None if channel.scale == 1 else channel.scale,
    }
    return {tag: str(value) for tag, value in fields.items() if value is not None}


def description_of(stream: Stream) -> Element:
    """Return a stream's ``desc`` element for LSL and XDF: the sender's own metadata, and the channels.

    A child ``rtcoh`` adds the stream's timing, clock and latency, and the sender's original header.
    """
    sender = fromstring(stream.description) if stream.description else Element("info")
    description = Element("desc")
    description.extend(part for part in sender.findall("desc/*") if part.tag != "rtcoh")
    if stream.rate_hz and stream.timing == "exact" and description.find("synchronization") is None:
        # Keeps pyxdf from spreading the samples over a gap. MATLAB's reader, whose search for lost frames
        # takes hours on a long recording, knows the word only in lower case.
        _add_children(SubElement(description, "synchronization"), can_drop_samples="True")

    ours = _add_children(
        SubElement(description, "rtcoh"),
        timing=stream.timing,
        clock=stream.clock or None,
        latency_s=stream.latency_s or None,
        unreferenced="true" if stream.unreferenced else None,
        offset_unknown=None if stream.offset_known else "true",
    )
    if len(sender):
        # A stream that has passed through rtcoh before keeps the header of its first sender.
        first_header = sender.findall("desc/rtcoh/sender/*") or [part for part in sender if part.tag != "desc"]
        SubElement(ours, "sender").extend(first_header)
    if stream.channels:
        # The sender's own list of channels stays as it is, and rtcoh's then goes under ``rtcoh``.
        channels = SubElement(description if description.find("channels") is None else ours, "channels")
        for channel in stream.channels:
            _add_children(SubElement(channels, "channel"), **channel_fields(channel))
    return description


def stream_header(stream_id: int, stream: Stream, content_type: str | None = None) -> bytes:
    """Return the header chunk of `stream` under the number `stream_id`. `content_type` overrides its `stream_type`."""
    info = _add_children(
        Element("info"),
        name=stream.name,
        type=content_type or stream_type(stream),
        channel_count=len(stream.channels) if stream.rate_hz else 1,
        nominal_srate=repr(stream.rate_hz),
        channel_format=stream.dtype.replace("float64", "double64") if stream.rate_hz else "string",
        source_id=f"rtcoh-{stream.name}",
    )
    info.append(description_of(stream))
    return _chunk(Tag.STREAM_HEADER, _packed_id(stream_id), _xml_document(info))


def samples_chunk(stream_id: int, stream: Stream, chunks: Sequence[Chunk]) -> bytes:
    """Return one XDF chunk with all samples and timestamps in `chunks`, for the `stream` numbered `stream_id`."""
    rows = np.empty(sum(map(len, chunks)), sample_dtype(stream.dtype, len(stream.channels)))
    rows["width"] = _TIMESTAMP_WIDTH
    start = 0
    for chunk in chunks:
        part = rows[start : start + len(chunk)]
        part["time"] = chunk.times_s
        part["values"] = chunk.samples.T
        start += len(chunk)
    return _chunk(Tag.SAMPLES, _packed_id(stream_id), _varint(len(rows)), rows.tobytes())


def text_sample(stream_id: int, time_s: float, text: str) -> bytes:
    """Return a chunk with one `text` at the timestamp `time_s`, for the stream numbered `stream_id`."""
    data = text.encode(errors="replace")
    sample = struct.pack("<Bd", _TIMESTAMP_WIDTH, time_s) + _varint(len(data)) + data
    return _chunk(Tag.SAMPLES, _packed_id(stream_id), _varint(1), sample)


def clock_offset(stream_id: int, time_s: float, offset_s: float) -> bytes:
    """Return a chunk which says that at `time_s`, the timestamps of stream `stream_id` need `offset_s` added."""
    return _chunk(Tag.CLOCK_OFFSET, _packed_id(stream_id), struct.pack("<dd", time_s, offset_s))


def stream_footer(stream_id: int, first_s: float, last_s: float, count: int) -> bytes:
    """Return the footer chunk of stream `stream_id`, which has `count` samples stamped from `first_s` to `last_s`."""
    info = _add_children(Element("info"), first_timestamp=first_s, last_timestamp=last_s, sample_count=count)
    return _chunk(Tag.STREAM_FOOTER, _packed_id(stream_id), _xml_document(info))
