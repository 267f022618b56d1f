"""Discharge times from a table: columns `unit` and `time`, or one column per unit. Times are in seconds."""

import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from rtcoh.arrays import Array, Floats
from rtcoh.errors import InputError
from rtcoh.source.contract import Recording
from rtcoh.source.memory import Regular, RegularRecording
from rtcoh.source.registry import open_recording
from rtcoh.streams import Channel, Chunk, Marker, Packet, Stream, distinct, printable, start_time_s
from rtcoh_drivers.files.text.layout import parse_number, read_head, split_line, split_unit
from rtcoh_drivers.metadata import SECONDS_IN

_RASTER_HZ = 10_000
_FASTEST_HZ, _SLOWEST_HZ = 200.0, 0.2
_UNIT_WORDS = ("unit", "units", "mu", "motor unit", "unit_id", "id")
_TIME_WORDS = re.compile(r"((spike|discharge|firing)[ _]?)?(times?|t)")
_SETS_APART = ("trial", "run", "muscle", "subject", "session", "condition")


def read_discharges(path: Path) -> dict[str, Floats]:
    try:
        text = path.read_text(encoding=read_head(path).encoding, errors="replace")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    lines = text.splitlines() or [""]
    separator = max("\t;,", key=next(filter(str.strip, lines), "").count)
    rows = [(number, cells) for number, line in enumerate(lines, 1) if any(cells := split_line(line, separator))]
    header = [split_unit(cell.replace("_ms", " (ms)").removesuffix("_s")) for cell in rows[0][1]] if rows else []
    names = ["time" if _TIME_WORDS.fullmatch(name.casefold()) else name.casefold() for name, _ in header]
    unit_at = next((at for at, name in enumerate(names) if name in _UNIT_WORDS), None)
    long = unit_at is not None and "time" in names
    named = [at for at, name in enumerate(names) if name]  # R and pandas leave their row numbers unnamed
    for at in named if long else ():
        if names[at] in _SETS_APART and len({cells[at] for _, cells in rows[1:] if at < len(cells)}) > 1:
            raise InputError(f"{path} mixes several of '{names[at]}'. Give each its own file, or its own unit names.")
    if not long and ("time" in names or all(name[:1].isdigit() and not name.isdigit() for name in names)):
        raise InputError(
            f"{path} is no table of discharges. It needs the columns unit and time, or a named column per unit."
        )
    labels, found = distinct([printable(name) for name, _ in header]), dict[str, list[float]]()
    for number, cells in rows[1:]:
        cells += [""] * (len(header) - len(cells))
        for at in [names.index("time")] if long else named:
            cell = cells[at]
            try:
                time_s = parse_number(cell, separator != "," and "," in cell) * SECONDS_IN.get(header[at][1], 1.0)
            except ValueError:
                time_s = -1.0
            if time_s < 0 or time_s > 86_400:
                raise InputError(f"Line {number} of {path} has '{printable(cell[:30])}', which is no time.")
            if not math.isnan(time_s):
                if long and unit_at is not None and not cells[unit_at]:
                    raise InputError(f"Line {number} of {path} names no unit.")
                found.setdefault(printable(cells[unit_at]) if long and unit_at is not None else labels[at], []).append(
                    time_s
                )
    trains = {name: np.sort(times_s) for name, times_s in found.items()}
    intervals_s = np.concatenate([np.empty(0), *map(np.diff, trains.values())])
    if not len(intervals_s) or not 1 / _FASTEST_HZ < np.median(intervals_s) < 1 / _SLOWEST_HZ:
        raise InputError(
            f"The numbers in {path} are not motor units' discharges in seconds. For milliseconds, write time (ms)."
        )
    return trains


def as_recording(trains: Mapping[str, Floats], name: str) -> Recording:
    """As channels that are 1 at each discharge, from the first one to the last."""
    first_s = math.floor(min(times_s[0] for times_s in trains.values()))
    places = [np.rint((times_s - first_s) * _RASTER_HZ).astype(np.int64) for times_s in trains.values()]

    def read(start: int, stop: int) -> Array:
        block = np.zeros((len(places), stop - start), np.int8)
        for row, each in enumerate(places):
            block[row, each[slice(*np.searchsorted(each, (start, stop)))] - start] = 1
        return block

    stream = Stream(name, _RASTER_HZ, tuple(Channel(unit, "spikes") for unit in trains), "int8")
    return RegularRecording([Regular(stream, int(max(each[-1] for each in places)) + 1, read)])


class WithDischarges(Recording):
    """A recording, and discharges in seconds from its first sample as marker streams."""

    def __init__(self, recording: Recording, trains: Mapping[str, Floats]) -> None:
        self._recording = recording
        self.streams = (*recording.streams, *(Stream(name, 0) for name in trains))
        self._events = sorted((time_s, name) for name, times_s in trains.items() for time_s in times_s.tolist())

    def packets(self) -> Iterator[Packet]:
        origin_s, done = None, 0
        for packet in self._recording.packets():
            if isinstance(packet, Chunk):
                origin_s = start_time_s(packet) if origin_s is None else origin_s
                while (
                    done < len(self._events)
                    and origin_s + self._events[done][0] <= packet.times_s[-1] + packet.clock_offset_s
                ):
                    time_s, name = self._events[done]
                    yield Marker(name, name, origin_s + time_s)
                    done += 1
            yield packet
        self.findings = self._recording.findings


def open_units(
    file: str, discharges: Path | None, rate_hz: float | None, sorting: bool
) -> tuple[Recording, tuple[str, ...]]:
    """A recording or a table of discharges, and those of its marker streams that fire like motor units."""
    path = Path(file)
    if path.suffix.casefold() in (".csv", ".tsv", ".txt") and not (discharges or sorting):
        return as_recording(read_discharges(path), path.stem), ()
    recording = open_recording(file, rate_hz)
    if discharges:
        trains = read_discharges(discharges)
        return WithDischarges(recording, trains), tuple(trains)
    times_s: dict[str, list[float]] = {}
    if not recording.endless and any(not stream.rate_hz for stream in recording.streams):
        for packet in recording.packets():
            if isinstance(packet, Marker) and packet.text == packet.stream:
                times_s.setdefault(packet.stream, []).append(packet.time_s)
    return recording, tuple(
        sorted(name for name, each in times_s.items() if len(each) > 9 and np.median(np.diff(each)) < 0.5)
    )
