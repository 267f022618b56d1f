"""A ring buffer addressed by absolute sample index."""

from typing import Any

import numpy as np

from rtcoh.basics.arrays import Array, Rows


class Ring:
    """A ring buffer that holds the newest samples of some channels.

    It stays at its first `capacity` while the reader keeps up. Where a write would pass `keep_from`, the ring grows,
    up to `most` samples. Beyond that the oldest samples go, and `holds` says so.

    Attributes
    ----------
    written : int
        How many samples have ever been written, which is the index of the next one.
    keep_from : int or None
        The index of the oldest sample that a reader still needs. With None, the ring never grows.
    """

    def __init__(self, channels: int, capacity: int, most: int | None = None, dtype: type = np.float64) -> None:
        self._data: Array = np.zeros((channels, capacity), dtype)
        self._largest_capacity = max(capacity, most or 0)
        self._oldest = 0
        self.written = 0
        self.keep_from: int | None = None

    def write(self, *blocks: Array) -> None:
        """Append the same number of new samples to every channel, no more than the ring is long.

        Each of the `blocks` is (some channels, samples). Stacked in their order, they make up all the channels.
        """
        count = blocks[0].shape[1]
        if self.keep_from is not None:
            self._reserve(self.written + count - max(self.keep_from, self._oldest))
        row = 0
        for block in blocks:
            _write_wrapped(self._data[row : row + len(block)], self.written, block)
            row += len(block)
        self.written += count
        self._oldest = max(self._oldest, self.written - self._data.shape[1])

    def widen_for(self, dtype: np.dtype[Any]) -> np.dtype[Any]:
        """Turn the ring into float64 if it could not hold this dtype exactly, and return the ring's dtype."""
        if not np.can_cast(dtype, self._data.dtype):
            self._data = self._data.astype(np.float64, copy=False)
        return self._data.dtype

    def holds(self, start: int, count: int) -> bool:
        """Return whether all `count` samples from the index `start` on are in the ring.

        An index counts all the samples ever written, from 0, and does not wrap round.
        """
        return self._oldest <= start and start + count <= self.written

    def read(self, start: int, count: int, rows: Rows = slice(None)) -> Array:
        """Return `count` samples of these `rows` from the index `start` on, as (channels, samples).

        The result may be a view, which is good until the next write. Samples that are not held raise an IndexError.
        """
        if not self.holds(start, count):
            raise IndexError(f"samples {start}+{count} are not within {self._oldest}..{self.written}")
        capacity = self._data.shape[1]
        column = start % capacity
        if column + count <= capacity:
            return self._data[rows, column : column + count]
        return np.concatenate((self._data[rows, column:], self._data[rows, : column + count - capacity]), axis=1)

    def _reserve(self, needed: int) -> None:
        """Grow the ring to hold `needed` samples, as far as it may. Doubling it keeps such copies rare."""
        channels, capacity = self._data.shape
        if needed > capacity and capacity < self._largest_capacity:
            held = self.read(self._oldest, self.written - self._oldest)
            new_capacity = min(self._largest_capacity, max(needed, 2 * capacity))
            self._data = np.zeros((channels, new_capacity), held.dtype)
            _write_wrapped(self._data, self._oldest, held)


def _write_wrapped(storage: Array, start: int, block: Array) -> None:
    """Copy a block into a ring's storage at the sample index `start`, going round its end if need be."""
    column = start % storage.shape[1]
    before_end = min(block.shape[1], storage.shape[1] - column)
    storage[:, column : column + before_end] = block[:, :before_end]
    if before_end < block.shape[1]:
        storage[:, : block.shape[1] - before_end] = block[:, before_end:]
