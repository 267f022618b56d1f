"""The numbers of a text table, block by block."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.basics.text import printable
from rtcoh.errors import InputError
from rtcoh_drivers.files.text.cells import parse_clock, parse_number, split_line
from rtcoh_drivers.files.text.layout import LONGEST_LINE, TextLayout

_BLOCK_CELLS = 100_000


Texts = list[tuple[int, str]]


class TextRows:
    """Iterates over blocks (rows, columns) of the chosen columns, in which an empty cell is NaN.

    With each comes (row, text) wherever one of the `marker_columns` turns to something other than empty or 0.
    """

    def __init__(self, layout: TextLayout, columns: Sequence[int], marker_columns: Sequence[int] = ()) -> None:
        self._layout, self._columns = layout, list(columns)
        self._marks = dict.fromkeys(marker_columns, "")
        self.blank_inside: int | None = None
        """The number of the first blank line that has data after it."""
        self.cut_line: int | None = None
        self._blank: int | None = None

    def __iter__(self) -> Iterator[tuple[Floats, Texts]]:
        layout = self._layout
        number = layout.first_line + 1
        self._blank = None
        with layout.file.open() as file:
            lines = islice(iter(partial(file.readline, LONGEST_LINE), ""), layout.first_line, None)
            while block := list(islice(lines, max(256, _BLOCK_CELLS // len(layout.names)))):
                ended = layout.ends_at_blank and [not line.strip(f"{layout.separator} \n") for line in block]
                block = block[: ended.index(True)] if ended and any(ended) else block
                values, kept = self._quickly(block), block
                if values is None:
                    values, kept = self._carefully(block, number)
                number += len(block)
                if len(values):
                    yield values, self._texts(kept) if self._marks else []
                if ended and any(ended):
                    return

    def _texts(self, lines: list[str]) -> Texts:
        texts, separator = [], self._layout.separator
        for row, line in enumerate(lines):
            cells = split_line(line, separator) if '"' in line or separator == " " else line.split(separator)
            for column, before in self._marks.items():
                self._marks[column] = text = cells[column].strip() if column < len(cells) else ""
                if text != before and text.strip("0.,") and text.casefold() != "nan":
                    texts.append((row, re.sub(r"^(-?\d+)[.,]0+$", r"\1", text)))
        return texts

    def _quickly(self, lines: list[str]) -> Floats | None:
        """NumPy's parser, for blocks in which every line is complete."""
        layout, text = self._layout, "".join(lines)
        spaces = layout.separator == " "
        if layout.clock_columns.intersection(self._columns):
            return None
        if self._blank or not text.strip() or (layout.decimal_comma and ("." in text or layout.separator == ",")):
            return None
        extra = text.count(layout.separator) - len(lines) * (len(layout.names) - 1)
        if extra and not (spaces or layout.ragged or extra == text.count(f"{layout.separator}\n") == len(lines)):
            return None
        if layout.decimal_comma:
            lines = text.replace(",", ".").split("\n")[: len(lines)]
        try:
            if spaces:
                values = np.loadtxt(lines, comments=None, ndmin=2)
                values = values[:, self._columns] if values.shape[1] == len(layout.names) else values[:0]
            else:
                values = np.loadtxt(
                    lines,
                    delimiter=layout.separator,
                    comments=None,
                    usecols=self._columns,
                    quotechar='"',
                    ndmin=2,
                )
        except ValueError:
            return None
        return values if len(values) == len(lines) else None

    def _carefully(self, lines: list[str], first_number: int) -> tuple[Floats, list[str]]:
        """The values, and the lines that they came from."""
        layout, rows, kept = self._layout, [], []
        for number, line in enumerate(lines, first_number):
            cells = split_line(line.strip("\x00\x1a"), layout.separator)
            if not any(cells):
                self._blank = self._blank or number
                continue
            if line.startswith("#"):
                continue
            self.blank_inside, self._blank = self.blank_inside or self._blank, None
            if any(cells[len(layout.names) :]) and not layout.ragged:
                raise InputError(
                    f"Line {number} of {layout.path} has {len(cells)} cells, but the table has "
                    f"{len(layout.names)} columns. Mend or remove that line."
                )
            short = len(cells) <= max(self._columns) and not (layout.ragged and line.endswith("\n"))
            if short and not line.endswith("\n"):
                self.cut_line = number
                continue
            kept.append(line)
            row = [
                self._number(cells[column], number, column) if column < len(cells) else np.nan
                for column in self._columns
            ]
            # Nobody can tell which cells of a short line are missing, so only its first one counts.
            rows.append(
                [value if column == 0 else np.nan for value, column in zip(row, self._columns, strict=True)]
                if short
                else row
            )
        return np.array(rows, np.float64).reshape(-1, len(self._columns)), kept

    def _number(self, cell: str, line: int, column: int) -> float:
        layout = self._layout
        if column in layout.clock_columns and (seconds := parse_clock(cell)) is not None:
            return seconds
        try:
            return parse_number(cell, layout.decimal_comma)
        except ValueError:
            raise InputError(
                f"Line {line} of {layout.path} has '{printable(cell[:40])}' in column "
                f"'{layout.names[column] or column + 1}', which is not a number like the others. "
                "Mend it, or empty the cell to mark a gap."
            ) from None
