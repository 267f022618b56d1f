"""Works out how a plain table was saved: separator, decimal mark, header and units."""

import re
from collections import Counter
from pathlib import Path

from rtcoh.errors import InputError
from rtcoh_drivers.files.text.cells import is_number, split_line, split_unit
from rtcoh_drivers.files.text.layout import Head, TextLayout
from rtcoh_drivers.spellings import is_unit, tidy_unit

_SEPARATORS = ("\t", ";", ",", "|", " ")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+")


def detect_layout(head: Head) -> TextLayout:
    path, lines = head.path, head.lines
    separator = max(_SEPARATORS, key=lambda candidate: _fit(lines, candidate))
    rows = {number: cells for number, line in enumerate(lines[:2000]) if any(cells := split_line(line, separator))}
    body = _body(list(rows.values()))
    width = max(map(len, body), default=0)
    numeric = [
        2 * sum(map(is_number, cells)) >= len(cells)
        for cells in ([row[column] for row in body if row[column]] for column in range(width))
    ]

    def is_data(cells: list[str]) -> bool:
        values = [cell for cell, wanted in zip(cells, numeric, strict=False) if wanted]
        filled = sum(map(bool, values))
        return len(cells) >= width - 1 and all(map(is_number, values)) and filled >= min(2, len(values)) > 0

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
    share = sum(map(is_number, cells)) / max(1, len(cells))
    if not share:
        return False, 0.0, 0
    width = len(body[0])
    headed = any(
        abs(len(row) - width) <= (not row[-1] or not body[0][-1]) and not all(map(is_number, row)) for row in rows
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
