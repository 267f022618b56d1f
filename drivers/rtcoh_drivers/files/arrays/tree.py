"""The contents of a file as a tree, and functions that read its nodes whatever they turn out to be.

A node is a dict (a struct), a list (a cell or a struct array), a text, an array in memory or on the disk, or an
`OpaqueObject`. Functions that expect one sort of node give an empty result for any other, and for None.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.diagnostics.finding import Finding
from rtcoh.source.regular import Event, RegularStream
from rtcoh.streams import Marker
from rtcoh_drivers.files.archives import MemoryAllowance

Struct = dict[str, Any]
"""Nodes by their field names. The root of a tree is one, with the file's variables as its fields."""
FEWEST_SAMPLES = 50
"""An array with fewer samples is no signal."""
INSPECTED_VALUES = 2000
"""How many of an array's first values are read to tell times or indexes from a signal."""
_ALLOWANCE: ContextVar[MemoryAllowance | None] = ContextVar("allowance", default=None)


@dataclass(frozen=True)
class ArrayOnDisk:
    """An array that stays in its file until it is sliced. `read` takes a slice for each axis."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read: Callable[[tuple[slice, ...]], Any]

    def __getitem__(self, slices: tuple[slice, ...]) -> Any:
        return self.read(slices)


class OpaqueObject:
    """Stands for an object that only the program which saved it can read, such as a MATLAB table or a pickle."""


@dataclass
class ArrayContents:
    """The signals, markers and warnings that one array or one known struct gives.

    With `in_epochs` there is one signal, and each of its gapless intervals is an epoch.
    """

    signals: list[RegularStream]
    markers: list[Event | Marker] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    in_epochs: bool = False


@contextmanager
def limited_to(allowance: MemoryAllowance) -> Iterator[None]:
    """Within this block, have `read_array` and `read_block` refuse to exceed the memory `allowance`.

    They raise InputError instead. They make 64-bit floats, also of bytes and of arrays that were left on the disk.
    """
    token = _ALLOWANCE.set(allowance)
    try:
        yield
    finally:
        _ALLOWANCE.reset(token)


def is_array(node: Any) -> bool:
    """Return whether a node is an array of real numbers or booleans."""
    return isinstance(node, np.ndarray | ArrayOnDisk) and node.dtype.kind in "fiub"


def squeezed_shape(node: Any) -> list[int]:
    """Return an array's shape without its axes of length 1. It is empty for a scalar, and for any other node."""
    return [size for size in node.shape if size != 1] if is_array(node) else []


def longest_axis_size(node: Any) -> int:
    """Return the length of an array's longest axis. It is 0 for a scalar, and for any other node."""
    return max(squeezed_shape(node), default=0)


def is_long(node: Any) -> bool:
    """Return whether a value is an array long enough to be a signal: not empty, and 50 or more along an axis."""
    return longest_axis_size(node) >= FEWEST_SAMPLES and all(node.shape)


def children_of(node: Any) -> Iterable[Any]:
    """Return the values of a struct or the items of a list. Any other node has none."""
    if isinstance(node, dict):
        return node.values()
    return node if isinstance(node, list) else ()


def read_array(node: Any, most: int | None = None) -> Floats:
    """Return an array `node` as floats: all of it, or at `most` so many values along each axis.

    Anything but an array gives an empty array.
    """
    if not is_array(node):
        return np.empty(0)
    return _read_floats(node, tuple(slice(min(size, most or size)) for size in node.shape))


def read_block(node: Any, time_axis: int, start: int, stop: int, rows: slice = slice(None)) -> Floats:
    """Return the samples from `start` up to `stop` of a vector or a matrix `node`, as (channels, samples).

    Time runs along `time_axis`, and `rows` chooses among the channels of a matrix.
    """
    slices = [rows if size > 1 else slice(None) for size in node.shape]
    slices[time_axis] = slice(start, stop)
    samples = np.moveaxis(_read_floats(node, tuple(slices)), time_axis, -1)
    return samples.reshape(-1, samples.shape[-1])


def _read_floats(node: Any, slices: tuple[slice, ...]) -> Floats:
    """Return the `slices` of an array as 64-bit floats. Raise InputError if that exceeds `limited_to`'s memory."""
    allowance = _ALLOWANCE.get()
    if allowance:
        lengths = (len(range(size)[part]) for size, part in zip(node.shape, slices, strict=True))
        allowance.check(8 * math.prod(lengths))
    with np.errstate(invalid="ignore"):
        return np.asarray(node[slices], np.float64)


def as_numbers(node: Any) -> Floats:
    """Return a node's numbers as a flat array: those of an array, or the one that a text spells."""
    try:
        return np.array([float(node)]) if isinstance(node, str) else read_array(node).ravel()
    except ValueError:
        return np.empty(0)


def as_number(node: Any, default: float = np.nan) -> float:
    """Return the one number that `node` holds, or `default` if it holds none or several."""
    values = np.empty(0) if squeezed_shape(node) else as_numbers(node)
    return float(values[0]) if len(values) else default


def as_list(node: Any) -> list[Any]:
    """Return the elements of a cell or a struct array, also of one that was loaded as its only element."""
    if node is None:
        return []
    return node if isinstance(node, list) else [node]


def as_texts(node: Any) -> list[str]:
    """Return a text or a cell of texts as a list of stripped strings, or an empty list if it holds anything else.

    An empty array counts as an empty text.
    """
    texts = ["" if is_array(cell) and not all(cell.shape) else cell for cell in as_list(node)]
    return [text.strip() for text in texts] if all(isinstance(text, str) for text in texts) else []
