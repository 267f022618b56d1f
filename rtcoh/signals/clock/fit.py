"""A robust, causal straight line from sample number to time."""

from collections import deque
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from rtcoh.basics.arrays import Floats, robust_sd

_POINTS = 480
_RATE_PRIOR = 0.02
"""How far a nominal rate is expected to be off, as a share."""
_NOISE_FLOOR_S = 1e-7
_FIRST_NOISE_S = 1e-3
_STEP_POINTS = 8

Number = TypeVar("Number", float, Floats)


@dataclass(frozen=True, slots=True)
class Line:
    """A straight line from sample numbers to times.

    Sample `number` was taken at `time_s`, and one follows every `period_s`.
    """

    number: float
    time_s: float
    period_s: float
    error_s: float = 0.0
    """The standard error of the time of the newest sample."""

    def time_of(self, number: Number) -> Number:
        return self.time_s + (number - self.number) * self.period_s

    def number_at(self, time_s: float) -> float:
        return self.number + (time_s - self.time_s) / self.period_s


class ClockFit:
    """Fits the newest points (sample number, time).

    A gap of unknown length or a step of the clock begins an epoch. Epochs share the slope, which is the
    crystal's, and each has its own intercept.
    """

    def __init__(self, rate_hz: float, smallest_step_s: float) -> None:
        self.smallest_step_s = smallest_step_s
        self._nominal_s = 1 / rate_hz
        self._points: Floats = np.empty((3, 0))  # number, time and epoch
        self._epoch = 0
        self._earlier: deque[tuple[Line, float]] = deque(maxlen=_STEP_POINTS)  # the last lines, with their scatter

    def new_epoch(self) -> None:
        self._epoch += 1

    def add(self, number: float, time_s: float) -> Line:
        self._points = np.concatenate(
            (self._points[:, 1 - _POINTS :], np.array([[number], [time_s], [self._epoch]])), axis=1
        )
        if self._stepped():
            self.new_epoch()
            self._points[2, -_STEP_POINTS:] = self._epoch
        line, noise_s = self._fitted(self._points)
        self._earlier.append((line, noise_s))
        return line

    def _fitted(self, points: Floats) -> tuple[Line, float]:
        """The line through the last epoch, and the points' scatter."""
        (numbers, times, epochs), (number, time_s, _) = points, points[:, -1].tolist()
        x = (numbers - number) * self._nominal_s
        centre_x, centre_y, slope, error_s, noise_s = _robust_line(np.array([x, times - time_s - x]), epochs)
        centre = number + centre_x / self._nominal_s
        return Line(centre, time_s + centre_x + centre_y, self._nominal_s * (1 + slope), error_s), noise_s

    def _stepped(self) -> bool:
        """Whether the newest points all lie well to one side of the line through the earlier ones."""
        numbers, times, epochs = self._points
        if len(epochs) < 3 * _STEP_POINTS or epochs[-3 * _STEP_POINTS] != self._epoch:
            return False

        def clearance(line: Line, noise_s: float) -> float:
            misses = times[-_STEP_POINTS:] - line.time_of(numbers[-_STEP_POINTS:])
            return float(max(misses.min(), -misses.max())) / max(4 * noise_s, self.smallest_step_s)

        # The line from before they came is nearly that one, and spares a fit unless it is a close call.
        return clearance(*self._earlier[0]) > 0.5 and clearance(*self._fitted(self._points[:, :-_STEP_POINTS])) > 1


def _robust_line(points: Floats, groups: Floats) -> tuple[float, float, float, float, float]:
    """The last group's centre (x, y), the common slope, the standard error at x = 0, and the points' scatter."""
    starts = np.searchsorted(groups, np.unique(groups)) if groups[0] != groups[-1] else np.zeros(1, np.int64)
    sizes = np.append(starts[1:], len(groups)) - starts
    weights, noise_s, freedom = np.ones(len(groups)), _FIRST_NOISE_S, len(groups) - len(starts) - 1
    for _ in range(4):
        mass = np.add.reduceat(weights, starts) + 1e-300
        centres = np.add.reduceat(weights * points, starts, axis=1) / mass
        centred = points - centres.repeat(sizes, axis=1)
        squares, products = (centred @ (weights * centred[0])).tolist()
        spread = squares + (noise_s / _RATE_PRIOR) ** 2
        slope = products / spread
        if freedom < 1:
            break
        misses = centred[1] - slope * centred[0]
        noise_s = max(float(robust_sd(misses)) * (len(groups) / freedom) ** 0.5, _NOISE_FLOOR_S)
        weights = 1 / (1 + (misses / (2.385 * noise_s)) ** 2)  # Cauchy weights, 95 % efficient
    x, y = centres[:, -1].tolist()
    return x, y, max(slope, -0.99), noise_s * float(1 / mass[-1] + x**2 / spread) ** 0.5, noise_s
