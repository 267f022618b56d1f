"""A text file, its first lines, and the layout of its table."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from io import BytesIO, TextIOWrapper
from pathlib import Path
from typing import BinaryIO, TextIO

from rtcoh.basics.encodings import encoding_of
from rtcoh.errors import InputError
from rtcoh_drivers.files.text.cells import split_line

_LONGEST_LINE = 1 << 20
_HEAD_BYTES = 1 << 18
_FEWEST_HEAD_LINES = 100


@dataclass(frozen=True)
class TextFile:
    """A text to read: the file at `path`, or else `data` that were made from it, such as a sheet of a workbook."""

    path: Path
    encoding: str
    data: bytes | None = None

    def open(self) -> TextIO:
        """Open the text at its start. Bytes that do not fit the encoding are replaced."""
        return TextIOWrapper(_open_binary(self.path, self.data), self.encoding, "replace")


def _open_binary(path: Path, data: bytes | None) -> BinaryIO:
    """Open the file at `path` for reading bytes, or `data` in its place unless that is None."""
    return path.open("rb") if data is None else BytesIO(data)


def bounded_lines(file: TextIO) -> Iterator[str]:
    """Iterate over a file's lines, with any of over a million characters in pieces, so that none fills the memory."""
    return iter(partial(file.readline, _LONGEST_LINE), "")


@dataclass(frozen=True)
class TextLayout:
    """Where the table in a text file begins, and what its columns are.

    Attributes
    ----------
    file : TextFile
    separator : str
    decimal_comma : bool
    first_line : int
        How many lines come before the data.
    names, units : tuple of str
        One for each column, and empty where none is stated.
    numeric : tuple of bool
        Whether each column holds numbers.
    clock_columns : frozenset of int
        The columns that hold a time of day.
    ragged : bool
        Whether columns end at different rows. Other things may then stand to their right.
    ends_at_blank : bool
        Whether the first blank line ends the table.
    """

    file: TextFile
    separator: str
    decimal_comma: bool
    first_line: int
    names: tuple[str, ...]
    units: tuple[str, ...]
    numeric: tuple[bool, ...]
    clock_columns: frozenset[int] = frozenset()
    ragged: bool = False
    ends_at_blank: bool = False

    @property
    def path(self) -> Path:
        """The file that the table came from."""
        return self.file.path


@dataclass(frozen=True)
class TextHead:
    """The first whole lines of a text file, without their line ends. There is at least one, which may be empty."""

    file: TextFile
    lines: list[str]

    @property
    def path(self) -> Path:
        """The file that the lines came from."""
        return self.file.path

    def make_layout(self, separator: str, header: int, first_line: int) -> TextLayout:
        """Return the layout of a known export, whose columns are all numeric and have this `separator`.

        Line number `header` names them, and the data begin at `first_line`. Both count from 0.
        """
        names = tuple(split_line(self.lines[header], separator))
        first_rows = self.lines[first_line : first_line + 200]
        return TextLayout(
            file=self.file,
            separator=separator,
            decimal_comma=separator != "," and any(re.search(r"\d,\d", line) for line in first_rows),
            first_line=first_line,
            names=names,
            units=("",) * len(names),
            numeric=(True,) * len(names),
        )


def read_head(path: Path, data: bytes | None = None) -> TextHead:
    """Find the encoding of the file at `path`, and read its first lines. Any `data` stand in for its contents.

    That is 256 kB, or up to 8 MB where the lines are very long. Raise InputError if it is no text.
    """
    with _open_binary(path, data) as file:
        head = file.read(_HEAD_BYTES)
        while head.count(b"\n") + head.count(b"\r") < _FEWEST_HEAD_LINES and len(head) < 8 * _LONGEST_LINE:
            more = file.read(_HEAD_BYTES)
            if not more:
                break
            head += more
        is_whole_file = not file.read(1)
    encoding = encoding_of(head)
    text = head.decode(encoding, errors="replace")
    if "\x00" in text.rstrip("\x00"):  # zeros at the very end only pad the file
        raise InputError(f"{path} is not a text file, whatever its name says. Export it as CSV.")
    lines = re.split(r"\r\n|\r|\n", text)
    if not is_whole_file:
        lines.pop()  # it may be cut off
    return TextHead(TextFile(path, encoding, data), lines or [""])
