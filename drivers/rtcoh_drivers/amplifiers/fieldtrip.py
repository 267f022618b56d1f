"""A FieldTrip buffer, as MEG systems and many other programs fill one."""

import struct
import time
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack
from typing import TypeVar

import numpy as np
from pydantic import Field

from rtcoh.basics.arrays import Array
from rtcoh.errors import InputError
from rtcoh.streams import MAX_CHANNELS, Channel, Stream
from rtcoh_drivers.amplifiers.device import Blocks, Device, Options, Port, Rate, SampleBlock
from rtcoh_drivers.amplifiers.wire import Wire

T = TypeVar("T")
Asking = Generator[list[SampleBlock], None, T]
"""It yields, with nothing, for as long as the reply has not come."""

_HEAD = struct.Struct("<HHI")
_GET_HEADER, _GET_DATA, _GET_EVENTS, _WAIT = 0x201, 0x202, 0x203, 0x402
_TYPES = ("u1", "u1", "u2", "u4", "u8", "i1", "i2", "i4", "i8", "f4", "f8")
_STORED = {"u1": "int16", "u2": "int32", "u4": "int64", "u8": "float64"}
_NAMES, _SCALES = 1, 3
_LARGEST, _MOST_ASKED = 1 << 26, 1 << 22
_KEPT_EVENTS = 100
_WAIT_MS = 50


class FieldTripOptions(Options):
    """Those of the buffer."""

    port: Port = Field(1972, description="That of the buffer")
    rate: Rate | None = None
    trigger: str = ""
    """Not in the form, because a buffer states no volts."""


class FieldTrip(Device[FieldTripOptions]):
    """``fieldtrip:HOST``. It begins with the newest sample, and leaves the buffer as it is."""

    scheme, title, options_type = "fieldtrip", "FieldTrip buffer", FieldTripOptions
    target = "HOST", "The address of the computer that holds the buffer"
    steps = "Start the buffer, and the program that fills it, such as neuromag2ft or ctf2ft."

    def connect(self, held: ExitStack) -> tuple[Sequence[Stream], Blocks]:
        options = self.options
        wire = held.enter_context(self.call(options.port))
        until_s = time.perf_counter() + options.timeout

        def answer(asking: Asking[T]) -> T:
            try:
                while time.perf_counter() < until_s:
                    next(asking)
                    time.sleep(0.002)
            except StopIteration as done:
                found: T = done.value
                return found
            raise InputError(f"The {wire.what} does not answer, or gets no new samples. {self.steps}")

        if (header := answer(_ask(wire, _GET_HEADER))) is None:
            raise InputError(f"The {wire.what} is empty. {self.steps}")
        try:
            count, before, _, rate_hz, kind = struct.unpack_from("<IIIfI", header)
            channels, form = _channels(count, header[24:]), _TYPES[kind]
        except (struct.error, ValueError, IndexError):
            raise wire.foreign() from None
        if not rate_hz > 0:
            raise InputError(f"The {wire.what} states no sampling rate. {self.steps}")
        stream = self.stream(options.rate or rate_hz, channels, _STORED.get(form, np.dtype(form).name))
        while (now := answer(_counts(wire, before, (1 << 32) - 1)))[0] == before:
            time.sleep(0.002)
        self.block_s = min(2.0, max(0, now[0] - before) / stream.rate_hz)
        self.details = {"samples": np.dtype(form).name, "block": f"{1000 * self.block_s:.0f} ms"}
        return [stream, self.stream(0, part="events")], self._follow(wire, stream, kind, *now)

    def _follow(self, wire: Wire, stream: Stream, kind: int, taken: int, heard: int) -> Blocks:
        lost, events, most = 0, list[tuple[int, str]](), _MOST_ASKED // (8 * len(stream.channels))
        while True:
            samples, told = yield from _counts(wire, taken, heard)
            if samples < taken:
                raise InputError("The buffer has begun anew. rtcoh follows it.")
            if told > heard:
                first = max(heard, told - _KEPT_EVENTS)
                body = yield from _ask(wire, _GET_EVENTS, first, told - 1)
                placed = [each for each in _events(wire, body or b"") if each[0] >= 0]
                events += placed
                if len(placed) < told - heard:
                    self.warn(
                        "markers", f"Some events of '{stream.name}' are lost: they came too fast, or with no sample."
                    )
            heard, stop, blocks = told, min(samples, taken + most), []
            if stop > taken:
                if (body := (yield from _ask(wire, _GET_DATA, taken, stop - 1))) is None:  # they have left its ring
                    lost, stop = lost + samples - taken, samples
                else:
                    data = _data(wire, body, stream, kind, stop - taken)
                    own = [(at - taken, text) for at, text in events]
                    blocks, lost, events = [SampleBlock(data, lost=lost, ahead=samples - stop, events=own)], 0, []
            taken = stop
            yield blocks


