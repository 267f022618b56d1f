"""Discharge times from a table: columns `unit` and `time`, or one column per unit. Times are in seconds."""

import math
import re

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.basics.text import distinct, printable
from rtcoh.errors import InputError
from rtcoh.source.contract import Recording
from rtcoh_drivers.files.text.cells import parse_number, split_line
from rtcoh_drivers.files.text.layout import Head
from rtcoh_drivers.files.trains import LONGEST_S, Trains
from rtcoh_drivers.spellings import SECONDS_IN, split_unit

_FASTEST_HZ, _SLOWEST_HZ = 200.0, 0.2
_UNIT_WORDS = ("unit", "units", "mu", "motor unit", "unit_id", "id")
_TIME_WORDS = re.compile(r"((spike|discharge|firing)[ _]?)?(times?|t)")
_SETS_APART = ("trial", "run", "muscle", "subject", "session", "condition")


def read(head: Head) -> Recording | None:
    """A table with the columns unit and time, and no others that could be signals."""
    names = [name.casefold() for name, _ in _header(split_line(head.lines[0], max("\t;,", key=head.lines[0].count)))]
    times, units = [name for name in names if _TIME_WORDS.fullmatch(name)], [n for n in names if n in _UNIT_WORDS[:-1]]
    if len(times) == len(units) == 1 and set(names) <= {*times, *units, "", "rtcoh_version", *_SETS_APART}:
        return Trains(head.path.stem, read_discharges(head))
    return None


def _header(cells: list[str]) -> list[tuple[str, str]]:
    return [split_unit(cell.replace("_ms", " (ms)").removesuffix("_s")) for cell in cells]


def read_discharges(head: Head) -> dict[str, Floats]:
    with head.file.open() as file:
        path, lines = head.path, file.read().splitlines() or [""]
    separator = max("\t;,", key=next(filter(str.strip, lines), "").count)
    rows = [(number, cells) for number, line in enumerate(lines, 1) if any(cells := split_line(line, separator))]
    header = _header(rows[0][1]) if rows else []
    names = ["time" if _TIME_WORDS.fullmatch(name.casefold()) else name.casefold() for name, _ in header]
    unit_at = next((at for at, name in enumerate(names) if name in _UNIT_WORDS), None)
    long = unit_at is not None and "time" in names
    named = [at for at, name in enumerate(names) if name]  # R and pandas leave their row numbers unnamed
    for at in named if long else ():
        if names[at] in _SETS_APART and len({cells[at] for _, cells in rows[1:] if at < len(cells)}) > 1:
            raise InputError(f"{path} mixes several of '{names[at]}'. Give each its own file, or its own unit names.")
    if not long and ("time" in names or all(name[:1].isdigit() and not name.isdigit() for name in names)):
        raise InputError(
            f"{path} is no table of discharges. It needs the columns unit and time, or a named column per unit."
        )
    labels, found = distinct([printable(name) for name, _ in header]), dict[str, list[float]]()
    for number, cells in rows[1:]:
        cells += [""] * (len(header) - len(cells))
        for at in [names.index("time")] if long else named:
            cell = cells[at]
            try:
                time_s = parse_number(cell, separator != "," and "," in cell) * SECONDS_IN.get(header[at][1], 1.0)
            except ValueError:
                time_s = -1.0
            if time_s < 0 or time_s > LONGEST_S:
                raise InputError(f"Line {number} of {path} has '{printable(cell[:30])}', which is no time.")
            if not math.isnan(time_s):
                if long and unit_at is not None and not cells[unit_at]:
                    raise InputError(f"Line {number} of {path} names no unit.")
                found.setdefault(printable(cells[unit_at]) if long and unit_at is not None else labels[at], []).append(
                    time_s
                )
    trains = {name: np.sort(times_s) for name, times_s in found.items()}
    intervals_s = np.concatenate([np.empty(0), *map(np.diff, trains.values())])
    if not len(intervals_s) or not 1 / _FASTEST_HZ < np.median(intervals_s) < 1 / _SLOWEST_HZ:
        raise InputError(
            f"The numbers in {path} are not motor units' discharges in seconds. For milliseconds, write time (ms)."
        )
    return trains
