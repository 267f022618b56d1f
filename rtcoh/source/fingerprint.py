"""Identifies a recording by its content, whatever its name, place and date.

Decisions files store the fingerprint, so a change to how it is made needs a new version of their format.
"""

from hashlib import sha256
from pathlib import Path

from rtcoh.source.companions import FILE_NAMES_IN, files_of

_BLOCK_BYTES = 1 << 16
_BLOCKS = 256


def fingerprint_of(recording: Path) -> str:
    """Return a SHA-256 digest over the recording's file and its companions. It reads at most 16 MB of each."""
    digests = sorted(_digest(path) for path in files_of(recording))
    return sha256(b"".join(digests)).hexdigest()


def _digest(path: Path) -> bytes:
    """Digest all of a small file. Of a large one, digest the size and evenly spaced blocks from first to last."""
    size = path.stat().st_size
    if size <= _BLOCKS * _BLOCK_BYTES:
        data = path.read_bytes()
        if names := FILE_NAMES_IN.get(path.suffix.lower()):
            data = names.sub(b"", data)  # a proper renaming changes these
        return sha256(data).digest()
    digest = sha256(str(size).encode())
    with path.open("rb") as file:
        for block in range(_BLOCKS):
            file.seek(block * (size - _BLOCK_BYTES) // (_BLOCKS - 1))
            digest.update(file.read(_BLOCK_BYTES))
    return digest.digest()
