"""Groups of settings that are checked, with errors in plain words."""

from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from rtcoh.errors import InputError
from rtcoh.text import listing, suggestion

Number = Annotated[float, Field(strict=True)]
Positive = Annotated[Number, Field(gt=0)]
NotNegative = Annotated[Number, Field(ge=0)]
Count = Annotated[int, Field(strict=True, ge=1)]
Whole = Annotated[int, Field(strict=True, ge=0)]
Names = tuple[str, ...]


class Table(BaseModel):
    """A frozen group of settings that refuses unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


T = TypeVar("T", bound=Table)


def parse_table(model: type[T], values: Mapping[str, Any], origin: str) -> T:
    """Validate settings, and name each bad one in plain words."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        problems = [_problem(model, detail) for detail in error.errors()[:5]]
        raise InputError(f"{origin}: {' '.join(problems)}") from None


def _problem(model: type[Table], detail: Mapping[str, Any]) -> str:
    key = ".".join(str(part) for part in detail["loc"])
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
    return f"'{key}' is {detail['input']!r}, but {reason}."


def _keys_at(schema: dict[str, Any], path: tuple[str | int, ...]) -> list[str]:
    def resolved(node: dict[str, Any]) -> dict[str, Any]:
        node = node.get("anyOf", [node])[0]
        return dict(schema["$defs"][node["$ref"].rpartition("/")[2]]) if "$ref" in node else node

    node = schema
    for part in path:
        inner = node.get("properties", {}).get(part) or node.get("items") or node["additionalProperties"]
        node = resolved(inner)
    return list(node["properties"])
