"""The contents of a file as dicts (structs), lists (cells and struct arrays), texts and arrays."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.diagnostics.finding import Finding
from rtcoh.source.regular import Event, Regular
from rtcoh.streams import Marker
from rtcoh_drivers.files.archives import Allowance

Struct = dict[str, Any]
SHORTEST = 50
"""An array with fewer samples is no signal."""
_ALLOWANCE: ContextVar[Allowance | None] = ContextVar("allowance", default=None)


@dataclass(frozen=True)
class OnDisk:
    """An array that is read when it is sliced."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    take: Callable[[tuple[slice, ...]], Any]

    def __getitem__(self, parts: tuple[slice, ...]) -> Any:
        return self.take(parts)


class Opaque:
    """An object that only the program which saved it can read."""


@dataclass
class ArrayContents:
    """What some arrays turn out to be. With `in_epochs`, each stretch of the one signal is an epoch."""

    signals: list[Regular]
    markers: list[Event | Marker] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    in_epochs: bool = False


@contextmanager
def limited_to(allowance: Allowance) -> Iterator[None]:
    """Within this block, `whole` and `block` refuse to make an array that is larger than the allowance.

    They make 64-bit floats, also of bytes and of arrays that were left on the disk.
    """
    token = _ALLOWANCE.set(allowance)
    try:
        yield
    finally:
        _ALLOWANCE.reset(token)


def _as_floats(node: Any, parts: tuple[slice, ...]) -> Floats:
    if allowance := _ALLOWANCE.get():
        lengths = (len(range(size)[part]) for size, part in zip(node.shape, parts, strict=True))
        allowance.check(8 * math.prod(lengths))
    with np.errstate(invalid="ignore"):
        return np.asarray(node[parts], np.float64)


def is_array(node: Any) -> bool:
    return isinstance(node, np.ndarray | OnDisk) and node.dtype.kind in "fiub"


def sizes(node: Any) -> list[int]:
    """An array's shape without its axes of length 1."""
    return [size for size in node.shape if size != 1] if is_array(node) else []


def is_long(node: Any) -> bool:
    return max(sizes(node), default=0) >= SHORTEST and all(node.shape)


def whole(node: Any, most: int | None = None) -> Floats:
    """An array's numbers, or the first along each axis. Anything else has none."""
    if not is_array(node):
        return np.empty(0)
    return _as_floats(node, tuple(slice(min(size, most or size)) for size in node.shape))


def numbers(node: Any) -> Floats:
    """Flat, and from a text too."""
    try:
        return np.array([float(node)]) if isinstance(node, str) else whole(node).ravel()
    except ValueError:
        return np.empty(0)


def number(node: Any, default: float = np.nan) -> float:
    found = np.empty(0) if sizes(node) else numbers(node)
    return float(found[0]) if len(found) else default


def cells(node: Any) -> list[Any]:
    """A cell or a struct array with one element is loaded as that element."""
    return node if isinstance(node, list) else [] if node is None else [node]


def texts(node: Any) -> list[str]:
    """None unless all cells are texts or empty."""
    found = ["" if is_array(cell) and not all(cell.shape) else cell for cell in cells(node)]
    return [cell.strip() for cell in found] if all(isinstance(cell, str) for cell in found) else []


def block(node: Any, time_axis: int, start: int, stop: int, rows: slice = slice(None)) -> Floats:
    """(channels, samples) of a vector or a matrix."""
    parts = [
        slice(start, stop) if at == time_axis else rows if n > 1 else slice(None) for at, n in enumerate(node.shape)
    ]
    taken = np.moveaxis(_as_floats(node, tuple(parts)), time_axis, -1)
    return taken.reshape(-1, taken.shape[-1])
