"""Loads liblsl, but never with a configuration file that liblsl would silently ignore."""

import os
import time
from functools import cache
from pathlib import Path
from typing import Any

from rtcoh.errors import InputError

_CONFIGURATION_PATHS = "lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg"
"""Where liblsl looks, in this order, unless the environment variable LSLAPICFG names a file."""


def check_configuration(path: Path) -> None:
    """Raise an `InputError` if liblsl could not read or parse this configuration file.

    liblsl itself would only log a line, and then search the whole network, which the file may be meant to prevent.
    """
    remedy = "liblsl would ignore it and broadcast. Mend the file, or name another in LSLAPICFG."
    try:
        lines = path.read_text(encoding="latin-1").splitlines()
    except OSError as error:
        raise InputError(f"LSL's configuration {path} cannot be read ({error.strerror}). {remedy}") from None
    section = ""
    seen_keys = set()
    for number, line in enumerate(lines, 1):
        # liblsl recognises a comment or a section only in column one, and "#" begins no comment.
        if not line.strip() or line.startswith(";"):
            continue
        if line.startswith("[") and "]" in line:
            section = line.partition("]")[0]
            continue
        key, _, value = (part.strip() for part in line.partition("="))
        if not key or not value or key.startswith("[") or (section, key) in seen_keys:
            problem = "is no 'key = value', is no [section] that begins in column one, or repeats a key"
            raise InputError(f"Line {number} of {path} {problem}. {remedy}")
        seen_keys.add((section, key))


def _configuration_path() -> Path | None:
    """Return the configuration file that liblsl is going to read, or None if there is none."""
    named = os.environ.get("LSLAPICFG")
    if named:
        return Path(named)
    for text in _CONFIGURATION_PATHS:
        path = Path(os.path.expanduser(text))  # noqa: PTH111  (Path.expanduser raises if there is no home folder)
        if path.is_file():
            return path
    return None


@cache
def pylsl() -> Any:
    """Check LSL's configuration file, and then import and return the `pylsl` module.

    An `InputError` is raised if the file is invalid, or liblsl does not load.
    """
    configuration = _configuration_path()
    if configuration is not None:
        check_configuration(configuration)
    try:
        import pylsl.util  # pylsl's exceptions are in this submodule
    except (RuntimeError, OSError):
        raise InputError("The LSL library does not load here. Install liblsl, or set PYLSL_LIB to its file.") from None
    return pylsl


@cache
def lsl_to_host_s() -> float:
    """Return the seconds to add to a time of LSL's local clock to get one of `time.perf_counter()`.

    Both clocks run on the same counter, so the offset is measured only once.
    """
    lsl_clock = pylsl().local_clock
    readings = [(time.perf_counter(), lsl_clock(), time.perf_counter()) for _ in range(20)]
    before_s, lsl_s, after_s = min(readings, key=lambda reading: reading[2] - reading[0])  # the least interrupted
    return float((before_s + after_s) / 2 - lsl_s)
