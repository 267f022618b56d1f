"""Splits a line of a text table into cells, and parses a cell as a number or a time."""

import csv
import re
from collections.abc import Sequence
from datetime import UTC, datetime

MISSING = frozenset(("", "na", "n/a", "#n/a", "null", "none", "-"))
"""The ways to write a missing value, in lower case."""
_TIME_OF_DAY = re.compile(r"(?:(\d{1,3}):)?(\d\d?):(\d\d(?:[.,]\d+)?)")
"""Hours, which may be missing, minutes and seconds."""


def split_line(line: str, separator: str) -> list[str]:
    """Return the cells of a `line`, stripped and unquoted. A space as the `separator` means any white space."""
    if '"' in line:
        line = line.strip() if separator == " " else line
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    return line.split() if separator == " " else [cell.strip() for cell in line.split(separator)]


def split_unstripped(line: str, separator: str) -> list[str]:
    """Split a `line` at the `separator` more quickly than `split_line`, but perhaps with spaces left in the cells."""
    return split_line(line, separator) if '"' in line or separator == " " else line.split(separator)


def likeliest_separator(lines: Sequence[str]) -> str:
    """Return the tab, the semicolon or the comma, whichever is most frequent in any one of the lines.

    A comma counts only a third, since it may be a decimal mark or part of a name.
    """

    def score(separator: str) -> int:
        most = max(line.count(separator) for line in lines)
        return most if separator == "," else 3 * most

    return max("\t;,", key=score)


def parse_number(cell: str, decimal_comma: bool) -> float:
    """Return the number in a `cell`, or NaN for a missing value. `decimal_comma` says which decimal mark it has.

    Raises
    ------
    ValueError
        For anything that is not plainly a number.
    """
    if cell.casefold() in MISSING:
        return float("nan")
    # Python would accept 1_000. Beside decimal commas, a point may separate thousands.
    if "_" in cell or (decimal_comma and "." in cell):
        raise ValueError(cell)
    if decimal_comma:
        cell = cell.replace(",", ".")
    return float(cell.replace("−", "-"))  # a typographic minus sign


def parse_clock(cell: str) -> float | None:
    """Return a time such as 12:00:53.329 in seconds, an ISO date and time as Unix time, and else None."""
    time_of_day = _TIME_OF_DAY.fullmatch(cell)
    if time_of_day:
        hours, minutes, seconds = time_of_day.groups()
        return 3600 * int(hours or 0) + 60 * int(minutes) + float(seconds.replace(",", "."))
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def is_number(cell: str) -> bool:
    """Return whether a cell is a number with either decimal mark, or a missing value. An empty cell is one."""
    try:
        parse_number(cell, "," in cell)
    except ValueError:
        return False
    return True
