"""What was decided about a recording afterwards. It is kept in a file beside it, and the recording never changes."""

import json
import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from rtcoh.basics.side_files import DECISIONS_SUFFIX, read_json
from rtcoh.basics.system import replace_file
from rtcoh.basics.text import listing
from rtcoh.diagnostics.catalogue.files import (
    DECISIONS_HONOURED,
    DECISIONS_KNOWN_BY_SIZE,
    DECISIONS_NOTE,
    DECISIONS_NOTE_ON_TRIAL,
    DECISIONS_OVERRULED,
)
from rtcoh.diagnostics.finding import Finding, merged
from rtcoh.errors import InputError, RunError
from rtcoh.protocol.combining import differences
from rtcoh.protocol.model import Protocol, parse_protocol
from rtcoh.source.companions import files_of
from rtcoh.source.fingerprint import fingerprint_of

VERSION = 2
"""The version of the decisions file. Version 1 knew its recording by size, and version 2 by a fingerprint."""
_FORMAT = "rtcoh-decisions"
_TOPICS = {
    "task.rejected": "rejected trials",
    "gate.exclude": "excluded intervals",
    "bench": "the subject's name",
    "effort": "the calibration",
    "eeg": "filters",
    "emg": "filters",
}
"""What a warning calls a change to a key or a table of the protocol."""


@dataclass(frozen=True)
class Note:
    """An operator's remark, on a trial or on the whole run."""

    text: str
    trial: int | None = None
    """The trial's number, from 1. None for the whole run."""


@dataclass(frozen=True)
class Decisions:
    """Changes of the protocol and notes that were made after a recording, and that every analysis of it follows."""

    changes: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """Keys of the protocol, by table, that go before the recording's own."""
    notes: tuple[Note, ...] = ()
    rate_hz: float | str | None = None
    """The sampling rate of a file that states none. Text gives one for each stream, as STREAM=HZ;STREAM=HZ."""
    known_by_size: bool = field(default=False, compare=False)
    """Whether they come from a file of version 1, which has no fingerprint of its recording."""

    @classmethod
    def load_beside(cls, recording: Path) -> "Decisions":
        """Read the exclusions, rejections, other changes and notes that are saved in a file beside a `recording`.

        Without such a file, they are empty. Raises InputError if it is damaged, or was made for another recording.
        """
        path = decisions_path_of(recording)
        if not (os.path.exists(path) and os.path.exists(recording)):  # noqa: PTH110 (never raises)
            return cls()
        try:
            values = read_json(path, "a decisions file")
            decisions = _parse(values, path)
            _check_recording(values, recording)
        except InputError as error:
            raise InputError(error.text + " To analyse without its decisions, move it away.") from None
        return decisions

    def save_beside(self, recording: Path) -> None:
        """Write these decisions to the file beside the `recording`, with a digest that identifies its content.

        An earlier file is replaced. Raises RunError if writing fails.
        """
        path = decisions_path_of(recording)
        part = path.with_suffix(".part")  # written first, so that a crash leaves the old file whole
        try:
            values = {
                "format": _FORMAT,
                "version": VERSION,
                "recording_bytes": recording.stat().st_size,
                "recording_fingerprint": fingerprint_of(recording),
                "rate_hz": self.rate_hz,
                "changes": self.changes,
                "notes": [vars(note) for note in self.notes],
            }
            part.write_text(json.dumps(values, indent=1), encoding="utf-8")
            replace_file(part, path)
        except OSError as error:
            raise RunError(
                f"Cannot keep that in {path}: {error.strerror}. Copy the file to a folder of yours."
            ) from None

    @property
    def rejected(self) -> list[int] | None:
        """The numbers, from 1, of all trials that a review has rejected, or None if it has not decided on any.

        Even an empty list replaces the rejections that the operator made during the recording.
        """
        rejected: list[int] | None = self.changes.get("task", {}).get("rejected")
        return rejected

    def changed(self, table: str, **values: Any) -> "Decisions":
        """Return a copy that also overrides these keys in one `table` of the recording's protocol, such as "task"."""
        keys = {**self.changes.get(table, {}), **values}
        return replace(self, changes={**self.changes, table: keys})

    def applied_to(self, stored: Protocol | None) -> Protocol:
        """Return the protocol `stored` in a recording, or the default one for None, with these changes applied."""
        values = (stored or Protocol()).to_dict()
        for table, keys in self.changes.items():
            own = values.get(table)
            # The conditions are replaced as a whole, or none could ever be removed.
            if isinstance(own, dict) and table != "conditions":
                values[table] = {**own, **keys}
            else:
                values[table] = keys
        return parse_protocol(values, "The decisions beside the recording")

    def findings(self, recording: Path, decided: Protocol, used: Protocol) -> list[Finding]:
        """Return a note on which of the saved exclusions, rejections and other changes an analysis has followed.

        It also repeats the operator's notes. The list has that one note, or none if there is nothing to say.

        Parameters
        ----------
        recording : Path
            The file that these decisions lie beside.
        decided : Protocol
            The recording's protocol with the decisions laid over it.
        used : Protocol
            The protocol of the analysis, whose options may have overruled some of them.
        """
        file = decisions_path_of(recording).name
        honoured, overruled = self._honoured_and_overruled(decided, used)
        findings = []
        if honoured:
            findings.append(DECISIONS_HONOURED.warn(active=False, file=file, topics=honoured))
        if overruled:
            findings.append(DECISIONS_OVERRULED.warn(active=False, file=file, topics=overruled))
        for note in self.notes:
            if note.trial:
                findings.append(DECISIONS_NOTE_ON_TRIAL.warn(active=False, trial=note.trial, text=note.text))
            else:
                findings.append(DECISIONS_NOTE.warn(active=False, text=note.text))
        if findings and self.known_by_size:
            findings.append(DECISIONS_KNOWN_BY_SIZE.warn(active=False, file=file))
        return list(merged(findings))

    def _honoured_and_overruled(self, decided: Protocol, used: Protocol) -> tuple[list[str], list[str]]:
        """Return the topics, such as "rejected trials", of the saved changes that were followed, and of the others.

        `decided` is the recording's protocol with these changes, and `used` is the one that the analysis ran with.
        """
        differing = differences(decided, used)
        honoured: list[str] = []
        overruled: list[str] = []
        for table, keys in self.changes.items():
            for key in keys or [""]:  # an empty table is a decision too, such as to have no conditions
                topic = _TOPICS.get(f"{table}.{key}") or _TOPICS.get(table) or f"the {table}"
                differs = table in differing and (table == "conditions" or key in differing[table])
                topics = overruled if differs else honoured
                if topic not in topics:
                    topics.append(topic)
        return honoured, overruled


