"""Sorts the files of a folder into records and others. Each other one is named, unless it belongs to a record."""

import json
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from rtcoh.basics.side_files import DECISIONS_SUFFIX
from rtcoh.errors import InputError
from rtcoh.groups.participants import separator_of
from rtcoh.recording.places import is_calibration
from rtcoh.results.document import Document, read_document, was_printed
from rtcoh.results.saving import is_output
from rtcoh.source.companions import companions_of
from rtcoh.source.decisions import Decisions, decisions_path_of

_RECORDING_SUFFIXES = (
    *(".xdf", ".edf", ".bdf", ".smr", ".smrx", ".mat", ".csv", ".tsv", ".fif", ".vhdr", ".acq", ".c3d"),
    *(".set", ".gdf", ".cnt", ".otb+", ".otb4", ".poly5", ".tdms", ".hea"),
)
_SYSTEM_FILE = re.compile(r"(?i)\._.*|\.DS_Store|Thumbs\.db|desktop\.ini")
_BIDS_SIDECAR = re.compile(
    r"sub-.*_(channels|events|electrodes|coordsystem|scans|sessions)\.(tsv|json)|dataset_description\.json"
)
_BIDS_DATA = re.compile(r"sub-.*_(eeg|emg|meg|ieeg)")
_MTIME_RESOLUTION_S = 2.0
"""Some disks keep a file's time only to this, so a copy may seem that much newer."""
_UNKNOWN_TYPE = (
    'Of a type that is not taken from a folder. To use a recording, give its name, or a pattern such as "*.txt".'
)
_SOURCE_IN_HEAD = re.compile(rb'\{"format": "rtcoh-result", (?:"\w+": [\w."+]+, )*?"source": ("(?:[^"\\]|\\.)*")')
"""A result as rtcoh writes it begins with its format and versions, and then its source as a JSON string."""


def records_in(folder: Path) -> tuple[list[Path], dict[Path, str]]:
    """Return the recordings and results in `folder` and below it, and the reason for each file that is not used.

    In neither are the further files of a recording (such as its markers and saved decisions), rtcoh's other outputs and
    the system's own files. Of a recording and a result with the same name, the result is returned, unless the
    decisions about the recording have changed since.
    """
    unused: dict[Path, str] = {}
    files = sorted(_walk(folder, unused))
    companions = {companion for path in files for companion in (*companions_of(path), decisions_path_of(path))}
    records = []
    for path in files:
        if path in companions or _BIDS_SIDECAR.fullmatch(path.name):
            continue
        if is_json(path) and (is_output(path, "result") or was_printed(path)):
            records.append(path)
        elif not (is_output(path) or _is_figure(path)):
            reason = _why_no_recording(path)
            if reason:
                unused[path] = reason
            else:
                records.append(path)
    for path in records:
        if _BIDS_DATA.fullmatch(path.stem):  # the JSON file of the same name is its sidecar
            unused.pop(path.with_suffix(".json"), None)
    for path in filter(is_calibration, records):
        unused[path] = "A calibration, and no run."
    runs = [path for path in records if path not in unused]
    used = _without_duplicates(runs, unused)
    return used, dict(sorted(unused.items()))


def _walk(folder: Path, unused: dict[Path, str]) -> Iterator[Path]:
    """Yield the ordinary files in `folder` and below it.

    Hidden files, links to folders and whatever cannot be read are skipped, and added to `unused` with the reason.
    """
    try:
        paths = list(folder.iterdir())
    except OSError as error:
        unused[folder] = f"Cannot be read: {error.strerror}."
        return
    for path in paths:
        if _SYSTEM_FILE.fullmatch(path.name):
            continue
        if path.name.startswith("."):
            unused[path] = "Hidden. To use it, give its name."
        elif os.path.isfile(path):  # noqa: PTH113 (never raises)
            yield path
        elif not os.path.isdir(path):  # noqa: PTH112 (never raises)
            unused[path] = "A broken link, or no file that can be read."
        elif path.is_symlink():
            unused[path] = "A link to another folder. To use it, give its name."
        else:
            yield from _walk(path, unused)


def is_json(path: Path) -> bool:
    """Return whether a path ends in .json, in any case."""
    return path.suffix.lower() == ".json"


