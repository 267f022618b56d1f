"""Compressed files and archives, and the limit on the memory that a file's contents may take.

Nothing is ever unpacked onto the disk. A small file can expand a thousandfold, so whatever is unpacked into memory
is first counted against a `MemoryAllowance`.
"""

import gzip
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from io import BytesIO
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import BinaryIO

import numpy as np
import psutil

from rtcoh.basics.arrays import Array
from rtcoh.errors import InputError

ZIP_MAGIC = b"PK"
GZIP_MAGIC = b"\x1f\x8b"

OBJECT_BYTES = 400
"""About what one cell or field takes in memory, as a NumPy array with its place in a list."""
TEXT_BYTES = 64
"""About what one Python string takes, apart from its characters."""
XML_GROWTH = 30
"""How many times its own size a text of short XML elements takes, once it is parsed."""

_ALWAYS_ALLOWED = 1 << 28
"""The bytes that any file may take, however small it is: 256 MB."""
_MOST_GROWTH = 100
"""How many times its size on disk a larger file may take. Signals seldom shrink to a tenth, so a real one has room."""
_MOST_MEMBERS = 10_000
_BLOCK_BYTES = 1 << 16


class MemoryAllowance:
    """A budget for the memory that one file's contents may take.

    It is a hundred times the file's size, but at most half of the computer's memory, and at least 256 MB.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        by_size = min(_MOST_GROWTH * path.stat().st_size, psutil.virtual_memory().total // 2)
        self._limit = max(_ALWAYS_ALLOWED, by_size)
        self._taken = 0

    def check(self, size: int) -> None:
        """Raise InputError unless there is room for `size` more bytes."""
        if self._taken + size > self._limit:
            raise InputError(
                f"{self.path} expands to over {self._limit >> 20} MB, which is too much for its size or for this "
                "computer. If it is a real recording, save it in parts, or without compression."
            )

    def take(self, size: int) -> None:
        """Count `size` bytes as used. Raise InputError if there is no room for them."""
        self.check(size)
        self._taken += size


def inflate_blocks(file: BinaryIO, size: int) -> Iterator[bytes]:
    """Decompress the zlib stream in the next `size` bytes of `file`, and yield its contents in small blocks."""
    inflater = zlib.decompressobj()
    while size > 0 and not inflater.eof and (data := file.read(min(size, _BLOCK_BYTES))):
        size -= len(data)
        while block := inflater.decompress(data, _BLOCK_BYTES):
            yield block
            data = inflater.unconsumed_tail


def check_zip(path: Path) -> MemoryAllowance:
    """Check that a zip archive's contents fit in memory, and return the memory budget that is left after them.

    Raise InputError if they are too large, or compressed in an unusual way. The sizes that the archive states are
    enough, because Python never reads more of a member than that.
    """
    allowance = MemoryAllowance(path)
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
    allowance.take(sum(member.file_size for member in members))
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
        raise InputError(f"{path} is compressed in an unusual way. Save it again with the program that made it.")
    return allowance


def check_gzip(path: Path) -> None:
    """Raise InputError if `path` is gzipped and expands too far. This costs no memory."""
    if _begins_with(path, GZIP_MAGIC):
        allowance = MemoryAllowance(path)
        with gzip.open(path) as file:
            while block := file.read(1 << 22):
                allowance.take(len(block))


def read_unpacked(path: Path) -> bytes:
    """Return all bytes of a file, decompressed if it is gzipped."""
    if not _begins_with(path, GZIP_MAGIC):
        return path.read_bytes()
    check_gzip(path)
    with gzip.open(path) as file:
        return file.read()


def read_members(path: Path) -> dict[str, Array]:
    """Return the bytes of each file in a tar or zip archive, by its name without folders.

    A tar that is not compressed stays on the disk, and its members are views of a memory map.
    """
    if _begins_with(path, ZIP_MAGIC):
        check_zip(path)
        with zipfile.ZipFile(path) as archive:
            return {_base_name(name): np.frombuffer(archive.read(name), np.uint8) for name in archive.namelist()}
    if _begins_with(path, GZIP_MAGIC):
        data = read_unpacked(path)
        contents = np.frombuffer(data, np.uint8)
        in_memory = BytesIO(data)
    else:
        contents = np.memmap(path, mode="r")
        in_memory = None
    members = {}
    with tarfile.open(path, "r:", in_memory) as tar:  # "r:" lets tarfile decompress nothing itself
        for member in islice(tar, _MOST_MEMBERS):
            if member.isfile() and not member.issparse():
                members[_base_name(member.name)] = contents[member.offset_data : member.offset_data + member.size]
    return members


def _begins_with(path: Path, magic: bytes) -> bool:
    """Return whether a file's first bytes are `magic`."""
    with path.open("rb") as file:
        return file.read(len(magic)) == magic


def _base_name(name: str) -> str:
    """Return an archive member's name without its folders, whether slashes or backslashes divide them."""
    return PurePosixPath(name.replace("\\", "/")).name
