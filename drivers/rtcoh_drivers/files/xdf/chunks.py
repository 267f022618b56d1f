"""Finds the chunks of an XDF file. No length in the file is taken on trust.

A chunk consists of these fields, all little-endian:

- one byte that gives the width of the next field: 1, 4 or 8;
- the length of all that follows;
- a tag of two bytes, which says what sort of chunk it is;
- a stream id of four bytes, if the chunk belongs to a stream;
- the content.
"""

import struct
from collections.abc import Callable, Iterable, Iterator
from typing import BinaryIO, NamedTuple

from rtcoh.recording.xdf import BOUNDARY, MAGIC, Tag

_TAG_BYTES = 2
_ID_BYTES = 4
_CLOCK_OFFSET_LENGTH = _TAG_BYTES + _ID_BYTES + 16  # a time and an offset, as two doubles
_TAGS_WITH_STREAM = {Tag.STREAM_HEADER, Tag.SAMPLES, Tag.CLOCK_OFFSET, Tag.STREAM_FOOTER}
_HEADS = {1: struct.Struct("<xBHI"), 4: struct.Struct("<xIHI"), 8: struct.Struct("<xQHI")}
"""The length, the tag and the stream id of a chunk, by its first byte."""
_LONGEST_HEAD = _HEADS[8].size

_LARGEST_XML = 1 << 24
_LARGEST_FOOTER = 1024
"""Of those that rtcoh writes."""
_SEARCH_BYTES = 1 << 20
_BATCH_BYTES = 1 << 20
_BATCH_CHUNKS = 50


class DamageError(Exception):
    """Some bytes of the file are not what XDF allows."""


class ChunkLocation(NamedTuple):
    """A chunk's tag and stream, and the bytes from `start` up to `end` that its content takes in the file.

    `stream_id` is None for a chunk that belongs to no stream.
    """

    tag: int
    stream_id: int | None
    start: int
    end: int

    def read(self, file: BinaryIO) -> bytes:
        """Read the chunk's content from the file."""
        file.seek(self.start)
        return file.read(self.end - self.start)


def walk_chunks(file: BinaryIO, size: int, on_damage: Callable[[int, int], None]) -> Iterator[ChunkLocation]:
    """Yield the location of each whole chunk in the first `size` bytes of `file`.

    Damage is skipped up to the next boundary chunk, and `on_damage` is called with the bytes where that skip starts
    and ends.
    """
    position = len(MAGIC)
    while position < size:
        try:
            location = _locate_chunk(file, position, size)
        except DamageError:
            resume = _next_boundary(file, position + 1, size)
            on_damage(position, resume)
            position = resume
        else:
            yield location
            position = location.end


def _locate_chunk(file: BinaryIO, position: int, size: int) -> ChunkLocation:
    """Return the location of the chunk that begins at `position`. Raise DamageError if its head is implausible."""
    file.seek(position)
    head = file.read(_LONGEST_HEAD).ljust(_LONGEST_HEAD, b"\0")
    head_format = _HEADS.get(head[0])
    if head_format is None:
        raise DamageError
    # The head is read as if it had a stream id. If it has none, those bytes are content.
    length, tag, stream_id = head_format.unpack_from(head)
    after_id = position + head_format.size
    end = after_id - _ID_BYTES - _TAG_BYTES + length
    if length < _TAG_BYTES or end > size or not 0 < tag < 256 or (length > _LARGEST_XML and tag != Tag.SAMPLES):
        raise DamageError
    if tag not in _TAGS_WITH_STREAM:
        return ChunkLocation(tag, None, after_id - _ID_BYTES, end)
    if length < _TAG_BYTES + _ID_BYTES or (length != _CLOCK_OFFSET_LENGTH and tag == Tag.CLOCK_OFFSET):
        raise DamageError
    return ChunkLocation(tag, stream_id, after_id, end)


def _next_boundary(file: BinaryIO, position: int, size: int) -> int:
    """Return where the next boundary chunk from `position` on begins, or `size` if there is none."""
    while position < size:
        file.seek(position)
        index = file.read(_SEARCH_BYTES + len(BOUNDARY)).find(BOUNDARY)  # reads overlap, so that none is cut in two
        if index >= 0:
            return position + index
        position += _SEARCH_BYTES
    return size


def ends_with_footer(file: BinaryIO, size: int, stream_id: int | None) -> bool:
    """Return whether `file`, which has `size` bytes, ends with the whole footer of the stream `stream_id`."""
    file.seek(max(0, size - _LARGEST_FOOTER))
    tail = file.read(_LARGEST_FOOTER)
    _, head, footer = tail.rpartition(struct.pack("<HI", Tag.STREAM_FOOTER, stream_id))
    return bool(head) and footer.startswith(b"<?xml") and footer.endswith(b"</info>")


def read_varint(data: bytes | memoryview, position: int) -> tuple[int, int]:
    """Return the integer at `position` in `data`, and the position after it.

    Its first byte gives the width of the rest: 1, 4 or 8. Anything else raises DamageError.
    """
    if position >= len(data) or data[position] not in (1, 4, 8):
        raise DamageError
    end = position + 1 + data[position]
    if end > len(data):
        raise DamageError
    return int.from_bytes(data[position + 1 : end], "little"), end


def batch_chunks(locations: Iterable[ChunkLocation]) -> Iterator[list[ChunkLocation]]:
    """Yield the chunks in order, with consecutive small chunks of one stream's samples together and all others alone.

    A batch can be decoded in one go, which is far quicker where each chunk has only a few samples.
    """
    batch: list[ChunkLocation] = []
    for location in locations:
        if batch and not (
            location.tag == batch[0].tag == Tag.SAMPLES
            and location.stream_id == batch[0].stream_id
            and location.end - batch[0].start < _BATCH_BYTES
            and len(batch) < _BATCH_CHUNKS
        ):
            yield batch
            batch = []
        batch.append(location)
    if batch:
        yield batch
