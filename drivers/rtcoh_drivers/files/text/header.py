"""Finds which of the lines above a plain table name its columns, and which give their units."""

import re
from dataclasses import dataclass

from rtcoh.basics.text import printable
from rtcoh_drivers.files.text.cells import is_number, split_line
from rtcoh_drivers.files.text.titles import BIOMETRICS_CHANNEL, listed_channels, stated_rate
from rtcoh_drivers.files.time_columns import time_unit
from rtcoh_drivers.spellings import is_unit, split_unit, tidy_unit

MARKER_NAME = re.compile(r"(?i)(markers?|events?|comments?|labels?|notes?|annotations?|activity)")
"""The names of a column that holds markers."""
_NEAREST_LINES = 4
"""The row of names is looked for among so many lines above the data."""
_KEY_OR_ASSIGNMENT = re.compile("[^:]*:|.*=.*")
"""A cell such as "Date:" or "gain=24", which belongs to a title line."""
_SETTING = re.compile(r"(?i).*(rate|frequenc|gain|range|channel_|samples).*")
"""The first cell of a row that gives a setting for each column."""


@dataclass(frozen=True)
class DataColumns:
    """What a table's data show of its columns, which a header must fit. Columns count from 0.

    Attributes
    ----------
    width : int
        How many cells a usual row has.
    filled : list of int
        The columns that hold anything.
    needing_names : list of int
        Those of them with more than a few cells.
    rising : list of int
        Those that hold times or row numbers.
    """

    width: int
    filled: list[int]
    needing_names: list[int]
    rising: list[int]


@dataclass(frozen=True)
class TableHeader:
    """What the lines above a table state.

    Attributes
    ----------
    names, units : list of str
        One for each column, and empty where none is stated.
    rate_hz : float or None
        The sampling rate, if a title line states it.
    needed_names : int
        How many columns should have a name.
    rejected_line : str or None
        The start of the last line above the data, if there are such lines but none names the columns.
    """

    names: list[str]
    units: list[str]
    rate_hz: float | None
    needed_names: int
    rejected_line: str | None


def parse_header(lines: list[str], separator: str, columns: DataColumns) -> TableHeader:
    """Return the names, units and sampling rate that the `lines` above a table state for its `columns`.

    Names and units come from a row with the table's `separator`, or else from title lines that list the channels.
    """
    count = max(columns.width, max(columns.filled, default=0) + 1)
    rate_hz = stated_rate(lines)
    listed_names, listed_units = listed_channels(lines, separator, len(columns.needing_names))
    rows = _candidate_rows(lines, separator, columns, listed_names)
    signals = [column for column in columns.needing_names if column not in columns.rising]

    # Listed units are those of the last columns, and a single one is for all.
    units = [""] * count
    if len(listed_units) == 1:
        listed_units = listed_units * len(signals)
    for column, unit in zip(reversed(signals), reversed(listed_units), strict=False):
        units[column] = unit
    if len(rows) > 1 and _is_row_of_units(rows[-1]) and any(_names_columns(row, columns) for row in rows[:-1]):
        units = [tidy_unit(cell.strip("()[]")) for cell in rows.pop()]

    names = [""] * count
    name_row = _choose_name_row(rows, columns)
    if name_row is not None:
        named = [split_unit(cell) for cell in name_row + [""] * (count - len(name_row))]
        names = [name for name, _ in named]
        padded_units = units + [""] * len(named)
        units = [unit_in_name or unit for (_, unit_in_name), unit in zip(named, padded_units, strict=False)]
    if len(listed_names) == len(signals):
        for column, name in zip(signals, listed_names, strict=True):
            if names[column] in ("", "value"):  # Noraxon heads a lone signal so
                names[column] = name

    rejected_line = printable(lines[-1])[:60] if lines and not any(names) else None
    return TableHeader(names, units, rate_hz, len(columns.needing_names), rejected_line)


