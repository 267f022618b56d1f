"""Brain Products Recorder, through its remote data access."""

import struct
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
from pydantic import Field

from rtcoh.basics.arrays import Array
from rtcoh.errors import InputError
from rtcoh.segments.markers import matches
from rtcoh.streams import MAX_CHANNELS, Channel, Stream
from rtcoh_drivers.amplifiers.device import Blocks, Device, Options, Port, Rate, SampleBlock
from rtcoh_drivers.amplifiers.wire import Wire
from rtcoh_drivers.spellings import tidy_unit

_IDENTIFIER = bytes.fromhex("8E45584396C9864CAF4A98BBF6C91450")
_HEAD = struct.Struct("<16sII")
_LARGEST = 1 << 25
_START, _STOP, _IMPEDANCES, _INFORMATION = 1, 3, 6, 9
_SAMPLES = {2: "<i2", 4: "<f4"}
_PULSE_S = 0.02


class RdaOptions(Options):
    """Those of Recorder."""

    port: Port = Field(51244, description="Recorder has 51244, and RecView 51254")
    rate: Rate | None = None
    pulse: str = Field("", description="A marker, such as S 1, to be drawn into a channel TTL that ties two devices")


class Rda(Device[RdaOptions]):
    """``rda:HOST``."""

    scheme, title, options_type = "rda", "BrainVision Recorder", RdaOptions
    target = "HOST", "The address of the computer that runs Recorder"
    steps = "In Recorder, switch on Remote Data Access in the preferences, and start monitoring."

    def connect(self, held: ExitStack) -> tuple[Sequence[Stream], Blocks]:
        options = self.options
        wire = held.enter_context(self.call(options.port))
        seen, until_s = dict[int, bytes](), time.perf_counter() + options.timeout
        while not (_START in seen and seen.keys() & _SAMPLES):
            if time.perf_counter() > until_s:
                raise InputError(f"The {wire.what} sends no {'samples' if seen else 'messages'}. {self.steps}")
            wire.fill(0.05)
            for kind, body in _messages(wire):
                seen = {} if kind == _STOP else seen
                seen[kind if kind in (_START, _INFORMATION, *_SAMPLES) else 0] = body
        try:
            rate_hz, channels = _described(seen[_START], seen.get(_INFORMATION, b""))
        except (struct.error, ValueError, ZeroDivisionError):
            raise wire.foreign() from None
        if 2 in seen:
            channels = [replace(each, rails=(-32768 * each.scale, 32767 * each.scale)) for each in channels]
        self.details = {"samples": "int16" if 2 in seen else "float32"}
        signals = self.stream(
            options.rate or rate_hz, [*channels, *[Channel("TTL", "other")] * bool(options.pulse)], "float32"
        )
        blocks = self._follow(wire, len(channels))
        if options.pulse:
            blocks = self._with_pulses(blocks, rate_hz)
        return [signals, self.stream(0, part="markers")], blocks

    def _follow(self, wire: Wire, channels: int) -> Blocks:
        last, lengths = None, set[int]()
        while True:
            wire.fill()
            blocks: list[SampleBlock] = []
            try:
                for kind, body in _messages(wire):
                    if kind in (_START, _STOP, _IMPEDANCES):
                        raise InputError("Recorder has stopped monitoring. Start it again.")
                    if kind in _SAMPLES and (found := _data(wire, body, channels, _SAMPLES[kind]))[1].size:
                        number, samples, events = found
                        skipped = 0 if last is None else (number - last - 1) % (1 << 32)
                        last, lengths = number, {*sorted(lengths)[:2], samples.shape[1]}
                        known = not skipped or (len(lengths) == 1 and skipped < 1 << 31)
                        blocks.append(
                            SampleBlock(samples, lost=skipped * samples.shape[1] if known else None, events=events)
                        )
                    elif kind in _SAMPLES:
                        last = found[0] if last is None or found[0] == last + 1 else last
            except InputError:
                yield blocks
                raise
            yield blocks

    def _with_pulses(self, blocks: Blocks, rate_hz: float) -> Blocks:
        width, left = max(2, round(_PULSE_S * rate_hz)), 0
        for arrived in blocks:
            for at, block in enumerate(arrived):
                count = block.samples.shape[1]
                starts = [first for first, text in block.events if matches(text, self.options.pulse)]
                level = np.arange(count) < left
                for first in starts:
                    level[max(0, first) : max(0, first + width)] = True
                left = max([left, *(first + width for first in starts)]) - count
                arrived[at] = block._replace(samples=np.vstack((block.samples, level)))
            yield arrived


def _messages(wire: Wire) -> Iterator[tuple[int, bytes]]:
    """The whole ones. One that has lost bytes takes them from the next, whose beginning then shows that."""
    while wire.buffer:
        if not _IDENTIFIER.startswith(wire.buffer[:16]):
            raise wire.foreign()
        if len(wire.buffer) < _HEAD.size:
            return
        _, size, kind = _HEAD.unpack_from(wire.buffer)
        if not _HEAD.size <= size <= _LARGEST or not _IDENTIFIER.startswith(wire.buffer[size : size + 16]):
            raise wire.foreign()
        if len(wire.buffer) < size:
            return
        yield kind, wire.take(size)[_HEAD.size :]


def _described(start: bytes, information: bytes) -> tuple[float, list[Channel]]:
    count, interval_us = struct.unpack_from("<Id", start)
    if count > MAX_CHANNELS:
        raise ValueError
    steps = struct.unpack_from(f"<{count}d", start, 12)
    if not all(0 < abs(step) < np.inf for step in steps):
        raise ValueError
    names = start[12 + 8 * count :].decode("cp1252", "replace").split("\0")[:count]
    texts = information[20 + 8 * count :].decode("utf-16-le", "replace").split("\0")
    units = texts[count : 2 * count] if len(texts) >= 2 * count else [""] * count
    return 1e6 / interval_us, [
        Channel(name or f"ch{row + 1}", unit=tidy_unit(unit) or "µV", scale=step)
        for row, (name, unit, step) in enumerate(zip(names, units, steps, strict=True))
    ]


def _data(wire: Wire, body: bytes, channels: int, dtype: str) -> tuple[int, Array, list[tuple[int, str]]]:
    try:
        number, count, markers = struct.unpack_from("<III", body)
        samples = np.frombuffer(body, dtype, count * channels, 12).reshape(count, channels)
        at, events = 12 + samples.nbytes, []
        for _ in range(markers):
            size, position = struct.unpack_from("<Ii", body, at)
            if size < 16:
                raise ValueError
            texts = body[at + 16 : at + size].decode(errors="replace").split("\0")[:2]
            events.append((position, "/".join(filter(None, texts))))
            at += size
        if not 0 <= len(body) - at < 8:  # room for padding, but not for a channel more
            raise ValueError
    except (struct.error, ValueError):
        raise wire.foreign() from None
    return number, samples.T.astype(np.float32, order="C"), events
