"""Plain CSV and TSV: a header row, one row per sample, and a time column or a stated rate."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from rtcoh.arrays import Floats
from rtcoh.errors import Finding, InputError, listing
from rtcoh.source.contract import Recording
from rtcoh.streams import MAX_RATE_HZ, Channel, Chunk, Packet, Stream
from rtcoh_drivers.files import FileOptions
from rtcoh_drivers.files.text_layout import FALLBACK_ENCODING, TextLayout, detect_layout, read_head
from rtcoh_drivers.files.text_rows import TextRows
from rtcoh_drivers.files.text_time import Rhythm, count_steps, find_rhythm, roundest
from rtcoh_drivers.metadata import SECONDS_IN, tidy_unit

_TIME_WORDS = {"t", "time", "times", "timestamp", "timestamps", "zeit", "temps", "tiempo", "tempo", "tijd"}
_TIME_ROWS = 100_000
_SLOWEST_UNSTATED_HZ = 20.0


def read(path: Path, options: FileOptions) -> Recording:
    return TextFile(detect_layout(path, *read_head(path)), options.rate)


def _time_unit(name: str, unit: str) -> str | None:
    """The unit of a time column, "" if it states none, and None for any other column."""
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())
    units = [found for found in map(tidy_unit, [unit, *words]) if found in SECONDS_IN]
    others = [
        word for word in words if tidy_unit(word) not in SECONDS_IN and word not in ("in", "stamp", "elapsed", "x")
    ]
    if (len(others) == 1 and others[0] in _TIME_WORDS) or (units and not others):
        return units[0] if units else ""
    return None


class TextFile(Recording):
    def __init__(self, layout: TextLayout, rate_hz: float | None) -> None:
        self._layout, path = layout, layout.path
        columns = [column for column, numeric in enumerate(layout.numeric) if numeric]
        units = {c: unit for c in columns if (unit := _time_unit(layout.names[c], layout.units[c])) is not None}
        self._time = next(iter(units), None)
        # A first column with no name is a row index.
        signals = [c for c in columns if c not in units and (c or layout.names[0] or not any(layout.names))]
        if not signals:
            raise InputError(f"{path} has no column of samples.")
        self._rhythm: Rhythm | None = None
        self._second = 1.0
        if self._time is not None:
            rate_hz = self._read_rate(self._time, units[self._time], rate_hz)
        elif rate_hz is None:
            raise InputError(f"{path} has no time column of numbers and states no rate. Give it with --rate HZ.")
        self._rows = TextRows(layout, signals if self._time is None else [*signals, self._time])
        channels = tuple(Channel(layout.names[c] or f"ch{c + 1}", unit=layout.units[c]) for c in signals)
        jitters = self._rhythm is not None and not self._rhythm.regular
        self.streams = (Stream(path.stem, rate_hz, channels, timing="stamped" if jitters else "exact"),)
        self._notes = list(self._layout_findings())
        self.findings = self._notes

    def _layout_findings(self) -> Iterator[Finding]:
        layout = self._layout
        if words := [name for name, numeric in zip(layout.names, layout.numeric, strict=True) if name and not numeric]:
            yield Finding("unused", f"These columns hold text and are left out: {listing(words)}.")
        if layout.encoding == FALLBACK_ENCODING and not all(name.isascii() for name in layout.names):
            message = f"{layout.path.name} is read as Windows-1252. If names look wrong, save it as UTF-8."
            yield Finding("encoding", message)

    def _read_rate(self, column: int, unit: str, stated_hz: float | None) -> float:
        path, name = self._layout.path, self._layout.names[column]
        blocks = []
        for block in TextRows(self._layout, [column]):
            blocks.append(block[:, 0])
            if sum(map(len, blocks)) >= _TIME_ROWS:
                break
        times = np.concatenate([np.empty(0), *blocks])
        self._rhythm = rhythm = find_rhythm(times[np.isfinite(times)])
        if rhythm is None or not rhythm.period > 0:
            raise InputError(
                f"The column '{name}' of {path} does not count up. Sort the rows, or remove it and give --rate."
            )
        if unit:
            self._second = SECONDS_IN[unit]
        elif stated_hz is not None:
            # The last choice is a column that counts samples.
            choices = (*SECONDS_IN.values(), 1 / stated_hz)
            self._second = min(choices, key=lambda second: abs(np.log(rhythm.period * second * stated_hz)))
        rate_hz = 1 / (rhythm.period * self._second)
        if stated_hz is not None:
            if abs(rate_hz / stated_hz - 1) > 0.01 + rhythm.precision:
                raise InputError(
                    f"The column '{name}' of {path} gives {rate_hz:.6g} Hz, not the {stated_hz:g} Hz of --rate. "
                    "Leave out --rate, or remove the column."
                )
            return stated_hz
        if not unit and not _SLOWEST_UNSTATED_HZ <= rate_hz <= MAX_RATE_HZ:
            raise InputError(
                f"The column '{name}' of {path} advances by {rhythm.period:.6g} a row, and its unit is unclear: "
                f"seconds give {rate_hz:.6g} Hz, milliseconds {1000 * rate_hz:.6g} Hz. "
                "Give --rate HZ, or call the column time_s or time_ms."
            )
        return roundest(rate_hz, rhythm.precision)

    def packets(self) -> Iterator[Packet]:
        stream = self.streams[0]
        number, last = -1, None
        for block in self._rows:
            if self._rhythm is None:
                yield Chunk(stream.name, block.T, (number + 1 + np.arange(len(block))) / stream.rate_hz)
                number += len(block)
                continue
            block = block[np.isfinite(block[:, -1])]  # a row without a time leaves a gap
            if not len(block):
                continue
            times: Floats = block[:, -1] * self._second
            if self._rhythm.regular:
                steps = np.diff(block[:, -1], prepend=block[0, -1] if last is None else last)
                numbers = number + np.cumsum(count_steps(steps, self._rhythm))
                number, last = int(numbers[-1]), block[-1, -1]
                times = numbers / stream.rate_hz
            yield Chunk(stream.name, block[:, :-1].T, times)
        self.findings = [*self._notes, *self._row_findings()]

    def _row_findings(self) -> Iterator[Finding]:
        name = self._layout.path.name
        if self._rows.cut_line:
            yield Finding("truncated", f"{name} is cut short in line {self._rows.cut_line}, which is left out.")
        if self._rows.blank_inside and self._time is None:
            message = (
                f"{name} has blank rows, the first in line {self._rows.blank_inside}. They are skipped. "
                "If they stand for missing samples, write NaN in them."
            )
            yield Finding("blank", message)
