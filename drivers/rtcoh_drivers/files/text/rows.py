"""Parses the numbers of a text table, block by block.

NumPy parses a block if every line in it is complete. Any other block is parsed cell by cell, which is far slower but
copes with blank lines and missing values, and can name the line that is wrong.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import islice, takewhile

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.basics.text import printable
from rtcoh.errors import InputError
from rtcoh_drivers.files.text.cells import parse_clock, parse_number, split_line, split_unstripped
from rtcoh_drivers.files.text.layout import TextLayout, bounded_lines

_BLOCK_CELLS = 100_000
_WHOLE_NUMBER_AS_FLOAT = re.compile(r"^(-?\d+)[.,]0+$")
"""A marker's code that is written as "3.0000"."""

RowTexts = list[tuple[int, str]]
"""The markers in a block: each one's row within the block, and its text."""


class TextRows:
    """An iterable over a table's data, as blocks of numbers with the markers in each.

    A block is (rows, columns), and an empty cell is NaN. There is a marker wherever a marker column changes to
    something other than empty or 0.

    Parameters
    ----------
    layout : TextLayout
    columns : sequence of int
        The columns to parse, in the order in which the blocks are to have them.
    marker_columns : sequence of int

    Attributes
    ----------
    first_inner_blank : int or None
        The number, from 1, of the first blank line so far that has data after it.
    truncated_line : int or None
        The number of the last line, if that has turned out to be cut short.
    """

    def __init__(self, layout: TextLayout, columns: Sequence[int], marker_columns: Sequence[int] = ()) -> None:
        self._layout = layout
        self._columns = list(columns)
        self._last_texts = dict.fromkeys(marker_columns, "")
        self._pending_blank: int | None = None  # the first blank line since the last data
        self.first_inner_blank: int | None = None
        self.truncated_line: int | None = None

    def __iter__(self) -> Iterator[tuple[Floats, RowTexts]]:
        layout = self._layout
        block_length = max(256, _BLOCK_CELLS // len(layout.names))
        line_number = layout.first_line + 1
        self._pending_blank = None
        with layout.file.open() as file:
            lines: Iterator[str] = islice(bounded_lines(file), layout.first_line, None)
            if layout.ends_at_blank:
                blanks = f"{layout.separator} \n"
                lines = takewhile(lambda line: line.strip(blanks), lines)
            while block := list(islice(lines, block_length)):
                values = self._parse_with_numpy(block)
                data_lines = block
                if values is None:
                    values, data_lines = self._parse_by_cell(block, line_number)
                line_number += len(block)
                if len(values):
                    yield values, self._marker_texts(data_lines) if self._last_texts else []

    def _marker_texts(self, lines: list[str]) -> RowTexts:
        """Return the markers in these lines, each as the index of its line and its text.

        A text that repeats from row to row counts only where it begins. Zeros and NaN are no markers.
        """
        texts = []
        separator = self._layout.separator
        for row, line in enumerate(lines):
            cells = split_unstripped(line, separator)
            for column, previous in self._last_texts.items():
                text = cells[column].strip() if column < len(cells) else ""
                self._last_texts[column] = text
                if text != previous and text.strip("0.,") and text.casefold() != "nan":
                    texts.append((row, _WHOLE_NUMBER_AS_FLOAT.sub(r"\1", text)))
        return texts

    def _parse_with_numpy(self, lines: list[str]) -> Floats | None:
        """Return the values (rows, columns) of these lines, or None if any of them needs a closer look."""
        layout = self._layout
        text = "".join(lines)
        if layout.clock_columns.intersection(self._columns) or self._pending_blank or not text.strip():
            return None
        if layout.decimal_comma and ("." in text or layout.separator == ","):
            return None
        # With `usecols`, NumPy overlooks a line of the wrong width. So the separators are counted first.
        by_spaces = layout.separator == " "
        surplus = text.count(layout.separator) - len(lines) * (len(layout.names) - 1)
        if surplus and not (by_spaces or layout.ragged):
            each_ends_in_separator = surplus == text.count(f"{layout.separator}\n") == len(lines)
            if not each_ends_in_separator:
                return None
        if layout.decimal_comma:
            lines = text.replace(",", ".").split("\n")[: len(lines)]
        try:
            if by_spaces:
                values = np.loadtxt(lines, comments=None, ndmin=2)
                if values.shape[1] != len(layout.names):
                    return None
                values = values[:, self._columns]
            else:
                values = np.loadtxt(
                    lines, delimiter=layout.separator, comments=None, usecols=self._columns, quotechar='"', ndmin=2
                )
        except ValueError:
            return None
        return values if len(values) == len(lines) else None  # NumPy skips blank lines

    def _parse_by_cell(self, lines: list[str], first_number: int) -> tuple[Floats, list[str]]:
        """Return the values (rows, columns) of these lines, and those of the lines that gave a row.

        Blank lines, comments and a last line that is cut short give none. A line that is too wide raises InputError.
        `first_number` is the first line's number in the file, for messages.
        """
        layout = self._layout
        last_column = max(self._columns)
        rows = []
        data_lines = []
        for number, line in enumerate(lines, first_number):
            cells = split_line(line.strip("\x00\x1a"), layout.separator)  # zeros pad a file, and 0x1a ends one from DOS
            if not any(cells):
                self._pending_blank = self._pending_blank or number
                continue
            if line.startswith("#"):
                continue
            self.first_inner_blank = self.first_inner_blank or self._pending_blank
            self._pending_blank = None
            if any(cells[len(layout.names) :]) and not layout.ragged:
                raise InputError(
                    f"Line {number} of {layout.path} has {len(cells)} cells, but the table has "
                    f"{len(layout.names)} columns. Mend or remove that line."
                )
            is_short = len(cells) <= last_column
            if is_short and not line.endswith("\n"):
                self.truncated_line = number
                continue
            row = [
                self._parse_cell(cells[column], number, column) if column < len(cells) else np.nan
                for column in self._columns
            ]
            if is_short and not layout.ragged:
                # Nobody can tell which cells of a short line are missing, so only its first one counts.
                row = [value if column == 0 else np.nan for value, column in zip(row, self._columns, strict=True)]
            rows.append(row)
            data_lines.append(line)
        return np.array(rows, np.float64).reshape(-1, len(self._columns)), data_lines

    def _parse_cell(self, cell: str, line_number: int, column: int) -> float:
        """Return a cell's number, or its time of day in seconds. Raise InputError with its place if it has neither."""
        layout = self._layout
        if column in layout.clock_columns:
            seconds = parse_clock(cell)
            if seconds is not None:
                return seconds
        try:
            return parse_number(cell, layout.decimal_comma)
        except ValueError:
            raise InputError(
                f"Line {line_number} of {layout.path} has '{printable(cell[:40])}' in column "
                f"'{layout.names[column] or column + 1}', which is not a number like the others. "
                "Mend it, or empty the cell to mark a gap."
            ) from None
