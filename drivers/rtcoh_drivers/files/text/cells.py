"""What one line or cell of a text table says."""

import csv
import re
from datetime import UTC, datetime

MISSING = frozenset(("", "na", "n/a", "#n/a", "null", "none", "-"))
_TIME_OF_DAY = re.compile(r"(?:(\d{1,3}):)?(\d\d?):(\d\d(?:[.,]\d+)?)")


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


def is_number(cell: str) -> bool:
    try:
        parse_number(cell, "," in cell)
    except ValueError:
        return False
    return True