def _candidate_rows(lines: list[str], separator: str, columns: DataColumns, listed_names: list[str]) -> list[list[str]]:
    """Return the cells of those last lines above the data that could hold the columns' names or units.

    `listed_names` are channel names already found in the title lines. A line that only lists these is left out.
    """
    nearest = [line for line in lines[-_NEAREST_LINES:] if not BIOMETRICS_CHANNEL.match(line)]
    rows = []
    for line in nearest:
        row = _split_header_line(line, separator, columns.width)
        # A line that lists the channels begins with a key, which names no column.
        if len(listed_names) == len(columns.needing_names) and list(filter(None, row[1:])) == listed_names:
            continue
        # R omits the cell above its row numbers.
        lacks_first_cell = 0 in columns.rising and len(row) == columns.width - 1 == columns.filled[-1]
        if lacks_first_cell and all(row) and not listed_names:
            row = ["", *row]
        rows.append(row)
    return rows


def _split_header_line(line: str, separator: str, width: int) -> list[str]:
    """Return the cells of a line that may be the header of `width` columns, without any comment sign before it."""
    line = re.sub(r"^[#%] *", "", line)
    cells = split_line(line, separator)
    if sum(cell.endswith(":") for cell in cells) > max(1, len(cells) / 2):  # Cometa ends each name so
        cells = [cell.removesuffix(":") for cell in cells]
    # Where spaces separate the columns, names may contain single ones.
    widely_spaced = re.split(r"\s{2,}|\t", line.strip())
    return widely_spaced if separator == " " and len(cells) != width == len(widely_spaced) else cells


def _is_row_of_units(row: list[str]) -> bool:
    """Return whether over a third of a row's filled cells are units, and none is a name such as "Time"."""
    unit_count = sum(is_unit(cell.strip("()[]")) for cell in row if cell)
    return 3 * unit_count > sum(map(bool, row)) and not any(time_unit(cell) == "" for cell in row)


def _names_columns(row: list[str], columns: DataColumns) -> bool:
    """Return whether a row could be the names of these columns, and is no title or row of settings.

    A title has fewer cells, even where a spreadsheet has padded it. So most columns must have a name, the last among
    them, though an index may lack one. Beyond the data, a header may name only empty columns of markers.
    """
    needed = columns.needing_names
    if not needed or any(map(_KEY_OR_ASSIGNMENT.fullmatch, row)) or (needed == [0] and ": " in row[0]):
        return False
    if _SETTING.fullmatch(row[0]) and len(row) > 1 and all(map(is_number, row[1:])):
        return False
    named = [column for column in needed if column < len(row) and row[column]]
    names_most = 2 * len(named) > len(needed) or named == needed[1:]
    beyond = [row[column] for column in range(columns.width, len(row)) if row[column] and column not in columns.filled]
    return names_most and needed[-1] in named and all(map(MARKER_NAME.fullmatch, beyond))


def _choose_name_row(rows: list[list[str]], columns: DataColumns) -> list[str] | None:
    """Return the names in the row that most likely holds them, or None if no row fits the columns."""

    def likelihood(index: int) -> tuple[bool, bool, int]:
        """Prefer a row with a time column, then one that does not repeat as "CAL, CAL, CAL" does, then the last."""
        row = rows[index]
        return any(time_unit(cell) is not None for cell in row), 2 * len(set(row)) > len(row), index

    fitting = [index for index, row in enumerate(rows) if _names_columns(row, columns)]
    if not fitting:
        return None
    best = max(fitting, key=likelihood)
    return _qualify_repeated_names(rows[best], rows[best - 1] if best else [])


def _qualify_repeated_names(names: list[str], above: list[str]) -> list[str]:
    """Prefix each repeated name with the heading that spans it in the row `above`, such as Left, if that helps."""
    qualified = []
    for column, name in enumerate(names):
        if name and names.count(name) > 1 and time_unit(name) is None:
            heading = next(filter(None, above[column::-1]), "")  # the nearest on the left
            name = f"{heading} {name}".strip()
        qualified.append(name)
    return qualified if len(set(qualified)) > len(set(names)) else names
