"""Loads liblsl, but not with a configuration that it would silently ignore."""

import os
import time
from functools import cache
from pathlib import Path
from typing import Any

from rtcoh.errors import InputError


def check_configuration(path: Path) -> None:
    """On any of these faults liblsl only logs a line, and then searches the whole network."""
    cure = "liblsl would ignore it and broadcast. Mend the file, or unset LSLAPICFG."
    try:
        lines = path.read_text(encoding="latin-1").splitlines()
    except OSError as error:
        raise InputError(f"LSLAPICFG names {path}, which cannot be read ({error.strerror}). {cure}") from None
    section, keys = "", set()
    for number, line in enumerate(lines, 1):
        if not line.strip() or line.startswith(";"):
            continue
        if line.strip().startswith("[") and "]" in line:
            section = line.strip()
            continue
        key, _, value = (part.strip() for part in line.partition("="))
        if not key or not value or (section, key) in keys:
            raise InputError(f"Line {number} of {path} is no 'key = value', or repeats a key. {cure}")
        keys.add((section, key))


@cache
def pylsl() -> Any:
    if configuration := os.environ.get("LSLAPICFG"):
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
