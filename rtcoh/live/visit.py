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
from rtcoh.basics.text import listing
from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.transit import legacy
from rtcoh.errors import InputError
from rtcoh.protocol.kinds import kind_from_name
from rtcoh.protocol.model import Protocol, parse_protocol
from rtcoh.recording.places import folder_of, visit_name
from rtcoh.source.decisions import Decisions, beside

VERSION = 1
_LONGEST_S = 12 * 3600.0


@dataclass(frozen=True)
class Visit:
    """`protocol` has the subject and the calibration. Times are those of `time.time()`."""

    protocol: Protocol
    calibrated_at: Mapping[str, float] = field(default_factory=dict)
    """By channel. An MVC that was typed, or came from a file, has none."""
    files: tuple[Path, ...] = ()
    """The runs, and the raw efforts of the calibrations."""
    calibrated_with: Mapping[str, str] = field(default_factory=dict)
    """By channel: the settings that the size of its MVC depends on."""

    def keep(self) -> None:
        """The recordings hold all that matters, so a failure here stops nothing."""
        values = {
            "format": "rtcoh-visit",
            "version": VERSION,
            "kept_at": time.time(),
            "protocol": self.protocol.changed(bench={"folder": str(folder_of(self.protocol.bench))}).to_dict(),
            "calibrated_with": self.calibrated_with,
        }
        values |= {"calibrated_at": self.calibrated_at, "files": [*map(str, self.files)]}
        with suppress(OSError):
            home_folder().mkdir(parents=True, exist_ok=True)
            (part := home_folder() / "visit.part").write_text(json.dumps(values), encoding="utf-8")
            replace_file(part, home_folder() / "visit.json")

    @classmethod
    def last(cls) -> "Visit | None":
        """Of the last twelve hours, if it got as far as a calibration or a run."""
        with suppress(OSError, ValueError, KeyError, TypeError):
            values = read_json(home_folder() / "visit.json", "a visit")
            if values["version"] <= VERSION and time.time() - values["kept_at"] < _LONGEST_S:
                files = tuple(path for path in map(Path, values["files"]) if path.exists())
                protocol = parse_protocol(values["protocol"], "The visit")
                visit = cls(protocol, values["calibrated_at"], files, values.get("calibrated_with", {}))
                return visit if files or visit.calibrated_at else None
        return None

    def with_protocol(self, protocol: Protocol) -> "Visit":
        old = self.protocol.effort.mvc
        same = {name for name, mvc in protocol.effort.mvc.items() if mvc == old.get(name)}
        times = {name: at for name, at in self.calibrated_at.items() if name in same}
        settings = {name: _size_settings(protocol, name) for name in protocol.effort.mvc}
        settings |= {name: self.calibrated_with.get(name, _size_settings(self.protocol, name)) for name in same}
        return replace(self, protocol=protocol, calibrated_at=times, calibrated_with=settings)

    def calibrated(self, channels: Iterable[str]) -> "Visit":
        """Just now."""
        return replace(self, calibrated_at={**self.calibrated_at, **dict.fromkeys(channels, time.time())})

    @cached_property
    def outdated(self) -> list[Finding]:
        names = tuple(n for n, then in self.calibrated_with.items() if then != _size_settings(self.protocol, n))
        message = f"The EMG's filters or scale have changed since the MVC of {listing(names)}. Calibrate again."
        return [legacy("calibration", message, names)] if names else []

    def namesakes(self) -> list[Finding]:
        """For files of this subject's name that are not this visit's."""
        name = visit_name(self.protocol.bench)
        with suppress(OSError):
            in_folder = {path.name for path in folder_of(self.protocol.bench).glob(f"{name}_task-*.xdf")}
            if in_folder - {path.name for path in self.files}:  # by name, because a run may have moved
                message = (
                    f"The folder has earlier files of {name}. For another person or day, change the subject or visit."
                )
                return [legacy("namesake", message)]
        return []

    def corrected(self, protocol: Protocol) -> "Visit":
        """For a mistyped subject or visit. Its files get the right names, and the right subject beside them."""
        old, new = visit_name(self.protocol.bench), visit_name(protocol.bench, ignored=self.files)
        moves = {
            path: path.with_name(new + path.name.removeprefix(old))
            for path in self.files
            if path.name.startswith(old + "_")
        }
        # Windows and macOS take sub-ab and sub-AB for one file.
        if taken := [target for path, target in moves.items() if target.exists() and not target.samefile(path)]:
            raise InputError(f"{taken[0]} exists already, so that name is another subject's or another visit's.")
        try:
            for path, target in moves.items():
                names = protocol.bench.model_dump(include={"subject", "visit"})
                Decisions.of(path).changed("bench", **names).keep(path)
                replace_file(beside(path), beside(target))
                replace_file(path, target)
        except OSError as error:
            raise InputError(f"Cannot rename {error.filename}: {error.strerror}. Close what has it open.") from None
        return replace(self.with_protocol(protocol), files=tuple(moves.get(path, path) for path in self.files))


def _size_settings(protocol: Protocol, channel: str) -> str:
    def meant(pattern: str) -> bool:
        return fnmatchcase(channel.casefold(), pattern.casefold())

    is_force = any(map(meant, protocol.channels.force)) or kind_from_name(channel) == "force"
    filters = [] if is_force else [protocol.emg.high_pass_hz, protocol.emg.low_pass_hz, protocol.emg.order]
    return str([*filters, *(scale for pattern, scale in protocol.channels.scales.items() if meant(pattern))])
