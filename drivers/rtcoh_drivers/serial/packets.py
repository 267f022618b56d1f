"""Frames made of sync bytes, a counter, values, a checksum and end bytes: P2, Chords, and home-built ones."""

from functools import partial

import numpy as np

from rtcoh.basics.arrays import Array, Bools, Ints
from rtcoh.protocol.tables.frames import Frame
from rtcoh.streams import Channel
from rtcoh_drivers.serial.decoding import FrameDecoder, FrameFormat
from rtcoh_drivers.serial.link import Amplifier, Port, PortOptions, await_frames, converter_channels

P2_BAUD = 57_600


class PacketFormat(FrameFormat):
    """A frame of sync bytes, a counter and samples.

    `bits` lets a value beyond the converter's range give away a damaged frame. `spare` bytes are ignored.
    """

    def __init__(self, frame: Frame, bits: int | None = None, spare: int = 0) -> None:
        self._frame, self._bits = frame, bits
        self._sync, self._end = (np.frombuffer(bytes.fromhex(text), np.uint8) for text in (frame.sync, frame.end))
        self._counter_bytes = {"none": 0, "uint8": 1, "uint16": 2}[frame.counter]
        self._width = 3 if frame.sample == "int24" else np.dtype(frame.sample).itemsize
        self._order = ">" if frame.byte_order == "big" else "<"
        self._start = len(self._sync) + self._counter_bytes
        self._stop = self._start + self._width * len(frame.channels)
        self.size = self._stop + (frame.checksum != "none") + spare + len(self._end)
        self.modulus = 256**self._counter_bytes if self._counter_bytes else 0
        self.frames_to_lock = 3 if self.modulus or frame.checksum != "none" else 6
        scaled = frame.scale != 1 or frame.zero != 0
        kept = {"uint8": "int16", "uint16": "int32", "int24": "int32"}.get(frame.sample, frame.sample)
        self.dtype = "float64" if scaled else kept

    def valid(self, frames: Array) -> Bools:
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
        if not self.modulus:
            return super().counters(frames)
        octets = np.ascontiguousarray(frames[:, len(self._sync) : self._start])
        return octets.view(f"{self._order}u{self._counter_bytes}")[:, 0].astype(np.int64)

    def values(self, frames: Array) -> Array:
        with np.errstate(invalid="ignore"):
            counts = self._counts(frames).T.astype(self.dtype)
            return (counts - self._frame.zero) * self._frame.scale if self.dtype == "float64" else counts

    def _counts(self, frames: Array) -> Array:
        octets = np.ascontiguousarray(frames[:, self._start : self._stop])
        if self._frame.sample != "int24":
            return octets.view(np.dtype(self._frame.sample).newbyteorder(">" if self._order == ">" else "<"))
        triples = octets.reshape(len(frames), -1, 3)[:, :, :: 1 if self._order == ">" else -1].astype(np.int32)
        return np.asarray((triples[:, :, 0] << 24 | triples[:, :, 1] << 16 | triples[:, :, 2] << 8) >> 8)


def counted_words(sync: str, channels: int, end: str = "") -> Frame:
    """A counter byte, then big-endian unsigned words."""
    names = ("",) * channels
    return Frame(sync=sync, channels=names, rate_hz=1.0, counter="uint8", sample="uint16", byte_order="big", end=end)


def p2_decoder() -> FrameDecoder:
    return FrameDecoder(PacketFormat(counted_words("A5 5A 02", 6), bits=10, spare=1))


def connect_p2(port: Port, options: PortOptions) -> Amplifier:
    await_frames(port, p2_decoder, options)
    note = "The Olimex shield has a 40 Hz low-pass, which removes most of the EMG band."
    count = min(options.channel_count or 6, 6)
    return Amplifier(converter_channels(count, 10), 256.0, "int32", p2_decoder, 17, notes=[note])


def connect_frame(frame: Frame, port: Port, options: PortOptions) -> Amplifier:
    form = PacketFormat(frame)
    new_decoder = partial(FrameDecoder, form)
    await_frames(port, new_decoder, options)
    channels = [Channel(name, unit=frame.unit) for name in frame.channels]
    return Amplifier(channels, frame.rate_hz, form.dtype, new_decoder, form.size)
