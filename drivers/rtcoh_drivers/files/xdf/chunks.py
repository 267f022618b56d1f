"""Walks the chunks of an XDF file. No length in the file is taken on trust."""

import struct
from collections.abc import Callable, Iterable, Iterator
from typing import BinaryIO, NamedTuple

from rtcoh.recording.xdf import BOUNDARY, MAGIC, Tag

_SEARCH_BYTES = 1 << 20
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


def varint(data: bytes | memoryview, at: int) -> tuple[int, int]:
    """The value, and where the next field begins."""
    if at >= len(data) or data[at] not in (1, 4, 8) or at + 1 + data[at] > len(data):
        raise DamageError
    end = at + 1 + data[at]
    return int.from_bytes(data[at + 1 : end], "little"), end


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
