"""Loads liblsl, but not with a configuration that it would silently ignore."""

import os
import time
from functools import cache
from pathlib import Path
from typing import Any

from rtcoh.errors import InputError

_USUAL_PLACES = "lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg"


def check_configuration(path: Path) -> None:
    """On any of these faults liblsl only logs a line, and then searches the whole network."""
    cure = "liblsl would ignore it and broadcast. Mend the file, or name another in LSLAPICFG."
    try:
        lines = path.read_text(encoding="latin-1").splitlines()
    except OSError as error:
        raise InputError(f"LSL's configuration {path} cannot be read ({error.strerror}). {cure}") from None
    section, keys = "", set()
    for number, line in enumerate(lines, 1):
        if not line.strip() or line.startswith(";"):
            continue
        if line.startswith("[") and "]" in line:
            section = line.partition("]")[0]
            continue
        key, _, value = (part.strip() for part in line.partition("="))
        if not key or not value or key.startswith("[") or (section, key) in keys:
            fault = "is no 'key = value', is no [section] that begins in column one, or repeats a key"
            raise InputError(f"Line {number} of {path} {fault}. {cure}")
        keys.add((section, key))


@cache
def pylsl() -> Any:
    usual = (path for each in _USUAL_PLACES if (path := Path(os.path.expanduser(each))).is_file())  # noqa: PTH111
    if configuration := os.environ.get("LSLAPICFG") or next(usual, None):
        check_configuration(Path(configuration))
    try:
        import pylsl.util
    except (RuntimeError, OSError):
        raise InputError("The LSL library does not load here. Install liblsl, or set PYLSL_LIB to its file.") from None
    return pylsl


@cache
def lsl_to_host_s() -> float:
    """Added to LSL's local clock, gives `time.perf_counter()`. Both run on one counter, so this is constant."""
    clock = pylsl().local_clock
    readings = [(time.perf_counter(), clock(), time.perf_counter()) for _ in range(20)]
    before, lsl, after = min(readings, key=lambda reading: reading[2] - reading[0])
    return float((before + after) / 2 - lsl)
