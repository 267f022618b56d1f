"""A whole recording, ready to be drawn at any place and any zoom, with little of it in memory.

It is read once into a pyramid of temporary files: the samples, and their extremes over 8, 64, 512 … samples.
"""

import errno
import os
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
"""How many rows of one level make a row of the next."""
_LEVELS = 6
_FLOAT32_BYTES = 4


class _PyramidLevel:
    """One level of a stream's pyramid: a temporary file of rows with the shape (extremes, channels).

    The lowest level has one extreme, which is the sample itself. The others have two: the minimum and the maximum.
    """

    def __init__(self, extremes: int, channels: int) -> None:
        home_folder().mkdir(parents=True, exist_ok=True)  # the usual temporary folder may lie in memory
        self.file = tempfile.TemporaryFile(dir=home_folder(), buffering=0)  # noqa: SIM115 (closed with the overview)
        self.count = 0
        self._row_shape = (extremes, channels)
        self._leftover: Array = np.empty((0, *self._row_shape), np.float32)  # too few for a row of the next level

    def extend(self, rows: Array) -> Array:
        """Append `rows` (rows, extremes, channels) to the file, and return the new rows for the next coarser level.

        Each of those has the minimum and the maximum of eight rows of this level. A remainder waits for the next call.
        """
        self.file.seek(0, os.SEEK_END)
        if self.file.write(rows.data) != rows.nbytes:
            raise OSError(errno.ENOSPC, "No space left on device")
        self.count += len(rows)
        rows = np.concatenate((self._leftover, rows))
        complete, self._leftover = np.split(rows, [len(rows) // _FACTOR * _FACTOR])
        groups = complete.reshape(-1, _FACTOR, *self._row_shape)
        minima = np.fmin.reduce(groups[:, :, 0], axis=1)
        maxima = np.fmax.reduce(groups[:, :, -1], axis=1)
        return np.stack((minima, maxima), axis=1)

    def read(self, start: int, stop: int) -> Array:
        """Return the rows from `start` up to `stop`, as (rows, extremes, channels).

        The extremes are a minimum and a maximum or, at the finest level, only the sample itself.
        """
        row_bytes = _FLOAT32_BYTES * self._row_shape[0] * self._row_shape[1]
        self.file.seek(start * row_bytes)
        data = self.file.read(max(0, stop - start) * row_bytes)
        return np.frombuffer(data, np.float32).reshape(-1, *self._row_shape)


class TraceOverview:
    """The raw traces, gaps and markers of a recording, for drawing.

    `read` fills it on one thread while another asks. Times are seconds from the first sample, as in an analysis.

    Attributes
    ----------
    streams : tuple of Stream
        Those that have samples, and not only markers.
    complete : bool
        Whether `read` has ended.
    """

    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self._lock = threading.Lock()
        self.streams = tuple(stream for stream in recording.streams if stream.rate_hz)
        self._timelines = {stream.name: timeline_for(stream) for stream in self.streams}
        try:
            self._pyramids = {stream.name: _new_pyramid(len(stream.channels)) for stream in self.streams}
        except OSError as error:
            raise InputError(f"Cannot write to {home_folder()}: {error.strerror}.") from None
        self._markers: list[Marker] = []
        self._placed_markers: list[tuple[float, str]] = []  # the first of `_markers`, with their times on our axis
        self._closed = False
        self.complete = False

    def read(self) -> None:
        """Read the whole recording into the temporary files. It returns early if the overview is closed meanwhile."""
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
                        self._store_chunk(packet)
        except OSError as error:
            raise RunError(
                f"Only a part can be shown, for lack of room in {home_folder()}: {error.strerror}."
            ) from None
        finally:
            with self._lock:
                for timeline in self._timelines.values():
                    timeline.flush()
                self.complete = True

    def _store_chunk(self, chunk: Chunk) -> None:
        """Note a chunk's times and gaps, and append its samples and their minima and maxima to the temporary files."""
        self._timelines[chunk.stream].add(chunk)
        with np.errstate(all="ignore"):  # a damaged file may hold values that overflow a float32
            rows: Array = np.ascontiguousarray(chunk.samples.T, np.float32)[:, None]
        for level in self._pyramids[chunk.stream]:
            rows = level.extend(rows)
            if not len(rows):
                break

    def close(self) -> None:
        """Stop reading, and delete the temporary files."""
        with self._lock:
            self._closed = True
            for pyramid in self._pyramids.values():
                for level in pyramid:
                    level.file.close()

    def _start_s(self, stream: Stream) -> float:
        """Return how long after the recording's first sample this stream begins."""
        firsts_s = [timeline.first_s for timeline in self._timelines.values() if timeline.first_s is not None]
        own_s = self._timelines[stream.name].first_s
        return 0.0 if own_s is None else own_s - min(firsts_s)

    @property
    def duration_s(self) -> float:
        """The length of what has been read so far."""
        return max(
            self._start_s(stream) + self._timelines[stream.name].placed / stream.rate_hz for stream in self.streams
        )

    def gaps(self) -> list[tuple[float, float]]:
        """Return the start and the end of each gap in any stream, in seconds."""
        intervals = []
        with self._lock:
            for stream in self.streams:
                stream_start_s = self._start_s(stream)
                for gap in self._timelines[stream.name].gaps:
                    gap_start_s = stream_start_s + gap.at_s
                    intervals.append((gap_start_s, gap_start_s + gap.lost / stream.rate_hz))
        return intervals

    def markers(self) -> Sequence[tuple[float, str]]:
        """Return (seconds from the first sample, text) for each marker read so far, by the fastest stream's clock."""
        fastest = max(self.streams, key=lambda stream: stream.rate_hz)
        with self._lock:
            timeline = self._timelines[fastest.name]
            unplaced = self._markers[len(self._placed_markers) :] if timeline.placed else []
            for marker in unplaced:
                stamp_s = start_time_s(marker)
                if stamp_s > timeline.placed_s and not self.complete:
                    break  # the samples around it have no place in time yet
                line = timeline.line_at(stamp_s) or timeline.line_for(0)
                time_s = self._start_s(fastest) + line.number_at(stamp_s) / fastest.rate_hz
                self._placed_markers.append((time_s, marker.text))
            return list(self._placed_markers)

    def extremes(self, stream: Stream, rows: Sequence[int], edges_s: Floats) -> Array:
        """Return the minimum and the maximum of some channels within each column of a plot.

        Parameters
        ----------
        stream : Stream
            One of `streams`.
        rows : sequence of int
            The channels' places in the stream.
        edges_s : ndarray, shape (columns + 1,)
            The evenly spaced times between which the columns lie.

        Returns
        -------
        ndarray, shape (2, rows, columns)
            The numbers as the file stores them, without the channels' scales. NaN where a column has no sample.
        """
        extremes = np.full((2, len(rows), len(edges_s) - 1), np.nan, np.float32)
        with self._lock:
            # A sample's number counts lost samples too, and its index only those that are stored.
            numbers = []
            indexes = []
            for number, index, count in self._timelines[stream.name].runs:
                if count:
                    numbers += [number, number + count]
                    indexes += [index, index + count]
            if self._closed or not numbers or not rows:
                return extremes
            edge_indexes = np.interp((edges_s - self._start_s(stream)) * stream.rate_hz, numbers, indexes)

            # The coarsest level that still has a row for each column.
            samples_per_column = max(1.0, (edges_s[1] - edges_s[0]) * stream.rate_hz)
            depth = min(_LEVELS - 1, int(np.log(samples_per_column) / np.log(_FACTOR)))
            level = self._pyramids[stream.name][depth]
            edge_rows = (edge_indexes // _FACTOR**depth).astype(np.int64)

            # Within a gap the index stands still, so its columns stay NaN.
            filled = np.flatnonzero((np.diff(edge_indexes) > 0) & (edge_rows[:-1] < level.count))
            if not len(filled):
                return extremes
            first_row = edge_rows[filled[0]]
            stop_row = min(level.count, edge_rows[filled[-1] + 1] + 1)
            block = level.read(first_row, stop_row)[:, :, list(rows)]
        column_starts = edge_rows[filled] - first_row
        extremes[0][:, filled] = np.fmin.reduceat(block[:, 0], column_starts).T
        extremes[1][:, filled] = np.fmax.reduceat(block[:, -1], column_starts).T
        return extremes


def _new_pyramid(channels: int) -> list[_PyramidLevel]:
    """Return empty temporary files for a stream's samples, and for their extremes over 8, 64, 512 … samples."""
    return [_PyramidLevel(1 if depth == 0 else 2, channels) for depth in range(_LEVELS)]
