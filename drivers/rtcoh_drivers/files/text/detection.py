"""Works out how a plain table was saved: its separator and decimal mark, where its data begin, and what they are.

Title lines can hold anything. So the later rows of the file's head, its body, show first what a row of data looks
like. The data then begin at the first row that looks so.
"""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from rtcoh.errors import InputError
from rtcoh_drivers.files.text.cells import MISSING, is_number, parse_clock, parse_number, split_line, split_unstripped
from rtcoh_drivers.files.text.header import DataColumns, TableHeader, parse_header
from rtcoh_drivers.files.text.layout import TextHead, TextLayout, bounded_lines
from rtcoh_drivers.files.time_columns import rises_evenly

_SEPARATORS = ("\t", ";", ",", "|", " ")
"""Of those that fit equally well, the first is taken."""
_END_OF_HEADER = re.compile(r"(?i)\W*end_?(of_?)?header")
"""OpenSim's "endheader" or LabVIEW's "***End_of_Header***". No data come before such a line."""
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+")
"""A number whose commas could separate thousands."""
_INSPECTED_LINES = 2000
_COUNTED_ROWS = 400
"""How many rows are looked at to see whether a column counts up."""
_FEWEST_CELLS = 20
"""A column with fewer holds remarks, and needs no name."""

Row = list[str]


@dataclass(frozen=True)
class PlainTable:
    """What was detected in a table of no known program.

    Attributes
    ----------
    layout : TextLayout
    header : TableHeader
    rising_columns : list of int
        The columns that are plainly times or row numbers.
    remark_columns : list of int
        The columns that hold a text now and then.
    """

    layout: TextLayout
    header: TableHeader
    rising_columns: list[int]
    remark_columns: list[int]


class _SeparatorFit(NamedTuple):
    """How well a separator splits a table. The fields are in order of weight, so the greatest tuple is the best."""

    is_table: bool
    numeric_share: float
    width: int


def detect_table(head: TextHead) -> PlainTable:
    """Work out the layout and the header of a plain table from its first lines.

    Raises
    ------
    InputError
        If it has no rows of numbers, or its decimal mark is ambiguous.
    """
    separator = _detect_separator(head.lines)
    rows = _filled_rows(head.lines[:_INSPECTED_LINES], separator)
    body = _body(list(rows.values()))
    width = len(body[0]) if body else 0
    numeric = [_is_numeric_column(body, column) for column in range(width)]

    first_line = _find_first_data_line(head, rows, body, numeric)
    above = [number for number in rows if number < first_line]
    data = [row for number, row in rows.items() if number >= first_line]
    decimal_comma = _has_decimal_comma(head.path, data, numeric, separator)
    rising = [column for column in range(width) if _counts_up(data[:_COUNTED_ROWS], column, decimal_comma)]

    # A column of markers may be empty in nearly all rows, or stand only in the header.
    widest = max([width, *(len(rows[number]) for number in above[-3:])])
    cell_counts = [sum(len(row) > column and bool(row[column]) for row in data) for column in range(widest)]
    sparse = [column for column in range(widest) if 2 * cell_counts[column] < len(data)]
    sparse_contents = _scan_sparse_columns(head, separator, first_line, sparse)
    numeric += [False] * (widest - width)
    for column in sparse:
        numeric[column] = sparse_contents.get(column) == "numbers"

    filled = [column for column in range(widest) if column not in sparse or column in sparse_contents]
    enough_cells = min(_FEWEST_CELLS, len(data))
    needing_names = [column for column in filled if column < width and cell_counts[column] >= enough_cells]
    columns = DataColumns(width=width, filled=filled, needing_names=needing_names, rising=rising)
    header = parse_header([head.lines[number] for number in above], separator, columns)

    count = len(header.names)
    layout = TextLayout(
        file=head.file,
        separator=separator,
        decimal_comma=decimal_comma,
        first_line=first_line,
        names=tuple(header.names),
        units=tuple(header.units),
        numeric=tuple((numeric + [False] * count)[:count]),
    )
    remarks = [column for column, content in sparse_contents.items() if content == "text" and column < count]
    return PlainTable(layout, header, rising, remarks)


