"""Where recordings go: their names, their folders, and the room there."""

import os
import re
import shutil
import unicodedata
from collections.abc import Sequence
from itertools import count
from pathlib import Path

import numpy as np

from rtcoh.errors import Finding
from rtcoh.protocol.tables.bench import Bench
from rtcoh.streams import Stream

CALIBRATION_TASK = "calibration"
_SHORT_SPACE_S = 1800.0


def _label(text: str, otherwise: str) -> str:
    return re.sub(r"[^A-Za-z0-9]", "", unicodedata.normalize("NFKD", text))[:60] or otherwise


def visit_name(bench: Bench) -> str:
    """How the names of all of a visit's files begin."""
    return f"sub-{_label(bench.subject, 'unnamed')}" + f"_ses-{_label(bench.visit, '1')}" * bool(bench.visit)


def run_name(bench: Bench, run: int) -> str:
    """Subject, visit, task and run, as BIDS writes them."""
    return f"{visit_name(bench)}_task-{_label(bench.task, 'hold')}_run-{run:02d}"


def is_calibration(path: Path) -> bool:
    return f"_task-{CALIBRATION_TASK}_" in path.name


def folder_of(bench: Bench) -> Path:
    return Path(os.path.expanduser(bench.folder)).absolute()  # noqa: PTH111 (never raises)


def _path(bench: Bench, run: int) -> Path:
    return folder_of(bench) / f"{run_name(bench, run)}.xdf"


def next_run(bench: Bench) -> int:
    """The first number from `bench.run` on that no recording has yet."""
    return next(run for run in count(bench.run) if not os.path.exists(_path(bench, run)))  # noqa: PTH110 (likewise)


def next_path(bench: Bench) -> Path:
    return _path(bench, next_run(bench))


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
    return Finding(
        "disk", f"{folder.absolute()} has room for only {free / rate / 60:.1f} min of recording. Free some space."
    )
