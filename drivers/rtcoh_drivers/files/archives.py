"""Compressed files and archives. They are never unpacked onto the disk, and only so far into memory."""

import gzip
import tarfile
import zipfile
from io import BytesIO
from pathlib import Path, PurePosixPath

import numpy as np
import psutil

from rtcoh.basics.arrays import Array
from rtcoh.errors import InputError

_ALWAYS_ALLOWED = 1 << 28
_MOST_TIMES = 100
_MOST_MEMBERS = 10_000


def check_expansion(path: Path, size: int) -> None:
    """Signals seldom shrink to a tenth."""
    most = max(_ALWAYS_ALLOWED, min(_MOST_TIMES * path.stat().st_size, psutil.virtual_memory().total // 2))
    if size > most:
        raise InputError(
            f"{path} expands to over {most >> 20} MB, which is too much for its size or for this computer. "
            "If it is a real recording, save it in parts, or without compression."
        )


def check_zip(path: Path) -> None:
    """Python never reads more of a member than the size that it states."""
    with zipfile.ZipFile(path) as archive:
        check_expansion(path, sum(member.file_size for member in archive.infolist()))
        if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in archive.infolist()):
            raise InputError(f"{path} is compressed in an unusual way. Save it again with the program that made it.")


def unpacked(path: Path) -> bytes:
    """All of a file that may be gzipped. It is measured first, so that a refusal costs no memory."""
    if not _is_gzip(path):
        return path.read_bytes()
    with gzip.open(path) as file:
        while file.read(1 << 24):
            check_expansion(path, file.tell())
        file.seek(0)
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
