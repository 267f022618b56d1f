"""Opens what `rtcoh units` is given: motor units' discharges alone, beside a recording, or within one."""

from collections import deque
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
from rtcoh_drivers.files.trains import DischargeTrains

# A marker stream is taken for a motor unit if it has so many markers, and their median interval is below this.
_FEWEST_DISCHARGES = 10
_LONGEST_INTERVAL_S = 0.5


class RecordingWithDischarges(Recording):
    """A recording with an added marker stream for each motor unit, whose times count from its first sample."""

    def __init__(self, recording: Recording, trains: Mapping[str, Floats]) -> None:
        self._recording = recording
        self.streams = (*recording.streams, *(Stream(name, 0) for name in trains))
        self._discharges = sorted((time_s, name) for name, times_s in trains.items() for time_s in times_s.tolist())

    def packets(self) -> Iterator[Packet]:
        """Yield the recording's packets, and before each chunk the discharges up to its end."""
        origin_s = None
        pending = deque(self._discharges)
        for packet in self._recording.packets():
            if isinstance(packet, Chunk):
                if origin_s is None:
                    origin_s = start_time_s(packet)
                while pending and origin_s + pending[0][0] <= end_time_s(packet):
                    time_s, name = pending.popleft()
                    yield Marker(name, name, origin_s + time_s)
            yield packet
        self.findings = self._recording.findings


def open_units(
    file: str, discharges: Path | None, rate_hz: float | None, sorting: bool
) -> tuple[Recording, tuple[str, ...]]:
    """Open a recording or a table of discharges for the analysis of motor units.

    Parameters
    ----------
    file : str
        A recording. A text file is read as a table of discharges, unless `discharges` or `sorting` is given.
    discharges : Path or None
        A table of discharges, or the result of a decomposition, to add to the recording as marker streams.
    rate_hz : float or None
        The recording's sampling rate, if the user gives it.
    sorting : bool
        Whether the units are yet to be found in the recording's signals.

    Returns
    -------
    recording : Recording
    unit_streams : tuple of str
        The names of its marker streams that are motor units. Units that are channels are not among them.
    """
    path = Path(file)
    with explained(path):
        if path.is_file() and not (discharges or sorting) and reader_for(path) == "text":
            return _read_trains(path), ()
    recording = open_recording(file, rate_hz)
    if discharges:
        trains = _read_trains(discharges).times_s
        return RecordingWithDischarges(recording, trains), tuple(trains)
    return recording, _find_unit_streams(recording)


def _read_trains(path: Path) -> DischargeTrains:
    """Read a table of discharges or the result of a decomposition. Raise InputError for any other file."""
    with explained(path):
        if reader_for(path) == "text":
            return DischargeTrains(path.stem, read_discharges(read_head(path)))
        recording = read_file(path, FileOptions())
    if not isinstance(recording, DischargeTrains):
        raise InputError(f"{path} is no table of discharges, and no result of DEMUSE, MUedit or openhdemg.")
    return recording


def _find_unit_streams(recording: Recording) -> tuple[str, ...]:
    """Read through a recording, and return the sorted names of the marker streams that fire like motor units."""
    if recording.endless or all(stream.rate_hz for stream in recording.streams):
        return ()
    times_s: dict[str, list[float]] = {}
    for packet in recording.packets():
        # A marker that has no text of its own bears its stream's name.
        if isinstance(packet, Marker) and packet.text == packet.stream:
            times_s.setdefault(packet.stream, []).append(packet.time_s)
    names = [
        name
        for name, train_s in times_s.items()
        if len(train_s) >= _FEWEST_DISCHARGES and np.median(np.diff(train_s)) < _LONGEST_INTERVAL_S
    ]
    return tuple(sorted(names))