def _ask(wire: Wire, command: int, *numbers: int) -> Asking[bytes | None]:
    """None where the buffer refuses."""
    wire.send(_HEAD.pack(1, command, 4 * len(numbers)) + struct.pack(f"<{len(numbers)}I", *numbers))
    good = command & 0xFF00 | 4
    while True:
        wire.fill(0.001)
        if len(wire.buffer) >= _HEAD.size:
            version, reply, size = _HEAD.unpack_from(wire.buffer)
            if version != 1 or reply not in (good, good + 1) or size > _LARGEST or len(wire.buffer) > _HEAD.size + size:
                raise wire.foreign()
            if len(wire.buffer) == _HEAD.size + size:
                body = wire.take(_HEAD.size + size)[_HEAD.size :]
                return body if reply == good else None
        yield []


def _counts(wire: Wire, samples: int, events: int) -> Asking[tuple[int, int]]:
    """Of samples and events, once there are more than these, or after a short wait."""
    if (body := (yield from _ask(wire, _WAIT, samples, events, _WAIT_MS))) is None:
        raise InputError("The buffer has been emptied. Start the program that fills it.")
    if len(body) != 8:
        raise wire.foreign()
    return struct.unpack("<II", body)


def _channels(count: int, chunks: bytes) -> list[Channel]:
    if count > MAX_CHANNELS:
        raise InputError(f"The FieldTrip buffer has {count} channels; rtcoh takes {MAX_CHANNELS}.")
    found, at = dict[int, bytes](), 0
    while at < len(chunks):
        kind, size = struct.unpack_from("<II", chunks, at)
        found[kind], at = chunks[at + 8 : at + 8 + size], at + 8 + size
    names = found[_NAMES].decode(errors="replace").split("\0")[:count] if _NAMES in found else [""] * count
    scales = struct.unpack(f"<{count}d", found[_SCALES]) if _SCALES in found else [1.0] * count
    return [
        Channel(name or f"ch{row + 1}", scale=scale if 0 < abs(scale) < np.inf else 1.0)
        for row, (name, scale) in enumerate(zip(names, scales, strict=True))
    ]


def _data(wire: Wire, body: bytes, stream: Stream, kind: int, count: int) -> Array:
    dtype, channels = np.dtype(f"<{_TYPES[kind]}"), len(stream.channels)
    size = count * channels * dtype.itemsize
    if body[:16] != struct.pack("<4I", channels, count, kind, size) or len(body) != 16 + size:
        raise wire.foreign()
    return np.frombuffer(body, dtype, offset=16).reshape(count, channels).T.astype(stream.dtype, order="C")


def _events(wire: Wire, body: bytes) -> Iterator[tuple[int, str]]:
    at = 0
    try:
        while at < len(body):
            *parts, sample, _, _, size = struct.unpack_from("<4I3iI", body, at)
            content, at, texts = body[at + 32 : at + 32 + size], at + 32 + size, []
            for kind, count in (parts[:2], parts[2:]):
                values = np.frombuffer(content, f"<{_TYPES[kind]}", count)
                content = content[values.nbytes :]
                numbers = (f"{value:.15g}" for value in values[:16].tolist())
                texts.append(" ".join(numbers) if kind else values.tobytes().decode(errors="replace").strip("\0"))
            yield sample, "/".join(filter(None, texts))
    except (struct.error, ValueError, IndexError):
        raise wire.foreign() from None
