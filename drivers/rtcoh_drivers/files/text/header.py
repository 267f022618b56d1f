"""What the lines above a table say: the names and units of its columns, and its rate."""

import re
from dataclasses import dataclass

from rtcoh.basics.text import printable
from rtcoh_drivers.files.text.cells import split_line
from rtcoh_drivers.files.time_columns import time_unit
from rtcoh_drivers.spellings import is_unit, loose_number, split_unit, tidy_unit

MARKER_NAME = re.compile(r"(?i)(markers?|events?|comments?|labels?|notes?|annotations?|activity)")
_NEAREST = 4
# As Biometrics DataLOG writes them.
_DESCRIBED = re.compile(r"""\W*(?:Channel \w+:\s*'(.*?)'(?:.*engineering units: ([^,\t;"]+))?|(Digitals) combined)""")
_NUMBER = r"(?:\W*hz)?[^\w.]*?(\d+(?:\.\d+|,\d{1,2}(?!\d)|,\d{4,})?)\s*(k?hz|\W*$|sampl)"
_RATES = (
    re.compile(rf"(?im)(?:^\W*(?:fs|srate)|sampl\w*[ _]?(?:rate|freq\w*?(?=_hz|\b))){_NUMBER}"),
    re.compile(r"extrapolated from \d+ to (\d+) (samples) per second"),
    re.compile(rf"(?im)^\W*(?:rate|frequency){_NUMBER}"),
)


@dataclass(frozen=True)
class Header:
    """A name and a unit for each column, which are empty where none is stated."""

    names: list[str]
    units: list[str]
    rate_hz: float | None
    doubt: str = ""
    """Why a line that might be the header is not used."""


def read_header(lines: list[str], separator: str, width: int, filled: list[int], counts_up: bool) -> Header:
    """`filled` are the columns that hold anything. A header names those, and no others but columns for markers."""
    rate_hz, blank = _stated_rate("\n".join(lines).replace("_hz", " hz")), [""] * max(width, max(filled, default=0) + 1)
    described = [found for line in lines if (found := _DESCRIBED.match(line))]
    described = described if len(described) <= len(filled) else [found for found in described if not found[3]]
    rows = [_cells(line, separator, width) for line in lines[-_NEAREST:] if not _DESCRIBED.match(line)]
    if counts_up:  # R leaves out the cell above its row numbers
        rows = [["", *row] if len(row) == width - 1 == filled[-1] and all(row) else row for row in rows]
    units = blank
    if len(rows) > 1 and _are_units(rows[-1]) and any(_names_all(row, filled, width) for row in rows[:-1]):
        units = [tidy_unit(cell.strip("()[]")) for cell in rows.pop()]
    if full := [row for row in rows if _names_all(row, filled, width)]:
        # Rows such as "CAL, CAL, CAL" stand beside the names.
        row = max(
            reversed(full), key=lambda row: (any(time_unit(c) is not None for c in row), 2 * len({*row}) > len(row))
        )
        named = [split_unit(cell) for cell in row + blank[len(row) :]]
        units = [own or unit for (_, own), unit in zip(named, units + [""] * len(named), strict=False)]
        return Header([name for name, _ in named], units, rate_hz)
    if described and len(described) + counts_up == len(filled):
        names, units = list(blank), list(blank)
        for column, found in zip(filled[counts_up:], described, strict=True):
            names[column], units[column] = found[1] or found[3] or "", tidy_unit(found[2] or "")
        return Header(names, units, rate_hz)
    last = printable(lines[-1])[:60] if lines else ""
    doubt = (
        f"no line names exactly its {len(filled)} columns, so they are called ch1, ch2 and so on. The last is: {last}"
    )
    return Header(blank, blank, rate_hz, doubt if lines else "")


def _cells(line: str, separator: str, width: int) -> list[str]:
    line = re.sub(r"^[#%] *", "", line)
    cells = split_line(line, separator)
    wide_apart = re.split(r"\s{2,}|\t", line.strip())
    return wide_apart if separator == " " and len(cells) != width == len(wide_apart) else cells


def _are_units(row: list[str]) -> bool:
    return 3 * sum(is_unit(cell.strip("()[]")) for cell in row if cell) > sum(map(bool, row)) and not any(
        time_unit(cell) == "" for cell in row
    )


def _names_all(row: list[str], filled: list[int], width: int) -> bool:
    """A title has fewer cells, even where a spreadsheet has padded it. An index or a remark may lack a name."""
    needed = [column for column in filled if column < width]
    if not needed or any(cell.endswith(":") or "=" in cell for cell in row) or (width == 1 and ": " in row[0]):
        return False
    named = [column for column in needed if column < len(row) and row[column]]
    spare = [cell for column, cell in enumerate(row) if cell and column >= width and column not in filled]
    most = 2 * len(named) > len(needed) or named == needed[1:] != []
    return most and needed[-1] in named and all(map(MARKER_NAME.fullmatch, spare))


def _stated_rate(text: str) -> float | None:
    for pattern in _RATES:
        rates = {
            loose_number(number) * (1000 if unit.casefold() == "khz" else 1) for number, unit in pattern.findall(text)
        }
        if rates:
            return rates.pop() or None if len(rates) == 1 else None
    return None
