"""A document as JSON, tidy CSV or MATLAB. A file is replaced only if it is an earlier output of the same kind."""

import codecs
import csv
import io
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.basics.system import check_file_name, replace_file
from rtcoh.basics.text import listing, printable, spreadsheet_text
from rtcoh.errors import InputError, RunError
from rtcoh.results.document import Document, version_of
from rtcoh.results.long_table import COLUMNS, headings_of
from rtcoh.version import __version__

TABLES = (".json", ".csv", ".mat")
_MAT_HEADER = b"MATLAB 5.0 MAT-file, written by rtcoh"
_SIGNATURES = {
    ".json": (b'{"format": "rtcoh-',),
    ".csv": (b"x,y,frequency_hz,", ",".join(COLUMNS[:8]).encode()),
    ".mat": (_MAT_HEADER,),
    ".html": (b"<!doctype html><!-- rtcoh -->",),
}
_NOT_BY_FREQUENCY = ("frequencies", "bin_correlation", "correlogram", "cusum", "peak_ms", "members", "left_out")
_OWN_DISCHARGES = re.compile(rb"unit,time\n(.*,\d+\.\d{6}\n)*+|unit,time,rtcoh_version\n(.*,\d+\.\d{6},[\w.+]+\n)*+")
"""A table of discharges as rtcoh writes it, without the version or with it."""


def check_target(path: Path, suffixes: tuple[str, ...]) -> None:
    """Call this before the work, so that a wrong name wastes none."""
    suffix = path.suffix.lower()
    if suffix not in suffixes:
        raise InputError(f"{path} should end in {listing(suffixes)}.")
    check_file_name(path)
    if not path.parent.is_dir():
        raise InputError(f"There is no folder {path.parent}.")
    if path.exists() and not is_output(path):
        raise InputError(f"{path} exists, and is no earlier result of rtcoh. Choose another name.")


def is_output(path: Path, kind: str = "") -> bool:
    """Whether rtcoh wrote this as a result; with `kind`, as a JSON file of that kind."""
    try:
        with path.open("rb") as file:
            head = file.read(64).removeprefix(codecs.BOM_UTF8)
    except OSError:
        return False
    return any(head.startswith(each + kind.encode()) for each in _SIGNATURES.get(path.suffix.lower(), ()))


def write_whole(path: Path, data: bytes) -> None:
    part = path.with_name(f"{path.name}.part")
    try:
        part.write_bytes(data)
        replace_file(part, path)
    except OSError as error:
        part.unlink(missing_ok=True)
        cure = " If another program has it open, close that." * isinstance(error, PermissionError)
        raise RunError(f"Cannot write {path}: {error.strerror}.{cure}") from None


def save(document: Document, path: Path) -> None:
    check_target(path, TABLES)
    write_whole(path, {".json": _as_json, ".csv": _as_csv, ".mat": _as_mat}[path.suffix.lower()](document))


def save_table(rows: Sequence[Document], path: Path) -> None:
    """The long table."""
    check_target(path, (".csv",))
    text, headings = io.StringIO(), headings_of(rows)
    lines: list[list[Any]] = [headings, *([row.get(key) for key in headings] for row in rows)]
    csv.writer(text, lineterminator="\n").writerows(map(_as_cell, line) for line in lines)
    write_whole(path, text.getvalue().encode())


def check_discharges_target(path: Path) -> None:
    """A table of discharges is input too, and may have been edited. Only one that is as rtcoh writes it is replaced."""
    with suppress(OSError):
        if path.suffix.lower() == ".csv" and _OWN_DISCHARGES.fullmatch(path.read_bytes()):
            return
    check_target(path, (".csv",))


def save_discharges(discharges: Mapping[str, Floats], path: Path) -> None:
    """As `rtcoh units` reads them: a row for each, in the seconds of the recording."""
    check_discharges_target(path)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(("unit", "time", "rtcoh_version"))
    for name, times_s in discharges.items():
        writer.writerows((spreadsheet_text(name), f"{time_s:.6f}", __version__) for time_s in times_s.tolist())
    write_whole(path, text.getvalue().encode())


