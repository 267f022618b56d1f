"""Band-limited interpolation with a Kaiser-windowed sinc."""

from functools import cache

import numpy as np
from scipy import sparse

from rtcoh.basics.arrays import Floats

HALF_WIDTH = 16
"""The samples that are needed on either side of a position."""
PASSBAND = 0.41
"""The share of the sampling rate up to which the error stays below 0.1 %."""
_PHASES = 4096  # a position is rounded to one of so many between two samples
_KAISER_BETA = 8.0


@cache
def _weight_table() -> Floats:
    """Return (phases + 1, 2 × HALF_WIDTH): the weights of the neighbouring samples for each fractional position."""
    fractions = np.arange(_PHASES + 1)[:, None] / _PHASES
    distance = np.arange(1 - HALF_WIDTH, HALF_WIDTH + 1) - fractions
    weights = np.sinc(distance) * np.i0(_KAISER_BETA * np.sqrt(1 - (distance / HALF_WIDTH) ** 2))
    # Each row sums to one, so that an electrode's offset does not turn into noise.
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def interpolate(block: Floats, positions: Floats) -> Floats:
    """Return the values of all channels at fractional sample positions.

    Parameters
    ----------
    block : ndarray, shape (channels, samples)
    positions : ndarray, shape (positions,)
        In rising order, in samples from the block's first. Each must lie at least `HALF_WIDTH` from its ends.

    Returns
    -------
    ndarray, shape (channels, positions)

    Raises
    ------
    IndexError
        If a position lies too close to an end.
    """
    sample_before = np.floor(positions).astype(np.int32)
    phases = np.rint((positions - sample_before) * _PHASES).astype(np.intp)
    weights = _weight_table()[phases]
    columns = sample_before[:, None] + np.arange(1 - HALF_WIDTH, HALF_WIDTH + 1, dtype=np.int32)
    if columns[0, 0] < 0 or columns[-1, -1] >= block.shape[1]:
        raise IndexError("positions lie too close to the ends of the block")

    # One sparse matrix (positions, samples) then serves all channels.
    row_starts = np.arange(0, weights.size + 1, 2 * HALF_WIDTH, dtype=np.int32)
    matrix = sparse.csr_array((weights.ravel(), columns.ravel(), row_starts), shape=(len(positions), block.shape[1]))
    return np.asarray(matrix @ block.T).T
