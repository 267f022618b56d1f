"""A column or a vector of times: whether it is one, its unit, and the time of each row."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rtcoh.basics.arrays import Floats, Ints
from rtcoh.errors import InputError
from rtcoh.phrases import phrase
from rtcoh.streams import MAX_RATE_HZ
from rtcoh_drivers.files.time_steps import TimeSteps, count_periods, fit_time_steps, round_within
from rtcoh_drivers.spellings import SECONDS_IN, tidy_unit, words_of

RowTimer = Callable[[Floats], tuple[Floats, Ints | None]]
"""Gives the rows of a table their times, block after block. It has a state, so each pass needs a new one.

It takes a block's timing columns (rows, columns). It returns each row's time in seconds, or NaN to drop the row, and
how many samples were lost before each row, or None if only the times tell that.
"""

SLOWEST_UNSTATED_HZ = 20.0
"""Times without a unit are taken for seconds only if that gives at least this sampling rate."""
_TIME_WORDS = re.compile(r"t|(tick)?times?|timestamps?|timevec(tor)?|tvec|zeit|temps|tiempo|tempo|tijd|datetime|时间")
_FILLER_WORDS = {"in", "stamp", "stamps", "elapsed", "x", "lsl", "unix", "vector", "vec", "axis"}
"""Words that may stand beside those in a time column's name, as in "Elapsed time in s"."""
_FEWEST_TIMES = 20


def time_unit(name: str, unit: str = "") -> str | None:
    """Return the unit of time of a column with this `name` and stated `unit`, or None if it is no time column.

    It is "" for a time column that states no unit. "Time (ms)", "t" and "seconds" are time columns. "Reaction time"
    is one only if its stated unit is one of time.
    """
    words = words_of(name)
    time_units = [tidied for tidied in map(tidy_unit, [unit, *words]) if tidied in SECONDS_IN]
    other_words = [word for word in words if tidy_unit(word) not in SECONDS_IN and word not in _FILLER_WORDS]
    says_time = any(_TIME_WORDS.fullmatch(word) for word in other_words)
    named_as_time = says_time and (len(other_words) == 1 or tidy_unit(unit) in SECONDS_IN)
    only_a_unit = time_units and not other_words
    if named_as_time or only_a_unit:
        return time_units[0] if time_units else ""
    return None


def rises_evenly(values: Floats) -> bool:
    """Return whether values rise so evenly that they are times or sample numbers, and no signal."""
    with np.errstate(all="ignore"):
        values = values[np.isfinite(values)]
        steps = np.diff(values)
        if len(values) < _FEWEST_TIMES or (steps < 0).mean() > 0.01 or (steps > 0).mean() < 0.05:
            return False
        usual_step = np.median(steps[steps > 0])
        few_jumps = (np.abs(steps) < 2.1 * usual_step).mean() > 0.98
        # Rounded times stand still and then step, but they too rise equally fast in each third, gaps apart.
        slopes = []
        for third in np.array_split(steps, 3):
            without_gaps = third[third < 3 * usual_step]
            if len(without_gaps):
                slopes.append(without_gaps.clip(0).mean())
        return bool(few_jumps and min(slopes) > 0.9 * max(slopes))


@dataclass(frozen=True)
class TimeColumn:
    """What a column of times says about the sampling.

    Attributes
    ----------
    rate_hz : float
        The sampling rate to use.
    unit_s : float
        The column's unit in seconds, such as 0.001.
    steps : TimeSteps
        How the column advances, in its own unit.
    first : float
        Its first value, in its own unit.
    """

    rate_hz: float
    unit_s: float
    steps: TimeSteps
    first: float

    def make_timer(self, padded: bool = False) -> RowTimer:
        """Return a function that turns this column into seconds, block after block.

        Times that are regular but for rounding are replaced by exact ones, which keep the gaps.
        A `padded` column goes on with zeros after its end, and those rows are dropped.
        """
        last_number = -1
        last_value = np.nan
        # A start as large as a Unix time would cost the counted times their precision.
        start_s = self.first * self.unit_s if abs(self.first) < 1e6 else 0

        def timer(columns: Floats) -> tuple[Floats, Ints | None]:
            nonlocal last_number, last_value
            values = columns[:, 0]
            if padded:
                has_begun = np.fmax.accumulate(np.fmax(values, last_value)) > 0
                values = np.where((values == 0) & has_begun, np.nan, values)
            times_s = values * self.unit_s
            known = np.isfinite(values)
            if known.any():
                if self.steps.regular:
                    steps = np.nan_to_num(np.diff(values[known], prepend=last_value))
                    sample_numbers = last_number + np.cumsum(count_periods(steps, self.steps))
                    last_number = int(sample_numbers[-1])
                    times_s[known] = sample_numbers / self.rate_hz + start_s
                last_value = values[known][-1]
            return times_s, None

        return timer


def fit_time_column(times: Floats, unit: str, stated_hz: float | None, subject: str) -> TimeColumn:
    """Work out the sampling rate and the unit of a column of times.

    Parameters
    ----------
    times : ndarray, shape (rows,)
    unit : str
        As `time_unit` gives it. Without one, `stated_hz` decides, or else the times are taken for seconds.
    stated_hz : float or None
        The rate that the file or the user states. It is used if the times agree with it to about 1 %.
    subject : str
        Names the column at the start of an error message.

    Raises
    ------
    InputError
        If the times do not advance, or their unit cannot be told.
    """
    unit_s = SECONDS_IN.get(unit, 1.0)
    with np.errstate(all="ignore"):
        steps = fit_time_steps(times, stated_hz, unit_s) if np.abs(times).max(initial=0) < 1e20 else None
    if steps is None or not steps.period > 0:
        raise InputError(
            phrase(
                "{subject} does not count up. Sort the rows, or remove it and give the sampling rate with "
                "{option:rate}.",
                subject=subject,
            )
        )
    if not unit and stated_hz is not None:
        # Take the unit that comes nearest to the stated rate. The last choice is a column that counts samples.
        units_per_second = steps.period * stated_hz
        choices_s = (*SECONDS_IN.values(), 1 / stated_hz)
        unit_s = min(choices_s, key=lambda choice_s: abs(np.log(units_per_second * choice_s)))
    rate_hz = 1 / (steps.period * unit_s)
    if stated_hz is None and not unit and not SLOWEST_UNSTATED_HZ <= rate_hz <= MAX_RATE_HZ * (1 + 1e-9):
        raise InputError(
            phrase(
                "{subject} advances by {period:.6g} a row, and its unit is unclear: seconds give {rate_hz:.6g} Hz, "
                "milliseconds {if_ms_hz:.6g} Hz. Give {option:rate}, or call the column time_s or time_ms.",
                subject=subject,
                period=steps.period,
                rate_hz=rate_hz,
                if_ms_hz=1000 * rate_hz,
            )
        )
    if stated_hz is None or abs(rate_hz / stated_hz - 1) > 0.01 + steps.precision:
        rate_hz = round_within(rate_hz, steps.precision)
    else:
        rate_hz = stated_hz
    return TimeColumn(rate_hz, unit_s, steps, float(times[0]))
