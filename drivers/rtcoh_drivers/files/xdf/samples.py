"""Decodes the samples in XDF chunks. No count in the file is taken on trust."""

import struct
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from rtcoh.basics.arrays import Array, Floats
from rtcoh.recording.xdf import sample_dtype
from rtcoh.streams import MAX_TIME_S
from rtcoh_drivers.files.xdf.chunks import DamageError, Place, varint

_PIECE_BYTES = 1 << 21


def numeric_samples(file: BinaryIO, place: Place, dtype: str, channels: int) -> Iterator[tuple[Floats, Array]]:
    """Pieces of (stamps, values (channels, samples)). A stamp that the file leaves out is NaN."""
    file.seek(place.start)
    count, at = varint(file.read(min(9, place.end - place.start)), 0)
    position = place.start + at
    stamped = sample_dtype(dtype, channels)
    spare = place.end - position - count * (stamped.itemsize - 8)
    if spare % 8 or not 0 <= spare <= 8 * count:
        raise DamageError
    while count:
        wanted = min(count, max(1, _PIECE_BYTES // stamped.itemsize))
        file.seek(position)
        data = file.read(min(wanted * stamped.itemsize, place.end - position))
        times, values, used = _decode(data, wanted, stamped)
        position, count = position + used, count - wanted
        if not count and position != place.end:
            raise DamageError
        yield times, values.T


def stamped_run(file: BinaryIO, run: list[Place], dtype: str, channels: int) -> tuple[Floats, Array] | None:
    """A run in one go. None unless it is intact, and every sample has its stamp."""
    file.seek(first := run[0].start)
    data, stamped, bodies = memoryview(file.read(run[-1].end - first)), sample_dtype(dtype, channels), []
    for place in run:
        chunk = data[place.start - first : place.end - first]
        try:
            count, at = varint(chunk, 0)
        except DamageError:
            return None
        if len(chunk) - at != count * stamped.itemsize:
            return None
        bodies.append(chunk[at:])
    rows = np.frombuffer(b"".join(bodies), stamped)
    intact = len(rows) and (rows["width"] == 8).all() and np.abs(rows["time"]).max() < MAX_TIME_S
    return (rows["time"].astype(np.float64), rows["values"].T) if intact else None


def _decode(data: bytes, count: int, stamped: np.dtype[np.void]) -> tuple[Floats, Array, int]:
    if len(data) == count * stamped.itemsize:
        rows = np.frombuffer(data, stamped)
        if (rows["width"] == 8).all():
            if np.isnan(rows["time"]).any():
                raise DamageError
            return rows["time"].astype(np.float64), rows["values"], len(data)
    width = stamped.itemsize - 9
    starts, at = [], 0
    for _ in range(count):
        if at >= len(data) or data[at] not in (0, 8):
            raise DamageError
        starts.append(at)
        at += 1 + data[at] + width
    if at > len(data):
        raise DamageError
    octets, first = np.frombuffer(data, np.uint8), np.array(starts)
    has_stamp = octets[first] == 8
    times = np.full(count, np.nan)
    times[has_stamp] = octets[first[has_stamp, None] + np.arange(1, 9)].view("<f8").ravel()
    values = np.lib.stride_tricks.sliding_window_view(octets, width)[first + 1 + 8 * has_stamp]
    return times, values.view(stamped["values"].base), at


def text_samples(data: bytes, channels: int) -> list[tuple[float, list[str]]]:
    """(stamp, one text per channel). A stamp that the file leaves out is NaN."""
    count, at = varint(data, 0)
    samples = []
    for _ in range(count):
        if at >= len(data) or data[at] not in (0, 8) or at + 1 + data[at] > len(data):
            raise DamageError
        time_s = struct.unpack_from("<d", data, at + 1)[0] if data[at] else float("nan")
        at += 1 + data[at]
        texts = []
        for _ in range(channels):
            length, at = varint(data, at)
            texts.append(data[at : at + length].decode(errors="replace"))
            at += length
        samples.append((time_s, texts))
    if at != len(data):
        raise DamageError
    return samples
