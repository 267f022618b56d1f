"""Groups of settings that are checked, with errors in plain words."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator

from rtcoh.basics.text import listing, suggestion
from rtcoh.errors import InputError

Number = Annotated[float, Field(strict=True)]
Positive = Annotated[Number, Field(gt=0)]
NotNegative = Annotated[Number, Field(ge=0)]
Count = Annotated[int, Field(strict=True, ge=1)]
Whole = Annotated[int, Field(strict=True, ge=0)]
Names = tuple[str, ...]


class Table(BaseModel):
    """A frozen group of settings that refuses unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _in_any_case(cls, value: Any, info: ValidationInfo) -> Any:
        """A word from a fixed choice may be typed in any letter case."""
        words = {word.casefold(): word for word in _choices(cls.model_fields[str(info.field_name)].annotation)}

        def spelled(given: Any) -> Any:
            return words.get(given.casefold(), given) if isinstance(given, str) else given

        return [*map(spelled, value)] if words and isinstance(value, list | tuple) else spelled(value)


def _choices(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return [word for word in get_args(annotation) if isinstance(word, str)]
    return [word for inner in get_args(annotation) for word in _choices(inner)]


T = TypeVar("T", bound=Table)


def parse_table(model: type[T], values: Mapping[str, Any], origin: str) -> T:
    """Validate settings, and name each bad one in plain words."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        problems = [_problem(model, detail) for detail in error.errors()[:5]]
        raise InputError(f"{origin}: {' '.join(problems)}") from None


def _problem(model: type[Table], detail: Mapping[str, Any]) -> str:
    key = _cut(".".join(str(part) for part in detail["loc"]))
    if detail["type"] == "extra_forbidden":
        known = _keys_at(model.model_json_schema(), detail["loc"][:-1])
        hint = suggestion(str(detail["loc"][-1]), known) or f" Known keys: {listing(known, 30)}."
        return f"unknown key '{key}'.{hint}"
    if detail["type"] == "value_error":
        return f"{f'in [{key}], ' if key else ''}{detail['ctx']['error']}."
    if detail["type"] == "missing":
        return f"'{key}' is missing."
    wanted = {
        "tuple_type": "it should be a list in brackets",
        "model_type": "it should be a table",
        "string_pattern_mismatch": "it should be bytes in hex, such as 'A5 5A'",
    }
    reason = wanted.get(detail["type"], detail["msg"].replace("Input should", "it should"))
    return f"'{key}' is {_cut(repr(detail['input']))}, but {reason}."


def _cut(text: str, most: int = 120) -> str:
    """Return a user's key or value, cut short enough for a message."""
    return text if len(text) <= most else f"{text[:most]}..."


def _keys_at(schema: dict[str, Any], path: tuple[str | int, ...]) -> list[str]:
    def resolved(node: dict[str, Any]) -> dict[str, Any]:
        node = node.get("anyOf", [node])[0]
        return dict(schema["$defs"][node["$ref"].rpartition("/")[2]]) if "$ref" in node else node

    node = schema
    for part in path:
        inner = node.get("properties", {}).get(part) or node.get("items") or node["additionalProperties"]
        node = resolved(inner)
    return list(node["properties"])
