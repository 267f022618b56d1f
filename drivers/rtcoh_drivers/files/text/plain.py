"""Plain CSV and TSV: a header row, one row per sample, and a time column or a stated rate. Noraxon's too."""

import re
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rtcoh.arrays import Floats, Ints
from rtcoh.errors import Finding, InputError
from rtcoh.source.contract import Recording
from rtcoh.streams import MAX_RATE_HZ, Channel, Stream
from rtcoh.text import distinct, listing
from rtcoh_drivers.files.text.cells import parse_clock, split_line
from rtcoh_drivers.files.text.detection import detect_layout
from rtcoh_drivers.files.text.layout import Head, TextLayout
from rtcoh_drivers.files.text.rows import TextRows
from rtcoh_drivers.files.text.table import Part, TableFile, Timer, counting
from rtcoh_drivers.files.text.times import Rhythm, count_steps, find_rhythm, roundest
from rtcoh_drivers.spellings import SECONDS_IN, tidy_unit

_TIME_WORDS = {"t", "time", "times", "timestamp", "timestamps", "zeit", "temps", "tiempo", "tempo", "tijd", "datetime"}
_FILLERS = {"in", "stamp", "elapsed", "x", "lsl", "unix"}
_MARKER_NAME = re.compile(r"(?i)(markers?|events?|comments?|labels?|notes?|annotations?|activity)")
_TIME_ROWS = 100_000
_SLOWEST_UNSTATED_HZ = 20.0


def _time_unit(name: str, unit: str) -> str | None:
    """The unit of a time column, "" if it states none, and None for any other column."""
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())
    units = [found for found in map(tidy_unit, [unit, *words]) if found in SECONDS_IN]
    others = [word for word in words if tidy_unit(word) not in SECONDS_IN and word not in _FILLERS]
    if (len(others) == 1 and others[0] in _TIME_WORDS) or (units and not others):
        return units[0] if units else ""
    return None


@dataclass(frozen=True)
class _Time:
    """A column of times. `second` is its unit."""

    column: int
    rate_hz: float
    second: float
    rhythm: Rhythm
    first: float

    def timer(self) -> Timer:
        number, last = -1, np.nan

        def timer(columns: Floats) -> tuple[Floats, Ints | None]:
            nonlocal number, last
            stated, times_s = columns[:, 0], columns[:, 0] * self.second
            if self.rhythm.regular and (known := np.isfinite(stated)).any():
                steps = np.nan_to_num(np.diff(stated[known], prepend=last))
                numbers = number + np.cumsum(count_steps(steps, self.rhythm))
                number, last = int(numbers[-1]), stated[known][-1]
                times_s[known] = numbers / self.rate_hz + (self.first * self.second if abs(self.first) < 1e6 else 0)
            return times_s, None

        return timer


def read(head: Head, rate_hz: float | None) -> Recording:
    layout = detect_layout(head)
    first_row = split_line(head.lines[layout.first_line], layout.separator) + [""] * len(layout.names)
    times = {c: unit for c, name in enumerate(layout.names) if (unit := _time_unit(name, layout.units[c])) is not None}
    clocks = {c: "s" for c in times if not layout.numeric[c] and parse_clock(first_row[c]) is not None}
    times = {c: unit for c, unit in times.items() if layout.numeric[c]} or clocks
    layout = replace(layout, clock_columns=frozenset(clocks))
    marks = [c for c, name in enumerate(layout.names) if _MARKER_NAME.fullmatch(name)]
    # A first column with no name is a row index.
    signals = [
        c for c, numeric in enumerate(layout.numeric) if numeric and (c or layout.names[0] or not any(layout.names))
    ]
    signals = [c for c in signals if c not in times and c not in marks]
    if not signals:
        raise InputError(f"{layout.path} has no column of samples.")
    words = [
        name for c, name in enumerate(layout.names) if name and not (layout.numeric[c] or c in marks or c in clocks)
    ]
    notes = [Finding("unused", f"These columns hold text and are left out: {listing(words)}.")] if words else []
    return TableFile(layout, _parts(layout, signals, times, rate_hz, notes), marks, notes)


