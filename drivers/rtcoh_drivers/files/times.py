"""A sampling rate and gaps from a column of times, which are often rounded."""

from dataclasses import dataclass, replace

import numpy as np

from rtcoh.basics.arrays import Floats, Ints
from rtcoh.streams import Timing

_GAP_STEPS = 1.5
_FEWEST_BURSTS = 10
_LONGEST_BURST_S = 0.6


@dataclass(frozen=True)
class Rhythm:
    """How a column of times advances, in its own unit. A step longer than `longest_step` is a gap."""

    period: float
    precision: float
    """How far `period` may be off, as a share."""
    longest_step: float
    regular: bool
    """Whether rounding explains all that the times deviate from a straight line."""
    other_period: float | None = None
    """The period if the longer steps are no rounding but lost rows, where the times cannot tell the two apart."""

    @property
    def timing(self) -> Timing:
        return "exact" if self.regular else "arrival" if np.isinf(self.longest_step) else "stamped"


def find_rhythm(times: Floats, stated_hz: float | None = None, second: float = 1.0) -> Rhythm | None:
    """None where the times do not advance. `stated_hz` settles what they leave open; `second` is their unit."""
    steps = np.diff(times)
    if not len(steps) or (steps > 0).sum() <= (steps < 0).sum():
        return None
    usual = float(np.median(steps[steps > 0]))
    rounded = max(usual, float(np.quantile(steps, 0.99, method="lower")))
    # Long steps are either gaps or rounding. Rounding keeps every time close to one line.
    loose, strict = _rhythm(times, rounded), _rhythm(times, usual)
    if loose.regular and strict.regular and 1.9 * usual < rounded and steps.min() > 0:
        # No clock is rounded to 0.625 ms. To 1 ms it may be.
        power = np.log10(strict.period * (stated_hz or 1))
        exact = abs(power - round(power)) < 1e-3
        if exact if stated_hz else not (exact or _is_tick(strict.period)):
            return strict
        return loose if stated_hz else replace(loose, other_period=strict.period)
    if loose.regular and loose.period * len(times) > np.ptp(times) / 2:
        return loose
    return _in_bursts(times, second) or (loose if loose.regular or not strict.regular else strict)


def _is_tick(step: float) -> bool:
    """Of a binary clock, or of a number with few bits."""
    return bool(abs(np.log2(step) - round(np.log2(step))) < 1e-3)


def _in_bursts(times: Floats, second: float) -> Rhythm | None:
    """Rows stamped as they arrived, several at once. Nearly all the time then lies in a few of the steps."""
    steps = np.diff(times)
    long = steps[steps > 3 * np.median(steps.clip(0)) + np.ptp(times) / len(times) / 2]
    if len(long) < _FEWEST_BURSTS or long.sum() < 0.8 * np.ptp(times) or len(long) > 0.6 * len(steps):
        return None
    if np.median(long) * second > _LONGEST_BURST_S:  # trials, with rests between them
        return None
    span = max(len(times) // 8, 1)
    period = float(np.median(times[span:] - times[:-span])) / span
    starts = np.flatnonzero(np.abs(steps) > 5 * np.median(long)) + 1
    run = max(np.split(times, starts), key=len)
    period = float(np.polyfit(np.arange(len(run)), run - run[0], 1)[0]) if len(run) > span else period
    return Rhythm(period, float(np.median(long) / max(np.ptp(run), 1e-300)), np.inf, regular=False)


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
