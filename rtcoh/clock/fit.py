"""A robust, causal straight line from sample number to time."""

from dataclasses import dataclass

import numpy as np

from rtcoh.arrays import Floats, Ints, median

_POINTS = 480
_RATE_PRIOR = 0.02
"""How far a nominal rate is expected to be off, as a share."""
_NOISE_FLOOR_S = 1e-7
_FIRST_NOISE_S = 1e-3
_STEP_POINTS = 8


@dataclass(frozen=True, slots=True)
class Line:
    """Sample `number` was taken at `time_s`, and one follows every `period_s`."""

    number: float
    time_s: float
    period_s: float
    error_s: float = 0.0
    """The standard error of the time of the newest sample."""

    def time_of(self, number: float) -> float:
        return self.time_s + (number - self.number) * self.period_s

    def number_at(self, time_s: float) -> float:
        return self.number + (time_s - self.time_s) / self.period_s


class ClockFit:
    """Fits the newest points (sample number, time).

    A gap of unknown length or a step of the clock begins an epoch. Epochs share the slope, which is the
    crystal's, and each has its own intercept.
    """

    def __init__(self, rate_hz: float, smallest_step_s: float) -> None:
        self._smallest_step_s = smallest_step_s
        self._nominal_s = 1 / rate_hz
        self._points: Floats = np.empty((3, 0))  # number, time and epoch
        self._epoch = 0

    def new_epoch(self) -> None:
        self._epoch += 1

    def add(self, number: float, time_s: float) -> Line:
        self._points = np.concatenate(
            (self._points[:, 1 - _POINTS :], np.array([[number], [time_s], [self._epoch]])), axis=1
        )
        numbers, times, epochs = self._points
        x = (numbers - number) * self._nominal_s
        y = times - time_s - x
        groups = (epochs - epochs[0]).astype(np.int64)
        if self._stepped(x, y, groups):
            self.new_epoch()
            groups[-_STEP_POINTS:] += 1
            epochs[-_STEP_POINTS:] = self._epoch
        centre_x, centre_y, slope, error_s, _ = _robust_line(x, y, groups)
        centre = number + centre_x / self._nominal_s
        return Line(centre, time_s + centre_x + centre_y, self._nominal_s * (1 + slope), error_s)

    def _stepped(self, x: Floats, y: Floats, groups: Ints) -> bool:
        """Whether the newest points all lie well to one side of the line through the earlier ones."""
        if np.count_nonzero(groups == groups[-1]) < 3 * _STEP_POINTS:
            return False
        earlier, newest = slice(None, -_STEP_POINTS), slice(-_STEP_POINTS, None)
        centre_x, centre_y, slope, _, noise_s = _robust_line(x[earlier], y[earlier], groups[earlier])
        misses = y[newest] - centre_y - slope * (x[newest] - centre_x)
        return bool(max(misses.min(), -misses.max()) > max(4 * noise_s, self._smallest_step_s))


def _robust_line(x: Floats, y: Floats, groups: Ints) -> tuple[float, float, float, float, float]:
    """The last group's centre (x, y), the common slope, the standard error at x = 0, and the points' scatter."""
    weights = np.ones(len(x))
    noise_s = _FIRST_NOISE_S
    freedom = len(x) - np.count_nonzero(np.bincount(groups)) - 1
    for _ in range(4):
        mass = np.maximum(np.bincount(groups, weights), 1e-300)
        centre_x, centre_y = np.bincount(groups, weights * x) / mass, np.bincount(groups, weights * y) / mass
        dx, dy = x - centre_x[groups], y - centre_y[groups]
        spread = weights @ (dx * dx) + (noise_s / _RATE_PRIOR) ** 2
        slope = weights @ (dx * dy) / spread
        if freedom < 1:
            break
        misses = np.abs(dy - slope * dx)
        noise_s = max(1.4826 * median(misses) * (len(x) / freedom) ** 0.5, _NOISE_FLOOR_S)
        weights = 1 / (1 + (misses / (2.385 * noise_s)) ** 2)  # Cauchy weights, 95 % efficient
    error_s = noise_s * np.sqrt(1 / mass[-1] + centre_x[-1] ** 2 / spread)
    return (
        float(centre_x[-1]),
        float(centre_y[-1]),
        max(float(slope), -0.99),
        float(error_s),
        noise_s,
    )
