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
from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.transit import legacy
from rtcoh.errors import InputError, RunError
from rtcoh.protocol.files import differences
from rtcoh.protocol.model import Protocol, parse_protocol
from rtcoh.source.companions import files_of
from rtcoh.source.fingerprint import fingerprint_of

VERSION = 2
_FORMAT = "rtcoh-decisions"
_IN_WORDS = {
    "task.rejected": "rejected trials",
    "gate.exclude": "excluded stretches",
    "bench": "the subject's name",
    "effort": "the calibration",
    "eeg": "filters",
    "emg": "filters",
}


@dataclass(frozen=True)
class Note:
    """An operator's remark, on a trial or on the whole run."""

    text: str
    trial: int | None = None


@dataclass(frozen=True)
class Decisions:
    """`changes` are keys of the protocol, by table, that go before the recording's own."""

    changes: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    notes: tuple[Note, ...] = ()
    rate_hz: float | str | None = None
    """For a file that states none."""
    known_by_size: bool = field(default=False, compare=False)
    """Whether they come from a file of version 1, which has no fingerprint of its recording."""

    @classmethod
    def of(cls, recording: Path) -> "Decisions":
        """Read the decisions beside a recording, if any. Raise InputError if they are damaged, or another's."""
        path = beside(recording)
        if not (os.path.exists(path) and os.path.exists(recording)):  # noqa: PTH110 (never raises)
            return cls()
        try:
            values = read_json(path, "a decisions file")
            decisions = _parse(values, path)
            _check_recording(values, recording)
        except InputError as error:
            raise InputError(f"{error} To analyse without its decisions, move it away.") from None
        return decisions

    def keep(self, recording: Path) -> None:
        """Store these decisions beside the recording, with its fingerprint."""
        path = beside(recording)
        part = path.with_suffix(".part")
        try:
            head = {
                "format": _FORMAT,
                "version": VERSION,
                "recording_bytes": recording.stat().st_size,
                "recording_fingerprint": fingerprint_of(recording),
            }
            body = {"rate_hz": self.rate_hz, "changes": self.changes, "notes": [vars(each) for each in self.notes]}
            part.write_text(json.dumps(head | body, indent=1), encoding="utf-8")
            replace_file(part, path)
        except OSError as error:
            raise RunError(
                f"Cannot keep that in {path}: {error.strerror}. Copy the file to a folder of yours."
            ) from None

    @property
    def rejected(self) -> list[int] | None:
        """All rejected trials, in place of those that the recording holds."""
        rejected: list[int] | None = self.changes.get("task", {}).get("rejected")
        return rejected

    def changed(self, table: str, **values: Any) -> "Decisions":
        return replace(self, changes={**self.changes, table: {**self.changes.get(table, {}), **values}})

    def laid_over(self, stored: Protocol | None) -> Protocol:
        values = (stored or Protocol()).to_dict()
        for table, keys in self.changes.items():
            own = values.get(table)
            values[table] = {**own, **keys} if isinstance(own, dict) and table != "conditions" else keys
        return parse_protocol(values, "The decisions beside the recording")

    def findings(self, recording: Path, decided: Protocol, used: Protocol) -> list[Finding]:
        """What an analysis with the protocol `used` has honoured, and what its options have overruled."""
        other, honoured, overruled = differences(decided, used), dict[str, None](), dict[str, None]()
        for table, keys in self.changes.items():
            for key in keys or [""]:
                words = _IN_WORDS.get(f"{table}.{key}") or _IN_WORDS.get(table) or f"the {table}"
                differs = table in other and (table == "conditions" or key in other[table])
                (overruled if differs else honoured)[words] = None
        said = [f"Decisions in {beside(recording).name} set {listing(honoured)}."] * bool(honoured)
        said += [f"The options given overrule what {beside(recording).name} says of {listing(overruled)}."] * bool(
            overruled
        )
        said += [f"Note{f' on trial {each.trial}' * bool(each.trial)}: {each.text}" for each in self.notes]
        if said and self.known_by_size:
            said.append("An earlier rtcoh made that file, and knew its recording by size alone.")
        return [legacy("decisions", " ".join(said), active=False)] if said else []


def _parse(values: Mapping[str, Any], path: Path) -> Decisions:
    """Return the decisions among the values of the file at `path`. Raise InputError where a type is wrong."""
    version = values.get("version")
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
    if damaged := [f"'{key}'" for key, is_valid in valid.items() if not is_valid]:
        raise InputError(f"{path} is damaged in {listing(damaged)}.")
    return Decisions(values["changes"], tuple(Note(**note) for note in values["notes"]), rate_hz, version == 1)


def _is_note(note: object) -> bool:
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
        raise InputError(f"Cannot check {beside(recording)} against {error.filename}: {error.strerror}.") from None
    if not is_same:
        raise InputError(
            f"{beside(recording)} was made for another recording of that name, or before this one changed."
        )


def beside(recording: Path) -> Path:
    """Return the path of a recording's decisions file. Any of the recording's files leads to one that exists."""
    own = recording.with_name(recording.name + DECISIONS_SUFFIX)
    if not recording.is_file() or own.exists():
        return own
    of_companions = (path.with_name(path.name + DECISIONS_SUFFIX) for path in files_of(recording))
    return next(filter(Path.exists, of_companions), own)
