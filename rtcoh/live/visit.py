"""One subject on one day. It is written down at each change, so that it can be resumed after a crash."""

import json
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from rtcoh.errors import InputError
from rtcoh.protocol.model import Protocol, parse_protocol
from rtcoh.recording.places import home_folder, run_name
from rtcoh.source.decisions import Decisions, beside

VERSION = 1
_LONGEST_S = 12 * 3600.0


@dataclass(frozen=True)
class Visit:
    """`protocol` has the subject and the calibration. Times are those of `time.time()`."""

    protocol: Protocol
    calibrated_at: Mapping[str, float] = field(default_factory=dict)
    """By channel. An MVC that came with the protocol has none."""
    files: tuple[Path, ...] = ()
    """The runs, and the raw efforts of the calibrations."""

    def keep(self) -> None:
        """The recordings hold all that matters, so a failure here stops nothing."""
        values = {
            "format": "rtcoh-visit",
            "version": VERSION,
            "kept_at": time.time(),
            "protocol": self.protocol.to_dict(),
        }
        values |= {"calibrated_at": self.calibrated_at, "files": [*map(str, self.files)]}
        with suppress(OSError):
            home_folder().mkdir(parents=True, exist_ok=True)
            (part := home_folder() / "visit.part").write_text(json.dumps(values), encoding="utf-8")
            part.replace(home_folder() / "visit.json")

    @classmethod
    def last(cls) -> "Visit | None":
        """Of the last twelve hours, if it got as far as a calibration or a run."""
        with suppress(OSError, ValueError, KeyError, TypeError):
            values = json.loads((home_folder() / "visit.json").read_bytes())
            if values["version"] <= VERSION and time.time() - values["kept_at"] < _LONGEST_S:
                files = tuple(path for path in map(Path, values["files"]) if path.exists())
                visit = cls(parse_protocol(values["protocol"], "The visit"), values["calibrated_at"], files)
                return visit if files or visit.calibrated_at else None
        return None

    def with_protocol(self, protocol: Protocol) -> "Visit":
        old, now_s = self.protocol.effort.mvc, time.time()
        times = {name: now_s for name, mvc in protocol.effort.mvc.items() if mvc != old.get(name)}
        times |= {
            name: at for name, at in self.calibrated_at.items() if name not in times and name in protocol.effort.mvc
        }
        return replace(self, protocol=protocol, calibrated_at=times)

    def corrected(self, protocol: Protocol) -> "Visit":
        """For a mistyped subject or visit. Its files get the right names, and the right subject beside them."""
        old, new = (run_name(each.bench, 0).partition("_task-")[0] for each in (self.protocol, protocol))
        moves = {
            path: path.with_name(new + path.name.removeprefix(old))
            for path in self.files
            if path.name.startswith(old + "_")
        }
        if taken := [target for path, target in moves.items() if target != path and target.exists()]:
            raise InputError(f"{taken[0]} exists already, so that name is another subject's or another visit's.")
        try:
            for path, target in moves.items():
                names = protocol.bench.model_dump(include={"subject", "visit"})
                Decisions.of(path).changed("bench", **names).keep(path)
                beside(path).replace(beside(target))
                path.replace(target)
        except OSError as error:
            raise InputError(f"Cannot rename {error.filename}: {error.strerror}. Close what has it open.") from None
        return replace(self.with_protocol(protocol), files=tuple(moves.get(path, path) for path in self.files))
