"""Limits the size of the header and marker files that other libraries read whole."""

from pathlib import Path

from rtcoh.basics.side_files import check_size
from rtcoh.source.companions import files_of

_READ_WHOLE = (
    *(".vhdr", ".ahdr", ".vmrk", ".amrk", ".hea", ".atr", ".lay", ".head", ".21e"),
    *(".dap", ".dpa", ".dpo", ".rs3", ".cef", ".ceo"),
)
"""The suffixes of such files, from BrainVision, WFDB, Persyst, Nicolet, Nihon Kohden and Curry."""


def check_headers(path: Path) -> None:
    """Raise InputError if a header or marker file of the recording at `path` is too large to be one."""
    for file in files_of(path):
        if file.suffix.lower() in _READ_WHOLE:
            check_size(file, "a header or a list of markers")
