"""The driver for Brain Products' Recorder, through its Remote Data Access (RDA).

Recorder is a TCP server that sends messages, and is never sent any. All numbers are little-endian. A message has a
header of 24 bytes (a fixed identifier, the size of the whole message, and its type), and then a body. A start message
describes the channels. Each data message then brings a numbered block of samples, with its markers.
"""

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
from rtcoh_drivers.amplifiers.arrival import Blocks, SampleBlock
from rtcoh_drivers.amplifiers.device import AmplifierOptions, Device, Port, Rate
from rtcoh_drivers.amplifiers.wire import Wire
from rtcoh_drivers.spellings import tidy_unit

_IDENTIFIER = bytes.fromhex("8E45584396C9864CAF4A98BBF6C91450")
_HEADER = struct.Struct("<16sII")
_LARGEST_MESSAGE_BYTES = 1 << 25

# The types of message. Others, such as keep-alives, are skipped.
_START = 1
_INT16_DATA = 2
_STOP = 3
_FLOAT32_DATA = 4
_IMPEDANCE_START = 6
_INFORMATION = 9
_DATA_DTYPES = {_INT16_DATA: "<i2", _FLOAT32_DATA: "<f4"}
_ANY_OTHER = 0  # no type of Recorder's: it stands for all that are skipped

_BLOCK_NUMBER_MODULUS = 1 << 32
_MARKER_HEADER_BYTES = 16
_PULSE_S = 0.02
"""The length of a pulse in the TTL channel that is made from markers."""


class RdaOptions(AmplifierOptions):
    """The options of a connection to Recorder. `rate`, in Hz, replaces the sampling rate that Recorder states."""

    port: Port = Field(51244, description="Recorder has 51244, and RecView 51254")
    rate: Rate | None = None
    pulse: str = Field("", description="A marker, such as S 1, to be drawn into a channel TTL to synchronise devices")


class Rda(Device[RdaOptions]):
    """BrainVision Recorder as a source of signals and markers, opened as ``rda:HOST``."""

    scheme = "rda"
    title = "BrainVision Recorder"
    options_type = RdaOptions
    target = "HOST", "The address of the computer that runs Recorder"
    steps = "In Recorder, switch on Remote Data Access in the preferences, and start monitoring."

    def connect(self, cleanup: ExitStack) -> tuple[Sequence[Stream], Blocks]:
        """Connect to Recorder, and return its streams of signals and of markers, and the sample blocks."""
        options = self.options
        wire = cleanup.enter_context(self.connect_to_port(options.port))
        bodies = self._wait_for_start(wire)
        try:
            rate_hz, channels = _parse_start(bodies[_START], bodies.get(_INFORMATION, b""))
        except (struct.error, ValueError, ZeroDivisionError):
            raise wire.protocol_error() from None
        is_int16 = _INT16_DATA in bodies
        if is_int16:
            channels = [replace(channel, rails=(-32768 * channel.scale, 32767 * channel.scale)) for channel in channels]
        self.details = {"samples": "int16" if is_int16 else "float32"}

        blocks = _sample_blocks(wire, len(channels))
        if options.pulse:
            channels.append(Channel("TTL", "other"))
            blocks = _with_pulse_row(blocks, options.pulse, rate_hz)
        signals = self.make_stream(options.rate or rate_hz, channels, "float32")
        return [signals, self.make_stream(0, suffix="markers")], blocks

    def _wait_for_start(self, wire: Wire) -> dict[int, bytes]:
        """Wait for a start message and a data message, and return the latest body of each type of message.

        Only a data message shows that Recorder is monitoring, and whether it sends integers or floats.
        """
        bodies: dict[int, bytes] = {}
        deadline_s = time.perf_counter() + self.options.timeout
        while not (_START in bodies and bodies.keys() & _DATA_DTYPES):
            if time.perf_counter() > deadline_s:
                raise InputError(f"The {wire.label} sends no {'samples' if bodies else 'messages'}. {self.steps}")
            wire.fill(0.05)
            for message_type, body in _take_messages(wire):
                if message_type == _STOP:
                    bodies = {}  # the next start may bring other channels
                is_needed = message_type in (_START, _INFORMATION, *_DATA_DTYPES)
                bodies[message_type if is_needed else _ANY_OTHER] = body
        return bodies


