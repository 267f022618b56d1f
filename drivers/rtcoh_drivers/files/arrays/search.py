"""Finds the arrays in a tree that could be signals, each with the fields that could describe it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rtcoh_drivers.files.arrays.tree import INSPECTED_VALUES, Struct, children_of, is_long, read_array, squeezed_shape
from rtcoh_drivers.files.time_columns import rises_evenly, time_unit
from rtcoh_drivers.spellings import words_of

_SENSOR_DESCRIPTIONS = ("elec", "grad", "opto", "chaninfo", "urchanlocs")
"""FieldTrip's and EEGLAB's fields for the sensors' positions. Their long arrays are no signals."""
_LARGEST_DESCRIPTION = 1024
"""A long array with no more values than this may describe the channels, as a list of gains does."""


class CellPosition(NamedTuple):
    """The position of an array in a cell array, counted from 0, and the length of that cell array."""

    position: int
    length: int


@dataclass(frozen=True)
class LongArray:
    """An array that is long enough to be a signal, with its surroundings in the tree.

    Attributes
    ----------
    path : str
        Its name as MATLAB writes it, except that a struct array's index comes last: rec.data{2}.
    field : str
        The name of the field that holds it, or holds its cell array.
    array : ndarray or ArrayOnDisk
    scopes : tuple of dict
        The fields that may describe it: those of its own struct, and then of each struct around that.
    cell : CellPosition or None
        Where it lies in a cell array, if it does.
    """

    path: str
    field: str
    array: Any
    scopes: tuple[Struct, ...]
    cell: CellPosition | None = None

    @property
    def parent(self) -> str:
        """The path of the struct that holds the array, which is empty at the top of the file."""
        return self.path.rpartition(".")[0]

    @property
    def is_signal(self) -> bool:
        """Whether neither the array's name nor its values show it to be times."""
        return time_unit(self.field) is None and not _is_rising_vector(self.array)

    def fields_outermost_first(self) -> list[tuple[str, Any]]:
        """Return the name and value of each field that may describe the array, from the outermost struct to its own.

        So in a loop the nearest field has the last word.
        """
        fields = [item for scope in self.scopes for item in scope.items()]
        return fields[::-1]


def _is_rising_vector(array: Any) -> bool:
    """Return whether an array is a vector that rises, as times, sample numbers and the times of events do."""
    if len(squeezed_shape(array)) != 1:
        return False
    values = read_array(array, INSPECTED_VALUES).ravel()
    with np.errstate(all="ignore"):
        return len(values) > 1 and (bool((np.diff(values) > 0).all()) or rises_evenly(values))


def is_time_vector(name: str, node: Any) -> bool:
    """Return whether the field `name`, which holds `node`, is a long array of times.

    A name that also says whose time it is, as t_emg does, counts only if the values rise.
    """
    if not is_long(node):
        return False
    has_time_word = any(time_unit(word) == "" for word in words_of(name))
    return time_unit(name) is not None or (has_time_word and _is_rising_vector(node))


def walk_structs(node: Any, path: str = "") -> Iterator[tuple[str, Struct]]:
    """Yield the path and the fields of each struct in or below `node`, outer ones first. `path` is that of `node`."""
    if isinstance(node, dict):
        yield path, node
        for key, child in node.items():
            yield from walk_structs(child, f"{path}.{key}".lstrip("."))
    elif isinstance(node, list):
        for number, child in enumerate(node, 1):
            yield from walk_structs(child, f"{path}{{{number}}}")


def find_long_arrays(tree: Struct, skipped: set[int]) -> Iterator[LongArray]:
    """Yield each long array in `tree`, except those within the structs whose ids are `skipped`."""

    def in_struct(struct: Struct, path: str, index: str, outer: tuple[Struct, ...]) -> Iterator[LongArray]:
        """Search a struct. If it is one of a struct array, `index` is as in "{2}", and follows each field's name."""
        if id(struct) in skipped:
            return
        scopes = (_describing_fields(struct), *outer)
        for field, node in struct.items():
            if field not in _SENSOR_DESCRIPTIONS:
                yield from in_node(node, f"{path}.{field}{index}".lstrip("."), field, scopes, None)

    def in_node(
        node: Any, path: str, field: str, scopes: tuple[Struct, ...], cell: CellPosition | None
    ) -> Iterator[LongArray]:
        """Search the value of a field, or an element of the cell array that a field holds."""
        if is_long(node):
            yield LongArray(path, field, node, scopes, cell)
        elif isinstance(node, dict):
            yield from in_struct(node, path, "", scopes)
        elif isinstance(node, list):
            for position, child in enumerate(node):
                index = f"{{{position + 1}}}"
                if isinstance(child, dict):
                    yield from in_struct(child, path, index, scopes)
                else:
                    yield from in_node(child, path + index, field, scopes, CellPosition(position, len(node)))

    return in_struct(tree, "", "", ())


def _describing_fields(struct: Struct) -> Struct:
    """Return a struct's fields, with those of its inner structs that hold no samples under names such as "hdr.Fs".

    A struct array gives a list for each of its fields, such as "chanlocs.labels".
    """
    fields = {key: node for key, node in struct.items() if not isinstance(node, dict)}
    for key, node in struct.items():
        if isinstance(node, list) and node and all(isinstance(item, dict) for item in node):
            node = {name: [item.get(name) for item in node] for name in node[0]}
        if isinstance(node, dict) and key not in _SENSOR_DESCRIPTIONS and not _holds_samples(node):
            fields |= {f"{key}.{name}": item for name, item in _describing_fields(node).items()}
    return fields


def _holds_samples(node: Any) -> bool:
    """Return whether a node is or contains an array that is too large to be a mere description."""
    if is_long(node) and np.prod(node.shape) > _LARGEST_DESCRIPTION:
        return True
    return any(map(_holds_samples, children_of(node)))
