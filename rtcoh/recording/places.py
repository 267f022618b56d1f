"""Where recordings go: their names, their folders, and the room there.

A `Bench` is the protocol's table that names the subject, visit, task, run and folder.
"""

import os
import shutil
from collections.abc import Collection, Sequence
from functools import lru_cache
from itertools import count
from pathlib import Path

import numpy as np

from rtcoh.diagnostics.catalogue.live import DISK_NEARLY_FULL
from rtcoh.diagnostics.finding import Finding
from rtcoh.protocol.tables.bench import Bench
from rtcoh.recording.names import CALIBRATION_TASK as CALIBRATION_TASK
from rtcoh.recording.names import RunLabels, ids_in_recording
from rtcoh.streams import Stream

_SHORT_SPACE_S = 1800.0
"""For a run of unknown length, room for less than this is warned of."""
_TIMESTAMP_BYTES = 9
"""In XDF, a byte that gives the timestamp's width, and eight for the timestamp."""


def _labels(bench: Bench, ignored: Collection[Path] = ()) -> RunLabels:
    """Return what stands for the subject, visit and task of `bench` in a file's name.

    No recording in its folder, but for the `ignored` ones, uses those labels for another subject, visit or task.
    """
    folder = folder_of(bench)
    try:
        return _cached_labels(folder, folder.stat().st_mtime_ns, bench, frozenset(ignored))
    except (OSError, ValueError):
        return RunLabels.among(bench, (), ids_in_recording)


@lru_cache(maxsize=1)
def _cached_labels(folder: Path, changed_ns: int, bench: Bench, ignored: frozenset[Path]) -> RunLabels:
    """Return file-name labels for the subject, visit and task of `bench` that clash with no recording in `folder`.

    The `ignored` files do not count. The window asks at each redraw, so the answer is kept until the folder's
    modification time `changed_ns` moves.
    """
    return RunLabels.among(bench, set(folder.glob("sub-*.xdf")) - ignored, ids_in_recording)


def visit_name(bench: Bench, ignored: Collection[Path] = ()) -> str:
    """Return how the names of all files of the visit in `bench` begin, such as "sub-07_ses-2".

    `ignored` are files that are about to be renamed, whose labels do not count as taken.
    """
    return _labels(bench, ignored).visit_name()


def is_calibration(path: Path) -> bool:
    """Return whether a file's name is that of a calibration's recording."""
    return f"_task-{CALIBRATION_TASK}_" in path.name


def folder_of(bench: Bench) -> Path:
    """Return the absolute path of the folder that the runs are recorded to."""
    return Path(os.path.expanduser(bench.folder)).absolute()  # noqa: PTH111 (never raises)


def _run_path(bench: Bench, run: int) -> Path:
    """Return the path of the XDF file for run number `run` of the subject, visit and task in `bench`."""
    return folder_of(bench) / f"{_labels(bench).run_name(run)}.xdf"


def next_run(bench: Bench, elsewhere: Collection[Path] = ()) -> int:
    """Return the first run number from `bench.run` on whose file name is still free.

    `bench` names the subject, visit, task and folder. The names of the files in `elsewhere` count as taken too.
    """
    taken = {path.name for path in elsewhere}

    def is_free(path: Path) -> bool:
        return path.name not in taken and not os.path.exists(path)  # noqa: PTH110 (never raises)

    return next(run for run in count(bench.run) if is_free(_run_path(bench, run)))


def next_path(bench: Bench, elsewhere: Collection[Path] = ()) -> Path:
    """Return the path of the next run's file, for the subject, visit, task and folder that `bench` names.

    It has the first free run number. The names of the files in `elsewhere` count as taken too.
    """
    return _run_path(bench, next_run(bench, elsewhere))


def free_bytes(folder: Path) -> int | None:
    """Return the free space on a folder's disk, or None if that cannot be found out."""
    try:
        return shutil.disk_usage(folder).free
    except OSError:
        return None


def bytes_per_second(streams: Sequence[Stream]) -> float:
    """Return how fast a recording of these streams grows."""
    return sum(
        stream.rate_hz * (_TIMESTAMP_BYTES + np.dtype(stream.dtype).itemsize * len(stream.channels))
        for stream in streams
    )


def space_warning(folder: Path, streams: Sequence[Stream], wanted_s: float | None) -> Finding | None:
    """Return a warning if `folder` has no room for twice `wanted_s` of the `streams`, or else None.

    If `wanted_s` is None, it must have room for half an hour.
    """
    free = free_bytes(folder)
    bytes_per_s = bytes_per_second(streams)
    needed_s = 2 * wanted_s if wanted_s else _SHORT_SPACE_S
    if free is None or free > bytes_per_s * needed_s:
        return None
    return DISK_NEARLY_FULL.warn(folder=folder.absolute(), room_min=free / bytes_per_s / 60)
