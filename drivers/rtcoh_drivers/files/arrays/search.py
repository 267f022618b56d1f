"""Finds the arrays in a tree that could be signals, each with the fields that could describe it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from rtcoh_drivers.files.arrays.tree import Struct, is_long, sizes, whole
from rtcoh_drivers.files.time_columns import plainly_counts, time_unit
from rtcoh_drivers.spellings import words_of

_SENSOR_PLACES = ("elec", "grad", "opto", "chaninfo", "urchanlocs")
_LOOKED_AT = 2000


@dataclass(frozen=True)
class Found:
    """A long array. `path` is as MATLAB writes it, but a struct array's index comes last: rec.data{2}."""

    path: str
    field: str
    array: Any
    scopes: tuple[Struct, ...]
    """The fields of its own struct, and then of those around that."""
    place: tuple[int, int] | None = None
    """Its index in a cell, and the cell's length."""

    @property
    def parent(self) -> str:
        return self.path.rpartition(".")[0]

    @property
    def is_vector(self) -> bool:
        return len(sizes(self.array)) == 1

    @property
    def rises(self) -> bool:
        """As times, sample numbers and the times of events do."""
        values = whole(self.array, _LOOKED_AT).ravel() if self.is_vector else np.empty(0)
        with np.errstate(all="ignore"):
            return len(values) > 1 and (bool((np.diff(values) > 0).all()) or plainly_counts(values))

    @property
    def is_signal(self) -> bool:
        return time_unit(self.field) is None and not self.rises

    def fields(self) -> Iterator[tuple[str, Any]]:
        """The nearest first."""
        return (item for scope in self.scopes for item in scope.items())


def is_time(name: str, node: Any) -> bool:
    """By its name, which may also say whose time it is, as t_emg does."""
    if not is_long(node):
        return False
    found = Found(name, name, node, ())
    named = any(time_unit(word) == "" for word in words_of(name))
    return time_unit(name) is not None or (named and found.rises)


def structs_in(node: Any, path: str = "") -> Iterator[tuple[str, Struct]]:
    """Each with its path, the outer ones first."""
    if isinstance(node, dict):
        yield path, node
        for key, item in node.items():
            yield from structs_in(item, f"{path}.{key}".lstrip("."))
    elif isinstance(node, list):
        for index, item in enumerate(node, 1):
            yield from structs_in(item, f"{path}{{{index}}}")


def arrays_in(struct: Struct, skipped: set[int], path: str = "", index: str = "", outer: Any = ()) -> Iterator[Found]:
    """But not within the structs whose ids are `skipped`."""
    if id(struct) in skipped:
        return
    scopes = (_describing(struct), *outer)

    def within(node: Any, at: str, field: str, place: tuple[int, int] | None) -> Iterator[Found]:
        if is_long(node):
            yield Found(at, field, node, scopes, place)
        elif isinstance(node, dict):
            yield from arrays_in(node, skipped, at, "", scopes)
        elif isinstance(node, list):
            for n, item in enumerate(node):
                if isinstance(item, dict):
                    yield from arrays_in(item, skipped, at, f"{{{n + 1}}}", scopes)
                else:
                    yield from within(item, f"{at}{{{n + 1}}}", field, (n, len(node)))

    for key, node in struct.items():
        if key not in _SENSOR_PLACES:
            yield from within(node, f"{path}.{key}{index}".lstrip("."), key, None)


def _describing(struct: Struct) -> Struct:
    """Its fields, and those of the structs in it that hold no samples, such as hdr.Fs and chanlocs(:).labels."""
    fields = {key: node for key, node in struct.items() if not isinstance(node, dict)}
    for key, node in struct.items():
        if isinstance(node, list) and node and all(isinstance(item, dict) for item in node):
            node = {name: [item.get(name) for item in node] for name in node[0]}
        if isinstance(node, dict) and key not in _SENSOR_PLACES and not _holds_samples(node):
            fields |= {f"{key}.{name}": item for name, item in _describing(node).items()}
    return fields


def _holds_samples(node: Any) -> bool:
    inner = node.values() if isinstance(node, dict) else node if isinstance(node, list) else ()
    return (is_long(node) and np.prod(node.shape) > 1024) or any(map(_holds_samples, inner))
