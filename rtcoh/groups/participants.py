"""Participants tables: CSV files with a row for each recording, and its subject, group and covariates."""

import csv
from io import StringIO
from itertools import zip_longest
from pathlib import Path

from rtcoh.basics.encodings import encoding_of
from rtcoh.basics.labels import normal_id
from rtcoh.basics.side_files import read_small
from rtcoh.basics.text import distinct
from rtcoh.errors import InputError
from rtcoh.results.long_table import renamed_columns
from rtcoh.results.saving import is_output

_PATH_COLUMNS = ("file", "path", "filename", "file name", "file_name", "recording")
_MOST_CELLS = 2_000_000

Row = tuple[Path, dict[str, str]]
"""A recording's path, and its cells by their headings in lower case."""


def _decoded(data: bytes) -> str:
    """Decode any of the encodings that spreadsheets save. A byte that fits none stays apart from other such bytes."""
    text = data.decode(encoding_of(data), "backslashreplace")
    return text.partition("\n")[2] if text.startswith("sep=") else text


def separator_of(path: Path) -> str | None:
    """Return the separator of a participants table, or None if `path` is no such table."""
    if path.suffix.lower() not in (".csv", ".tsv", ".txt") or is_output(path):
        return None
    try:
        with path.open("rb") as file:
            line = _decoded(file.read(4096)).partition("\n")[0]
    except OSError:
        return None
    separator = max("\t;,", key=line.count)
    headings = {cell.strip('"\r ').casefold() for cell in line.split(separator)}
    return separator if headings & set(_PATH_COLUMNS) else None


def read_participants(table: Path, separator: str) -> tuple[list[Row], list[str]]:
    """Return the rows of `table`, and a note for each column that goes by another name than it was given."""
    typed, *lines = _cells(table, separator)
    headings = distinct([heading.casefold() or f"column_{place}" for place, heading in enumerate(typed, 1)])
    rows = []
    for number, cells in enumerate(lines, 2):
        if not any(cells):
            continue
        columns = dict(zip_longest(headings, cells[: len(headings)], fillvalue=""))
        name = next((columns[key] for key in _PATH_COLUMNS if columns.get(key)), None)
        if any(cells[len(headings) :]) or not name or "\x00" in name:
            raise InputError(f"Line {number} of {table} names no file, or has more cells than there are headings.")
        columns |= {key: normal_id(columns[key]) for key in ("subject", "visit") if key in columns}
        rows.append((table.parent / name, columns))
    notes = [
        f"{table} has more than one column '{given}'. A later one is called '{heading}'."
        for given, heading in zip(typed, headings, strict=True)
        if given and heading != given.casefold()
    ]
    notes += [
        f"The column '{heading}' of {table} is '{new}' in the long table, which has its own '{heading}'."
        for heading, new in renamed_columns(headings).items()
    ]
    return rows, notes


def _cells(table: Path, separator: str) -> list[list[str]]:
    """Return the cells of each line, without outer spaces."""
    text = _decoded(read_small(table, "a participants table"))
    too_many = InputError(f"{table} has too many cells to be a participants table.")
    if text.count(separator) + text.count("\n") + text.count("\r") > _MOST_CELLS:
        raise too_many
    reader = csv.reader(StringIO(text, newline=""), delimiter=separator)
    try:
        lines = [[cell.strip() for cell in line] for line in reader]
    except csv.Error as error:
        raise InputError(f"Line {reader.line_num} of {table} cannot be read: {error}. Check its quotes.") from None
    if len(lines[0]) * sum(map(any, lines)) > _MOST_CELLS:  # short lines are filled up
        raise too_many
    return lines
