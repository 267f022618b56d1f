"""Opens what `rtcoh units` is given: discharges alone, beside a recording, or within one."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from rtcoh.arrays import Array, Floats
from rtcoh.source.contract import Recording
from rtcoh.source.opening import open_recording
from rtcoh.source.regular import Regular, RegularRecording
from rtcoh.streams import Channel, Chunk, Marker, Packet, Stream, end_time_s, start_time_s
from rtcoh_drivers.files.text.discharges import read_discharges

_RASTER_HZ = 10_000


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
                while done < len(self._events) and origin_s + self._events[done][0] <= end_time_s(packet):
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
