"""Excel workbooks, through openpyxl. A sheet is read as the text table that it would be saved as."""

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
from rtcoh_drivers.files.archives import TEXT_BYTES, XML_GROWTH, Allowance, check_zip
from rtcoh_drivers.files.text import read_table
from rtcoh_drivers.files.text.layout import read_head

_SHORTEST = 50
_PARSED_WHOLE = re.compile(r"(?i)(styles|workbook|\[Content_Types\]|docProps/\w+)\.xml$|\.rels$")
_STRINGS_GROWTH = 8
"""How many times its own size the list of a workbook's texts takes in memory, where they are short."""


def read(path: Path, options: FileOptions) -> Recording:
    check_zip(path)
    _check_parsed_whole(path)
    allowance = Allowance(path)
    with path.open("rb") as file:
        sheets = {sheet.title: sheet for sheet in load_workbook(file, read_only=True, data_only=True).worksheets}
        if options.sheet and options.sheet not in sheets:
            raise InputError(f"{path} has no sheet called '{options.sheet}'. It has: {listing(sheets)}.")
        wanted = [options.sheet] if options.sheet else sheets
        tables = {name: _lines(path, sheets[name], allowance) for name in wanted}
    names = sorted(tables, key=lambda name: len(tables[name]), reverse=True)
    if len(long := [name for name in names if len(tables[name]) >= _SHORTEST]) > 1:
        offered = listing(f"{name} ({len(tables[name])} rows)" for name in long)
        raise InputError(f'{path} has several sheets: {offered}. Name one, as in "{path}?sheet={long[0]}".')
    lines = tables[names[0]]
    tabs = max((line.count("\t") for line in lines), default=0)
    allowance.take(tabs * len(lines))
    text = "".join(line + "\t" * (tabs - line.count("\t")) + "\n" for line in lines)
    return read_table(read_head(path, text.encode()), options)


def _check_parsed_whole(path: Path) -> None:
    """Raise InputError if the members that openpyxl keeps in memory are too large. Sheets are read row by row."""
    allowance = Allowance(path)
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            if _PARSED_WHOLE.search(member.filename):
                allowance.take(XML_GROWTH * member.file_size)
            elif "sharedstrings" in member.filename.lower():
                allowance.take(_STRINGS_GROWTH * member.file_size)


def _lines(path: Path, sheet: Any, allowance: Allowance) -> list[str]:
    """Return the sheet's rows as lines of text, with tabs between the cells."""
    sheet.reset_dimensions()  # some programs state a wrong size
    lines: list[str] = []
    for row in sheet.iter_rows(values_only=True):
        if len(row) > 2 * MAX_CHANNELS or len(lines) > 1 << 20:
            raise InputError(f"The sheet '{sheet.title}' of {path} has cells far outside any table. Delete them.")
        # A text is stored once, however many cells show it.
        allowance.check(sum(len(value) for value in row if isinstance(value, str)))
        lines.append("\t".join(map(_text, row)))
        allowance.take(TEXT_BYTES + len(lines[-1]))
    # A table need not begin in column A.
    margin = min((len(line) - len(line.lstrip("\t")) for line in lines if line.strip()), default=0)
    return [line[margin:] for line in lines]


def _text(value: Any) -> str:
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, timedelta):
        return repr(value.total_seconds())
    return printable(value).replace('"', "'") if isinstance(value, str) else "" if value is None else str(value)
