"""Puts other recorders' streams on one clock, by the offsets that they store now and then."""

import math

import numpy as np
from scipy import ndimage

from rtcoh.basics.arrays import Floats, robust_sd

_RESET_S = 1.0
_NEIGHBOURS = 9
_FASTEST_DRIFT = 1e-3


def smoothed(offsets: list[tuple[float, float]]) -> tuple[list[Floats], float]:
    """One table of (time, offset) for each reset of the clock, and the scatter of the measurements about them.

    Each is a running median about the clock's drift. That passes over bad measurements, and follows a real step.
    """
    table, misses = np.array(offsets or [(0.0, 0.0)]), []
    clocks = np.split(table, np.flatnonzero(np.diff(table[:, 0]) < -_RESET_S) + 1)
    for clock in (each for each in clocks if len(each) > 2):
        lag = min(max(1, len(clock) // 6), _NEIGHBOURS)
        apart_s, change_s = (clock[lag:] - clock[:-lag]).T
        drift = np.median(change_s / np.maximum(apart_s, _RESET_S)) if len(clock) > 4 else 0.0
        trend = np.clip(drift, -_FASTEST_DRIFT, _FASTEST_DRIFT) * (clock[:, 0] - clock[0, 0])
        size = min(_NEIGHBOURS, len(clock) - 1 + len(clock) % 2)
        level = ndimage.median_filter(clock[:, 1] - trend, size)
        level[: size // 2], level[len(level) - size // 2 :] = level[size // 2], level[-1 - size // 2]
        misses += (clock[:, 1] - trend - level).tolist()
        clock[:, 1] = trend + level
    unsure = [np.ptp(clock[:, 1]) / 2 for clock in clocks if len(clock) == 2]
    return clocks, max([float(robust_sd(np.array(misses or [0.0]))), *unsure])


class Offsets:
    """A stream's smoothed clock offsets, asked for in the order of its samples."""

    def __init__(self, clocks: list[Floats]) -> None:
        self._clocks = list(clocks)
        self._last_s = -math.inf

    def at(self, time_s: float) -> float:
        if len(self._clocks) > 1:
            now, later = (float(np.abs(clock[:, 0] - time_s).min()) for clock in self._clocks[:2])
            if time_s < self._last_s - _RESET_S or (later < now and now > 60):
                del self._clocks[0]
        self._last_s = time_s
        clock = self._clocks[0]
        after = int(np.searchsorted(clock[:, 0], time_s))
        near = clock[max(0, after - 1) : after + 1]
        return float(near[np.abs(near[:, 0] - time_s).argmin(), 1])
