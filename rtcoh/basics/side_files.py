"""Reads the small files that go with recordings: decisions, results, norms, tables and headers.

Each is read whole, so each has a limit.
"""

import json
from pathlib import Path
from typing import Any

from rtcoh.basics.json_values import is_deeper, parsed_bytes
from rtcoh.errors import InputError

DECISIONS_SUFFIX = ".decisions.json"
SMALL_BYTES = 16 << 20
"""The limit for a file that holds no spectra."""
_DEEPEST = 32
"""Levels of nesting. rtcoh's own files have under a dozen."""
_MOST_GROWTH = 4
"""From text to Python's objects, for a file at its limit. A list of measured numbers grows less than twofold."""


def check_size(path: Path, what: str, most_bytes: int = SMALL_BYTES) -> None:
    """Raise InputError if `path` has more than `most_bytes`. `what` names the kind of file for the message."""
    if path.stat().st_size > most_bytes:
        raise _too_large(path, what, most_bytes)


def read_small(path: Path, what: str, most_bytes: int = SMALL_BYTES) -> bytes:
    """Return the bytes of `path`. Raise InputError if it cannot be read, or has more than `most_bytes`.

    `what` names the kind of file for the message, as in "a participants table".
    """
    try:
        check_size(path, what, most_bytes)
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)  # a pipe states no size
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if len(data) > most_bytes:
        raise _too_large(path, what, most_bytes)
    return data


def read_json(path: Path, what: str, most_bytes: int = SMALL_BYTES) -> dict[str, Any]:
    """Return the JSON object in `path`. Raise InputError if it is none, too large or nested too deeply.

    `what` and `most_bytes` are as for `read_small`.
    """
    data = read_small(path, what, most_bytes)
    if parsed_bytes(data) > _MOST_GROWTH * most_bytes:
        raise InputError(f"{path} holds too many values to be {what}.")
    too_deep = InputError(f"{path} is nested too deeply to be {what}.")
    try:
        values = json.loads(data)
    except RecursionError:
        raise too_deep from None
    except ValueError:
        raise InputError(f"{path} is not whole JSON, so it cannot be {what}.") from None
    if is_deeper(values, _DEEPEST):
        raise too_deep
    if not isinstance(values, dict):
        raise InputError(f"{path} holds no JSON object, so it cannot be {what}.")
    return values


def _too_large(path: Path, what: str, most_bytes: int) -> InputError:
    """Return the error for a file over `most_bytes`. `what` names its kind, as in "a participants table"."""
    return InputError(f"{path} is too large to be {what}: the limit is {most_bytes >> 20} MB.")