def _filled_rows(lines: list[str], separator: str) -> dict[int, Row]:
    """Return the cells of each line that has any, by its line number from 0."""
    rows = (split_line(line, separator) for line in lines)
    return {number: row for number, row in enumerate(rows) if any(row)}


def _body(rows: list[Row]) -> list[Row]:
    """Return rows that show what the data look like: up to 200 from the later half, all of the usual width."""
    later = rows[len(rows) // 2 :][-200:]
    width = Counter(map(len, later)).most_common(1)[0][0] if later else 0
    return [row for row in later if len(row) == width]


def _detect_separator(lines: list[str]) -> str:
    """Return the separator that best splits these lines into a table of numbers."""
    fits = {separator: _fit_separator(lines, separator) for separator in _SEPARATORS}
    if fits["\t"].width >= max(2, fits[" "].width):
        del fits[" "]  # it splits at tabs too, but would pass over empty cells
    separator = max(fits, key=fits.__getitem__)
    if separator == "," and _is_one_column_with_commas(lines):
        return ";"  # any separator that does not occur
    return separator


def _is_one_column_with_commas(lines: list[str]) -> bool:
    """Return whether lines such as "12,05" are one column with decimal commas, and not two of whole numbers.

    The sign of that is a 0 after a comma with more digits behind it, for no whole number is written so.
    """
    if not all(re.fullmatch(r"-?\d+,\d+|", line) for line in lines):
        return False
    return ",0" in re.sub(r",0\b", "", "\n".join(lines))


def _fit_separator(lines: list[str], separator: str) -> _SeparatorFit:
    """Return whether a separator gives a convincing table, which share of its cells are numbers, and its width."""
    rows = list(_filled_rows(lines[:400], separator).values())
    body = _body(rows)
    cells = [cell for row in body for cell in row]
    if not any(map(is_number, cells)):
        return _SeparatorFit(False, 0.0, 0)
    share = sum(is_number(cell) or parse_clock(cell) is not None for cell in cells) / len(cells)
    width = len(body[0])

    def could_be_header(row: Row) -> bool:
        """Return whether a row has a word and the body's width, give or take a separator at the end of a line."""
        tolerance = 1 if not row[-1] or not body[0][-1] else 0
        return abs(len(row) - width) <= tolerance and not all(map(is_number, row))

    # A separator that does not occur gives one column, and any title would pass for its header.
    has_header = any(map(could_be_header, rows)) and (width > 1 or share == 1)
    # Bare numbers convince too, unless the separator could be their decimal mark.
    is_all_numbers = width > 2 and share == 1 and separator != ","
    return _SeparatorFit(has_header or is_all_numbers, round(share, 1), width)


def _is_numeric_column(body: list[Row], column: int) -> bool:
    """Return whether at least half of a column's filled cells are numbers. An empty column counts as numeric."""
    cells = [row[column] for row in body if row[column]]
    return 2 * sum(map(is_number, cells)) >= len(cells)


def _find_first_data_line(head: TextHead, rows: dict[int, Row], body: list[Row], numeric: list[bool]) -> int:
    """Return the number of the line at which the data begin, counted from 0. Raise InputError if there is none.

    `rows` has the cells of each line by its number, `body` some later rows that are typical of the data, and `numeric`
    says which columns hold numbers.
    """
    width = len(numeric)
    used = [any(row[column] for row in body) for column in range(width)]
    value_columns = [column for column in range(width) if numeric[column] and used[column]]

    def is_data(row: Row) -> bool:
        """Return whether a row has only numbers where the body has them, and at least two where there is room."""
        values = [row[column] for column in value_columns if column < len(row)]
        has_enough = sum(map(bool, values)) >= min(2, len(values)) > 0
        is_wide_enough = len(row) >= width - 1
        return is_wide_enough and has_enough and all(map(is_number, values)) and not _is_numbered_header(row, body)

    def is_damaged_data(row: Row, previous: Row) -> bool:
        """Return whether a row is mostly numbers, below a full row of its width that is the better header."""
        return (
            2 * sum(bool(cell) and is_number(cell) for cell in row) >= len(row)
            and not _is_numbered_header(row, body)
            and sum(map(bool, row)) <= sum(used)
            and len(previous) == len(row)
            and all(previous[1:-1])
        )

    earliest = max((number for number, line in enumerate(head.lines[:100]) if _END_OF_HEADER.match(line)), default=0)
    first_line = next((number for number, row in rows.items() if number >= earliest and is_data(row)), None)
    if first_line is None:
        raise InputError(f"{head.path} has no rows of numbers. rtcoh expects a header row, then one row per sample.")
    # A damaged first row must not pass for the header. As data, it gets an error that names its line.
    above = [number for number in rows if number < first_line]
    while len(above) > 1 and is_damaged_data(rows[above[-1]], rows[above[-2]]):
        first_line = above.pop()
    return first_line


def _is_numbered_header(row: Row, body: list[Row]) -> bool:
    """Return whether a row counts from 0 or 1 above rows with fractions, as pandas heads columns without names."""
    cells = [cell for cell in row if cell]
    from_zero = [str(number) for number in range(len(cells) + 1)]
    if len(cells) < 2 or cells not in (from_zero[:-1], from_zero[1:]):
        return False
    return all(re.search("[.,]", "".join(data_row)) for data_row in body)


def _has_decimal_comma(path: Path, data: list[Row], numeric: list[bool], separator: str) -> bool:
    """Return whether the numbers have decimal commas. Raise InputError if their commas could separate thousands."""
    numbers = []
    for row in data:
        numbers += [cell for cell, is_numeric in zip(row, numeric, strict=False) if is_numeric and is_number(cell)]
    with_comma = [cell for cell in numbers if "," in cell]
    if not with_comma:
        return False
    has_points_too = any("." in cell for cell in numbers)
    # Semicolons are what a spreadsheet separates with where the comma is the decimal mark.
    if has_points_too or (separator != ";" and all(_THOUSANDS.fullmatch(cell) for cell in with_comma)):
        raise InputError(
            f"In {path}, the comma of '{with_comma[0]}' could be a decimal mark or a thousands separator. "
            "Save the file with one kind of decimal mark and no thousands separators."
        )
    return True


def _counts_up(rows: list[Row], column: int, decimal_comma: bool) -> bool:
    """Return whether a column's numbers or times of day rise evenly. Its first cell is ignored."""
    cells = [row[column] for row in rows if len(row) > column]
    values = []
    for cell in cells[1:]:
        seconds = parse_clock(cell) if ":" in cell else None
        try:
            values.append(seconds or parse_number(cell, decimal_comma))
        except ValueError:
            return False
    return rises_evenly(np.array(values))


def _scan_sparse_columns(
    head: TextHead, separator: str, first_line: int, columns: list[int]
) -> dict[int, Literal["text", "numbers"]]:
    """Return what each of these nearly empty columns holds, going by its first value. A wholly empty one is omitted.

    It can take the whole file to tell.
    """
    contents: dict[int, Literal["text", "numbers"]] = {}
    if not columns:
        return contents
    with head.file.open() as file:
        for line in islice(bounded_lines(file), first_line, None):
            cells = split_unstripped(line, separator)
            for column in columns:
                # Zeros may pad a file, and 0x1a ends one from DOS.
                cell = cells[column].strip("\x00\x1a \n") if column < len(cells) else ""
                if cell.casefold() not in MISSING:
                    contents[column] = "numbers" if is_number(cell) else "text"
            columns = [column for column in columns if column not in contents]
            if not columns:
                break
    return contents
