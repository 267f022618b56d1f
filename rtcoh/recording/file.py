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
    """A new file that a recording is appended to, without buffering.

    One thread writes. Another may call `sync` meanwhile, which needs no lock because `written` is replaced whole, and
    only after the bytes are in the file.

    Parameters
    ----------
    path : Path
        It must end in .xdf, and must not exist.
    opening : bytes
        What the file begins with.

    Raises
    ------
    InputError
        If the file cannot be created, or its opening cannot be written.
    """

    def __init__(self, path: Path, opening: bytes = b"") -> None:
        if path.suffix.lower() != ".xdf":
            raise InputError(f"Recordings are XDF files. Call it {path.stem or 'recording'}.xdf.")
        check_file_name(path)
        self.path = path
        self.written = Written()
        self._has_loose_end = False
        """Whether a failed write has left bytes beyond `size` that could not be cut off."""
        self._absolute_path = path.absolute()  # the program may change its working folder
        try:
            self._file = path.open("x+b", buffering=0)
        except FileExistsError:
            raise InputError(f"{path} exists, and rtcoh never overwrites a recording. Choose another name.") from None
        except OSError as error:
            raise InputError(f"Cannot create {path}: {error.strerror}. Choose another folder.") from None

        self._has_identity = False
        """Whether the file can be told from another by its number. Some network drives give one file two."""
        with suppress(OSError):
            self._has_identity = self._is_same_file(self._absolute_path.stat())
        try:
            self.append(opening)
        except OSError as error:
            self.discard()
            raise InputError(f"Cannot write to {path}: {error.strerror}. Choose another folder.") from None
        _sync_folder(path.parent)

    @property
    def size(self) -> int:
        """How many bytes have been written."""
        return self.written.size

    def append(self, data: bytes) -> None:
        """Write all of the data to the end of the file, or else none of it and raise OSError."""
        rest = memoryview(data)
        self._check_length(exactly=not self._has_loose_end)
        try:
            self._file.seek(self.size)
            while rest:  # an unbuffered write may take only a part
                rest = rest[self._file.write(rest) :]
        except OSError:
            try:
                self._file.truncate(self.size)
            except OSError:
                self._has_loose_end = True
            raise
        self.written = Written(self.size + len(data), zlib.crc32(data, self.written.checksum))

    def sync(self) -> None:
        """Wait until all is on the disk. Raise DisplacedError if the file has been deleted, replaced or cut short."""
        os.fsync(self._file.fileno())
        if sys.platform == "darwin":  # there, fsync leaves the data in the drive's own cache
            import fcntl

            with suppress(OSError):  # network drives refuse
                fcntl.fcntl(self._file, fcntl.F_FULLFSYNC)
        self._check_length(exactly=False)  # another thread may be appending
        try:
            at_path = self._absolute_path.stat()
        except (FileNotFoundError, NotADirectoryError):
            raise DisplacedError(errno.ENOENT, "The file has vanished, with its folder or its disk perhaps") from None
        if self._has_identity and not self._is_same_file(at_path):
            raise DisplacedError(errno.ESTALE, "Another program has put another file in its place")

    def _is_same_file(self, status: os.stat_result) -> bool:
        """Return whether `status`, the `stat` of some path, is that of this open file."""
        return os.path.samestat(os.fstat(self._file.fileno()), status)

    def _check_length(self, exactly: bool) -> None:
        """Raise DisplacedError if the file is shorter than what was written, or with `exactly` if it is longer."""
        written = self.size  # before the file's, which can only have grown since
        actual = os.fstat(self._file.fileno()).st_size
        if actual < written or (exactly and actual > written):
            raise DisplacedError(errno.ESTALE, "Another program has written over the file")

    def copy_into(self, other: "RecordingFile", part: Written) -> bool:
        """Copy this file's first `part.size` bytes into the empty file `other`, and return whether they were intact.

        They are checked against `part.checksum`. If they were not, `other` is left empty. A failure to write to `other`
        raises OSError.
        """
        while other.size < part.size:
            try:
                self._file.seek(other.size)
                data = self._file.read(min(_COPY_BYTES, part.size - other.size))
            except OSError:
                break
            if not data:
                break
            other.append(data)
        if other.written == part:  # in size and in checksum
            return True
        other.written = Written()
        other._file.truncate(0)
        return False

    def close(self) -> None:
        """Close the file, and ignore any error. This does not wait for the disk: call `sync` first."""
        with suppress(OSError):
            self._file.close()

    def discard(self) -> None:
        """Close and delete the file. This is only for one that holds no data that would be lost with it."""
        self.close()
        with suppress(OSError):
            self.path.unlink()


def _sync_folder(folder: Path) -> None:
    """Force a folder's entries onto the disk, so that a new file's name survives a power cut too."""
    with suppress(OSError):  # Windows cannot open a folder
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
