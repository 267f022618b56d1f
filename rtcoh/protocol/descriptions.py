"""The label and help of each setting, as its table defines them, and the default protocol's file made from those."""

import json
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from pydantic.fields import FieldInfo

from rtcoh.protocol.model import Protocol
from rtcoh.protocol.table import Table, choices_of

_DEFAULT_DESCRIPTION = "Beta-band coherence during a steady hold at 10-20 % MVC"
_COMMENT_WIDTH = 100


@dataclass(frozen=True)
class Description:
    """What a user is told about one setting, or about a whole table.

    Attributes
    ----------
    label : str
        Its name in a form.
    help : str
        Sentences on what it does.
    choices : tuple of str
        The words that it takes, if it takes words from a fixed choice.
    """

    label: str
    help: str
    choices: tuple[str, ...]


def describe(key: str) -> Description:
    """Return the label, help and choices of a setting such as "emg.rectify", or of a table such as "emg".

    Raises
    ------
    KeyError
        If a protocol has no such key.
    """
    table_name, _, name = key.partition(".")
    table = Protocol.model_fields[table_name]
    if not name:
        return describe_field(table)
    if not isinstance(table.default, Table):
        raise KeyError(key)
    return describe_field(type(table.default).model_fields[name], str(table.title))


def describe_field(field: FieldInfo, table_label: str = "") -> Description:
    """Return the label, help and choices of a setting's `field`. `table_label` replaces "{table}" in the label."""
    label = str(field.title).replace("{table}", table_label)
    return Description(label, str(field.description), tuple(choices_of(field.annotation)))


def default_protocol_text() -> str:
    """Return the default protocol as TOML, with each setting's help as a comment above it."""
    defaults = Protocol(description=_DEFAULT_DESCRIPTION).to_dict()
    lines: list[str] = []
    for name, value in defaults.items():
        if not isinstance(value, dict):
            lines.append(f"{name} = {as_toml(value)}")
            continue
        lines += ["", *_comment(describe(name)), f"[{name}]"]
        for key, default in value.items():
            lines += [*_comment(describe(f"{name}.{key}")), f"{key} = {as_toml(default)}"]
    return "\n".join(lines) + "\n"


def as_toml(default: Any) -> str:
    """Return a default value as it is written in a protocol."""
    if isinstance(default, list):
        return f"[{', '.join(map(as_toml, default))}]"
    if isinstance(default, float):
        return f"{default:g}"
    return json.dumps(default)  # words, whole numbers, true, false and {} are the same in both languages


def _comment(description: Description) -> Iterator[str]:
    """Yield the lines of the comment that explains a setting and lists its choices."""
    text = description.help
    if len(description.choices) > 1:
        text += f" Choices: {', '.join(map(json.dumps, description.choices))}."
    for line in textwrap.wrap(text, _COMMENT_WIDTH, break_on_hyphens=False):
        yield f"# {line}"
