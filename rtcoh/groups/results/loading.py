"""Builds the dataclasses of a group's results from their JSON form, guided by the types of their fields."""

import math
from dataclasses import fields, is_dataclass
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, cast, get_args, get_origin, get_type_hints

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.results.document import Document

Loaded = TypeVar("Loaded")


def load_dataclass(kind: type[Loaded], stored: Document) -> Loaded:
    """Return the dataclass `kind` with its fields taken from the keys of `stored`. It is the inverse of `as_json`.

    A field whose key is missing keeps its default, and keys that are no field are ignored.
    """
    hints = get_type_hints(kind)
    names = [field.name for field in fields(cast(Any, kind)) if field.name in stored]
    return kind(**{name: _load_value(hints[name], stored[name]) for name in names})


def _load_value(hint: Any, value: Any) -> Any:
    """Return a JSON value as the type that a field declares."""
    if hint == Floats:
        return np.array(value, float)  # None becomes NaN
    if hint is float:
        return math.nan if value is None else float(value)
    if get_origin(hint) in (Union, UnionType):  # only "something | None" occurs
        (something,) = (member for member in get_args(hint) if member is not NoneType)
        return None if value is None else _load_value(something, value)
    if get_origin(hint) is tuple:
        return tuple(_load_value(get_args(hint)[0], item) for item in value)
    if isinstance(hint, type) and is_dataclass(hint):
        return load_dataclass(hint, value)
    return value
