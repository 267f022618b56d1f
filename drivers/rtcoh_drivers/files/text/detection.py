"""Works out how a plain table was saved: its separator and decimal mark, and what each column holds."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from rtcoh.errors import InputError
from rtcoh_drivers.files.text.cells import MISSING, is_number, parse_clock, parse_number, split_line
from rtcoh_drivers.files.text.header import Header, read_header
from rtcoh_drivers.files.text.layout import LONGEST_LINE, Head, TextLayout
from rtcoh_drivers.files.time_columns import plainly_counts

_SEPARATORS = ("\t", ";", ",", "|", " ")
_END_OF_HEADER = re.compile(r"(?i)\W*end_?(of_?)?header")
_COUNTED_ROWS = 400
_FEWEST_CELLS = 20
"""A column with fewer holds remarks, and needs no name."""
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+")


@dataclass(frozen=True)
class PlainTable:
    """A table of no known program."""

    layout: TextLayout
    header: Header
    counting: list[int]
    """The columns that are plainly times or row numbers."""
    remarks: list[int]
    """The columns that hold a text now and then."""


def detect_table(head: Head) -> PlainTable:
    path, lines = head.path, head.lines
    fits = {candidate: _fit(lines, candidate) for candidate in _SEPARATORS}
    if fits["\t"][2] >= max(2, fits[" "][2]):
        del fits[" "]  # it would pass over empty cells
    separator = max(fits, key=fits.__getitem__)
    if (
        separator == ","
        and all(re.fullmatch(r"-?\d+,\d+|", line) for line in lines)
        and ",0" in re.sub(r",0\b", "", "\n".join(lines))
    ):
        separator = ";"  # one column with decimal commas, for no whole number begins with 0
    rows = {number: cells for number, line in enumerate(lines[:2000]) if any(cells := split_line(line, separator))}
    body = _body(list(rows.values()))
    width = max(map(len, body), default=0)
    numeric = [
        2 * sum(map(is_number, cells)) >= len(cells)
        for cells in ([row[column] for row in body if row[column]] for column in range(width))
    ]

    used = [any(row[column] for row in body) for column in range(width)]

    def is_data(cells: list[str]) -> bool:
        values = [cell for cell, number, filled in zip(cells, numeric, used, strict=False) if number and filled]
        enough = sum(map(bool, values)) >= min(2, len(values)) > 0
        return len(cells) >= width - 1 and all(map(is_number, values)) and enough and not _numbers_columns(cells, body)

    earliest = max((at for at, line in enumerate(lines[:100]) if _END_OF_HEADER.match(line)), default=0)
    start = next((number for number, cells in rows.items() if number >= earliest and is_data(cells)), None)
    if start is None:
        raise InputError(f"{path} has no rows of numbers. rtcoh expects a header row, then one row per sample.")
    above = [number for number in rows if number < start]
    # A damaged first row must not pass for the header.
    while (
        len(above) > 1
        and _mostly_numbers(rows[above[-1]])
        and not _numbers_columns(rows[above[-1]], body)
        and len(rows[above[-2]]) == len(rows[above[-1]])
        and sum(map(bool, rows[above[-1]])) <= sum(used)
        and all(rows[above[-2]][1:-1])
    ):
        start = above.pop()
    data = [row for number, row in rows.items() if number >= start]
    cells = [cell for row in data for cell, wanted in zip(row, numeric, strict=False) if wanted and is_number(cell)]
    comma = _has_decimal_comma(path, cells, separator)
    counting = [c for c in range(width) if _counts_up([row[c] for row in data[:_COUNTED_ROWS] if len(row) > c], comma)]
    widest = max([width, *(len(rows[number]) for number in above[-3:])])
    sparse = [c for c in range(widest) if 2 * sum(len(row) > c and bool(row[c]) for row in data) < len(data)]
    holds = _what_they_hold(head, separator, start, sparse)
    numeric += [False] * (widest - width)
    numeric = [holds.get(c) == "numbers" if c in sparse else numeric[c] for c in range(widest)]
    filled = [c for c in range(widest) if c not in sparse or c in holds]
    needed = [
        c
        for c in filled
        if c < width and sum(len(row) > c and bool(row[c]) for row in data) >= min(_FEWEST_CELLS, len(data))
    ]
    header = read_header([lines[number] for number in above], separator, width, needed, filled, counting)
    numeric = (numeric + [False] * len(header.names))[: len(header.names)]
    layout = TextLayout(head.file, separator, comma, start, tuple(header.names), tuple(header.units), tuple(numeric))
    return PlainTable(layout, header, counting, [c for c, held in holds.items() if held == "text" and c < len(numeric)])


def _numbers_columns(cells: list[str], body: list[list[str]]) -> bool:
    """Whether the row is 0, 1, 2 and so on above fractions, as pandas heads columns that have no names."""
    filled = [cell for cell in cells if cell]
    counted = filled in ([str(n + first) for n in range(len(filled))] for first in (0, 1))
    return counted and len(filled) > 1 and all(re.search("[.,]", "".join(row)) for row in body)


def _counts_up(cells: list[str], comma: bool) -> bool:
    try:
        values = [
            seconds if (seconds := parse_clock(c) if ":" in c else None) else parse_number(c, comma) for c in cells[1:]
        ]
    except ValueError:
        return False
    return plainly_counts(np.array(values))


def _what_they_hold(head: Head, separator: str, start: int, columns: list[int]) -> dict[int, str]:
    """ "text" or "numbers", for columns that begin almost empty. It can take the whole file to tell."""
    holds: dict[int, str] = {}
    with head.file.open() as file:
        for line in islice(iter(partial(file.readline, LONGEST_LINE), ""), start, None if columns else 0):
            cells = split_line(line, separator) if '"' in line or separator == " " else line.split(separator)
            for column in columns:
                if column < len(cells) and (cell := cells[column].strip("\x00\x1a \n")).casefold() not in MISSING:
                    holds[column] = "numbers" if is_number(cell) else "text"
            if not (columns := [column for column in columns if column not in holds]):
                break
    return holds


def _mostly_numbers(cells: list[str]) -> bool:
    return 2 * sum(bool(cell) and is_number(cell) for cell in cells) >= len(cells)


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
    share = sum(is_number(cell) or parse_clock(cell) is not None for cell in cells) / max(1, len(cells))
    if not any(map(is_number, cells)):
        return False, 0.0, 0
    width = len(body[0])
    headed = any(
        abs(len(row) - width) <= (not row[-1] or not body[0][-1]) and not all(map(is_number, row)) for row in rows
    )
    headed &= width > 1 or share == 1
    return headed or (width > 2 and share == 1 and separator != ","), round(share, 1), width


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
