"""Opens what `rtcoh units` is given: discharges alone, beside a recording, or within one."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.errors import InputError
from rtcoh.source.contract import Recording
from rtcoh.source.opening import open_recording
from rtcoh.streams import Chunk, Marker, Packet, Stream, end_time_s, start_time_s
from rtcoh_drivers.files import FileOptions, explained, read_file
from rtcoh_drivers.files.formats import reader_for
from rtcoh_drivers.files.text.discharges import read_discharges
from rtcoh_drivers.files.text.layout import read_head
from rtcoh_drivers.files.trains import Trains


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


def _trains_in(path: Path) -> Trains:
    """A table of discharges, or the result of a decomposition."""
    with explained(path):
        is_table = reader_for(path) == "text"
        found = Trains(path.stem, read_discharges(read_head(path))) if is_table else read_file(path, FileOptions())
    if not isinstance(found, Trains):
        raise InputError(f"{path} is no table of discharges, and no result of DEMUSE, MUedit or openhdemg.")
    return found


def open_units(
    file: str, discharges: Path | None, rate_hz: float | None, sorting: bool
) -> tuple[Recording, tuple[str, ...]]:
    """A recording or a table of discharges, and those of its marker streams that fire like motor units."""
    path = Path(file)
    with explained(path):
        if path.is_file() and not (discharges or sorting) and reader_for(path) == "text":
            return _trains_in(path), ()
    recording = open_recording(file, rate_hz)
    if discharges:
        trains = _trains_in(discharges).times_s
        return WithDischarges(recording, trains), tuple(trains)
    times_s: dict[str, list[float]] = {}
    if not recording.endless and any(not stream.rate_hz for stream in recording.streams):
        for packet in recording.packets():
            if isinstance(packet, Marker) and packet.text == packet.stream:
                times_s.setdefault(packet.stream, []).append(packet.time_s)
    return recording, tuple(
        sorted(name for name, each in times_s.items() if len(each) > 9 and np.median(np.diff(each)) < 0.5)
    )
