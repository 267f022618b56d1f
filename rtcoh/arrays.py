"""Array types. Signals are always (channels, samples); results are (pairs, frequencies)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Rows = slice | Ints


def as_rows(indexes: Sequence[int] | Ints) -> Rows:
    """A slice where the indexes are consecutive, so that selecting them copies nothing."""
    rows = np.asarray(indexes, dtype=np.int64)
    if len(rows) and (np.diff(rows) == 1).all():
        return slice(int(rows[0]), int(rows[-1]) + 1)
    return rows


def frozen(array: Array) -> Array:
    """A read-only view, for values that other threads get."""
    view = array.view()
    view.flags.writeable = False
    return view


def median(values: Floats) -> float:
    """Of finite values. For short arrays this is ten times faster than NumPy's."""
    lower, upper = (len(values) - 1) // 2, len(values) // 2
    ordered = np.sort(values)
    return float(ordered[lower] + ordered[upper]) / 2
