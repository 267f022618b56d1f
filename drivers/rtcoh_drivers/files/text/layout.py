"""The first lines of a text file, and the layout of its table."""

import re
from dataclasses import dataclass
from pathlib import Path

from rtcoh.encodings import encoding_of
from rtcoh.errors import InputError
from rtcoh_drivers.files.text.cells import split_line

LONGEST_LINE = 1 << 20

_HEAD_BYTES = 1 << 18


@dataclass(frozen=True)
class TextLayout:
    path: Path
    encoding: str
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


@dataclass(frozen=True)
class Head:
    """The first whole lines of a file."""

    path: Path
    encoding: str
    lines: list[str]

    def layout(self, separator: str, header: int, first_line: int) -> TextLayout:
        """For a format whose shape is known."""
        names = tuple(split_line(self.lines[header], separator))
        comma = separator != "," and any(
            re.search(r"\d,\d", line) for line in self.lines[first_line : first_line + 200]
        )
        return TextLayout(
            self.path, self.encoding, separator, comma, first_line, names, ("",) * len(names), (True,) * len(names)
        )


def read_head(path: Path) -> Head:
    with path.open("rb") as file:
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
    return Head(path, encoding, (lines if whole else lines[:-1]) or [""])
