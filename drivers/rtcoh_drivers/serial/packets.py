"""Frames made of sync bytes, a counter, values, a checksum and end bytes: P2, Chords, and home-built ones."""

from functools import partial

import numpy as np

from rtcoh.basics.arrays import Array, Bools, Ints
from rtcoh.diagnostics.catalogue.signals import OLIMEX_LOW_PASS
from rtcoh.protocol.tables.frames import Frame
from rtcoh.streams import Channel
from rtcoh_drivers.serial.decoding import FrameDecoder, FrameFormat
from rtcoh_drivers.serial.link import Amplifier, Port, PortOptions, await_frames, converter_channels

P2_BAUD = 57_600


class PacketFormat(FrameFormat):
    """The layout of a `frame` of sync bytes, a counter, samples, a checksum and end bytes.

    With `bits`, a value beyond the converter's range gives away a damaged frame. `spare` bytes are ignored.
    """

    def __init__(self, frame: Frame, bits: int | None = None, spare: int = 0) -> None:
        self._frame = frame
        self._bits = bits
        self._sync = np.frombuffer(bytes.fromhex(frame.sync), np.uint8)
        self._end = np.frombuffer(bytes.fromhex(frame.end), np.uint8)
        self._counter_bytes = {"none": 0, "uint8": 1, "uint16": 2}[frame.counter]
        self._width = 3 if frame.sample == "int24" else np.dtype(frame.sample).itemsize
        self._order = ">" if frame.byte_order == "big" else "<"
        # The values lie between these two offsets in a frame.
        self._start = len(self._sync) + self._counter_bytes
        self._stop = self._start + self._width * len(frame.channels)
        checksum_bytes = 0 if frame.checksum == "none" else 1
        self.size = self._stop + checksum_bytes + spare + len(self._end)
        self.modulus = 256**self._counter_bytes if self._counter_bytes else 0
        # With neither counter nor checksum, chance passes for a frame more easily.
        self.frames_to_lock = 3 if self.modulus or frame.checksum != "none" else 6
        scaled = frame.scale != 1 or frame.zero != 0
        # Unscaled counts go into the smallest signed type of a recording that holds them.
        integer_type = {"uint8": "int16", "uint16": "int32", "int24": "int32"}.get(frame.sample, frame.sample)
        self.dtype = "float64" if scaled else integer_type

    def valid(self, frames: Array) -> Bools:
        """Return which frames have the right sync bytes, end bytes and checksum, and values within range."""
        good = (frames[:, : len(self._sync)] == self._sync).all(axis=1)
        good &= (frames[:, self.size - len(self._end) :] == self._end).all(axis=1)
        if self._frame.checksum != "none":
            covered = frames[:, len(self._sync) : self._stop]
            total = np.add if self._frame.checksum == "sum8" else np.bitwise_xor
            good &= total.reduce(covered, axis=1, dtype=np.uint8) == frames[:, self._stop]
        if self._bits is not None:
            good &= (self._counts(frames) < 2**self._bits).all(axis=1)
        return np.asarray(good)

    def counters(self, frames: Array) -> Ints:
        """Return each frame's counter, or zeros if the format has none."""
        if not self.modulus:
            return super().counters(frames)
        octets = np.ascontiguousarray(frames[:, len(self._sync) : self._start])
        return octets.view(f"{self._order}u{self._counter_bytes}")[:, 0].astype(np.int64)

    def values(self, frames: Array) -> Array:
        """Return the samples as (channels, frames), scaled if the format says so."""
        with np.errstate(invalid="ignore"):
            counts = self._counts(frames).T.astype(self.dtype)
            return (counts - self._frame.zero) * self._frame.scale if self.dtype == "float64" else counts

    def _counts(self, frames: Array) -> Array:
        """Return the numbers as they were sent, as (frames, channels)."""
        octets = np.ascontiguousarray(frames[:, self._start : self._stop])
        if self._frame.sample != "int24":
            return octets.view(np.dtype(self._frame.sample).newbyteorder(">" if self._order == ">" else "<"))
        triples = octets.reshape(len(frames), -1, 3).astype(np.int32)
        if self._order == "<":
            triples = triples[:, :, ::-1]
        # Put the three bytes at the top of 32 bits, so that shifting back extends the sign.
        return np.asarray((triples[:, :, 0] << 24 | triples[:, :, 1] << 16 | triples[:, :, 2] << 8) >> 8)


def counted_words(sync: str, channels: int, end: str = "") -> Frame:
    """Return a frame's layout: `sync` bytes, a counter byte, a big-endian word for each of `channels`, `end` bytes."""
    names = ("",) * channels
    return Frame(sync=sync, channels=names, rate_hz=1.0, counter="uint8", sample="uint16", byte_order="big", end=end)


def p2_decoder() -> FrameDecoder:
    """Return a decoder for ModularEEG's P2 packets: six channels of 10 bits, and a byte for switches."""
    return FrameDecoder(PacketFormat(counted_words("A5 5A 02", 6), bits=10, spare=1))


def connect_p2(port: Port, options: PortOptions) -> Amplifier:
    """Wait for P2 packets on `port`, and return the amplifier with as many channels as `options` asks for."""
    await_frames(port, p2_decoder, options)
    count = min(options.channel_count or 6, 6)
    return Amplifier(
        converter_channels(count, 10),
        256.0,
        "int32",
        p2_decoder,
        bytes_per_sample=17,
        findings=[OLIMEX_LOW_PASS.warn()],
    )


def connect_frame(frame: Frame, port: Port, options: PortOptions) -> Amplifier:
    """Wait on `port` for frames in the layout `frame`, which the user's protocol defines, and describe that amplifier.

    Raise `InputError` if none come within the timeout in `options`.
    """
    form = PacketFormat(frame)
    new_decoder = partial(FrameDecoder, form)
    await_frames(port, new_decoder, options)
    channels = [Channel(name, unit=frame.unit) for name in frame.channels]
    return Amplifier(channels, frame.rate_hz, form.dtype, new_decoder, form.size)
