"""Walks the chunks of an XDF file and decodes their samples. No length in the file is taken on trust."""

import struct
from collections.abc import Callable, Iterable, Iterator
from typing import BinaryIO, NamedTuple

import numpy as np

from rtcoh.arrays import Array, Floats
from rtcoh.recording.xdf import BOUNDARY, MAGIC, Tag, sample_dtype
from rtcoh.streams import MAX_TIME_S

_SEARCH_BYTES = 1 << 20
_PIECE_BYTES = 1 << 21
_RUN_BYTES, _RUN_CHUNKS = 1 << 20, 50
_LARGEST_XML, _LARGEST_FOOTER = 1 << 24, 1024
_WITH_STREAM = {Tag.STREAM_HEADER, Tag.SAMPLES, Tag.CLOCK_OFFSET, Tag.STREAM_FOOTER}
# By the first byte, which is the width of the length: that, the tag and a stream id.
_HEADS = {1: struct.Struct("<xBHI"), 4: struct.Struct("<xIHI"), 8: struct.Struct("<xQHI")}


class DamageError(Exception):
    """These bytes are not what XDF allows."""


class Place(NamedTuple):
    """Where a chunk lies. `start` is that of its content, after any stream id."""

    tag: int
    stream_id: int | None
    start: int
    end: int

    def read(self, file: BinaryIO) -> bytes:
        file.seek(self.start)
        return file.read(self.end - self.start)


def walk(file: BinaryIO, size: int, on_damage: Callable[[int, int], None]) -> Iterator[Place]:
    """Every whole chunk. Damage is reported as (from byte, to byte), and skipped up to the next boundary."""
    position = len(MAGIC)
    while position < size:
        try:
            place = _place_at(file, position, size)
        except DamageError:
            resume = _next_boundary(file, position + 1, size)
            on_damage(position, resume)
            position = resume
        else:
            yield place
            position = place.end


def _place_at(file: BinaryIO, position: int, size: int) -> Place:
    file.seek(position)
    head = file.read(15).ljust(15, b"\0")
    if (form := _HEADS.get(head[0])) is None:
        raise DamageError
    length, tag, stream_id = form.unpack_from(head)
    start = position + form.size
    end = start - 6 + length
    if length < 2 or end > size or not 0 < tag < 256 or (length > _LARGEST_XML and tag != Tag.SAMPLES):
        raise DamageError
    if tag not in _WITH_STREAM:
        return Place(tag, None, start - 4, end)
    if length < 6 or (length != 22 and tag == Tag.CLOCK_OFFSET):
        raise DamageError
    return Place(tag, stream_id, start, end)


def ends_with_footer(file: BinaryIO, size: int, stream_id: int | None) -> bool:
    """Whether the last chunk is this stream's footer, and whole."""
    file.seek(max(0, size - _LARGEST_FOOTER))
    tail = file.read(_LARGEST_FOOTER)
    _, found, footer = tail.rpartition(struct.pack("<HI", Tag.STREAM_FOOTER, stream_id))
    return bool(found) and footer.startswith(b"<?xml") and footer.endswith(b"</info>")


def _next_boundary(file: BinaryIO, position: int, size: int) -> int:
    while position < size:
        file.seek(position)
        found = file.read(_SEARCH_BYTES + len(BOUNDARY)).find(BOUNDARY)
        if found >= 0:
            return position + found
        position += _SEARCH_BYTES
    return size


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """The value, and where the next field begins."""
    if at >= len(data) or data[at] not in (1, 4, 8) or at + 1 + data[at] > len(data):
        raise DamageError
    end = at + 1 + data[at]
    return int.from_bytes(data[at + 1 : end], "little"), end


def numeric_samples(file: BinaryIO, place: Place, dtype: str, channels: int) -> Iterator[tuple[Floats, Array]]:
    """Pieces of (stamps, values (channels, samples)). A stamp that the file leaves out is NaN."""
    file.seek(place.start)
    count, at = _varint(file.read(min(9, place.end - place.start)), 0)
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


def runs_of(places: Iterable[Place]) -> Iterator[list[Place]]:
    """Small chunks of one stream's samples that follow one another go together, and all others alone."""
    run: list[Place] = []
    for place in places:
        if run and not (
            place.tag == run[0].tag == Tag.SAMPLES
            and place.stream_id == run[0].stream_id
            and place.end - run[0].start < _RUN_BYTES
            and len(run) < _RUN_CHUNKS
        ):
            yield run
            run = []
        run.append(place)
    yield from [run] if run else []


def stamped_run(file: BinaryIO, run: list[Place], dtype: str, channels: int) -> tuple[Floats, Array] | None:
    """A run in one go. None unless it is sound, and every sample has its stamp."""
    file.seek(first := run[0].start)
    data, stamped, bodies = memoryview(file.read(run[-1].end - first)), sample_dtype(dtype, channels), []
    for place in run:
        chunk = data[place.start - first : place.end - first]
        at = 1 + chunk[0] if len(chunk) and chunk[0] in (1, 4, 8) else 0
        if not at or len(chunk) - at != int.from_bytes(chunk[1:at], "little") * stamped.itemsize:
            return None
        bodies.append(chunk[at:])
    rows = np.frombuffer(b"".join(bodies), stamped)
    sound = len(rows) and (rows["width"] == 8).all() and np.abs(rows["time"]).max() < MAX_TIME_S
    return (rows["time"].astype(np.float64), rows["values"].T) if sound else None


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
    count, at = _varint(data, 0)
    samples = []
    for _ in range(count):
        if at >= len(data) or data[at] not in (0, 8) or at + 1 + data[at] > len(data):
            raise DamageError
        time_s = struct.unpack_from("<d", data, at + 1)[0] if data[at] else float("nan")
        at += 1 + data[at]
        texts = []
        for _ in range(channels):
            length, at = _varint(data, at)
            texts.append(data[at : at + length].decode(errors="replace"))
            at += length
        samples.append((time_s, texts))
    if at != len(data):
        raise DamageError
    return samples
