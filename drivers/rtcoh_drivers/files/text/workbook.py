"""Excel workbooks, read through openpyxl. A sheet is read as the text table that it would be saved as."""

import re
import zipfile
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from openpyxl import load_workbook

from rtcoh.basics.text import listing, printable
from rtcoh.errors import InputError
from rtcoh.source.contract import Recording
from rtcoh.streams import MAX_CHANNELS
from rtcoh_drivers.files import FileOptions
from rtcoh_drivers.files.archives import TEXT_BYTES, XML_GROWTH, MemoryAllowance, check_zip
from rtcoh_drivers.files.text import read_table
from rtcoh_drivers.files.text.layout import read_head

_FEWEST_ROWS = 50
"""A shorter sheet holds notes, and is no rival to a longer one."""
_MOST_ROWS = 1 << 20
"""Excel's own limit."""
_PARSED_WHOLE = re.compile(r"(?i)(styles|workbook|\[Content_Types\]|docProps/\w+)\.xml$|\.rels$")
"""The members of the zip archive that openpyxl parses into memory at once."""
_STRINGS_GROWTH = 8
"""How many times its own size the list of a workbook's texts takes in memory, where they are short."""


def read(path: Path, options: FileOptions) -> Recording:
    """Open one sheet of the workbook at `path`: the one that the `options` name, or else its only long one."""
    check_zip(path)
    _check_parsed_whole(path)
    allowance = MemoryAllowance(path)
    with path.open("rb") as file:
        workbook = load_workbook(file, read_only=True, data_only=True)  # formulas give their last results
        sheets = {sheet.title: sheet for sheet in workbook.worksheets}
        if options.sheet and options.sheet not in sheets:
            raise InputError(f"{path} has no sheet called '{options.sheet}'. It has: {listing(sheets)}.")
        wanted = [options.sheet] if options.sheet else sheets
        tables = {name: _sheet_lines(path, sheets[name], allowance) for name in wanted}

    longest_first = sorted(tables, key=lambda name: len(tables[name]), reverse=True)
    long_sheets = [name for name in longest_first if len(tables[name]) >= _FEWEST_ROWS]
    if len(long_sheets) > 1:
        offered = listing(f"{name} ({len(tables[name])} rows)" for name in long_sheets)
        raise InputError(f'{path} has several sheets: {offered}. Name one, as in "{path}?sheet={long_sheets[0]}".')
    lines = tables[longest_first[0]]
    # All lines are padded to one width, as Excel does when it saves text.
    tabs = max((line.count("\t") for line in lines), default=0)
    allowance.take(tabs * len(lines))
    text = "".join(line + "\t" * (tabs - line.count("\t")) + "\n" for line in lines)
    return read_table(read_head(path, text.encode()), options)


def _check_parsed_whole(path: Path) -> None:
    """Raise InputError if the members that openpyxl keeps in memory are too large. Sheets are read row by row."""
    allowance = MemoryAllowance(path)
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            if _PARSED_WHOLE.search(member.filename):
                allowance.take(XML_GROWTH * member.file_size)
            elif "sharedstrings" in member.filename.lower():
                allowance.take(_STRINGS_GROWTH * member.file_size)


def _sheet_lines(path: Path, sheet: Any, allowance: MemoryAllowance) -> list[str]:
    """Return the sheet's rows as lines of text, with tabs between the cells."""
    sheet.reset_dimensions()  # some programs state a wrong size
    lines: list[str] = []
    for row in sheet.iter_rows(values_only=True):
        # Each channel may have a time column of its own.
        if len(row) > 2 * MAX_CHANNELS or len(lines) > _MOST_ROWS:
            raise InputError(f"The sheet '{sheet.title}' of {path} has cells far outside any table. Delete them.")
        # A text is stored once, however many cells show it.
        allowance.check(sum(len(value) for value in row if isinstance(value, str)))
        lines.append("\t".join(map(_cell_text, row)))
        allowance.take(TEXT_BYTES + len(lines[-1]))
    # A table need not begin in column A.
    margin = min((len(line) - len(line.lstrip("\t")) for line in lines if line.strip()), default=0)
    return [line[margin:] for line in lines]


def _cell_text(value: Any) -> str:
    """Return a cell's value as a text table would have it: dates in ISO form, and durations in seconds."""
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, timedelta):
        return repr(value.total_seconds())
    if isinstance(value, str):
        return printable(value).replace('"', "'")  # a tab or a double quote would change how the line is split
    return "" if value is None else str(value)