def _parts(
    layout: TextLayout, signals: list[int], times: dict[int, str], stated_hz: float | None, notes: list[Finding]
) -> list[Part]:
    def channels(columns: list[int]) -> tuple[Channel, ...]:
        return tuple(Channel(layout.names[c] or f"ch{c + 1}", unit=layout.units[c]) for c in columns)

    path = layout.path
    if not times:
        if stated_hz is None:
            raise InputError(f"{path} has no time column of numbers and states no rate. Give it with --rate HZ.")
        return [Part(Stream(path.stem, stated_hz, channels(signals)), signals, partial(counting, stated_hz))]

    # A time column holds for the columns after it. Of two side by side, the first counts.
    leading = [c for c in times if c - 1 not in times]
    groups: dict[tuple[float, float], tuple[_Time, list[int]]] = {}
    for column in leading:
        own = [c for c in signals if max((t for t in leading if t < c), default=leading[0]) == column]
        if own:
            time = _read_time(layout, column, times[column], stated_hz if len(leading) == 1 else None)
            if other := time.rhythm.other_period:
                message = (
                    f"The times in {path.name} are read as {time.rate_hz:.6g} Hz, rounded. They also fit "
                    f"{1 / other / time.second:.6g} Hz with rows missing. Give the true rate with --rate."
                )
                notes.append(Finding("rate", message))
            groups.setdefault((time.rate_hz, time.first), (time, []))[1].extend(own)
    names = distinct([path.stem if len(groups) == 1 else f"{path.stem} {rate:g} Hz" for rate, _ in groups])
    return [
        Part(
            Stream(name, time.rate_hz, channels(own), timing=time.rhythm.timing, clock="file"),
            own,
            time.timer,
            [time.column],
        )
        for name, (time, own) in zip(names, groups.values(), strict=True)
    ]


def _read_time(layout: TextLayout, column: int, unit: str, stated_hz: float | None) -> _Time:
    blocks = [np.empty(0)]
    for block, _ in TextRows(layout, [column]):
        blocks.append(block[np.isfinite(block[:, 0]), 0])
        if sum(map(len, blocks)) >= _TIME_ROWS:
            break
    times, what = np.concatenate(blocks), f"The column '{layout.names[column]}' of {layout.path}"
    rhythm = find_rhythm(times, stated_hz, SECONDS_IN.get(unit, 1.0))
    if rhythm is None or not rhythm.period > 0:
        raise InputError(f"{what} does not count up. Sort the rows, or remove it and give --rate.")
    second = SECONDS_IN.get(unit, 1.0)
    if not unit and stated_hz is not None:
        # The last choice is a column that counts samples.
        second = min(
            (*SECONDS_IN.values(), 1 / stated_hz), key=lambda each: abs(np.log(rhythm.period * each * stated_hz))
        )
    rate_hz = 1 / (rhythm.period * second)
    if stated_hz is not None and abs(rate_hz / stated_hz - 1) > 0.01 + rhythm.precision:
        return _Time(column, roundest(rate_hz, rhythm.precision), second, rhythm, float(times[0]))  # to be overruled
    if stated_hz is None and not unit and not _SLOWEST_UNSTATED_HZ <= rate_hz <= MAX_RATE_HZ:
        raise InputError(
            f"{what} advances by {rhythm.period:.6g} a row, and its unit is unclear: seconds give {rate_hz:.6g} Hz, "
            f"milliseconds {1000 * rate_hz:.6g} Hz. Give --rate HZ, or call the column time_s or time_ms."
        )
    return _Time(column, stated_hz or roundest(rate_hz, rhythm.precision), second, rhythm, float(times[0]))
