"""Which of the lines above a table name its columns, and give their units."""

import re
from dataclasses import dataclass

from rtcoh.basics.text import printable
from rtcoh_drivers.files.text.cells import is_number, split_line
from rtcoh_drivers.files.text.titles import DESCRIBED, listed_channels, stated_rate
from rtcoh_drivers.files.time_columns import time_unit
from rtcoh_drivers.spellings import is_unit, split_unit, tidy_unit

MARKER_NAME = re.compile(r"(?i)(markers?|events?|comments?|labels?|notes?|annotations?|activity)")
_NEAREST = 4
_SETTING = re.compile(r"(?i).*(rate|frequenc|gain|range|channel_|samples).*")


@dataclass(frozen=True)
class Header:
    """A name and a unit for each column, which are empty where none is stated."""

    names: list[str]
    units: list[str]
    rate_hz: float | None
    doubt: str = ""
    """Why a line that might be the header is not used."""


def read_header(
    lines: list[str], separator: str, width: int, needed: list[int], filled: list[int], counting: list[int]
) -> Header:
    """A header names the `needed` columns, and beyond the `filled` ones only markers. The `counting` ones are times."""
    blank, rate_hz = [""] * max(width, max(filled, default=0) + 1), stated_rate(lines)
    listed, listed_units = listed_channels(lines, separator, len(needed))
    rows = [_cells(line, separator, width) for line in lines[-_NEAREST:] if not DESCRIBED.match(line)]
    if len(listed) == len(needed):  # the line that lists them begins with a key, which names no column
        rows = [row for row in rows if [*filter(None, row[1:])] != listed]
    if 0 in counting:  # R leaves out the cell above its row numbers
        rows = [["", *row] if len(row) == width - 1 == filled[-1] and all(row) and not listed else row for row in rows]
    signals, names, units = [column for column in needed if column not in counting], list(blank), list(blank)
    for column, unit in zip(
        signals[::-1], listed_units[::-1] * (len(signals) if len(listed_units) == 1 else 1), strict=False
    ):
        units[column] = unit
    if len(rows) > 1 and _are_units(rows[-1]) and any(_names_all(row, needed, filled, width) for row in rows[:-1]):
        units = [tidy_unit(cell.strip("()[]")) for cell in rows.pop()]
    if full := [at for at, row in enumerate(rows) if _names_all(row, needed, filled, width)]:
        at = max(reversed(full), key=lambda at: _likeliness(rows[at]))
        row = _told_apart(rows[at], rows[at - 1] if at else [])
        named = [split_unit(cell) for cell in row + blank[len(row) :]]
        units = [own or unit for (_, own), unit in zip(named, units + [""] * len(named), strict=False)]
        names = [name for name, _ in named]
    if listed and len(listed) == len(signals):
        for column, name in zip(signals, listed, strict=True):
            names[column] = name if names[column] in ("", "value") else names[column]
    last = printable(lines[-1])[:60] if lines else ""
    doubt = (
        f"no line names exactly its {len(needed)} columns, so they are called ch1, ch2 and so on. The last is: {last}"
    )
    return Header(names, units, rate_hz, doubt if lines and not any(names) else "")


def _likeliness(row: list[str]) -> tuple[bool, bool]:
    """Rows such as "CAL, CAL, CAL" stand beside the names."""
    return any(time_unit(cell) is not None for cell in row), 2 * len({*row}) > len(row)


def _told_apart(names: list[str], above: list[str]) -> list[str]:
    """Names that repeat take the heading that spans them, such as Left and Right."""
    headings = [next(filter(None, above[at::-1]), "") for at in range(len(names))]
    repeats = [names.count(name) > 1 and time_unit(name) is None and bool(name) for name in names]
    longer = [f"{headings[at]} {name}".strip() if repeats[at] else name for at, name in enumerate(names)]
    return longer if len({*longer}) > len({*names}) else names


def _cells(line: str, separator: str, width: int) -> list[str]:
    line = re.sub(r"^[#%] *", "", line)
    cells = split_line(line, separator)
    if sum(cell.endswith(":") for cell in cells) > max(1, len(cells) / 2):  # Cometa ends each name so
        cells = [cell.removesuffix(":") for cell in cells]
    wide_apart = re.split(r"\s{2,}|\t", line.strip())
    return wide_apart if separator == " " and len(cells) != width == len(wide_apart) else cells


def _are_units(row: list[str]) -> bool:
    return 3 * sum(is_unit(cell.strip("()[]")) for cell in row if cell) > sum(map(bool, row)) and not any(
        time_unit(cell) == "" for cell in row
    )


def _names_all(row: list[str], needed: list[int], filled: list[int], width: int) -> bool:
    """A title has fewer cells, even where a spreadsheet has padded it. An index or a remark may lack a name."""
    if not needed or any(re.fullmatch("[^:]*:|.*=.*", cell) for cell in row) or (needed == [0] and ": " in row[0]):
        return False
    if _SETTING.fullmatch(row[0]) and len(row) > 1 and all(map(is_number, row[1:])):
        return False
    named = [column for column in needed if column < len(row) and row[column]]
    spare = [cell for column, cell in enumerate(row) if cell and column >= width and column not in filled]
    most = 2 * len(named) > len(needed) or named == needed[1:] != []
    return most and needed[-1] in named and all(map(MARKER_NAME.fullmatch, spare))
