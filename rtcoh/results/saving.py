"""Writes documents and tables to files. A file is replaced only if it is an earlier output of the same kind."""

import codecs
import csv
import io
import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from rtcoh.basics.arrays import Floats
from rtcoh.basics.system import check_file_name, replace_file
from rtcoh.basics.text import listing, spreadsheet_text
from rtcoh.errors import InputError, RunError
from rtcoh.results.document import Document
from rtcoh.results.long_table import COLUMNS, headings_of
from rtcoh.results.matlab import MAT_HEADER, document_as_mat
from rtcoh.results.spectra_table import FIRST_HEADINGS, spectra_as_csv
from rtcoh.version import __version__

DOCUMENT_SUFFIXES = (".json", ".csv", ".mat")
"""The suffixes of the files that a document can be saved as."""
_SIGNATURES = {
    ".json": (b'{"format": "rtcoh-',),
    ".csv": (",".join(FIRST_HEADINGS).encode() + b",", ",".join(COLUMNS[:8]).encode()),
    ".mat": (MAT_HEADER,),
    ".html": (b"<!doctype html><!-- rtcoh -->",),
}
"""By suffix, the bytes that rtcoh's own outputs begin with."""
_OWN_DISCHARGES = re.compile(rb"unit,time\n(.*,\d+\.\d{6}\n)*+|unit,time,rtcoh_version\n(.*,\d+\.\d{6},[\w.+]+\n)*+")
"""A table of discharges as rtcoh writes it, without the version or with it."""


def check_output_path(path: Path, suffixes: tuple[str, ...]) -> None:
    """Raise `InputError` unless an output can be written to `path`, which must end in one of the `suffixes`.

    A file that exists must be an earlier output. Call this before the work, so that a wrong name wastes none.
    """
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path} should end in {listing(suffixes)}.")
    check_file_name(path)
    if not path.parent.is_dir():
        raise InputError(f"There is no folder {path.parent}.")
    if path.exists() and not is_output(path):
        raise InputError(f"{path} exists, and is no earlier result of rtcoh. Choose another name.")


def is_output(path: Path, kind: str = "") -> bool:
    """Return whether the file at `path` is a result, table or report that rtcoh wrote.

    With a `kind`, such as "result", it must be a JSON document of that kind.
    """
    try:
        with path.open("rb") as file:
            head = file.read(64).removeprefix(codecs.BOM_UTF8)
    except OSError:
        return False
    signatures = _SIGNATURES.get(path.suffix.lower(), ())
    return any(head.startswith(signature + kind.encode()) for signature in signatures)


def write_atomically(path: Path, data: bytes) -> None:
    """Write `data` to `path` through a temporary file, so that a failure leaves any earlier file as it was.

    Raises
    ------
    RunError
        If the file cannot be written.
    """
    temporary = path.with_name(f"{path.name}.part")
    try:
        temporary.write_bytes(data)
        replace_file(temporary, path)
    except OSError as error:
        temporary.unlink(missing_ok=True)
        message = f"Cannot write {path}: {error.strerror}."
        if isinstance(error, PermissionError):
            message += " If another program has it open, close that."
        raise RunError(message) from None


def save_document(document: Document, path: Path) -> None:
    """Write a `document` to `path`: as JSON, as a CSV table of spectra, or for MATLAB, according to the suffix."""
    check_output_path(path, DOCUMENT_SUFFIXES)
    encoders = {".json": _document_as_json, ".csv": spectra_as_csv, ".mat": document_as_mat}
    write_atomically(path, encoders[path.suffix.lower()](document))


def save_table(rows: Sequence[Document], path: Path) -> None:
    """Write the `rows` of the long table to the CSV file `path`."""
    check_output_path(path, (".csv",))
    headings = headings_of(rows)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_as_cell, headings))
    for row in rows:
        writer.writerow(_as_cell(row.get(heading)) for heading in headings)
    write_atomically(path, text.getvalue().encode())


def check_discharges_target(path: Path) -> None:
    """Raise `InputError` unless a table of discharges can be written to this path.

    Such a table is an input too, and may have been edited. So only one that is as rtcoh writes it is replaced.
    """
    with suppress(OSError):
        if path.suffix.lower() == ".csv" and _OWN_DISCHARGES.fullmatch(path.read_bytes()):
            return
    check_output_path(path, (".csv",))


def save_discharges(discharges: Mapping[str, Floats], path: Path) -> None:
    """Write each unit's `discharges` to the CSV file `path`, as `rtcoh units` reads them.

    Each row is one discharge: the unit's name, and the time in the seconds of the recording.
    """
    check_discharges_target(path)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(("unit", "time", "rtcoh_version"))
    for name, times_s in discharges.items():
        writer.writerows((spreadsheet_text(name), f"{time_s:.6f}", __version__) for time_s in times_s.tolist())
    write_atomically(path, text.getvalue().encode())


def _as_cell(value: Any) -> Any:
    """Return a value so that a spreadsheet does not run it as a formula. A covariate such as -2 stays a number."""
    if isinstance(value, str) and not re.fullmatch(r"-[\d.]+", value):
        return spreadsheet_text(value)
    return value


def _document_as_json(document: Document) -> bytes:
    """Return a document as encoded JSON. A NaN or an infinity raises `ValueError`."""
    return json.dumps(document, allow_nan=False).encode()