def _sample_blocks(wire: Wire, channel_count: int) -> Blocks:
    """Yield, at each step, a block for each data message that has arrived, with any loss that its number shows.

    Recorder drops whole blocks for a slow client. When it stops monitoring, an `InputError` is raised.
    """
    last_number = None
    lengths: set[int] = set()  # a few of the block lengths so far: enough to tell whether all were equal
    while True:
        wire.fill()
        blocks: list[SampleBlock] = []
        try:
            for message_type, body in _take_messages(wire):
                if message_type in (_START, _STOP, _IMPEDANCE_START):
                    raise InputError("Recorder has stopped monitoring. Start it again.")
                if message_type not in _DATA_DTYPES:
                    continue
                number, samples, events = _parse_data(wire, body, channel_count, _DATA_DTYPES[message_type])
                if not samples.size:
                    # An empty block uses up a number. A jump before it is left for the next block to report.
                    if last_number is None or number == last_number + 1:
                        last_number = number
                    continue
                skipped = 0 if last_number is None else (number - last_number - 1) % _BLOCK_NUMBER_MODULUS
                last_number = number
                lengths = {*sorted(lengths)[:2], samples.shape[1]}
                # Lost blocks give a number of samples only if all are equally long, and the number did not step back.
                is_countable = not skipped or (len(lengths) == 1 and skipped < _BLOCK_NUMBER_MODULUS // 2)
                lost = skipped * samples.shape[1] if is_countable else None
                blocks.append(SampleBlock(samples, lost=lost, events=events))
        except InputError:
            yield blocks  # those before the error are good
            raise
        yield blocks


def _with_pulse_row(blocks: Blocks, marker: str, rate_hz: float) -> Blocks:
    """Yield the blocks with a row added that is 1 for 20 ms from each event that matches `marker`, and else 0.

    Recorder reports a TTL pulse as a marker, but synchronising two devices needs it as a channel on both.
    """
    pulse_samples = max(2, round(_PULSE_S * rate_hz))
    remaining = 0  # how far a pulse reaches into the next block, if this is positive
    for arrived in blocks:
        for index, block in enumerate(arrived):
            count = block.samples.shape[1]
            is_high = np.arange(count) < remaining
            for position, text in block.events:
                if matches(text, marker):
                    is_high[max(0, position) : max(0, position + pulse_samples)] = True
                    remaining = max(remaining, position + pulse_samples)
            remaining -= count
            arrived[index] = block._replace(samples=np.vstack((block.samples, is_high)))
        yield arrived


def _take_messages(wire: Wire) -> Iterator[tuple[int, bytes]]:
    """Take each complete message from the wire's buffer, and yield its type and body."""
    while wire.buffer:
        if not _IDENTIFIER.startswith(wire.buffer[:16]):
            raise wire.protocol_error()
        if len(wire.buffer) < _HEADER.size:
            return
        _, size, message_type = _HEADER.unpack_from(wire.buffer)
        # A message that has lost bytes takes them from the next one, which then does not begin with the identifier.
        next_is_aligned = _IDENTIFIER.startswith(wire.buffer[size : size + 16])
        if not _HEADER.size <= size <= _LARGEST_MESSAGE_BYTES or not next_is_aligned:
            raise wire.protocol_error()
        if len(wire.buffer) < size:
            return
        yield message_type, wire.take(size)[_HEADER.size :]


def _parse_start(start: bytes, information: bytes) -> tuple[float, list[Channel]]:
    """Return the sampling rate in Hz and the channels, from the bodies of the start and the information message.

    Only `information` has the units. If it is empty, all channels are in µV.
    """
    # The start message: uint32 channels, float64 sampling interval, a float64 resolution for each channel, and names.
    count, interval_us = struct.unpack_from("<Id", start)
    if count > MAX_CHANNELS:
        raise ValueError
    resolutions = struct.unpack_from(f"<{count}d", start, 12)  # they apply to float samples too
    if not all(0 < abs(resolution) < np.inf for resolution in resolutions):
        raise ValueError
    names = start[12 + 8 * count :].decode("cp1252", "replace").split("\0")[:count]

    # The information message: a float64 version, the same numbers again, all names, and then all units.
    texts = information[20 + 8 * count :].decode("utf-16-le", "replace").split("\0")
    units = texts[count : 2 * count] if len(texts) >= 2 * count else [""] * count

    rate_hz = 1e6 / interval_us
    channels = [
        Channel(name or f"ch{row + 1}", unit=tidy_unit(unit) or "µV", scale=resolution)
        for row, (name, unit, resolution) in enumerate(zip(names, units, resolutions, strict=True))
    ]
    return rate_hz, channels


def _parse_data(wire: Wire, body: bytes, channel_count: int, dtype: str) -> tuple[int, Array, list[tuple[int, str]]]:
    """Return a data message's block number, its samples as float32 (channels, samples), and its markers.

    A marker is its position in the block and a text such as "Stimulus/S  1". `wire` only words the error.
    """
    try:
        # Three uint32, then the samples instant by instant, then the markers.
        number, instant_count, marker_count = struct.unpack_from("<III", body)
        samples = np.frombuffer(body, dtype, instant_count * channel_count, 12).reshape(instant_count, channel_count)
        offset = 12 + samples.nbytes
        events = []
        for _ in range(marker_count):
            # A marker's size, position, length and channel take 4 bytes each. Its type and description follow.
            size, position = struct.unpack_from("<Ii", body, offset)
            if size < _MARKER_HEADER_BYTES:
                raise ValueError
            texts = body[offset + _MARKER_HEADER_BYTES : offset + size].decode(errors="replace").split("\0")[:2]
            events.append((position, "/".join(filter(None, texts))))
            offset += size
        if not 0 <= len(body) - offset < 8:  # room for padding, but not for one more channel
            raise ValueError
    except (struct.error, ValueError):
        raise wire.protocol_error() from None
    return number, samples.T.astype(np.float32, order="C"), events
