"""Values as JSON holds them, with None for what is unknown."""

import math
from collections.abc import Mapping
from dataclasses import is_dataclass
from typing import Any

import numpy as np


def finite_or_none(value: float | np.floating[Any]) -> float | None:
    """Return a number as a float, or None if it is NaN or infinite."""
    return float(value) if math.isfinite(value) else None


def as_json(value: Any) -> Any:
    """Return nested dataclasses, mappings, tuples and arrays as dicts and lists, with None for what is not finite."""
    if isinstance(value, np.ndarray):
        finite = np.isfinite(value)
        if finite.all():
            return value.tolist()
        return np.where(finite, value, None).tolist()  # type: ignore[call-overload]
    if isinstance(value, Mapping):
        return {key: as_json(item) for key, item in value.items()}
    if is_dataclass(value):
        return as_json(vars(value))
    if isinstance(value, tuple | list):
        return [as_json(item) for item in value]
    return finite_or_none(value) if isinstance(value, float) else value


def parsed_bytes(text: bytes) -> int:
    """Estimate the memory that the values of this JSON text will take, without parsing it."""
    return 32 * text.count(b",") + 96 * text.count(b"[") + 192 * text.count(b"{")


def is_deeper(value: Any, levels: int) -> bool:
    """Tell whether lists and objects are nested in `value` more than `levels` deep."""
    containers: list[Any] = [[value]]
    for _ in range(levels + 1):
        containers = [
            item.values() if isinstance(item, dict) else item
            for container in containers
            for item in container
            if isinstance(item, (dict, list))
        ]
    return bool(containers)
