"""Converts BrainFlow's timestamps, which are wall-clock times, to the steady clock of `time.perf_counter()`.

The wall clock may be set during a run, and on Windows Python may read it only in steps of 16 ms.
"""

import math
import time

_SMALLEST_CHANGE_S = 0.0005


class WallClock:
    """Tracks the offset from the wall clock to `time.perf_counter()`."""

    def __init__(self) -> None:
        self._offset_s = math.inf  # so that the first call measures it
        self._tolerance_s = _SMALLEST_CHANGE_S + time.get_clock_info("time").resolution

    def to_host_s(self) -> float:
        """Return the seconds to add to a wall-clock timestamp to get a time of `time.perf_counter()`.

        The value changes only when the wall clock has been moved, so that it adds no jitter.
        """
        # A precise measurement waits for ticks of the wall clock, so a rough one decides whether it is needed.
        if abs(time.perf_counter() - time.time() - self._offset_s) > self._tolerance_s:
            offset_s = min(_offset_at_next_tick_s() for _ in range(3))  # an interruption can only make it larger
            if abs(offset_s - self._offset_s) > _SMALLEST_CHANGE_S:
                self._offset_s = offset_s
        return self._offset_s


def _offset_at_next_tick_s() -> float:
    """Wait for the wall clock's next tick, when its reading is exact, and return `time.perf_counter()` minus it."""
    before_s = time.time()
    now_s = time.time()
    while now_s == before_s:
        now_s = time.time()
    return time.perf_counter() - now_s
