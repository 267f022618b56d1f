"""Users' names and texts, made fit for messages, files and tables."""

import re
from collections.abc import Iterable
from difflib import get_close_matches

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Return the text with spaces for the control characters that XML cannot hold and that a terminal would obey."""
    return _UNPRINTABLE.sub(" ", text).strip()


def numbered_if_repeated(names: list[str]) -> list[str]:
    """Return the names with #2, #3 and so on after those that repeat, so that all differ."""
    taken: dict[str, None] = {}
    for name in names:
        candidate = name
        copy = 1
        while candidate in taken:
            copy += 1
            candidate = f"{name}#{copy}"
        taken[candidate] = None
    return list(taken)


def spreadsheet_text(cell: str) -> str:
    """Return a cell's text with an apostrophe in front, if a spreadsheet would otherwise run it as a formula."""
    cell = printable(cell)
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def listing(names: Iterable[str], most: int = 12) -> str:
    """Return `names` joined by commas for a message: the first `most` and a count of the rest, or "none"."""
    items = list(names)
    if not items:
        return "none"
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def suggestion(wrong: str, known: Iterable[str]) -> str:
    """Return " Did you mean ...?" with the name in `known` that is nearest to `wrong`, or "" if none is near."""
    by_case = {name.casefold(): name for name in known}
    close = get_close_matches(wrong.casefold(), by_case, n=1)
    return f" Did you mean '{by_case[close[0]]}'?" if close else ""
