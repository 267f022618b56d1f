"""Decodes the samples in XDF chunks. No count in the file is taken on trust.

A chunk of samples begins with their count. Each sample is one byte that gives the width of its timestamp (0 or 8),
that timestamp as a double, and a value for each channel. A text value is its length followed by UTF-8.

A timestamp that the file omits is NaN here. Whatever does not fit this layout raises DamageError.
"""

import struct
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from rtcoh.basics.arrays import Array, Floats
from rtcoh.recording.xdf import sample_dtype
from rtcoh.streams import MAX_TIME_S
from rtcoh_drivers.files.xdf.chunks import ChunkLocation, DamageError, read_varint

_STAMP_BYTES = 8
_STAMP_WIDTHS = (0, _STAMP_BYTES)
_LONGEST_VARINT = 9
_PIECE_BYTES = 1 << 21
"""A larger chunk is decoded in pieces, since one chunk may hold a whole recording."""


def read_numeric_samples(
    file: BinaryIO, location: ChunkLocation, dtype: str, channels: int
) -> Iterator[tuple[Floats, Array]]:
    """Yield the chunk at `location` in `file` as pieces of timestamps (samples,) and values (channels, samples).

    Each sample has as many values as there are `channels`, of type `dtype`.
    """
    file.seek(location.start)
    count, count_bytes = read_varint(file.read(min(_LONGEST_VARINT, location.end - location.start)), 0)
    position = location.start + count_bytes
    stamped = sample_dtype(dtype, channels)
    # What the values leave of the chunk must be whole timestamps, and at most one for each sample.
    stamp_bytes = location.end - position - count * (stamped.itemsize - _STAMP_BYTES)
    if stamp_bytes % _STAMP_BYTES or not 0 <= stamp_bytes <= _STAMP_BYTES * count:
        raise DamageError
    while count:
        wanted = min(count, max(1, _PIECE_BYTES // stamped.itemsize))
        file.seek(position)
        data = file.read(min(wanted * stamped.itemsize, location.end - position))
        times_s, values, used_bytes = _decode_numbers(data, wanted, stamped)
        position += used_bytes
        count -= wanted
        if not count and position != location.end:
            raise DamageError
        yield times_s, values.T


def read_stamped_batch(
    file: BinaryIO, batch: list[ChunkLocation], dtype: str, channels: int
) -> tuple[Floats, Array] | None:
    """Return the timestamps and the values (channels, samples) of a `batch` of chunks, with one read from `file`.

    Each sample has as many values as there are `channels`, of type `dtype`. The result is None unless all chunks are
    intact, and every sample has its timestamp.
    """
    first_byte = batch[0].start
    file.seek(first_byte)
    data = memoryview(file.read(batch[-1].end - first_byte))
    stamped = sample_dtype(dtype, channels)
    bodies = []
    for location in batch:
        content = data[location.start - first_byte : location.end - first_byte]
        try:
            count, count_bytes = read_varint(content, 0)
        except DamageError:
            return None
        if len(content) - count_bytes != count * stamped.itemsize:
            return None
        bodies.append(content[count_bytes:])
    rows = np.frombuffer(b"".join(bodies), stamped)
    intact = len(rows) and (rows["width"] == _STAMP_BYTES).all() and np.abs(rows["time"]).max() < MAX_TIME_S
    return (rows["time"].astype(np.float64), rows["values"].T) if intact else None


def _decode_numbers(data: bytes, count: int, stamped: np.dtype[np.void]) -> tuple[Floats, Array, int]:
    """Return the timestamps and the values (samples, channels) of `count` samples, and how many bytes they took.

    `stamped` is the layout of a sample that has its timestamp.
    """
    # If every sample has its timestamp, the bytes are one structured array.
    if len(data) == count * stamped.itemsize:
        rows = np.frombuffer(data, stamped)
        if (rows["width"] == _STAMP_BYTES).all():
            if np.isnan(rows["time"]).any():
                raise DamageError
            return rows["time"].astype(np.float64), rows["values"], len(data)

    # Otherwise samples differ in size, and each shows where the next begins.
    value_bytes = stamped.itemsize - 1 - _STAMP_BYTES
    positions = []
    position = 0
    for _ in range(count):
        if position >= len(data) or data[position] not in _STAMP_WIDTHS:
            raise DamageError
        positions.append(position)
        position += 1 + data[position] + value_bytes
    if position > len(data):
        raise DamageError

    octets = np.frombuffer(data, np.uint8)
    starts = np.array(positions)
    has_stamp = octets[starts] == _STAMP_BYTES
    times_s = np.full(count, np.nan)
    times_s[has_stamp] = octets[starts[has_stamp, None] + np.arange(1, 1 + _STAMP_BYTES)].view("<f8").ravel()
    value_starts = starts + 1 + _STAMP_BYTES * has_stamp
    values = np.lib.stride_tricks.sliding_window_view(octets, value_bytes)[value_starts]  # (samples, value_bytes)
    return times_s, values.view(stamped["values"].base), position


def decode_text_samples(data: bytes, channels: int) -> list[tuple[float, list[str]]]:
    """Return each sample in `data`, a chunk's content, as its timestamp and a text for each of the `channels`."""
    count, position = read_varint(data, 0)
    samples = []
    for _ in range(count):
        if position >= len(data) or data[position] not in _STAMP_WIDTHS or position + 1 + data[position] > len(data):
            raise DamageError
        time_s = struct.unpack_from("<d", data, position + 1)[0] if data[position] else float("nan")
        position += 1 + data[position]
        texts = []
        for _ in range(channels):
            length, position = read_varint(data, position)
            texts.append(data[position : position + length].decode(errors="replace"))
            position += length
        samples.append((time_s, texts))
    if position != len(data):
        raise DamageError
    return samples
