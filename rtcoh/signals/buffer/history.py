"""The newest values of a series, in a form that other threads can read without a copy or a lock."""

import numpy as np

from rtcoh.basics.arrays import Array, read_only


class History:
    """Keeps the newest `length` rows, each of this `shape`, of a table that only grows.

    What `newest` has returned is never written again, because a full buffer is replaced and not reused.
    """

    def __init__(self, length: int, shape: tuple[int, ...] = (), dtype: type = np.float32) -> None:
        self._length = length
        self._data: Array = np.empty((2 * length, *shape), dtype)  # twice as long, so that it is seldom replaced
        self._end = 0

    def extend(self, rows: Array) -> None:
        """Append rows to the table."""
        rows = rows[-self._length :]
        if self._end + len(rows) > len(self._data):
            kept = self.newest()
            self._data = np.empty_like(self._data)
            self._data[: len(kept)] = kept
            self._end = len(kept)
        self._data[self._end : self._end + len(rows)] = rows
        self._end += len(rows)

    def newest(self) -> Array:
        """Return a read-only view of the rows that are kept, from the oldest to the newest."""
        return read_only(self._data[max(0, self._end - self._length) : self._end])
