"""A column or a vector of times: whether it is one, its unit, and the rate and gaps that it shows."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rtcoh.basics.arrays import Floats, Ints
from rtcoh.errors import InputError
from rtcoh.phrases import phrase
from rtcoh.streams import MAX_RATE_HZ
from rtcoh_drivers.files.times import Rhythm, count_steps, find_rhythm, roundest
from rtcoh_drivers.spellings import SECONDS_IN, tidy_unit, words_of

Timer = Callable[[Floats], tuple[Floats, Ints | None]]
"""From a block's timing columns to each row's time, NaN to drop it, and the samples lost before it."""

SLOWEST_UNSTATED_HZ = 20.0
_TIME_WORDS = re.compile(r"t|(tick)?times?|timestamps?|timevec(tor)?|tvec|zeit|temps|tiempo|tempo|tijd|datetime|时间")
_FILLERS = {"in", "stamp", "stamps", "elapsed", "x", "lsl", "unix", "vector", "vec", "axis"}
_FEWEST_TIMES = 20


def time_unit(name: str, unit: str = "") -> str | None:
    """The unit of a time column, "" if it states none, and None for any other column."""
    words = words_of(name)
    units = [found for found in map(tidy_unit, [unit, *words]) if found in SECONDS_IN]
    others = [word for word in words if tidy_unit(word) not in SECONDS_IN and word not in _FILLERS]
    named = [word for word in others if _TIME_WORDS.fullmatch(word)]
    if (named and (len(others) == 1 or tidy_unit(unit) in SECONDS_IN)) or (units and not others):
        return units[0] if units else ""
    return None


def plainly_counts(values: Floats) -> bool:
    """Whether these rise so evenly that they are times or sample numbers, and no signal."""
    with np.errstate(all="ignore"):
        values = values[np.isfinite(values)]
        steps = np.diff(values)
        if len(values) < _FEWEST_TIMES or (steps < 0).mean() > 0.01 or (steps > 0).mean() < 0.05:
            return False
        usual = np.median(steps[steps > 0])
        # Rounded times stand still and then step, but they too cover the same ground in each third.
        thirds = [
            part[part < 3 * usual].clip(0).mean() for part in np.array_split(steps, 3) if (part < 3 * usual).any()
        ]
        return bool((np.abs(steps) < 2.1 * usual).mean() > 0.98 and min(thirds) > 0.9 * max(thirds))


@dataclass(frozen=True)
class TimeColumn:
    """What a column of times shows. `second` is its unit, and `first` its first value."""

    rate_hz: float
    second: float
    rhythm: Rhythm
    first: float

    def timer(self, padded: bool = False) -> Timer:
        """A `padded` column goes on with zeros after its end."""
        number, last = -1, np.nan

        def timer(columns: Floats) -> tuple[Floats, Ints | None]:
            nonlocal number, last
            stated = columns[:, 0]
            if padded:
                stated = np.where((stated == 0) & (np.fmax.accumulate(np.fmax(stated, last)) > 0), np.nan, stated)
            times_s, known = stated * self.second, np.isfinite(stated)
            if self.rhythm.regular and known.any():
                steps = np.nan_to_num(np.diff(stated[known], prepend=last))
                numbers = number + np.cumsum(count_steps(steps, self.rhythm))
                number = int(numbers[-1])
                times_s[known] = numbers / self.rate_hz + (self.first * self.second if abs(self.first) < 1e6 else 0)
            last = stated[known][-1] if known.any() else last
            return times_s, None

        return timer


def read_times(times: Floats, unit: str, stated_hz: float | None, what: str) -> TimeColumn:
    """The stated rate is used where the times agree with it. `what` names the column in a message."""
    second = SECONDS_IN.get(unit, 1.0)
    with np.errstate(all="ignore"):
        rhythm = find_rhythm(times, stated_hz, second) if np.abs(times).max(initial=0) < 1e20 else None
    if rhythm is None or not rhythm.period > 0:
        raise InputError(f"{what} does not count up. Sort the rows, or remove it and give --rate.")
    if not unit and stated_hz is not None:
        # The last choice is a column that counts samples.
        periods = rhythm.period * stated_hz
        second = min((*SECONDS_IN.values(), 1 / stated_hz), key=lambda each: abs(np.log(periods * each)))
    rate_hz = 1 / (rhythm.period * second)
    if stated_hz is None and not unit and not SLOWEST_UNSTATED_HZ <= rate_hz <= MAX_RATE_HZ * (1 + 1e-9):
        raise InputError(
            f"{what} advances by {rhythm.period:.6g} a row, and its unit is unclear: seconds give {rate_hz:.6g} Hz, "
            f"milliseconds {1000 * rate_hz:.6g} Hz. "
            + phrase("Give {option:rate}, or call the column time_s or time_ms.")
        )
    if stated_hz is None or abs(rate_hz / stated_hz - 1) > 0.01 + rhythm.precision:
        stated_hz = roundest(rate_hz, rhythm.precision)
    return TimeColumn(stated_hz, second, rhythm, float(times[0]))
