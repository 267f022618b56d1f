"""Users' names and texts, made fit for messages, files and tables."""

import re
from collections.abc import Iterable
from difflib import get_close_matches

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Text without the control characters that XML cannot hold and that a terminal would obey."""
    return _UNPRINTABLE.sub(" ", text).strip()


def distinct(names: list[str]) -> list[str]:
    """The names, with #2, #3 and so on after those that repeat."""
    taken: dict[str, None] = {}
    for name in names:
        candidate, copy = name, 1
        while candidate in taken:
            copy += 1
            candidate = f"{name}#{copy}"
        taken[candidate] = None
    return list(taken)


def spreadsheet_text(cell: str) -> str:
    """A spreadsheet would run a cell that begins like a formula."""
    cell = printable(cell)
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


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
