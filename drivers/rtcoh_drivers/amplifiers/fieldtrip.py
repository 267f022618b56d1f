"""The driver for a FieldTrip buffer, which MEG systems and many other programs can fill.

The buffer is a TCP server that keeps a ring of samples and of events, and only ever answers requests. Each request and
reply has a header (uint16 version, uint16 command, uint32 size of the body), and then a body. The server adopts the
client's byte order, which is little-endian here. rtcoh asks how many samples and events there are, and then for the
new ones.
"""

import struct
import time
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack
from typing import TypeVar

import numpy as np
from pydantic import Field

from rtcoh.basics.arrays import Array
from rtcoh.diagnostics.catalogue.export import MARKERS_LOST_BY_FIELDTRIP
from rtcoh.errors import InputError
from rtcoh.streams import MAX_CHANNELS, Channel, Stream
from rtcoh_drivers.amplifiers.arrival import Blocks, SampleBlock
from rtcoh_drivers.amplifiers.device import AmplifierOptions, Device, Port, Rate
from rtcoh_drivers.amplifiers.wire import Wire

T = TypeVar("T")
PendingReply = Generator[list[SampleBlock], None, T]
"""A request under way. It yields empty lists until the reply has come, and then returns that.

A generator of blocks awaits it with ``yield from``, and so `Device.read` is never held up by a slow server.
"""

_HEADER = struct.Struct("<HHI")
_VERSION = 1

# The commands.
_GET_HEADER = 0x201
_GET_DATA = 0x202
_GET_EVENTS = 0x203
_WAIT_FOR_DATA = 0x402

_DTYPES = ("u1", "u1", "u2", "u4", "u8", "i1", "i2", "i4", "i8", "f4", "f8")
"""NumPy's types, by the buffer's type codes. Code 0 is text."""
_SIGNED_DTYPES = {"u1": "int16", "u2": "int32", "u4": "int64", "u8": "float64"}
"""The types in which unsigned samples are passed on."""

# The optional chunks of the buffer's header that rtcoh reads.
_NAMES_CHUNK = 1
_SCALES_CHUNK = 3

_LARGEST_REPLY_BYTES = 1 << 26
_LARGEST_REQUESTED_BYTES = 1 << 22
_EVENTS_IN_RING = 100
_NEVER_EXCEEDED = (1 << 32) - 1
"""The largest uint32. As a threshold of a wait, it leaves that count out of account."""
_WAIT_MS = 50
"""The server answers a wait after so long, even if nothing is new."""
_POLL_S = 0.002


class FieldTripOptions(AmplifierOptions):
    """The options of a FieldTrip buffer. `rate`, in Hz, replaces the sampling rate that the buffer states."""

    port: Port = Field(1972, description="That of the buffer")
    rate: Rate | None = None
    trigger: str = ""  # without a description it is not in the form, because a buffer states no volts


