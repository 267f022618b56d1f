"""Where recordings go: their names, their folders, and the room there."""

import os
import shutil
from collections.abc import Collection, Sequence
from functools import lru_cache
from itertools import count
from pathlib import Path

import numpy as np

from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.transit import legacy
from rtcoh.protocol.tables.bench import Bench
from rtcoh.recording.names import CALIBRATION_TASK as CALIBRATION_TASK
from rtcoh.recording.names import RunLabels, ids_in_recording
from rtcoh.streams import Stream

_SHORT_SPACE_S = 1800.0


def _labels(bench: Bench, ignored: Collection[Path] = ()) -> RunLabels:
    """Return the labels for the IDs of `bench`, given the recordings in its folder but for the `ignored` ones."""
    folder = folder_of(bench)
    try:
        return _labels_in(folder, folder.stat().st_mtime_ns, bench, frozenset(ignored))
    except (OSError, ValueError):
        return RunLabels.among(bench, (), ids_in_recording)


@lru_cache(maxsize=1)
def _labels_in(folder: Path, changed_ns: int, bench: Bench, ignored: frozenset[Path]) -> RunLabels:
    """The window asks at each redraw, so the answer is kept until the folder's time `changed_ns` moves."""
    return RunLabels.among(bench, {*folder.glob("sub-*.xdf")} - ignored, ids_in_recording)


def visit_name(bench: Bench, ignored: Collection[Path] = ()) -> str:
    """Return how the names of all of a visit's files begin. `ignored` are files that are about to be renamed."""
    return _labels(bench, ignored).visit_name()


def is_calibration(path: Path) -> bool:
    return f"_task-{CALIBRATION_TASK}_" in path.name


def folder_of(bench: Bench) -> Path:
    return Path(os.path.expanduser(bench.folder)).absolute()  # noqa: PTH111 (never raises)


def _path(bench: Bench, run: int) -> Path:
    return folder_of(bench) / f"{_labels(bench).run_name(run)}.xdf"


def next_run(bench: Bench, elsewhere: Collection[Path] = ()) -> int:
    """Return the first number from `bench.run` on that no recording has yet, in its folder or `elsewhere`."""
    taken = {path.name for path in elsewhere}

    def is_free(path: Path) -> bool:
        return path.name not in taken and not os.path.exists(path)  # noqa: PTH110 (never raises)

    return next(run for run in count(bench.run) if is_free(_path(bench, run)))


def next_path(bench: Bench, elsewhere: Collection[Path] = ()) -> Path:
    """Return the path of the next run."""
    return _path(bench, next_run(bench, elsewhere))


def free_bytes(folder: Path) -> int | None:
    try:
        return shutil.disk_usage(folder).free
    except OSError:
        return None


def bytes_per_second(streams: Sequence[Stream]) -> float:
    return sum(s.rate_hz * (9 + np.dtype(s.dtype).itemsize * len(s.channels)) for s in streams)


def space_warning(folder: Path, streams: Sequence[Stream], wanted_s: float | None) -> Finding | None:
    """For less than twice the task's length, or than half an hour."""
    free, rate = free_bytes(folder), bytes_per_second(streams)
    if free is None or free > rate * (2 * wanted_s if wanted_s else _SHORT_SPACE_S):
        return None
    return legacy(
        "disk", f"{folder.absolute()} has room for only {free / rate / 60:.1f} min of recording. Free some space."
    )
