"""Array types, and small operations on arrays.

Signals are always (channels, samples), and spectra (pairs, frequencies).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import DTypeLike, NDArray

Array = NDArray[Any]
Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Rows = slice | Ints
"""A selection of an array's rows."""
_STRIP = 256


def as_rows(indexes: Sequence[int] | Ints) -> Rows:
    """Return row indexes as a slice if they are consecutive, else as an array. A slice selects without a copy."""
    rows = np.asarray(indexes, dtype=np.int64)
    if len(rows) and (np.diff(rows) == 1).all():
        return slice(int(rows[0]), int(rows[-1]) + 1)
    return rows


def read_only(array: Array) -> Array:
    """Return a read-only view of an array, for values that other threads get."""
    view = array.view()
    view.flags.writeable = False
    return view


def median(values: Floats) -> Floats:
    """Return the median of a vector, or of each row of a matrix. The values must be finite.

    For short arrays this is ten times faster than NumPy's.
    """
    ordered = np.sort(values)
    count = values.shape[-1]
    middle: Floats = (ordered.T[(count - 1) // 2] + ordered.T[count // 2]) / 2
    return middle


def robust_sd(deviations: Floats) -> Floats:
    """Estimate the SD from deviations about a centre, as 1.4826 times their median size, for a vector or each row.

    The factor makes this the SD of normal noise, and outliers hardly move it.
    """
    return 1.4826 * median(np.abs(deviations))


def as_contiguous_rows(samples: Array, dtype: DTypeLike) -> Array:
    """Return `samples` (channels, samples) as `dtype`, with each channel contiguous in memory.

    Interleaved samples are transposed in strips, each of which is first copied into the processor's cache.
    """
    if samples.strides[1] == samples.itemsize or samples.shape[1] <= _STRIP:
        return np.asarray(samples, dtype, order="C")
    rows: Array = np.empty(samples.shape, dtype)
    for start in range(0, samples.shape[1], _STRIP):
        rows[:, start : start + _STRIP] = samples[:, start : start + _STRIP].T.copy().T
    return rows


def flat_view(block: Array) -> tuple[Array, int]:
    """Return a block's memory (rows, samples) as one flat array, and the distance from one row's start to the next.

    What lies between the rows is in it too. So a view of a ring buffer needs no copy.
    """
    if block.strides[1] != block.itemsize or block.strides[0] < 0 or not block.flags.writeable:
        block = np.array(block, order="C")
    stride = block.strides[0] // block.itemsize
    return as_strided(block, (stride * (len(block) - 1) + block.shape[1],), (block.itemsize,)), stride


def power_of(coefficients: Complexes) -> Floats:
    """Return the squared magnitude of each complex coefficient."""
    return coefficients.real**2 + coefficients.imag**2


def unmasked(values: Any) -> Array:
    """Return the values as a plain array, with NaN where a masked array had its mask."""
    if np.ma.is_masked(values):
        return np.where(np.ma.getmaskarray(values), np.nan, values)
    return np.asarray(values)
