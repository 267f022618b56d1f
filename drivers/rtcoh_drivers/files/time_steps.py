"""Finds the sampling period and the gaps in a column of times.

The times are often rounded, and then step unevenly: 2048 Hz in whole milliseconds goes 0, 0, 1, 1, 2. So a long step
may be rounding or a gap. Rounding keeps every time close to one straight line, and a gap does not.
"""

from dataclasses import dataclass, replace

import numpy as np

from rtcoh.basics.arrays import Floats, Ints
from rtcoh.streams import Timing

_GAP_STEPS = 1.5
"""A step is a gap if it is over this many times the longest ordinary one."""
_FEWEST_BURSTS = 10
_LONGEST_BURST_S = 0.6
"""Rows that come in groups further apart than this are trials with rests between them, and no bursts."""
_TINY = 1e-300
"""Keeps a divisor from being zero."""


@dataclass(frozen=True)
class TimeSteps:
    """How a column of times advances, in its own unit.

    Attributes
    ----------
    period : float
        The sampling period.
    precision : float
        How far `period` may be off, as a share of it.
    longest_step : float
        Any longer step is a gap. It is infinite for arrival times, which cannot show gaps.
    regular : bool
        Whether rounding explains all that the times deviate from a straight line.
    other_period : float or None
        The period if the longer steps are no rounding but lost rows, where the times cannot tell the two apart.
    """

    period: float
    precision: float
    longest_step: float
    regular: bool
    other_period: float | None = None

    @property
    def timing(self) -> Timing:
        """How far the times can be trusted: "exact" if regular, "arrival" if in bursts, and else "stamped"."""
        if self.regular:
            return "exact"
        return "arrival" if np.isinf(self.longest_step) else "stamped"


def fit_time_steps(times: Floats, stated_hz: float | None = None, unit_s: float = 1.0) -> TimeSteps | None:
    """Return the sampling period of `times`, in their own unit, and its regularity, or None if they do not advance.

    `stated_hz`, the file's or the user's rate if there is one, settles whether the longer steps are rounding or gaps.
    `unit_s` is their unit in seconds.
    """
    steps = np.diff(times)
    if not len(steps) or (steps > 0).sum() <= (steps < 0).sum():
        return None
    usual_step = float(np.median(steps[steps > 0]))
    long_step = max(usual_step, float(np.quantile(steps, 0.99, method="lower")))
    # Two readings: the long steps come from rounding, or they are gaps.
    as_rounding = _fit_line(times, long_step)
    as_gaps = _fit_line(times, usual_step)

    if as_rounding.regular and as_gaps.regular and 1.9 * usual_step < long_step and steps.min() > 0:
        # Both fit: steps of 1, 1, 2 ms may be 750 Hz rounded, or 1000 Hz with every fourth row lost.
        power = np.log10(as_gaps.period * (stated_hz or 1))
        is_power_of_ten = abs(power - round(power)) < 1e-3
        if stated_hz:
            # Then the usual step is the stated period, in some decimal unit.
            return as_gaps if is_power_of_ten else as_rounding
        if is_power_of_ten or _is_power_of_two(as_gaps.period):
            return replace(as_rounding, other_period=as_gaps.period)
        return as_gaps  # times may be rounded to 1 ms, but no clock rounds them to 0.625 ms

    if as_rounding.regular and as_rounding.period * len(times) > np.ptp(times) / 2:
        return as_rounding
    as_bursts = _fit_bursts(times, unit_s)
    if as_bursts:
        return as_bursts
    return as_rounding if as_rounding.regular or not as_gaps.regular else as_gaps


def _is_power_of_two(step: float) -> bool:
    """Return whether a step could be the tick of a binary clock, or the resolution of a float with few bits."""
    return bool(abs(np.log2(step) - round(np.log2(step))) < 1e-3)


