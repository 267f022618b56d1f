"""A whole recording, ready to be drawn at any place and any zoom, with little of it in memory.

It is read once into temporary files: the samples, and their extremes over 8, 64, 512 … samples.
"""

import tempfile
import threading
from collections.abc import Sequence

import numpy as np

from rtcoh.basics.arrays import Array, Floats
from rtcoh.basics.home import home_folder
from rtcoh.errors import InputError, RunError
from rtcoh.signals.clock.fitted import timeline_for
from rtcoh.source.contract import Recording
from rtcoh.source.excerpt import packets_of
from rtcoh.source.triggers import Triggers
from rtcoh.streams import Chunk, Link, Marker, Stream, start_time_s

_FACTOR = 8
_LEVELS = 6


class _Level:
    """Rows of (ends, channels) in a file. The samples have one end, and the levels above them two."""

    def __init__(self, ends: int, channels: int) -> None:
        home_folder().mkdir(parents=True, exist_ok=True)  # the usual temporary folder may lie in memory
        self.file = tempfile.TemporaryFile(dir=home_folder(), buffering=0)  # noqa: SIM115 (closed with the overview)
        self._shape, self.count = (ends, channels), 0
        self._rest: Array = np.empty((0, *self._shape), np.float32)

    def extend(self, rows: Array) -> Array:
        """Returns the rows that this adds to the next level."""
        self.file.seek(0, 2)
        if self.file.write(rows.data) != rows.nbytes:
            raise OSError(28, "No space left on device")
        self.count += len(rows)
        rows = np.concatenate((self._rest, rows))
        whole, self._rest = np.split(rows, [len(rows) // _FACTOR * _FACTOR])
        whole = whole.reshape(-1, _FACTOR, *self._shape)
        return np.stack((np.fmin.reduce(whole[:, :, 0], axis=1), np.fmax.reduce(whole[:, :, -1], axis=1)), axis=1)

    def read(self, start: int, stop: int) -> Array:
        size = 4 * self._shape[0] * self._shape[1]
        self.file.seek(start * size)
        return np.frombuffer(self.file.read(max(0, stop - start) * size), np.float32).reshape(-1, *self._shape)


class TraceOverview:
    """`read` fills it on one thread while another asks. Times are seconds from the first sample, as in an analysis."""

    def __init__(self, recording: Recording) -> None:
        self._recording, self._lock = recording, threading.Lock()
        self.streams = tuple(stream for stream in recording.streams if stream.rate_hz)
        self._timelines = {stream.name: timeline_for(stream) for stream in self.streams}
        try:
            self._levels = {
                s.name: [_Level(1 + bool(n), len(s.channels)) for n in range(_LEVELS)] for s in self.streams
            }
        except OSError as error:
            raise InputError(f"Cannot write to {home_folder()}: {error.strerror}.") from None
        self._markers: list[Marker] = []
        self._placed: list[tuple[float, str]] = []
        self._closed = self.complete = False

    def read(self) -> None:
        triggers = {stream.name: Triggers(stream) for stream in self.streams}
        try:
            for packet in packets_of(self._recording):
                with self._lock:
                    if self._closed:
                        return
                    if isinstance(packet, Marker):
                        self._markers.append(packet)
                    elif isinstance(packet, Link) and not packet.up:
                        self._timelines[packet.stream].flush()
                    elif isinstance(packet, Chunk):
                        self._markers += triggers[packet.stream].markers(packet)
                        self._take(packet)
        except OSError as error:
            raise RunError(
                f"Only a part can be shown, for lack of room in {home_folder()}: {error.strerror}."
            ) from None
        finally:
            with self._lock:
                for timeline in self._timelines.values():
                    timeline.flush()
                self.complete = True

    def _take(self, chunk: Chunk) -> None:
        self._timelines[chunk.stream].add(chunk)
        with np.errstate(all="ignore"):
            rows: Array = np.ascontiguousarray(chunk.samples.T, np.float32)[:, None]
        for level in self._levels[chunk.stream]:
            if not len(rows := level.extend(rows)):
                break

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for level in (level for levels in self._levels.values() for level in levels):
                level.file.close()

    def _lead_s(self, stream: Stream) -> float:
        firsts_s = [each.first_s for each in self._timelines.values() if each.first_s is not None]
        own_s = self._timelines[stream.name].first_s
        return 0.0 if own_s is None else own_s - min(firsts_s)

    @property
    def duration_s(self) -> float:
        """Of what has been read so far."""
        return max(self._lead_s(s) + self._timelines[s.name].placed / s.rate_hz for s in self.streams)

    def gaps(self) -> list[tuple[float, float]]:
        with self._lock:
            return [
                (self._lead_s(s) + gap.at_s, self._lead_s(s) + gap.at_s + gap.lost / s.rate_hz)
                for s in self.streams
                for gap in self._timelines[s.name].gaps
            ]

    def markers(self) -> Sequence[tuple[float, str]]:
        """Times and texts, by the clock of the fastest stream."""
        stream = max(self.streams, key=lambda each: each.rate_hz)
        with self._lock:
            timeline = self._timelines[stream.name]
            for marker in self._markers[len(self._placed) :] if timeline.placed else ():
                if (time_s := start_time_s(marker)) > timeline.placed_s and not self.complete:
                    break
                line = timeline.line_at(time_s) or timeline.line_for(0)
                self._placed.append((self._lead_s(stream) + line.number_at(time_s) / stream.rate_hz, marker.text))
            return list(self._placed)

    def extremes(self, stream: Stream, rows: Sequence[int], edges_s: Floats) -> Array:
        """(2, rows, columns): the least and the greatest stored number between each two edges. NaN in a gap."""
        found = np.full((2, len(rows), len(edges_s) - 1), np.nan, np.float32)
        with self._lock:
            runs = [run for run in self._timelines[stream.name].runs if run[2]]
            if self._closed or not runs or not rows:
                return found
            numbers, indexes = np.array([[(n, i), (n + count, i + count)] for n, i, count in runs]).reshape(-1, 2).T
            places = np.interp((edges_s - self._lead_s(stream)) * stream.rate_hz, numbers, indexes)
            per_column = max(1.0, (edges_s[1] - edges_s[0]) * stream.rate_hz)
            depth = min(_LEVELS - 1, int(np.log(per_column) / np.log(_FACTOR)))
            level, firsts = self._levels[stream.name][depth], (places // _FACTOR**depth).astype(np.int64)
            filled = np.flatnonzero((np.diff(places) > 0) & (firsts[:-1] < level.count))
            if not len(filled):
                return found
            stop = min(level.count, firsts[filled[-1] + 1] + 1)
            block = level.read(firsts[filled[0]], stop)[:, :, list(rows)]
        starts = firsts[filled] - firsts[filled[0]]
        found[0][:, filled] = np.fmin.reduceat(block[:, 0], starts).T
        found[1][:, filled] = np.fmax.reduceat(block[:, -1], starts).T
        return found
