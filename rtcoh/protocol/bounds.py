"""Refuse a TOML file that is far larger or deeper than any protocol, before it costs much time or memory."""

import re
from typing import Any

from rtcoh.errors import InputError

_MARKS = "\n\r,.=[{"
"""Each of these can begin another line, value or table."""
_MOST_MARKS = 500_000
"""Of each kind. The 100 000 pairs that rtcoh can analyse take up to four lines each."""
_DEEPEST = 16
"""Of lists and tables within each other. A protocol needs fewer than half as many."""
_MOST_BITS = 1000
"""Of a whole number. A float can still hold it, and a message can still print it."""
_KEY_PART = r"""[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+'"""
_LONG_DOTTED_KEY = re.compile(rf"(?:\.[ \t]*+(?:{_KEY_PART})[ \t]*+){{{2 * _DEEPEST}}}")


def too_deep(name: str) -> InputError:
    """Return the error for a protocol whose lists or tables are nested too deeply."""
    return InputError(f"Protocol {name} has lists or tables nested too deeply to be a protocol. Give another file.")


def too_many_digits(name: str) -> InputError:
    """Return the error for a protocol with a whole number that no setting could have."""
    return InputError(f"Protocol {name} has a number with too many digits.")


def check_text(text: str, name: str) -> None:
    """Raise `InputError` if the `text` of the protocol `name` would take too long to parse."""
    if _LONG_DOTTED_KEY.search(text):  # the parser's time and memory grow with the square of a key's length
        raise too_deep(name)
    if any(text.count(mark) > _MOST_MARKS for mark in _MARKS):
        raise InputError(f"Protocol {name} has too many lines or values to be a protocol. Give another file.")


def check_values(values: dict[str, Any], name: str) -> None:
    """Raise `InputError` if the parsed `values` of the protocol `name` lie too deep, or hold a huge number."""
    level: list[Any] = [values]
    for _ in range(_DEEPEST):
        inner: list[Any] = []
        for value in level:
            if isinstance(value, dict):
                inner += value.values()
            elif isinstance(value, list):
                inner += value
            elif isinstance(value, int) and value.bit_length() > _MOST_BITS:
                raise too_many_digits(name)
        level = inner
    if level:
        raise too_deep(name)