class FieldTrip(Device[FieldTripOptions]):
    """A FieldTrip buffer as a source of signals and events, opened as ``fieldtrip:HOST``.

    Reading begins after the newest sample, and leaves the buffer as it is.
    """

    scheme = "fieldtrip"
    title = "FieldTrip buffer"
    options_type = FieldTripOptions
    target = "HOST", "The address of the computer that holds the buffer"
    steps = "Start the buffer, and the program that fills it, such as neuromag2ft or ctf2ft."

    def connect(self, cleanup: ExitStack) -> tuple[Sequence[Stream], Blocks]:
        """Connect to the buffer, and return its streams of signals and of events, and the sample blocks."""
        options = self.options
        wire = cleanup.enter_context(self.connect_to_port(options.port))
        deadline_s = time.perf_counter() + options.timeout

        header = self._wait_for_reply(wire, _request(wire, _GET_HEADER), deadline_s)
        if header is None:
            raise InputError(f"The {wire.label} is empty. {self.steps}")
        try:
            # The skipped number counts the events. A sixth gives the size of the chunks, which begin at byte 24.
            channel_count, samples_before, _, rate_hz, type_code = struct.unpack_from("<IIIfI", header)
            channels = _parse_channels(channel_count, header[24:])
            dtype = _DTYPES[type_code]
        except (struct.error, ValueError, IndexError):
            raise wire.protocol_error() from None
        if not rate_hz > 0:
            raise InputError(f"The {wire.label} states no sampling rate. {self.steps}")
        dtype_name = np.dtype(dtype).name
        stream = self.make_stream(options.rate or rate_hz, channels, _SIGNED_DTYPES.get(dtype, dtype_name))

        # Wait for the next samples. They show that the buffer is being filled, and how many come at a time.
        while True:
            pending = _request_counts(wire, samples_before, _NEVER_EXCEEDED)
            sample_count, event_count = self._wait_for_reply(wire, pending, deadline_s)
            if sample_count != samples_before:
                break
            time.sleep(_POLL_S)
        self.block_s = min(2.0, max(0, sample_count - samples_before) / stream.rate_hz)
        self.details = {"samples": dtype_name, "block": f"{1000 * self.block_s:.0f} ms"}
        blocks = self._sample_blocks(wire, stream, type_code, samples_read=sample_count, events_read=event_count)
        return [stream, self.make_stream(0, suffix="events")], blocks

    def _wait_for_reply(self, wire: Wire, pending: PendingReply[T], deadline_s: float) -> T:
        """Block until the `pending` request to the buffer has its reply, and return that.

        At `deadline_s`, a time of `time.perf_counter()`, raise an `InputError`. `wire` only words that error.
        """
        try:
            while time.perf_counter() < deadline_s:
                next(pending)
                time.sleep(_POLL_S)
        except StopIteration as finished:
            reply: T = finished.value
            return reply
        raise InputError(f"The {wire.label} does not answer, or gets no new samples. {self.steps}")

    def _sample_blocks(self, wire: Wire, stream: Stream, type_code: int, samples_read: int, events_read: int) -> Blocks:
        """Yield blocks of the samples and events that follow the first `samples_read` and `events_read`, endlessly.

        Each step gives a list of blocks, which is empty while nothing is new. `type_code` is FieldTrip's code for the
        samples' data type.
        """
        lost = 0
        events: list[tuple[int, str]] = []  # they wait for the next block, with positions from the buffer's start
        most_samples = _LARGEST_REQUESTED_BYTES // (8 * len(stream.channels))
        while True:
            sample_count, event_count = yield from _request_counts(wire, samples_read, events_read)
            if sample_count < samples_read:
                raise InputError("The buffer has begun anew. rtcoh follows it.")
            if event_count > events_read:
                events += yield from self._request_events(wire, stream, events_read, event_count)
            events_read = event_count

            blocks = []
            stop = min(sample_count, samples_read + most_samples)
            if stop > samples_read:
                body = yield from _request(wire, _GET_DATA, samples_read, stop - 1)  # the first and the last
                if body is None:  # those samples have left the ring, so go on after the newest
                    lost += sample_count - samples_read
                    stop = sample_count
                else:
                    samples = _parse_samples(wire, body, stream, type_code, stop - samples_read)
                    block_events = [(position - samples_read, text) for position, text in events]
                    blocks = [SampleBlock(samples, lost=lost, ahead=sample_count - stop, events=block_events)]
                    lost = 0
                    events = []
            samples_read = stop
            yield blocks

    def _request_events(self, wire: Wire, stream: Stream, start: int, stop: int) -> PendingReply[list[tuple[int, str]]]:
        """Ask for the events numbered from `start` up to `stop`, and return the sample number and text of each.

        Use it with `yield from`: it yields empty lists until the reply has come. A warning about `stream` is added if
        the server has already overwritten some events, or some belong to no sample.
        """
        first = max(start, stop - _EVENTS_IN_RING)  # a request for older ones would be refused as a whole
        body = yield from _request(wire, _GET_EVENTS, first, stop - 1)
        events = [(sample, text) for sample, text in _parse_events(wire, body or b"") if sample >= 0]
        if len(events) < stop - start:
            self.add_finding(MARKERS_LOST_BY_FIELDTRIP.warn(stream=stream.name))
        return events


