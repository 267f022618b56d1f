"""A ring buffer addressed by absolute sample index."""

from typing import Any

import numpy as np

from rtcoh.basics.arrays import Array, Rows


class Ring:
    """Holds the newest samples of some channels.

    It stays at its first size while the reader keeps up. Where a write would pass `keep_from`, the ring grows,
    up to `most` samples; beyond that the oldest samples go, and `holds` says so.
    """

    def __init__(self, channels: int, capacity: int, most: int | None = None, dtype: type = np.float64) -> None:
        self._data: Array = np.zeros((channels, capacity), dtype)
        self._most = max(capacity, most or 0)
        self._oldest = 0
        self.written = 0
        self.keep_from: int | None = None

    def write(self, *blocks: Array) -> None:
        """Append samples, no more than the ring is long. Several blocks fill the channels one below the other."""
        count, row = blocks[0].shape[1], 0
        if self.keep_from is not None:
            self._reserve(self.written + count - max(self.keep_from, self._oldest))
        for block in blocks:
            self._put(self._data[row : row + len(block)], self.written, block)
            row += len(block)
        self.written += count
        self._oldest = max(self._oldest, self.written - self._data.shape[1])

    def fit_type(self, dtype: np.dtype[Any]) -> np.dtype[Any]:
        """The ring's number format, which first becomes float64 if it could not hold this one exactly."""
        if not np.can_cast(dtype, self._data.dtype):
            self._data = self._data.astype(np.float64, copy=False)
        return self._data.dtype

    def holds(self, start: int, count: int) -> bool:
        return self._oldest <= start and start + count <= self.written

    def read(self, start: int, count: int, rows: Rows = slice(None)) -> Array:
        """(channels, count). This may be a view, good until the next write."""
        if not self.holds(start, count):
            raise IndexError(f"samples {start}+{count} are not within {self._oldest}..{self.written}")
        capacity = self._data.shape[1]
        at = start % capacity
        if at + count <= capacity:
            return self._data[rows, at : at + count]
        return np.concatenate((self._data[rows, at:], self._data[rows, : at + count - capacity]), axis=1)

    @staticmethod
    def _put(rows: Array, start: int, block: Array) -> None:
        at = start % rows.shape[1]
        head = min(block.shape[1], rows.shape[1] - at)
        rows[:, at : at + head] = block[:, :head]
        if head < block.shape[1]:
            rows[:, : block.shape[1] - head] = block[:, head:]

    def _reserve(self, needed: int) -> None:
        channels, capacity = self._data.shape
        if needed > capacity and capacity < self._most:
            held = self.read(self._oldest, self.written - self._oldest)
            self._data = np.zeros((channels, min(self._most, max(needed, 2 * capacity))), held.dtype)
            self._put(self._data, self._oldest, held)