def _parse(values: Mapping[str, Any], path: Path) -> Decisions:
    """Return the `Decisions` in `values`, which are the parsed JSON of the decisions file at `path`.

    Raises InputError if the file is of another format or a later version, or if a value has the wrong type.
    """
    version = values.get("version")
    # Types are compared exactly, because a bool would pass for an int.
    if values.get("format") != _FORMAT or (type(version) is int and version > VERSION):
        raise InputError(f"{path} is of a later rtcoh, or of another program. Update rtcoh if it is the former.")
    changes = values.get("changes")
    notes = values.get("notes")
    rate_hz = values.get("rate_hz")
    is_rate = type(rate_hz) in (int, float) and 0 < values["rate_hz"] < sys.float_info.max
    valid = {
        "version": type(version) is int and version >= 1,
        "changes": isinstance(changes, dict) and all(isinstance(table, dict) for table in changes.values()),
        "notes": isinstance(notes, list) and all(map(_is_note, notes)),
        "rate_hz": is_rate or isinstance(rate_hz, str | None),
    }
    damaged = [f"'{key}'" for key, is_valid in valid.items() if not is_valid]
    if damaged:
        raise InputError(f"{path} is damaged in {listing(damaged)}.")
    return Decisions(
        changes=values["changes"],
        notes=tuple(Note(**note) for note in values["notes"]),
        rate_hz=rate_hz,
        known_by_size=version == 1,
    )


def _is_note(note: object) -> bool:
    """Return whether a value from JSON is an operator's note: an object with a "text", and perhaps a "trial"."""
    if not isinstance(note, dict) or note.keys() - {"text", "trial"}:
        return False
    return isinstance(note.get("text"), str) and isinstance(note.get("trial"), int | None)


def _check_recording(values: Mapping[str, Any], recording: Path) -> None:
    """Raise InputError unless the `values` of a decisions file were stored for this `recording`."""
    try:
        if values["version"] == 1:
            is_same = values.get("recording_bytes") == recording.stat().st_size
        else:
            is_same = values.get("recording_fingerprint") == fingerprint_of(recording)
    except OSError as error:
        raise InputError(
            f"Cannot check {decisions_path_of(recording)} against {error.filename}: {error.strerror}."
        ) from None
    if not is_same:
        raise InputError(
            f"{decisions_path_of(recording)} was made for another recording of that name, or before this one changed."
        )


def decisions_path_of(recording: Path) -> Path:
    """Return the path of the file beside a `recording` that holds its exclusions, rejections and notes.

    It need not exist. If the recording has several files, and one of them has such a file, that one is returned.
    """
    own = recording.with_name(recording.name + DECISIONS_SUFFIX)
    if not recording.is_file() or own.exists():
        return own
    of_companions = (path.with_name(path.name + DECISIONS_SUFFIX) for path in files_of(recording))
    return next(filter(Path.exists, of_companions), own)