def _request(wire: Wire, command: int, *numbers: int) -> PendingReply[bytes | None]:
    """Send a command with uint32 arguments, and return the body of the reply, or None if the buffer refuses.

    Use it with `yield from`: it yields empty lists until the reply has come.
    """
    wire.send(_HEADER.pack(_VERSION, command, 4 * len(numbers)) + struct.pack(f"<{len(numbers)}I", *numbers))
    # A reply repeats the command's high byte. Its low byte is 4 for success, and 5 for a refusal.
    success = (command & 0xFF00) | 4
    refusal = success + 1
    while True:
        wire.fill(0.001)
        if len(wire.buffer) >= _HEADER.size:
            version, status, body_bytes = _HEADER.unpack_from(wire.buffer)
            reply_bytes = _HEADER.size + body_bytes
            is_reply = version == _VERSION and status in (success, refusal) and body_bytes <= _LARGEST_REPLY_BYTES
            if not is_reply or len(wire.buffer) > reply_bytes:  # the server sends nothing unasked
                raise wire.protocol_error()
            if len(wire.buffer) == reply_bytes:
                body = wire.take(reply_bytes)[_HEADER.size :]
                return body if status == success else None
        yield []


def _request_counts(wire: Wire, samples: int, events: int) -> PendingReply[tuple[int, int]]:
    """Ask how many samples and events the buffer has received, and return both counts.

    The server answers as soon as it has more than `samples` or more than `events`, or else after 50 ms.
    """
    body = yield from _request(wire, _WAIT_FOR_DATA, samples, events, _WAIT_MS)
    if body is None:
        raise InputError("The buffer has been emptied. Start the program that fills it.")
    if len(body) != 8:
        raise wire.protocol_error()
    return struct.unpack("<II", body)


def _parse_channels(count: int, chunks: bytes) -> list[Channel]:
    """Return `count` channels, with the names and scales that the header's optional chunks give."""
    if count > MAX_CHANNELS:
        raise InputError(f"The FieldTrip buffer has {count} channels; rtcoh takes {MAX_CHANNELS}.")
    contents: dict[int, bytes] = {}
    offset = 0
    while offset < len(chunks):
        chunk_type, size = struct.unpack_from("<II", chunks, offset)
        contents[chunk_type] = chunks[offset + 8 : offset + 8 + size]
        offset += 8 + size
    names = [""] * count
    if _NAMES_CHUNK in contents:
        names = contents[_NAMES_CHUNK].decode(errors="replace").split("\0")[:count]
    scales = struct.unpack(f"<{count}d", contents[_SCALES_CHUNK]) if _SCALES_CHUNK in contents else [1.0] * count
    return [
        Channel(name or f"ch{row + 1}", scale=scale if 0 < abs(scale) < np.inf else 1.0)
        for row, (name, scale) in enumerate(zip(names, scales, strict=True))
    ]


def _parse_samples(wire: Wire, body: bytes, stream: Stream, type_code: int, count: int) -> Array:
    """Return the samples in a reply as (channels, samples), after checking that it has the `count` asked for.

    `type_code` is FieldTrip's code for their data type. If the reply's `body` does not fit, `wire`'s protocol error is
    raised.
    """
    dtype = np.dtype(f"<{_DTYPES[type_code]}")
    channel_count = len(stream.channels)
    data_bytes = count * channel_count * dtype.itemsize
    expected_start = struct.pack("<4I", channel_count, count, type_code, data_bytes)
    if body[:16] != expected_start or len(body) != 16 + data_bytes:
        raise wire.protocol_error()
    instants = np.frombuffer(body, dtype, offset=16).reshape(count, channel_count)
    return instants.T.astype(stream.dtype, order="C")


def _parse_events(wire: Wire, body: bytes) -> Iterator[tuple[int, str]]:
    """Yield the sample number of each event in a reply, and its type and value as a text such as "trigger/5"."""
    offset = 0
    try:
        while offset < len(body):
            # 32 bytes: the type code and length of the event's type, the same for its value, then its sample, offset
            # and duration, and the size of the content. The content is the type followed by the value.
            *formats, sample, _, _, size = struct.unpack_from("<4I3iI", body, offset)
            content = body[offset + 32 : offset + 32 + size]
            offset += 32 + size
            texts = []
            for type_code, length in (formats[:2], formats[2:]):
                values = np.frombuffer(content, f"<{_DTYPES[type_code]}", length)
                content = content[values.nbytes :]
                if type_code == 0:
                    texts.append(values.tobytes().decode(errors="replace").strip("\0"))
                else:
                    texts.append(" ".join(f"{value:.15g}" for value in values[:16].tolist()))
            yield sample, "/".join(filter(None, texts))
    except (struct.error, ValueError, IndexError):
        raise wire.protocol_error() from None