def _as_cell(value: Any) -> Any:
    """A covariate such as -2 stays a number."""
    return spreadsheet_text(value) if isinstance(value, str) and not re.fullmatch(r"-[\d.]+", value) else value


def _as_json(document: Document) -> bytes:
    return json.dumps(document, allow_nan=False).encode()


def _columns(values: Document, length: int, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Single values and those per frequency, with nested keys joined by an underscore."""
    for key, value in values.items():
        if isinstance(value, dict):
            yield from () if key in ("cumulant", "history", "locked") else _columns(value, length, f"{prefix}{key}_")
        elif key == "because":
            yield prefix + key, " ".join(value)
        elif not isinstance(value, list):
            yield from [] if value is None and not prefix else [(prefix + key, value)]
        elif len(value) == length and key not in _NOT_BY_FREQUENCY and not isinstance(value[0], dict):
            yield prefix + key, value


def _as_csv(document: Document) -> bytes:
    """One row per pair and frequency; in a comparison, per group too. Each condition adds columns."""
    tables = []
    apart = {(p["x"], p["y"], each["name"]): p for each in document.get("conditions", ()) for p in each["pairs"]}
    for pair in document["pairs"]:
        shared = {"x": pair["x"], "y": pair["y"], "frequency_hz": pair["frequencies"]}
        shared |= dict(_columns(pair, len(pair["frequencies"])))
        if "groups" in pair:  # each group has a χ² of its own too
            shared = {key.replace("chi_square", "between_chi_square"): value for key, value in shared.items()}
        shared |= {"source": document["source"]} if "source" in document else {}
        for name in (each["name"] for each in document.get("conditions", ())):
            if len((own := apart.get((pair["x"], pair["y"], name), {})).get("coherence", ())) == len(
                pair["frequencies"]
            ):
                shared |= {f"{key}_in_{printable(name)}": own[key] for key in ("coherence", "limit")}
        tables += [dict(_columns(group, len(pair["frequencies"]))) | shared for group in pair.get("groups", [{}])]
    headings = list(dict.fromkeys(["x", "y", "frequency_hz", *(key for table in tables for key in table)]))
    # Scripts count columns, so one that a release adds goes after all others.
    headings.append("rtcoh_version")
    for table in tables:
        table["rtcoh_version"] = version_of(document)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(headings)
    for table in tables:
        cells = [table.get(key) for key in headings]
        columns = [
            cell
            if isinstance(cell, list)
            else [spreadsheet_text(cell) if isinstance(cell, str) else cell] * len(table["frequency_hz"])
            for cell in cells
        ]
        writer.writerows(zip(*columns, strict=True))
    return text.getvalue().encode()


def _for_matlab(value: Any) -> Any:
    if isinstance(value, dict):
        # Keys that users named, such as channels, need not be MATLAB identifiers.
        if all(key.isascii() and key.isidentifier() and key[0] != "_" and len(key) < 64 for key in value) and value:
            return {key: _for_matlab(item) for key, item in value.items()}
        value = [{"name": key, "value": item} for key, item in value.items()]
    if not isinstance(value, list):
        return np.nan if value is None else float(value) if type(value) is int else value
    if all(item is None or isinstance(item, int | float) for item in value):
        return np.array(value, float)
    cells = np.empty(len(value), object)
    for at, item in enumerate(value):
        cells[at] = _for_matlab(item)
    return cells


def _as_mat(document: Document) -> bytes:
    from scipy.io import savemat

    file: Any = io.BytesIO()
    savemat(file, _for_matlab(document), long_field_names=True, do_compression=True)
    return _MAT_HEADER.ljust(116) + bytes(file.getvalue())[116:]
