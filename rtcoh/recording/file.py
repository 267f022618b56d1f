"""The file on disk. It never replaces another, and always ends with a whole chunk."""

import errno
import os
import sys
import zlib
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from rtcoh.basics.system import check_file_name
from rtcoh.errors import InputError

_COPY_BYTES = 1 << 20


class DisplacedError(OSError):
    """The path no longer leads to the file as it was written. Writing to that would go on without any error."""


class Written(NamedTuple):
    """How much of a file had been written at some moment, and the CRC-32 of that."""

    size: int = 0
    checksum: int = 0


class RecordingFile:
    """The file that a recording goes into."""

    def __init__(self, path: Path, opening: bytes = b"") -> None:
        if path.suffix.lower() != ".xdf":
            raise InputError(f"Recordings are XDF files. Call it {path.stem or 'recording'}.xdf.")
        check_file_name(path)
        self.path = path
        self.written = Written()
        self._has_loose_end = False
        self._place = path.absolute()  # the program may change its working folder
        try:
            self._file = path.open("x+b", buffering=0)
        except FileExistsError:
            raise InputError(f"{path} exists, and rtcoh never overwrites a recording. Choose another name.") from None
        except OSError as error:
            raise InputError(f"Cannot create {path}: {error.strerror}. Choose another folder.") from None
        self._has_identity = False
        with suppress(OSError):  # some network drives give one file two numbers
            self._has_identity = os.path.samestat(os.fstat(self._file.fileno()), self._place.stat())
        try:
            self.append(opening)
        except OSError as error:
            self.discard()
            raise InputError(f"Cannot write to {path}: {error.strerror}. Choose another folder.") from None
        with suppress(OSError):  # so that the name survives a power cut too; Windows cannot open a folder
            folder = os.open(path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)

    @property
    def size(self) -> int:
        return self.written.size

    def append(self, data: bytes) -> None:
        """All of it, or none."""
        rest = memoryview(data)
        self._check_length(exactly=not self._has_loose_end)
        try:
            self._file.seek(self.size)
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError:
            try:
                self._file.truncate(self.size)
            except OSError:
                self._has_loose_end = True
            raise
        self.written = Written(self.size + len(data), zlib.crc32(data, self.written.checksum))

    def sync(self) -> None:
        """Wait until all is on the disk, and check that the path still leads to it."""
        os.fsync(self._file.fileno())
        if sys.platform == "darwin":  # there, that leaves the data in the drive's own cache
            import fcntl

            with suppress(OSError):  # network drives refuse
                fcntl.fcntl(self._file, fcntl.F_FULLFSYNC)
        self._check_length(exactly=False)  # another thread may be appending
        try:
            there = self._place.stat()
        except (FileNotFoundError, NotADirectoryError):
            raise DisplacedError(errno.ENOENT, "The file has vanished, with its folder or its disk perhaps") from None
        if self._has_identity and not os.path.samestat(os.fstat(self._file.fileno()), there):
            raise DisplacedError(errno.ESTALE, "Another program has put another file in its place")

    def _check_length(self, exactly: bool) -> None:
        written = self.size  # before the file's, which can only have grown since
        found = os.fstat(self._file.fileno()).st_size
        if found < written or (exactly and found > written):
            raise DisplacedError(errno.ESTALE, "Another program has written over the file")

    def copy_into(self, other: "RecordingFile", part: Written) -> bool:
        """Copy the file's first part. Returns False, and leaves `other` empty, unless it reads back as written."""
        while other.size < part.size:
            try:
                self._file.seek(other.size)
                data = self._file.read(min(_COPY_BYTES, part.size - other.size))
            except OSError:
                break
            if not data:
                break
            other.append(data)
        if other.written == part:
            return True
        other.written = Written()
        other._file.truncate(0)
        return False

    def close(self) -> None:
        with suppress(OSError):
            self._file.close()

    def discard(self) -> None:
        """For a file that holds nothing of its own."""
        self.close()
        with suppress(OSError):
            self.path.unlink()
