"""Fits a robust, causal straight line from sample numbers to times."""

from collections import deque
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from rtcoh.basics.arrays import Floats, robust_sd

_MOST_POINTS = 480  # two minutes, at one point for each block of timestamps
_RATE_PRIOR = 0.02
"""How far a nominal rate is expected to be off, as a share."""
_NOISE_FLOOR_S = 1e-7
_FIRST_NOISE_S = 1e-3  # the scatter that is assumed until the points show their own
_STEP_POINTS = 8  # so many points to one side of the line show a step of the clock
_REWEIGHTINGS = 4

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
        """Return the time in seconds of a sample number, or of an array of them."""
        return self.time_s + (number - self.number) * self.period_s

    def number_at(self, time_s: float) -> float:
        """Return the fractional sample number at a time."""
        return self.number + (time_s - self.time_s) / self.period_s


class ClockFit:
    """Fits a line to the newest points (sample number, time) of one device's clock.

    A gap of unknown length or a step of the clock begins an epoch. Epochs share the slope, which is the
    crystal's, and each has its own intercept. A step under `smallest_step_s` is ignored.
    """

    def __init__(self, rate_hz: float, smallest_step_s: float) -> None:
        self.smallest_step_s = smallest_step_s
        self._nominal_period_s = 1 / rate_hz
        self._points: Floats = np.empty((3, 0))  # rows: number, time and epoch
        self._epoch = 0
        self._recent_fits: deque[tuple[Line, float]] = deque(maxlen=_STEP_POINTS)  # each line with its scatter

    def new_epoch(self) -> None:
        """Fit the points from now on with an intercept of their own, as after a gap. The slope stays shared."""
        self._epoch += 1

    def add(self, number: float, time_s: float) -> Line:
        """Add the point that the sample `number` was taken at `time_s`, and return the line that now fits best."""
        point = np.array([[number], [time_s], [self._epoch]])
        self._points = np.concatenate((self._points[:, 1 - _MOST_POINTS :], point), axis=1)
        if self._clock_has_stepped():
            self.new_epoch()
            self._points[2, -_STEP_POINTS:] = self._epoch
        line, noise_s = self._fit_points(self._points)
        self._recent_fits.append((line, noise_s))
        return line

    def _fit_points(self, points: Floats) -> tuple[Line, float]:
        """Return the linear fit from sample number to time for the newest epoch, and the points' scatter in seconds.

        `points` has the rows sample number, time and epoch. An epoch is the points between two gaps or steps of the
        clock. All epochs share the slope.
        """
        numbers, times_s, epochs = points
        last_number, last_time_s, _ = points[:, -1].tolist()
        # The fit is of the departure from the nominal rate, about the newest point. That keeps its numbers small.
        nominal_s = (numbers - last_number) * self._nominal_period_s
        fit = _robust_line(np.array([nominal_s, times_s - last_time_s - nominal_s]), epochs)
        line = Line(
            number=last_number + fit.centre_x / self._nominal_period_s,
            time_s=last_time_s + fit.centre_x + fit.centre_y,
            period_s=self._nominal_period_s * (1 + fit.slope),
            error_s=fit.error_s,
        )
        return line, fit.noise_s

    def _clock_has_stepped(self) -> bool:
        """Return whether the newest timestamps all lie well to one side of the clock fit through the earlier ones."""
        numbers, times_s, epochs = self._points
        if len(epochs) < 3 * _STEP_POINTS or epochs[-3 * _STEP_POINTS] != self._epoch:
            return False

        def clearance(line: Line, noise_s: float) -> float:
            """Return how far to one side of a line the newest points all lie, where 1 is enough for a step."""
            residuals_s = times_s[-_STEP_POINTS:] - line.time_of(numbers[-_STEP_POINTS:])
            return float(max(residuals_s.min(), -residuals_s.max())) / max(4 * noise_s, self.smallest_step_s)

        # The line from before they came is nearly that through the earlier points. It spares most of the fits.
        might_be_step = clearance(*self._recent_fits[0]) > 0.5
        return might_be_step and clearance(*self._fit_points(self._points[:, :-_STEP_POINTS])) > 1


class _RobustFit(NamedTuple):
    """A line through the last of some groups of points that share a slope."""

    centre_x: float
    centre_y: float
    slope: float
    error_s: float
    """The line's standard error at x = 0."""
    noise_s: float
    """The robust SD of the points about their lines."""


def _robust_line(points: Floats, groups: Floats) -> _RobustFit:
    """Fit one slope, and an intercept for each group, by iteratively reweighted least squares.

    `points` is (x or y, points) in seconds. `groups` labels each point, in rising order.
    """
    one_group = groups[0] == groups[-1]
    starts = np.zeros(1, np.int64) if one_group else np.searchsorted(groups, np.unique(groups))
    sizes = np.append(starts[1:], len(groups)) - starts
    degrees_of_freedom = len(groups) - len(starts) - 1
    weights = np.ones(len(groups))
    noise_s = _FIRST_NOISE_S
    for _ in range(_REWEIGHTINGS):
        group_weights = np.add.reduceat(weights, starts) + 1e-300
        centres = np.add.reduceat(weights * points, starts, axis=1) / group_weights
        centred = points - centres.repeat(sizes, axis=1)
        sum_xx, sum_xy = (centred @ (weights * centred[0])).tolist()
        # The prior acts as a ridge: it holds the slope near the nominal rate while the points span little time.
        spread = sum_xx + (noise_s / _RATE_PRIOR) ** 2
        slope = sum_xy / spread
        if degrees_of_freedom < 1:
            break
        residuals = centred[1] - slope * centred[0]
        noise_s = max(float(robust_sd(residuals)) * (len(groups) / degrees_of_freedom) ** 0.5, _NOISE_FLOOR_S)
        weights = 1 / (1 + (residuals / (2.385 * noise_s)) ** 2)  # Cauchy weights, 95 % efficient
    centre_x, centre_y = centres[:, -1].tolist()
    error_s = noise_s * float(1 / group_weights[-1] + centre_x**2 / spread) ** 0.5
    return _RobustFit(centre_x, centre_y, max(slope, -0.99), error_s, noise_s)  # time must run forwards
