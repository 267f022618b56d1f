"""Excel workbooks, through openpyxl. A sheet is read as the text table that it would be saved as."""

from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from openpyxl import load_workbook

from rtcoh.basics.text import listing, printable
from rtcoh.errors import InputError
from rtcoh.source.contract import Recording
from rtcoh.streams import MAX_CHANNELS
from rtcoh_drivers.files import FileOptions
from rtcoh_drivers.files.archives import check_expansion, check_zip
from rtcoh_drivers.files.text import read_table
from rtcoh_drivers.files.text.layout import read_head

_SHORTEST = 50


def read(path: Path, options: FileOptions) -> Recording:
    check_zip(path)
    with path.open("rb") as file:
        sheets = {sheet.title: sheet for sheet in load_workbook(file, read_only=True, data_only=True).worksheets}
        if options.sheet and options.sheet not in sheets:
            raise InputError(f"{path} has no sheet called '{options.sheet}'. It has: {listing(sheets)}.")
        tables = {name: _lines(path, sheets[name]) for name in ([options.sheet] if options.sheet else sheets)}
    names = sorted(tables, key=lambda name: len(tables[name]), reverse=True)
    if len(long := [name for name in names if len(tables[name]) >= _SHORTEST]) > 1:
        offered = listing(f"{name} ({len(tables[name])} rows)" for name in long)
        raise InputError(f'{path} has several sheets: {offered}. Name one, as in "{path}?sheet={long[0]}".')
    lines = tables[names[0]]
    tabs = max((line.count("\t") for line in lines), default=0)
    check_expansion(path, tabs * len(lines))
    text = "".join(line + "\t" * (tabs - line.count("\t")) + "\n" for line in lines)
    return read_table(read_head(path, text.encode()), options)


def _lines(path: Path, sheet: Any) -> list[str]:
    sheet.reset_dimensions()  # some programs state a wrong size
    lines: list[str] = []
    for row in sheet.iter_rows(values_only=True):
        if len(row) > 2 * MAX_CHANNELS or len(lines) > 1 << 20:
            raise InputError(f"The sheet '{sheet.title}' of {path} has cells far outside any table. Delete them.")
        lines.append("\t".join(map(_text, row)))
    # A table need not begin in column A.
    margin = min((len(line) - len(line.lstrip("\t")) for line in lines if line.strip()), default=0)
    return [line[margin:] for line in lines]


def _text(value: Any) -> str:
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, timedelta):
        return repr(value.total_seconds())
    return printable(value).replace('"', "'") if isinstance(value, str) else "" if value is None else str(value)
