"""One subject on one day. It is written down at each change, so that it can be resumed after a crash."""

import json
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path

from rtcoh.basics.home import home_folder
from rtcoh.basics.side_files import read_json
from rtcoh.basics.system import replace_file
from rtcoh.diagnostics.catalogue.live import NAMESAKE
from rtcoh.diagnostics.catalogue.signals import CALIBRATION_OUTDATED
from rtcoh.diagnostics.finding import Finding
from rtcoh.errors import InputError
from rtcoh.protocol.kinds import kind_from_name
from rtcoh.protocol.model import Protocol, parse_protocol
from rtcoh.protocol.tables.effort import with_units
from rtcoh.recording.places import folder_of, visit_name
from rtcoh.source.decisions import Decisions, decisions_path_of

VERSION = 1
"""The version of the stored visit's format."""
_RESUMABLE_FOR_S = 12 * 3600.0


@dataclass(frozen=True)
class Visit:
    """One subject on one day: the protocol with their name and calibration, and the files recorded so far."""

    protocol: Protocol
    calibrated_at: Mapping[str, float] = field(default_factory=dict)
    """By channel: `time.time()` when its MVC was measured. An MVC that was typed, or came from a file, has none."""
    files: tuple[Path, ...] = ()
    """The runs, and the raw efforts of the calibrations."""
    calibrated_with: Mapping[str, str] = field(default_factory=dict)
    """By channel: the settings that the size of its MVC depends on, as they were when it was set."""

    @classmethod
    def of_next_subject(cls, old: Protocol, new: Protocol) -> "Visit":
        """Return a new visit with the protocol `new`, less what that has inherited from the subject of `old`.

        Of the MVCs and bad channels, it keeps only those that were entered together with the new name.
        """
        typed_mvc = {name: mvc for name, mvc in new.effort.mvc.items() if mvc not in old.effort.mvc.values()}
        newly_bad = [name for name in new.channels.bad if name not in old.channels.bad]
        protocol = new.for_study().changed(
            bench=new.bench.model_dump(include={"subject", "visit"}),
            effort=with_units({"mvc": typed_mvc}, new.effort.mvc_unit),
            channels={"bad": newly_bad},
        )
        return cls(old.for_study()).with_protocol(protocol)

    def save(self) -> None:
        """Store the visit in rtcoh's own folder, in place of the last one.

        The recordings hold all that matters, so a failure to write is ignored.
        """
        with_full_folder = self.protocol.changed(bench={"folder": str(folder_of(self.protocol.bench))})
        values = {
            "format": "rtcoh-visit",
            "version": VERSION,
            "kept_at": time.time(),
            "protocol": with_full_folder.to_dict(),
            "calibrated_with": self.calibrated_with,
            "calibrated_at": self.calibrated_at,
            "files": [str(path) for path in self.files],
        }
        with suppress(OSError):
            home_folder().mkdir(parents=True, exist_ok=True)
            # Written under another name first, so that a crash leaves the old file whole.
            part = home_folder() / "visit.part"
            part.write_text(json.dumps(values), encoding="utf-8")
            replace_file(part, home_folder() / "visit.json")

    @classmethod
    def load_last(cls) -> "Visit | None":
        """Return the stored visit, if it is under twelve hours old and got as far as a calibration or a run."""
        with suppress(OSError, ValueError, KeyError, TypeError):
            values = read_json(home_folder() / "visit.json", "a visit")
            if values["version"] <= VERSION and time.time() - values["kept_at"] < _RESUMABLE_FOR_S:
                files = tuple(path for path in map(Path, values["files"]) if path.exists())
                protocol = parse_protocol(values["protocol"], "The visit")
                visit = cls(protocol, values["calibrated_at"], files, values.get("calibrated_with", {}))
                return visit if files or visit.calibrated_at else None
        return None

    def with_protocol(self, protocol: Protocol) -> "Visit":
        """Return a copy with another protocol.

        An unchanged MVC keeps the record of when it was measured, and with which filters and scale.
        """
        old_mvc = self.protocol.effort.mvc
        times = {}
        settings = {}
        for name, mvc in protocol.effort.mvc.items():
            if mvc != old_mvc.get(name):
                settings[name] = _amplitude_settings(protocol, name)
                continue
            settings[name] = self.calibrated_with.get(name, _amplitude_settings(self.protocol, name))
            if name in self.calibrated_at:
                times[name] = self.calibrated_at[name]
        return replace(self, protocol=protocol, calibrated_at=times, calibrated_with=settings)

    def with_calibration_now(self, channels: Iterable[str]) -> "Visit":
        """Return a copy in which these channels were calibrated now."""
        return replace(self, calibrated_at={**self.calibrated_at, **dict.fromkeys(channels, time.time())})

    @cached_property
    def outdated(self) -> list[Finding]:
        """A warning, if the filters or the scale of any channel have changed since its MVC was set."""
        channels = [
            name
            for name, settings in self.calibrated_with.items()
            if settings != _amplitude_settings(self.protocol, name)
        ]
        return [CALIBRATION_OUTDATED.warn(channels)] if channels else []

    def namesake_warnings(self) -> list[Finding]:
        """Return a warning if the folder has files with this subject's and visit's name that are not this visit's."""
        name = visit_name(self.protocol.bench)
        with suppress(OSError):
            in_folder = {path.name for path in folder_of(self.protocol.bench).glob(f"{name}_task-*.xdf")}
            if in_folder - {path.name for path in self.files}:  # by name, because a run may have moved
                return [NAMESAKE.warn(visit_name=name)]
        return []

    def rename_files(self, protocol: Protocol) -> "Visit":
        """Rename the visit's files after the subject and visit of `protocol`, and return the corrected visit.

        This is for a mistyped name. A recording is never rewritten, so the right name goes into the file beside it that
        holds its exclusions and corrections. Raises InputError if a new name is taken, or a file cannot be renamed.
        """
        old_name = visit_name(self.protocol.bench)
        new_name = visit_name(protocol.bench, ignored=self.files)
        moves = {
            path: path.with_name(new_name + path.name.removeprefix(old_name))
            for path in self.files
            if path.name.startswith(old_name + "_")
        }
        # Windows and macOS take sub-ab and sub-AB for one file.
        taken = [target for path, target in moves.items() if target.exists() and not target.samefile(path)]
        if taken:
            raise InputError(f"{taken[0]} exists already, so that name is another subject's or another visit's.")
        try:
            for path, target in moves.items():
                names = protocol.bench.model_dump(include={"subject", "visit"})
                Decisions.load_beside(path).changed("bench", **names).save_beside(path)
                replace_file(decisions_path_of(path), decisions_path_of(target))
                replace_file(path, target)
        except OSError as error:
            raise InputError(f"Cannot rename {error.filename}: {error.strerror}. Close what has it open.") from None
        return replace(self.with_protocol(protocol), files=tuple(moves.get(path, path) for path in self.files))


def _amplitude_settings(protocol: Protocol, channel: str) -> str:
    """Return, as text to store and compare, the filters and scales that a channel's amplitude depends on."""

    def matches(pattern: str) -> bool:
        return fnmatchcase(channel.casefold(), pattern.casefold())

    is_force = any(map(matches, protocol.channels.force)) or kind_from_name(channel) == "force"
    filters = [] if is_force else [protocol.emg.high_pass_hz, protocol.emg.low_pass_hz, protocol.emg.order]
    scales = [scale for pattern, scale in protocol.channels.scales.items() if matches(pattern)]
    return str([*filters, *scales])
