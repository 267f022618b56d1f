"""What can go wrong, in words meant for the user."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches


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


def listing(names: Iterable[str], most: int = 12) -> str:
    """Names for a message, cut short where there are many."""
    items = list(names)
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest if items else "none"


def suggestion(wrong: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or nothing."""
    by_case = {name.casefold(): name for name in known}
    close = get_close_matches(wrong.casefold(), by_case, n=1)
    return f" Did you mean '{by_case[close[0]]}'?" if close else ""
