"""What can go wrong, in words meant for the user."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any


class InputError(ValueError):
    """Something the user can mend. The message names the cause and the cure."""


class RunError(RuntimeError):
    """A run broke off, or its recording did."""


@dataclass(frozen=True)
class Finding:
    """A warning about the data. `active` is false once the fault has passed."""

    code: str
    message: str
    channels: tuple[str, ...] = ()
    active: bool = True


def json_warnings(findings: Iterable[Finding]) -> list[dict[str, Any]]:
    return [{"code": f.code, "message": f.message, "channels": list(f.channels)} for f in findings]
