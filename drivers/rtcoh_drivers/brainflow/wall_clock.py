"""BrainFlow stamps with the wall clock, which may be set, and which Python may read only in steps of 16 ms."""

import math
import time

_SMALLEST_CHANGE_S = 0.0005


class WallClock:
    """The offset from the wall clock to the host's steady one."""

    def __init__(self) -> None:
        self._offset_s = math.inf
        self._tolerance_s = _SMALLEST_CHANGE_S + time.get_clock_info("time").resolution

    def to_host_s(self) -> float:
        """Added to a stamp, gives `time.perf_counter()`. It changes only when the wall clock has been moved."""
        if abs(time.perf_counter() - time.time() - self._offset_s) > self._tolerance_s:
            offset_s = min(_at_next_step() for _ in range(3))  # the least was not interrupted
            if abs(offset_s - self._offset_s) > _SMALLEST_CHANGE_S:
                self._offset_s = offset_s
        return self._offset_s


def _at_next_step() -> float:
    before_s = time.time()
    while (now_s := time.time()) == before_s:
        pass
    return time.perf_counter() - now_s
