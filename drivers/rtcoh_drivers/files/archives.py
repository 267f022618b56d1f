"""Compressed files and archives. They are never unpacked onto the disk, and only so far into memory."""

import gzip
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path, PurePosixPath
from typing import BinaryIO

import numpy as np
import psutil

from rtcoh.basics.arrays import Array
from rtcoh.errors import InputError

_ALWAYS_ALLOWED = 1 << 28
_MOST_TIMES = 100
_MOST_MEMBERS = 10_000
_BLOCK_BYTES = 1 << 16

OBJECT_BYTES = 400
"""About what one cell or field takes in memory, as a NumPy array with its place in a list."""
TEXT_BYTES = 64
"""About what one Python string takes, apart from its characters."""
XML_GROWTH = 30
"""How many times its own size a text of short XML elements takes, once it is parsed."""


class Allowance:
    """The memory that one file's contents may take. Signals seldom shrink to a tenth, so a real file has room."""

    def __init__(self, path: Path) -> None:
        self.path = path
        by_size = min(_MOST_TIMES * path.stat().st_size, psutil.virtual_memory().total // 2)
        self._most = max(_ALWAYS_ALLOWED, by_size)
        self._taken = 0

    def check(self, size: int) -> None:
        """Raise InputError unless there is room for `size` more bytes."""
        if self._taken + size > self._most:
            raise InputError(
                f"{self.path} expands to over {self._most >> 20} MB, which is too much for its size or for this "
                "computer. If it is a real recording, save it in parts, or without compression."
            )

    def take(self, size: int) -> None:
        """Count `size` bytes as used. Raise InputError if there is no room for them."""
        self.check(size)
        self._taken += size


def inflated(file: BinaryIO, size: int) -> Iterator[bytes]:
    """Yield, in small blocks, what the next `size` bytes of `file` hold as a zlib stream."""
    inflater = zlib.decompressobj()
    while size > 0 and not inflater.eof and (data := file.read(min(size, _BLOCK_BYTES))):
        size -= len(data)
        while block := inflater.decompress(data, _BLOCK_BYTES):
            yield block
            data = inflater.unconsumed_tail


def check_zip(path: Path) -> Allowance:
    """Raise InputError if a zip archive's members are too large. Return what they leave of its allowance.

    Python never reads more of a member than the size that it states.
    """
    allowance = Allowance(path)
    with zipfile.ZipFile(path) as archive:
        allowance.take(sum(member.file_size for member in archive.infolist()))
        if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in archive.infolist()):
            raise InputError(f"{path} is compressed in an unusual way. Save it again with the program that made it.")
    return allowance


def check_gzip(path: Path) -> None:
    """Raise InputError if `path` is gzipped and expands too far. This costs no memory."""
    if _is_gzip(path):
        allowance = Allowance(path)
        with gzip.open(path) as file:
            while block := file.read(1 << 22):
                allowance.take(len(block))


def unpacked(path: Path) -> bytes:
    """Return all of a file that may be gzipped."""
    if not _is_gzip(path):
        return path.read_bytes()
    check_gzip(path)
    with gzip.open(path) as file:
        return file.read()


def members_of(path: Path) -> dict[str, Array]:
    """The bytes of each file in a tar or zip archive, by its name without folders. A plain tar stays on the disk."""
    with path.open("rb") as file:
        is_zip = file.read(2) == b"PK"
    if is_zip:
        check_zip(path)
        with zipfile.ZipFile(path) as archive:
            return {_base(name): np.frombuffer(archive.read(name), np.uint8) for name in archive.namelist()}
    data = unpacked(path) if _is_gzip(path) else None
    whole = np.memmap(path, mode="r") if data is None else np.frombuffer(data, np.uint8)
    members = {}
    with tarfile.open(path, "r:", None if data is None else BytesIO(data)) as tar:
        for member, _ in zip(tar, range(_MOST_MEMBERS), strict=False):
            if member.isfile() and not member.issparse():
                members[_base(member.name)] = whole[member.offset_data : member.offset_data + member.size]
    return members


def _is_gzip(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


def _base(name: str) -> str:
    return PurePosixPath(name.replace("\\", "/")).name
