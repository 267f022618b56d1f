"""The names of a run's files, such as sub-07_ses-2_task-hold_run-01.

An *ID* is what the user has typed for a subject, visit or task. Its *label* is the letters and digits that stand for it
in a file's name. No two IDs share a label within a folder.
"""

import html
import json
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from rtcoh.basics.labels import DEFAULT_LABELS, ENTITIES, choose_label, stands_for, unique_label
from rtcoh.basics.side_files import DECISIONS_SUFFIX, SMALL_BYTES, read_json
from rtcoh.protocol.tables.bench import Bench

CALIBRATION_TASK = "calibration"
BIDS_IDS_KEY = "rtcohIdentifiers"
"""The key of a BIDS sidecar under which an export keeps the whole IDs."""

IdReader = Callable[[Path], Mapping[str, object]]
"""Gives the IDs that a file states, by the keys of `ENTITIES`."""

_STORED_PROTOCOL = re.compile(rb"<protocol>([^<]*)</protocol>")


@dataclass(frozen=True)
class RunLabels:
    """The labels in a run's name. That of the visit may be empty."""

    subject: str
    visit: str
    task: str

    @classmethod
    def among(cls, bench: Bench, files: Iterable[Path], ids_in: IdReader) -> "RunLabels":
        """Return the letters and digits that stand for the subject, visit and task of `bench` in a file's name.

        They are chosen so that none of the existing `files` uses them for another subject, visit or task. `ids_in`
        reads from such a file those three IDs as the user typed them.
        """
        files = sorted(files)
        labels = {"subject": DEFAULT_LABELS["subject"], "visit": "", "task": DEFAULT_LABELS["task"]}
        for field in ENTITIES:
            identifier = getattr(bench, field).strip()
            if identifier:
                users = _files_by_label(files, field)
                labels[field] = choose_label(identifier, users, partial(_owner_of_label, users, field, ids_in))
        # Another task whose label comes out as that of a calibration would pass for one.
        if labels["task"] == CALIBRATION_TASK and bench.task.strip() != CALIBRATION_TASK:
            labels["task"] = unique_label(bench.task)
        return cls(**labels)

    def visit_name(self) -> str:
        """Return how the names of all of the visit's files begin, such as "sub-07_ses-2"."""
        return f"sub-{self.subject}_ses-{self.visit}" if self.visit else f"sub-{self.subject}"

    def run_name(self, run: int) -> str:
        """Return the name of a run's file without its suffix: subject, visit, task and run as BIDS writes them."""
        return f"{self.visit_name()}_task-{self.task}_run-{run:02d}"


def _files_by_label(files: Iterable[Path], field: str) -> dict[str, list[Path]]:
    """Group the files by the label that their names have for `field`, which is "subject", "visit" or "task"."""
    pattern = re.compile(rf"(?:^|_){ENTITIES[field]}-([A-Za-z0-9]+)_")
    users: dict[str, list[Path]] = {}
    for path in files:
        match = pattern.search(path.name)
        if match:
            users.setdefault(match[1], []).append(path)
    return users


def _owner_of_label(users: Mapping[str, list[Path]], field: str, ids_in: IdReader, label: str) -> str | None:
    """Return the ID, as the user typed it, that `label` stands for in existing file names, or None if unknown.

    `field` is "subject", "visit" or "task", `users` has the files by their label for it, and `ids_in` reads a file's
    IDs. The first file that states an ID which fits the label decides.
    """
    for path in users[label]:
        identifier = ids_in(path).get(field)
        if isinstance(identifier, str) and stands_for(label, identifier, field):
            return identifier.strip() or label
    return None


def ids_in_recording(path: Path) -> Mapping[str, object]:
    """Return the `bench` settings in the header of an rtcoh recording, with the IDs "subject", "visit" and "task".

    Corrections that are saved beside the recording are applied. A file that cannot be read gives none, because it must
    not keep another from being recorded.
    """
    ids: dict[str, object] = {}
    with suppress(OSError, ValueError, LookupError, TypeError, RecursionError), path.open("rb") as file:
        # After "XDF:" come a byte that gives the width of the header's length, that length, and the header.
        width = file.read(5)[4]
        length = int.from_bytes(file.read(width), "little")
        stored = _STORED_PROTOCOL.search(file.read(min(length, SMALL_BYTES)))
        if stored:
            ids |= json.loads(html.unescape(stored[1].decode()))["bench"]
    with suppress(ValueError, LookupError, TypeError):
        ids |= read_json(path.with_name(path.name + DECISIONS_SUFFIX), "a decisions file")["changes"]["bench"]
    return ids


def ids_in_bids(path: Path) -> Mapping[str, object]:
    """Return the subject, visit and task IDs, as typed, that an export kept in the BIDS sidecar of `path`.

    The mapping is empty if there are none. Raise InputError if the sidecar is damaged.
    """
    sidecar = path.with_suffix(".json")
    ids = read_json(sidecar, "a BIDS sidecar").get(BIDS_IDS_KEY) if sidecar.is_file() else None
    return ids if isinstance(ids, dict) else {}
