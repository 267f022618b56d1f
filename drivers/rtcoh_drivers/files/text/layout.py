"""Works out how a text table was saved: encoding, separator, decimal mark, header and units."""

import codecs
import csv
import re
from collections import Counter
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from rtcoh.errors import InputError
from rtcoh_drivers.metadata import is_unit, tidy_unit

MISSING = frozenset(("", "na", "n/a", "#n/a", "null", "none", "-"))
FALLBACK_ENCODING = "cp1252"
LONGEST_LINE = 1 << 20

_HEAD_BYTES = 1 << 18
_SEPARATORS = ("\t", ";", ",", "|", " ")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_NAME_WITH_UNIT = re.compile(r"(.{1,200}?)\s*(?:[(\[]([^()\[\]]*)[)\]]|,\s*([^,]+))")
_TIME_OF_DAY = re.compile(r"(?:(\d{1,3}):)?(\d\d?):(\d\d(?:[.,]\d+)?)")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+")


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


def split_line(line: str, separator: str) -> list[str]:
    if '"' in line:
        line = line.strip() if separator == " " else line
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    return line.split() if separator == " " else [cell.strip() for cell in line.split(separator)]


def parse_number(cell: str, decimal_comma: bool) -> float:
    """NaN for an empty cell. Raises ValueError for anything that is not plainly a number."""
    if cell.casefold() in MISSING:
        return float("nan")
    if "_" in cell or (decimal_comma and "." in cell):
        raise ValueError(cell)
    return float((cell.replace(",", ".") if decimal_comma else cell).replace("−", "-"))


def parse_clock(cell: str) -> float | None:
    """Seconds, from 12:00:53.329 or from an ISO date and time."""
    if found := _TIME_OF_DAY.fullmatch(cell):
        return 3600 * int(found[1] or 0) + 60 * int(found[2]) + float(found[3].replace(",", "."))
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def split_unit(text: str) -> tuple[str, str]:
    """A name and its unit, from "FDI (mV)", "FDI [mV]" or Noraxon's "FDI,mV"."""
    found = _NAME_WITH_UNIT.fullmatch(text)
    unit = found and (found[2] or found[3])
    return (found[1], tidy_unit(unit)) if found and unit and is_unit(unit) else (text, "")


def _is_number(cell: str) -> bool:
    try:
        parse_number(cell, "," in cell)
    except ValueError:
        return False
    return True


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
    encoding = next((name for mark, name in _MARKS if head.startswith(mark)), None) or _guess_encoding(head)
    text = head.decode(encoding, errors="replace")
    if "\x00" in text.rstrip("\x00"):
        raise InputError(f"{path} is not a text file, whatever its name says. Export it as CSV.")
    lines = re.split(r"\r\n|\r|\n", text)
    return Head(path, encoding, (lines if whole else lines[:-1]) or [""])


def _guess_encoding(head: bytes) -> str:
    for encoding, high_bytes in (("utf-16-le", head[1:400:2]), ("utf-16-be", head[0:400:2])):
        if high_bytes.count(0) > 0.7 * len(high_bytes):
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return FALLBACK_ENCODING
    return "utf-8"


def detect_layout(head: Head) -> TextLayout:
    path, lines = head.path, head.lines
    separator = max(_SEPARATORS, key=lambda candidate: _fit(lines, candidate))
    rows = {number: cells for number, line in enumerate(lines[:2000]) if any(cells := split_line(line, separator))}
    body = _body(list(rows.values()))
    width = max(map(len, body), default=0)
    numeric = [
        2 * sum(map(_is_number, cells)) >= len(cells)
        for cells in ([row[column] for row in body if row[column]] for column in range(width))
    ]

    def is_data(cells: list[str]) -> bool:
        values = [cell for cell, wanted in zip(cells, numeric, strict=False) if wanted]
        filled = sum(map(bool, values))
        return len(cells) >= width - 1 and all(map(_is_number, values)) and filled >= min(2, len(values)) > 0

    start = next((number for number, cells in rows.items() if is_data(cells)), None)
    if start is None:
        raise InputError(f"{path} has no rows of numbers. rtcoh expects a header row, then one row per sample.")
    above = [number for number in rows if number < start]
    # A damaged first row must not pass for the header.
    while (
        len(above) > 1
        and _mostly_numbers(rows[above[-1]])
        and len(rows[above[-2]]) == len(rows[above[-1]])
        and all(rows[above[-2]][1:-1])
    ):
        start = above.pop()
    names, units = _names_and_units([rows[number] for number in above], width)
    data = [cell for number, row in rows.items() if number >= start for cell, n in zip(row, numeric, strict=False) if n]
    if above and any(rows[above[-1]][width:]):
        names += rows[above[-1]][width:]
        units += [""] * (len(names) - width)
        numeric += [True] * (len(names) - width)
    used = [any(row[column] for row in body) if column < width else False for column in range(len(names))]
    numeric = [wanted and bool(name or filled) for wanted, name, filled in zip(numeric, names, used, strict=True)]
    comma = _has_decimal_comma(path, data, separator)
    return TextLayout(path, head.encoding, separator, comma, start, tuple(names), tuple(units), tuple(numeric))


def _mostly_numbers(cells: list[str]) -> bool:
    return 2 * sum(bool(cell) and _is_number(cell) for cell in cells) >= len(cells)


def _body(rows: list[list[str]]) -> list[list[str]]:
    """Rows that show what the data look like: the later ones, of the usual width."""
    later = rows[len(rows) // 2 :][-200:]
    width = Counter(map(len, later)).most_common(1)[0][0] if later else 0
    return [row for row in later if len(row) == width]


def _fit(lines: list[str], separator: str) -> tuple[bool, float, int]:
    """Whether a header of the same width exists, the share of cells that are numbers, and the width."""
    rows = [cells for line in lines[:400] if any(cells := split_line(line, separator))]
    body = _body(rows)
    cells = [cell for row in body for cell in row]
    share = sum(map(_is_number, cells)) / max(1, len(cells))
    if not share:
        return False, 0.0, 0
    width = len(body[0])
    headed = any(
        abs(len(row) - width) <= (not row[-1] or not body[0][-1]) and not all(map(_is_number, row)) for row in rows
    )
    return headed or (width > 2 and share == 1 and separator != ","), round(share, 1), width


def _names_and_units(above: list[list[str]], width: int) -> tuple[list[str], list[str]]:
    padded = [(row + [""] * width)[:width] for row in above]
    units = [""] * width
    if len(padded) > 1 and 2 * sum(is_unit(cell.strip("()[]")) for cell in padded[-1] if cell) > sum(
        map(bool, padded[-1])
    ):
        units = [tidy_unit(cell.strip("()[]")) for cell in padded.pop()]
    names = [cell.lstrip("#%").strip() for cell in padded[-1]] if padded else [""] * width
    for column, name in enumerate(names):
        names[column], unit = split_unit(name)
        units[column] = unit or units[column]
    return names, units


def _has_decimal_comma(path: Path, cells: list[str], separator: str) -> bool:
    commas = [cell for cell in cells if "," in cell]
    if not commas:
        return False
    point = next((cell for cell in cells if "." in cell), None)
    if point is not None or (separator != ";" and all(_THOUSANDS.fullmatch(cell) for cell in commas)):
        raise InputError(
            f"In {path}, the comma of '{commas[0]}' could be a decimal mark or a thousands separator. "
            "Save the file with one kind of decimal mark and no thousands separators."
        )
    return True
