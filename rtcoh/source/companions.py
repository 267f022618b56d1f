"""The files that make up one recording, in formats that keep header, samples and markers apart."""

import os
import re
from contextlib import suppress
from pathlib import Path

from rtcoh.basics.encodings import encoding_of

_SAME_NAME = {
    ".vhdr": (".eeg", ".vmrk"),  # BrainVision
    ".ahdr": (".eeg", ".amrk"),
    ".set": (".fdt",),  # EEGLAB
    ".hea": (".dat", ".atr"),  # WFDB
    ".wav": ("-events.txt",),  # Spike Recorder
    ".cdt": (".cdt.dpa", ".cdt.dpo", ".cdt.cef", ".cdt.ceo"),  # Curry 8
    ".dap": (".dat", ".rs3", ".cef", ".ceo"),  # Curry 7
    ".eeg": (".21e", ".pnt", ".log"),  # Nihon Kohden
    ".lay": (".dat",),  # Persyst
    ".data": (".head",),  # Nicolet
}
"""By the suffix of a recording's main file: how the names of its companions end."""

_BRAINVISION_NAME = re.compile(rb"(?m)^(?:DataFile|MarkerFile)=([^\r\n]*)")
FILE_NAMES_IN = {
    **dict.fromkeys((".vhdr", ".ahdr", ".vmrk", ".amrk"), _BRAINVISION_NAME),
    ".hea": re.compile(rb"(?m)^([^#\s]\S*)"),
    ".lay": re.compile(rb"(?mi)^File=([^\r\n]*)"),
}
"""By the suffix of a text header: where it names the recording's files."""

# The tags that end one part of a split FIF file: the role "next file", and that file's name.
_NEXT_FIF = re.compile(rb"\0\0\0\x73\0\0\0\x03\0\0\0\x04\0{7}\x02\0\0\0\x76\0\0\0\x0a.{8}([^\0]+)", re.DOTALL)
_HEADER_BYTES = 1 << 20
_FIF_END_BYTES = 1024


def companions_of(path: Path) -> list[Path]:
    """List the existing files that are read with the main file `path`, such as the .eeg and .vmrk of a .vhdr.

    They are always in the same order, and `path` is not among them.
    """
    suffix = path.suffix.lower()
    if suffix == ".fif":
        return _later_fif_parts(path)
    named = _files_named_in(path) if suffix in _SAME_NAME else []
    # Files that were renamed together keep their old names in the header, and are found by their new name.
    named_suffixes = {file.suffix.lower() for file in named}
    endings = [ending for ending in _SAME_NAME.get(suffix, ()) if ending not in named_suffixes]
    same_name = [_with_ending(path, ending) for ending in endings]
    companions = {file for file in (*named, *same_name) if file and file != path}
    return sorted(companions, key=lambda file: (file.suffix.lower(), file.name))


def files_of(path: Path) -> list[Path]:
    """List all files of the recording that `path` belongs to, such as its header, samples and markers.

    `path` may be any one of them, or a folder that is a recording.
    """
    if path.is_dir():
        return sorted(file for file in path.rglob("*") if file.is_file() and not file.name.startswith("."))
    for suffix, endings in _SAME_NAME.items():
        main = _with_ending(path, suffix) if path.suffix.lower() in endings else None
        if main:
            return list(dict.fromkeys([main, *companions_of(main), path]))
    return [path, *companions_of(path)]


def _with_ending(path: Path, ending: str) -> Path | None:
    """Return the existing file that has this ending, in lower or upper case, in place of the suffix of `path`."""
    spellings = (path.with_name(path.stem + ending), path.with_name(path.stem + ending.upper()))
    return next(filter(os.path.isfile, spellings), None)


def _files_named_in(header: Path) -> list[Path]:
    """List the existing files that a text header names."""
    pattern = FILE_NAMES_IN.get(header.suffix.lower())
    if pattern is None:
        return []
    try:
        with header.open("rb") as file:
            data = file.read(_HEADER_BYTES)
    except OSError:
        return []
    encoding = encoding_of(data)
    named = (header.parent / name.decode(encoding, "replace").strip() for name in pattern.findall(data))
    return list(filter(os.path.isfile, named))


def _later_fif_parts(first: Path) -> list[Path]:
    """List the files in which a split FIF recording goes on."""
    parts = [first]
    with suppress(OSError, ValueError):
        while True:
            with parts[-1].open("rb") as file:
                file.seek(max(0, parts[-1].stat().st_size - _FIF_END_BYTES))
                next_name = _NEXT_FIF.search(file.read(_FIF_END_BYTES))
            part = first.with_name(next_name[1].decode("latin-1")) if next_name else None
            if part is None or part in parts or not part.is_file():
                break
            parts.append(part)
    return parts[1:]
