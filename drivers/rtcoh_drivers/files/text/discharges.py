"""Reads the discharge times of motor units from a table.

The long form has the columns unit and time, and a row for each discharge. The wide form has a column of times for
each unit. Times are in seconds, unless the header names another unit.
"""

import math
import re
from pathlib import Path

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.basics.text import numbered_if_repeated, printable
from rtcoh.errors import InputError
from rtcoh.source.contract import Recording
from rtcoh_drivers.files.text.cells import parse_number, split_line
from rtcoh_drivers.files.text.layout import TextHead
from rtcoh_drivers.files.trains import LATEST_DISCHARGE_S, DischargeTrains
from rtcoh_drivers.spellings import SECONDS_IN, split_unit

# A median discharge rate outside these limits shows that the numbers are not seconds.
_FASTEST_HZ = 200.0
_SLOWEST_HZ = 0.2
_UNIT_COLUMNS = ("unit", "units", "mu", "motor unit", "unit_id")
_TIME_COLUMN = re.compile(r"((spike|discharge|firing)[ _]?)?(times?|t)")
_GROUPING_COLUMNS = ("trial", "run", "muscle", "subject", "session", "condition")
"""Units with one name but different values in such a column are different units, or on different clocks."""


def read_discharge_table(head: TextHead) -> Recording | None:
    """Open a table with the columns unit and time and no other that could be a signal. Return None for any other."""
    first_row = split_line(head.lines[0], _separator_in(head.lines[0]))
    names = [_name_and_unit(cell)[0].casefold() for cell in first_row]
    time_names = [name for name in names if _TIME_COLUMN.fullmatch(name)]
    unit_names = [name for name in names if name in _UNIT_COLUMNS]
    allowed = {*time_names, *unit_names, "", "rtcoh_version", *_GROUPING_COLUMNS}
    if len(time_names) == len(unit_names) == 1 and set(names) <= allowed:
        return DischargeTrains(head.path.stem, read_discharges(head))
    return None


def read_discharges(head: TextHead) -> dict[str, Floats]:
    """Read a whole table of discharges, and return each motor unit's sorted times in seconds by its name.

    The table has either the columns unit and time, or a column of times for each motor unit.

    Raises
    ------
    InputError
        If it is no such table, mixes trials or muscles, or its numbers cannot be discharge times.
    """
    path = head.path
    with head.file.open() as file:
        lines = file.read().splitlines()
    separator = _separator_in(next(filter(str.strip, lines), ""))
    all_rows = (split_line(line, separator) for line in lines)
    rows = [(number, cells) for number, cells in enumerate(all_rows, 1) if any(cells)]
    header = [_name_and_unit(cell) for cell in rows.pop(0)[1]] if rows else []
    names = ["time" if _TIME_COLUMN.fullmatch(name.casefold()) else name.casefold() for name, _ in header]

    # Here the table is known to hold discharges, so a column "id" is that of the units too.
    unit_column = next((column for column, name in enumerate(names) if name in (*_UNIT_COLUMNS, "id")), None)
    if unit_column is not None and "time" in names:
        _refuse_mixed_groups(path, names, [cells for _, cells in rows])
        time_columns = [names.index("time")]
    else:
        # Names such as 0.25 are the first row of a table that has no header.
        if "time" in names or all(name[:1].isdigit() and not name.isdigit() for name in names):
            raise InputError(
                f"{path} is no table of discharges. It needs the columns unit and time, or a named column per unit."
            )
        unit_column = None
        time_columns = [column for column, name in enumerate(names) if name]  # R and pandas leave row numbers unnamed

    labels = numbered_if_repeated([printable(name) for name, _ in header])
    times_s: dict[str, list[float]] = {}
    for number, cells in rows:
        cells += [""] * (len(header) - len(cells))
        for column in time_columns:
            time_s = _parse_time_s(cells[column], separator, unit=header[column][1])
            if time_s is None:
                raise InputError(f"Line {number} of {path} has '{printable(cells[column][:30])}', which is no time.")
            if math.isnan(time_s):
                continue
            if unit_column is not None and not cells[unit_column]:
                raise InputError(f"Line {number} of {path} names no unit.")
            unit_name = labels[column] if unit_column is None else printable(cells[unit_column])
            times_s.setdefault(unit_name, []).append(time_s)

    trains = {name: np.sort(train_s) for name, train_s in times_s.items()}
    intervals_s = np.concatenate([np.empty(0), *map(np.diff, trains.values())])
    if not len(intervals_s) or not 1 / _FASTEST_HZ < np.median(intervals_s) < 1 / _SLOWEST_HZ:
        raise InputError(
            f"The numbers in {path} are not motor units' discharges in seconds. For milliseconds, write time (ms)."
        )
    return trains


def _separator_in(line: str) -> str:
    """Return the tab, the semicolon or the comma, whichever is most frequent in a line. A tie goes to the earlier."""
    return max("\t;,", key=line.count)


def _name_and_unit(cell: str) -> tuple[str, str]:
    """Return the name and the unit in a header's cell, such as "time (ms)", "time_ms" or "time_s"."""
    return split_unit(cell.replace("_ms", " (ms)").removesuffix("_s"))


def _parse_time_s(cell: str, separator: str, unit: str) -> float | None:
    """Return a cell's time in seconds, NaN if it is empty, and None if it cannot be the time of a discharge.

    `unit` is its unit of time, and seconds if unknown. A comma is a decimal mark unless it is the table's `separator`.
    """
    try:
        time_s = parse_number(cell, separator != "," and "," in cell) * SECONDS_IN.get(unit, 1.0)
    except ValueError:
        return None
    return None if time_s < 0 or time_s > LATEST_DISCHARGE_S else time_s


def _refuse_mixed_groups(path: Path, names: list[str], rows: list[list[str]]) -> None:
    """Raise InputError if a column such as trial or muscle has more than one value."""
    for column, name in enumerate(names):
        if name in _GROUPING_COLUMNS and len({cells[column] for cells in rows if column < len(cells)}) > 1:
            raise InputError(f"{path} mixes several of '{name}'. Give each its own file, or its own unit names.")