def _is_figure(path: Path) -> bool:
    """Return whether a file is a figure that rtcoh has exported: an SVG or PDF in a folder that ends in "_figures"."""
    return path.parent.name.endswith("_figures") and path.suffix in (".svg", ".pdf")


def _why_no_recording(path: Path) -> str | None:
    """Return why this file is not taken for a recording, or None if it is."""
    if path.name.endswith(DECISIONS_SUFFIX):
        return "Decisions whose recording is not beside them. If that was renamed, rename them too."
    if is_json(path):
        return "No result as rtcoh writes it. If it is one, give its name."
    if separator_of(path):
        return "A participants table. To use it, give it in place of the folder."
    return None if path.suffix.lower() in _RECORDING_SUFFIXES else _UNKNOWN_TYPE


def _without_duplicates(records: Sequence[Path], unused: dict[Path, str]) -> list[Path]:
    """Return the files of `records`, with only one of each stored result and recording that share a name.

    The result is kept, unless the exclusions or other decisions saved beside the recording have changed since. If the
    result may not be of that recording as it is now, the recording is added to `unused` with the reason.
    """
    namesakes: dict[Path, list[Path]] = {}
    for path in records:
        if not is_json(path):
            namesakes.setdefault(path.with_suffix(""), []).append(path)
    duplicates = set()
    for result in filter(is_json, records):
        recordings = namesakes.get(result.with_suffix(""), [])
        if not recordings:
            continue
        # A damaged result must not choose among namesakes, so then it is read whole.
        source = _source_of(result, trust_head=len(recordings) == 1)
        if len(recordings) > 1:
            recordings = [path for path in recordings if path.suffix == source.suffix]
        for recording in recordings:
            if decisions_path_of(recording).exists() and _is_stale(result):
                duplicates.add(result)
                continue
            duplicates.add(recording)
            mismatch = _why_not_its_result(recording, result, source)
            if mismatch:
                unused[recording] = f"{result.name} is used in its place, but {mismatch}. To use it, move that away."
    return [path for path in records if path not in duplicates]


def _source_of(result: Path, *, trust_head: bool) -> Path:
    """Return the recording that the JSON file `result` says it was made from, or its own path if it cannot be read.

    With `trust_head`, a name in the file's first bytes will do, and the rest is not checked.
    """
    source = _source_in_head(result) if trust_head else None
    try:
        source = source or str(read_document(result, "result").get("source"))
    except InputError:
        return result
    return Path(source.partition("?")[0])  # a reader's options follow the question mark


def _source_in_head(result: Path) -> str | None:
    """Return the source that a result's first bytes name, or None if they are not as rtcoh writes them.

    This spares parsing a large file, which will be parsed again when it is pooled.
    """
    with suppress(OSError, ValueError), result.open("rb") as file:
        match = _SOURCE_IN_HEAD.match(file.read(4096))
        if match:
            return str(json.loads(match[1]))
    return None


def _why_not_its_result(recording: Path, result: Path, source: Path) -> str | None:
    """Return why the file `result` may not be of the `recording` as it is now, or None if there is no doubt.

    `source` is the file that the result says it was made from. The reason is "is older" or "was made from ...".
    """
    if source.name not in (recording.name, result.name):  # a printed result names no source
        return f"was made from {source.name}"
    if recording.stat().st_mtime > result.stat().st_mtime + _MTIME_RESOLUTION_S:
        return "is older"
    return None


def check_decisions(path: Path, document: Document) -> None:
    """Raise `InputError` if a stored result was made with other decisions than are now saved beside its recording.

    Decisions are later changes to a recording's protocol, such as exclusions and rejected trials. `document` is the
    parsed result file at `path`. Only a recording in the same folder is looked at.
    """
    recording = path.parent / Path(str(document.get("source"))).name
    if os.path.isfile(recording) and Decisions.load_beside(recording).changes != document.get("decisions", {}):  # noqa: PTH113
        raise InputError(f"The decisions about {recording.name} have changed since it was made. Analyse that anew.")


def _is_stale(result: Path) -> bool:
    """Return whether a result file cannot be read, or the decisions saved beside its recording have changed since."""
    try:
        check_decisions(result, read_document(result, "result"))
    except InputError:
        return True
    return False
