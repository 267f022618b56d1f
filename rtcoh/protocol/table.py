"""The base of a protocol's tables: settings that are checked, with errors in plain words."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator

from rtcoh.basics.text import listing, suggestion
from rtcoh.errors import InputError
from rtcoh.phrases import Phrase, Setting, joined

Number = Annotated[float, Field(strict=True)]
Positive = Annotated[Number, Field(gt=0)]
NotNegative = Annotated[Number, Field(ge=0)]
Count = Annotated[int, Field(strict=True, ge=1)]
Whole = Annotated[int, Field(strict=True, ge=0)]
Names = tuple[str, ...]

REQUIRED = ...
"""Stands for the default of a setting that has none."""


def setting(default: Any, label: str, help_text: str) -> Any:
    """Return the definition of one setting of a `Table`.

    The default protocol's file, the set-up's forms and the manual all take their words from here.

    Parameters
    ----------
    default
        The value where a protocol states none, or `REQUIRED`.
    label : str
        Its name in a form, with its unit. ``{table}`` stands for the label of its table.
    help_text : str
        Whole sentences on what it does. They need not list the choices of a `Literal`.
    """
    return Field(default, title=label, description=help_text)


class Table(BaseModel):
    """A frozen group of settings that refuses unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _ignore_case(cls, value: Any, info: ValidationInfo) -> Any:
        """Return a word from a fixed choice in its proper letter case, however it was typed."""
        words = {word.casefold(): word for word in choices_of(cls.model_fields[str(info.field_name)].annotation)}

        def spelled(given: Any) -> Any:
            return words.get(given.casefold(), given) if isinstance(given, str) else given

        return [*map(spelled, value)] if words and isinstance(value, list | tuple) else spelled(value)


def choices_of(annotation: Any) -> list[str]:
    """Return the words that a type allows through any `Literal` within it."""
    if get_origin(annotation) is Literal:
        return [word for word in get_args(annotation) if isinstance(word, str)]
    return [word for inner in get_args(annotation) for word in choices_of(inner)]


T = TypeVar("T", bound=Table)


def parse_table(model: type[T], values: Mapping[str, Any], origin: str) -> T:
    """Return `values` as a checked table of the type `model`.

    Raises
    ------
    InputError
        That begins with `origin`, such as a file's name, and names up to five bad settings in plain words.
    """
    try:
        return model.model_validate(values)
    except ValidationError as error:
        problems = [_describe_problem(model, detail) for detail in error.errors()[:5]]
        raise InputError(f"{origin}: " + joined(problems)) from None


def _describe_problem(model: type[Table], detail: Mapping[str, Any]) -> Phrase | str:
    """Return a sentence on one of pydantic's errors, with the key as it is written in a protocol."""
    key = _shortened(".".join(str(part) for part in detail["loc"]))
    if detail["type"] == "extra_forbidden":
        known = _keys_at(model.model_json_schema(), detail["loc"][:-1])
        hint = suggestion(str(detail["loc"][-1]), known) or f" Known keys: {listing(known, 30)}."
        return f"unknown key '{key}'.{hint}"
    if detail["type"] == "value_error":
        if isinstance(detail["ctx"]["error"], InputError):  # it names its settings in full
            return detail["ctx"]["error"].text + "."
        where = f"in [{key}], " if key else ""
        return f"{where}{detail['ctx']['error']}."
    if detail["type"] == "missing":
        return f"'{key}' is missing."
    wanted = {
        "tuple_type": "it should be a list in brackets",
        "model_type": "it should be a table",
        "string_pattern_mismatch": "it should be bytes in hex, such as 'A5 5A'",
    }
    reason = wanted.get(detail["type"], detail["msg"].replace("Input should", "it should"))
    # A key of two parts, as in "emg.rectify", is a setting that a window may have a field for.
    name = Setting(key).as_phrase() if re.fullmatch(r"\w+\.\w+", key) else f"'{key}'"
    return name + f" is {_shortened(repr(detail['input']))}, but {reason}."


def _shortened(text: str, most: int = 120) -> str:
    """Return a user's key or value, cut short enough for a message."""
    return text if len(text) <= most else f"{text[:most]}..."


def _keys_at(schema: dict[str, Any], path: tuple[str | int, ...]) -> list[str]:
    """Return the keys that the table at `path` within a JSON schema allows."""

    def resolved(node: dict[str, Any]) -> dict[str, Any]:
        """Follow a reference to the definition that it names."""
        node = node.get("anyOf", [node])[0]
        return dict(schema["$defs"][node["$ref"].rpartition("/")[2]]) if "$ref" in node else node

    node = schema
    for part in path:
        inner = node.get("properties", {}).get(part) or node.get("items") or node["additionalProperties"]
        node = resolved(inner)
    return list(node["properties"])
