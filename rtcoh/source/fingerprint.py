"""Identifies a recording by its content, whatever its name, place and date.

Decisions files store the fingerprint, so a change to how it is made needs a new version of their format.
"""

from hashlib import sha256
from pathlib import Path

from rtcoh.source.companions import FILE_NAMES_IN, files_of

_BLOCK_BYTES = 1 << 16
_BLOCKS = 256


def fingerprint_of(recording: Path) -> str:
    """Return a SHA-256 digest, in hex, that identifies a recording by the content of all its files.

    It reads at most 16 MB of each, and their names do not matter.
    """
    digests = sorted(_digest(path) for path in files_of(recording))  # so that the files' names do not order them
    return sha256(b"".join(digests)).hexdigest()


def _digest(path: Path) -> bytes:
    """Return the SHA-256 digest of a small file, or of a large one's size and evenly spaced blocks of it."""
    size = path.stat().st_size
    if size <= _BLOCKS * _BLOCK_BYTES:
        data = path.read_bytes()
        file_names = FILE_NAMES_IN.get(path.suffix.lower())
        if file_names:
            data = file_names.sub(b"", data)  # a proper renaming changes these
        return sha256(data).digest()
    digest = sha256(str(size).encode())
    with path.open("rb") as file:
        for block in range(_BLOCKS):  # the first begins the file, and the last ends it
            file.seek(block * (size - _BLOCK_BYTES) // (_BLOCKS - 1))
            digest.update(file.read(_BLOCK_BYTES))
    return digest.digest()
