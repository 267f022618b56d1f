"""A sampling rate and gaps from a column of times, which are often rounded."""

from dataclasses import dataclass

import numpy as np

from rtcoh.arrays import Floats, Ints

_GAP_STEPS = 1.5


@dataclass(frozen=True)
class Rhythm:
    """In the time column's own unit. A step longer than `longest_step` is a gap."""

    period: float
    precision: float
    """How far `period` may be off, as a share."""
    longest_step: float
    regular: bool
    """Whether rounding explains all that the times deviate from a straight line."""


def find_rhythm(times: Floats) -> Rhythm | None:
    """None where the times do not advance."""
    steps = np.diff(times)
    if not len(steps) or (steps > 0).sum() <= (steps < 0).sum():
        return None
    usual = float(np.median(steps[steps > 0]))
    rounded = max(usual, float(np.quantile(steps, 0.99, method="lower")))
    # Long steps are either gaps or rounding. Rounding keeps every time close to one line.
    loose, strict = _rhythm(times, rounded), _rhythm(times, usual)
    return loose if loose.regular or not strict.regular else strict


def _rhythm(times: Floats, step: float) -> Rhythm:
    longest = _GAP_STEPS * step
    ends = np.concatenate(([0], np.flatnonzero(np.abs(np.diff(times)) > longest) + 1, [len(times)]))
    best = int(np.diff(ends).argmax())
    run = times[ends[best] : ends[best + 1]] - times[ends[best]]
    numbers = np.arange(len(run))
    period, start = np.polyfit(numbers, run, 1)
    miss = float(np.abs(run - start - period * numbers).max())
    spread = float(np.ptp(np.diff(run)))
    regular = miss <= 0.6 * spread + 1e-6 * period and len(np.unique(np.round(np.diff(run) / step, 1))) <= 3
    precision = max(2 * miss / max(float(run[-1]), 1e-300), 1e-11)
    return Rhythm(float(period), precision, longest, bool(regular and period > 0))


def roundest(value: float, precision: float) -> float:
    """The number with the fewest digits that the measurement allows."""
    candidates = (round(value, digits) for digits in range(10))
    return next((near for near in candidates if near and abs(near - value) <= precision * value), value)


def count_steps(steps: Floats, rhythm: Rhythm) -> Ints:
    """How many sampling periods each step of the time column stands for: 1, more across a gap, less at a reset."""
    jumps = np.abs(steps) > rhythm.longest_step
    if jumps.sum() > 0.01 * len(steps) + 1:
        # With a fixed number of digits, rounding gets coarser as time goes on. It adds up to no loss.
        net, gross = steps.sum() - len(steps) * rhythm.period, (steps[jumps] - rhythm.period).sum()
        if net < 0.5 * gross:
            jumps = np.abs(steps) > _GAP_STEPS * np.quantile(steps, 0.99)
    periods = np.clip(np.rint(steps / rhythm.period), -1e12, 1e12)
    return np.where(jumps, periods, 1).astype(np.int64)
