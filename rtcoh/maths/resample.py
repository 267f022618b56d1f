"""Band-limited interpolation with a Kaiser-windowed sinc."""

from functools import cache

import numpy as np
from scipy import sparse

from rtcoh.basics.arrays import Floats

HALF_WIDTH = 16
"""Samples needed on either side of a position."""
PASSBAND = 0.41
"""The share of the rate up to which the error stays below 0.1 %."""
_PHASES = 4096
_KAISER_BETA = 8.0


@cache
def _kernels() -> Floats:
    distance = np.arange(1 - HALF_WIDTH, HALF_WIDTH + 1) - np.arange(_PHASES + 1)[:, None] / _PHASES
    kernels = np.sinc(distance) * np.i0(_KAISER_BETA * np.sqrt(1 - (distance / HALF_WIDTH) ** 2))
    # Each sums to one, so that an electrode's offset does not turn into noise.
    return np.asarray(kernels / kernels.sum(axis=1, keepdims=True))


def interpolate(block: Floats, positions: Floats) -> Floats:
    """The channels of `block` at fractional sample positions, each at least HALF_WIDTH from its ends."""
    whole = np.floor(positions).astype(np.int32)
    weights = _kernels()[np.rint((positions - whole) * _PHASES).astype(np.intp)]
    columns = whole[:, None] + np.arange(1 - HALF_WIDTH, HALF_WIDTH + 1, dtype=np.int32)
    if columns[0, 0] < 0 or columns[-1, -1] >= block.shape[1]:
        raise IndexError("positions lie too close to the ends of the block")
    starts = np.arange(0, weights.size + 1, 2 * HALF_WIDTH, dtype=np.int32)
    matrix = sparse.csr_array((weights.ravel(), columns.ravel(), starts), shape=(len(positions), block.shape[1]))
    return np.asarray(matrix @ block.T).T
