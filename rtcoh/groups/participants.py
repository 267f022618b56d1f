"""Participants tables: CSV files with a row for each recording, and its subject, group and covariates."""

import csv
from io import StringIO
from itertools import zip_longest
from pathlib import Path

from rtcoh.basics.encodings import encoding_of
from rtcoh.basics.labels import normal_id
from rtcoh.basics.side_files import read_small
from rtcoh.basics.text import numbered_if_repeated
from rtcoh.diagnostics.catalogue.groups import REPEATED_COLUMN, RESERVED_COLUMN
from rtcoh.diagnostics.finding import Finding
from rtcoh.errors import InputError
from rtcoh.results.long_table import renamed_columns
from rtcoh.results.saving import is_output

_PATH_COLUMNS = ("file", "path", "filename", "file name", "file_name", "recording")
"""A table of text is a participants table if it has one of these headings."""
_MOST_CELLS = 2_000_000

ParticipantRow = tuple[Path, dict[str, str]]
"""A recording's path, and its cells by their headings in lower case."""


def separator_of(path: Path) -> str | None:
    """Return the tab, semicolon or comma that divides a participants table, or None if `path` is no such table.

    It is one if its first line has a heading such as "file" or "path", and rtcoh did not write it.
    """
    if path.suffix.lower() not in (".csv", ".tsv", ".txt") or is_output(path):  # our long table has "file" too
        return None
    try:
        with path.open("rb") as file:
            first_line = _decode(file.read(4096)).partition("\n")[0]
    except OSError:
        return None
    separator = max("\t;,", key=first_line.count)
    headings = {cell.strip('"\r ').casefold() for cell in first_line.split(separator)}
    return separator if headings & set(_PATH_COLUMNS) else None


def read_participants(table: Path, separator: str) -> tuple[list[ParticipantRow], list[Finding]]:
    """Return each row of a participants `table` as (recording's path, cells by heading), and the warnings.

    `separator` divides the cells. The paths start from the table's folder, and the headings are put in lower case. A
    column that is renamed, because its heading is repeated or is one of rtcoh's own, gets a warning.
    """
    typed_headings, *lines = _read_cells(table, separator)
    headings = numbered_if_repeated(
        [typed.casefold() or f"column_{number}" for number, typed in enumerate(typed_headings, 1)]
    )
    rows = []
    for line_number, cells in enumerate(lines, 2):
        if not any(cells):
            continue
        columns = dict(zip_longest(headings, cells[: len(headings)], fillvalue=""))
        name = next((columns[heading] for heading in _PATH_COLUMNS if columns.get(heading)), None)
        if any(cells[len(headings) :]) or not name or "\x00" in name:
            raise InputError(f"Line {line_number} of {table} names no file, or has more cells than there are headings.")
        columns |= {heading: normal_id(columns[heading]) for heading in ("subject", "visit") if heading in columns}
        rows.append((table.parent / name, columns))

    warnings = []
    for typed, heading in zip(typed_headings, headings, strict=True):
        if typed and heading != typed.casefold():
            warnings.append(REPEATED_COLUMN.warn(table=str(table), heading=typed, renamed=heading))
    for heading, renamed in renamed_columns(headings).items():
        warnings.append(RESERVED_COLUMN.warn(table=str(table), heading=heading, renamed=renamed))
    return rows, warnings


def _read_cells(table: Path, separator: str) -> list[list[str]]:
    """Return the cells of each line, without outer spaces. Refuse a table that would fill the memory."""
    text = _decode(read_small(table, "a participants table"))
    too_many = InputError(f"{table} has too many cells to be a participants table.")
    if text.count(separator) + text.count("\n") + text.count("\r") > _MOST_CELLS:
        raise too_many
    reader = csv.reader(StringIO(text, newline=""), delimiter=separator)
    try:
        lines = [[cell.strip() for cell in line] for line in reader]
    except csv.Error as error:
        raise InputError(f"Line {reader.line_num} of {table} cannot be read: {error}. Check its quotes.") from None
    filled_lines = sum(any(line) for line in lines)
    if len(lines[0]) * filled_lines > _MOST_CELLS:  # short lines will be padded to the number of headings
        raise too_many
    return lines


def _decode(data: bytes) -> str:
    """Return a table's text, from any of the encodings that spreadsheets save, without Excel's line "sep=;".

    A byte that fits no encoding is escaped, so that it stays apart from other such bytes.
    """
    text = data.decode(encoding_of(data), "backslashreplace")
    return text.partition("\n")[2] if text.startswith("sep=") else text
