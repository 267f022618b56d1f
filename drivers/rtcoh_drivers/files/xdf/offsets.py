"""Puts other recorders' streams on one clock, by the clock offsets that they store now and then.

An offset is what must be added to a sender's timestamp to give the recorder's time. Each is a measurement over the
network, so some are far off. If the sender restarts, its clock is reset, and its offsets begin another series.
"""

import math

import numpy as np
from scipy import ndimage

from rtcoh.basics.arrays import Floats, robust_sd

_RESET_S = 1.0
"""A clock that goes back by more than this was reset."""
_MEDIAN_LENGTH = 9
_FASTEST_DRIFT = 1e-3
"""In seconds per second. No real clock drifts faster."""
_STALE_S = 60
"""A series of offsets may be over once its nearest measurement is this far away."""


def smooth_offsets(offsets: list[tuple[float, float]]) -> tuple[list[Floats], float]:
    """Split a stream's (time, offset) pairs at the resets of its clock, and smooth each series.

    Returns
    -------
    series : list of ndarray, each of shape (measurements, 2)
        Times and smoothed offsets, in seconds. Without any measurement there is one offset of 0.
    scatter_s : float
        A robust standard deviation of the measurements about those. Where a series has only two, it is at least half
        of their difference.
    """
    table = np.array(offsets or [(0.0, 0.0)])
    after_resets = np.flatnonzero(np.diff(table[:, 0]) < -_RESET_S) + 1
    all_series = np.split(table, after_resets)
    residuals_s = []
    for series in all_series:
        if len(series) > 2:
            trend_s, level_s = _trend_and_level(series)
            residuals_s += (series[:, 1] - trend_s - level_s).tolist()
            series[:, 1] = trend_s + level_s
    scatter_s = float(robust_sd(np.array(residuals_s or [0.0])))
    half_differences_s = [np.ptp(series[:, 1]) / 2 for series in all_series if len(series) == 2]
    return all_series, max([scatter_s, *half_differences_s])


def _trend_and_level(series: Floats) -> tuple[Floats, Floats]:
    """Return the linear drift of a series of (time, offset), and the running median of the offsets about it.

    A median passes over bad measurements, and still follows a real step. `series` has the shape (measurements, 2). Both
    results have a value in seconds for each, and their sum is the smoothed offset.
    """
    count = len(series)
    lag = min(max(1, count // 6), _MEDIAN_LENGTH)
    elapsed_s, change_s = (series[lag:] - series[:-lag]).T
    drift = np.median(change_s / np.maximum(elapsed_s, _RESET_S)) if count > 4 else 0.0
    trend_s = np.clip(drift, -_FASTEST_DRIFT, _FASTEST_DRIFT) * (series[:, 0] - series[0, 0])

    length = min(_MEDIAN_LENGTH, count - 1 + count % 2)  # odd, and no longer than the series
    level_s = ndimage.median_filter(series[:, 1] - trend_s, length)
    # Near the ends the filter would count a bad measurement twice. So they take the nearest whole window's median.
    half = length // 2
    level_s[:half] = level_s[half]
    level_s[count - half :] = level_s[-1 - half]
    return trend_s, level_s


class ClockOffsetLookup:
    """A stream's smoothed clock offsets, to be asked for in the order of its samples."""

    def __init__(self, series: list[Floats]) -> None:
        self._series = list(series)  # the one in force comes first
        self._last_s = -math.inf

    def offset_at(self, time_s: float) -> float:
        """Return the offset in seconds that was measured nearest to a timestamp, since the clock's last reset."""
        if len(self._series) > 1:
            to_current_s, to_next_s = (float(np.abs(series[:, 0] - time_s).min()) for series in self._series[:2])
            # A reset shows as a step back, unless the stream sent nothing for a long time around it.
            went_back = time_s < self._last_s - _RESET_S
            if went_back or (to_next_s < to_current_s and to_current_s > _STALE_S):
                del self._series[0]
        self._last_s = time_s
        series = self._series[0]
        after = int(np.searchsorted(series[:, 0], time_s))
        neighbours = series[max(0, after - 1) : after + 1]
        return float(neighbours[np.abs(neighbours[:, 0] - time_s).argmin(), 1])
