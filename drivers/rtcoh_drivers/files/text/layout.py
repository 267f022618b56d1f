"""The first lines of a text file, and the layout of its table."""

import re
from dataclasses import dataclass
from io import BytesIO, TextIOWrapper
from pathlib import Path
from typing import BinaryIO, TextIO

from rtcoh.basics.encodings import encoding_of
from rtcoh.errors import InputError
from rtcoh_drivers.files.text.cells import split_line

LONGEST_LINE = 1 << 20

_HEAD_BYTES = 1 << 18


@dataclass(frozen=True)
class TextFile:
    """A file on the disk, or the `data` that were made from one."""

    path: Path
    encoding: str
    data: bytes | None = None

    def open(self) -> TextIO:
        return TextIOWrapper(_binary(self.path, self.data), self.encoding, "replace")


def _binary(path: Path, data: bytes | None) -> BinaryIO:
    return path.open("rb") if data is None else BytesIO(data)


@dataclass(frozen=True)
class TextLayout:
    """Where the table in a file begins, and what its columns are."""

    file: TextFile
    separator: str
    decimal_comma: bool
    first_line: int
    """How many lines come before the data."""
    names: tuple[str, ...]
    units: tuple[str, ...]
    numeric: tuple[bool, ...]
    clock_columns: frozenset[int] = frozenset()
    """Those that hold a time of day."""
    ragged: bool = False
    """Columns end at different rows, and other things may stand to their right."""
    ends_at_blank: bool = False

    @property
    def path(self) -> Path:
        return self.file.path


@dataclass(frozen=True)
class Head:
    """The first whole lines of a file."""

    file: TextFile
    lines: list[str]

    @property
    def path(self) -> Path:
        return self.file.path

    def layout(self, separator: str, header: int, first_line: int) -> TextLayout:
        """For a format whose shape is known."""
        names = tuple(split_line(self.lines[header], separator))
        comma = separator != "," and any(
            re.search(r"\d,\d", line) for line in self.lines[first_line : first_line + 200]
        )
        return TextLayout(self.file, separator, comma, first_line, names, ("",) * len(names), (True,) * len(names))


def read_head(path: Path, data: bytes | None = None) -> Head:
    with _binary(path, data) as file:
        head = file.read(_HEAD_BYTES)
        while (
            head.count(b"\n") + head.count(b"\r") < 100
            and len(head) < 8 * LONGEST_LINE
            and (more := file.read(_HEAD_BYTES))
        ):
            head += more
        whole = not file.read(1)
    encoding = encoding_of(head)
    text = head.decode(encoding, errors="replace")
    if "\x00" in text.rstrip("\x00"):
        raise InputError(f"{path} is not a text file, whatever its name says. Export it as CSV.")
    lines = re.split(r"\r\n|\r|\n", text)
    return Head(TextFile(path, encoding, data), (lines if whole else lines[:-1]) or [""])