def _fit_bursts(times: Floats, unit_s: float) -> TimeSteps | None:
    """Return the period of rows that were stamped as they arrived, several at once, or None if they were not.

    Nearly all the time then lies in a few of the steps: the waits between bursts. The period is in the unit of `times`,
    which is `unit_s` seconds.
    """
    steps = np.diff(times)
    waits = steps[steps > 3 * np.median(steps.clip(0)) + np.ptp(times) / len(times) / 2]
    if len(waits) < _FEWEST_BURSTS or waits.sum() < 0.8 * np.ptp(times) or len(waits) > 0.6 * len(steps):
        return None
    usual_wait = np.median(waits)
    if usual_wait * unit_s > _LONGEST_BURST_S:
        return None
    # The period is the slope of the longest interval without an outage. If that is short, a median slope over all is.
    span = max(len(times) // 8, 1)
    after_outages = np.flatnonzero(np.abs(steps) > 5 * usual_wait) + 1
    unbroken = max(np.split(times, after_outages), key=len)
    if len(unbroken) > span:
        period = float(np.polyfit(np.arange(len(unbroken)), unbroken - unbroken[0], 1)[0])
    else:
        period = float(np.median(times[span:] - times[:-span])) / span
    precision = float(usual_wait / max(np.ptp(unbroken), _TINY))
    return TimeSteps(period, precision, longest_step=np.inf, regular=False)


def _fit_line(times: Floats, ordinary_step: float) -> TimeSteps:
    """Return the sampling period, and how regular it is, from a straight line through `times` against row number.

    Only the longest interval without a gap is fitted. A gap is a step that is well over `ordinary_step`.
    """
    longest_step = _GAP_STEPS * ordinary_step
    after_gaps = np.flatnonzero(np.abs(np.diff(times)) > longest_step) + 1
    edges = np.concatenate(([0], after_gaps, [len(times)]))
    longest = int(np.diff(edges).argmax())
    unbroken = times[edges[longest] : edges[longest + 1]] - times[edges[longest]]

    rows = np.arange(len(unbroken))
    period, intercept = np.polyfit(rows, unbroken, 1)
    worst_residual = float(np.abs(unbroken - intercept - period * rows).max())
    # Rounding makes steps differ by one unit of the last digit, and moves a time by half of that at most.
    # It also gives only a few sizes of step, where jitter gives many.
    steps = np.diff(unbroken)
    near_line = worst_residual <= 0.6 * float(np.ptp(steps)) + 1e-6 * period
    regular = near_line and len(np.unique(np.round(steps / ordinary_step, 1))) <= 3
    precision = max(2 * worst_residual / max(float(unbroken[-1]), _TINY), 1e-11)
    return TimeSteps(float(period), precision, longest_step, regular=bool(regular and period > 0))


def round_within(value: float, precision: float) -> float:
    """Return the number with the fewest decimals that differs from `value` by no more than the share `precision`."""
    for decimals in range(10):
        rounded = round(value, decimals)
        if rounded and abs(rounded - value) <= precision * value:
            return rounded
    return value


def count_periods(steps: Floats, fit: TimeSteps) -> Ints:
    """Return how many sampling periods each of a time column's `steps` stands for, by the `fit` to that column.

    That is 1 as a rule, more across a gap, and negative where the clock was reset.
    """
    is_jump = np.abs(steps) > fit.longest_step
    if is_jump.sum() > 0.01 * len(steps) + 1:
        # With a fixed number of digits, rounding gets coarser as time goes on. Its long steps add up to no loss.
        net_loss = steps.sum() - len(steps) * fit.period
        loss_in_jumps = (steps[is_jump] - fit.period).sum()
        if net_loss < 0.5 * loss_in_jumps:
            is_jump = np.abs(steps) > _GAP_STEPS * np.quantile(steps, 0.99)
    periods = np.clip(np.rint(steps / fit.period), -1e12, 1e12)
    return np.where(is_jump, periods, 1).astype(np.int64)
