"""A recording as one evenly sampled table, which is what most formats want."""

import math
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.diagnostics.catalogue.export import (
    EXPORT_MARKERS_MOVED,
    EXPORT_MARKERS_OUTSIDE,
    EXPORT_RESAMPLED,
    EXPORT_RESAMPLED_WITHOUT_TTL,
)
from rtcoh.diagnostics.catalogue.timing import EXPORT_HIDES_POOR_SYNCHRONISATION, EXPORT_PARTLY_BLANK
from rtcoh.diagnostics.finding import Finding
from rtcoh.errors import InputError
from rtcoh.maths.resample import HALF_WIDTH
from rtcoh.offline.export.spool import Spool
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.selection import label_streams, matching_names
from rtcoh.protocol.timings import device_timings
from rtcoh.signals.quality.timing import why_timestamps_untrusted
from rtcoh.source.contract import Recording
from rtcoh.streams import Chunk, Marker, start_time_s

ExportProgress = Callable[[str, float, float | None], None]
"""Is called with the name of the step, how much of it is done, and the total if that is known."""

_BLOCK_VALUES = 500_000
_BLOCK_SAMPLES = 20_000
_NOTABLE_S = 0.5
"""Streams that begin or end within this of each other count as running together."""
_LONGEST_EMPTY_S = 3600.0
_OVERSHOOT = 0.25
"""The room that is left beyond each of a resampled channel's extremes, as a share of its range."""


class MergedSamples(ExitStack):
    """The streams of a recording as one table of samples. Leaving it as a context deletes its temporary files.

    The fastest stream is the reference, and keeps its samples. Others are resampled onto its clock, beyond its ends
    too. A missing sample is NaN.

    Parameters
    ----------
    recording : Recording
        It is read through at once.
    protocol : Protocol
        Gives the channels' names and types, and the devices' latencies.
    only : str or None
        The name or glob of the streams to take. None takes all.
    progress : ExportProgress

    Attributes
    ----------
    rate_hz : float
    count : int
        The number of samples.
    channels : tuple of Channel
    dtypes : list of str
        For each channel, the type that holds its values exactly.
    low, high : ndarray, shape (channels,)
        Bounds of each channel's values. Both are 0 for a channel without a finite one.
    markers : list of (float, str)
        The seconds from the table's first sample, and the text, in order of time.
    warnings : list of Finding
        What the merging has changed.
    """

    def __init__(self, recording: Recording, protocol: Protocol, only: str | None, progress: ExportProgress) -> None:
        super().__init__()
        self._progress = progress
        self._spools, markers = self._read_into_spools(recording, protocol, only)
        self._reference = max(self._spools, key=lambda spool: spool.stream.rate_hz)
        self.rate_hz = self._reference.stream.rate_hz
        self._first, self.count = self._extent()
        self.channels = tuple(channel for spool in self._spools for channel in spool.stream.channels)
        self.dtypes: list[str] = []
        for spool in self._spools:
            dtype = spool.dtype if self._keeps_its_samples(spool) else "float64"
            self.dtypes += [dtype] * len(spool.stream.channels)
        bounds = [self._bounds(spool) for spool in self._spools]
        self.low = np.concatenate([low for low, _ in bounds])
        self.high = np.concatenate([high for _, high in bounds])
        self.markers, marker_warnings = self._place_markers(markers)
        self.warnings = [*self._stream_warnings(protocol), *marker_warnings]

    def blocks(
        self, step: int | None = None, rows: Sequence[int] | slice = slice(None)
    ) -> Iterator[tuple[int, Floats]]:
        """Yield all streams' merged samples in blocks, each as its first sample's number and (channels, samples).

        The numbers count from 0, and a missing sample is NaN. Each block but the last has a multiple of `step` samples,
        if that is given. `rows` selects the channels.
        """
        step = step or 1
        most_samples = min(_BLOCK_VALUES // len(self.channels), _BLOCK_SAMPLES)
        size = max(1, most_samples // step) * step
        reference = self._reference
        for start in range(0, self.count, size):
            stop = min(start + size, self.count)
            numbers = (start + self._first, stop + self._first)  # as the reference stream counts them
            times_s = np.interp(np.arange(*numbers), reference.knot_numbers, reference.knot_times_s)
            parts = [
                spool.read(*numbers) if self._keeps_its_samples(spool) else spool.resample(times_s)
                for spool in self._spools
            ]
            yield start, np.concatenate(parts)[rows]
            self._progress("Writing", stop, self.count)

    def gaps(self, rows: Sequence[int] | slice = slice(None)) -> list[tuple[float, float]]:
        """Return the start and length, in seconds, of each interval where a channel among `rows` lacks samples.

        Channels that are flat or empty do not count, nor does the time before or after a channel's stream ran.
        """
        varying = (self.low != self.high)[rows]
        by_channel = [self._running_samples(spool) for spool in self._spools for _ in spool.stream.channels]
        running = np.array(by_channel)[rows][varying]  # (channels, 2)
        edges = []  # the sample numbers at which a gap begins and ends, in turn
        in_gap = False
        for start, block in self.blocks(rows=rows):
            numbers = start + np.arange(block.shape[1])
            expected = (numbers >= running[:, :1]) & (numbers <= running[:, 1:])
            missing = (~np.isfinite(block[varying]) & expected).any(axis=0)
            edges += (start + np.flatnonzero(np.diff(missing, prepend=in_gap))).tolist()
            in_gap = bool(missing[-1])
        if in_gap:
            edges.append(self.count)
        return [
            (first / self.rate_hz, (end - first) / self.rate_hz)
            for first, end in zip(edges[::2], edges[1::2], strict=True)
        ]

    def _read_into_spools(
        self, recording: Recording, protocol: Protocol, only: str | None
    ) -> tuple[list[Spool], list[Marker]]:
        """Read each stream into a temporary file, and return those that have samples, and all markers.

        `only` is the name or glob of the streams to take, and None takes all. The markers include the trigger codes of
        those streams. Raises `InputError` if there are no samples.
        """
        streams = label_streams(recording.streams, protocol.channels)
        timings = device_timings(streams, protocol.clock)
        wanted = matching_names(only or "*", [stream.name for stream in streams], "stream")
        spools = {}
        markers = []
        with ExitStack() as files:
            for stream in streams:
                if stream.name in wanted:
                    file = files.enter_context(tempfile.TemporaryFile())
                    spools[stream.name] = Spool(stream, file, timings[stream.name])
            for packet in recording.packets():
                if isinstance(packet, Marker):
                    markers.append(packet)
                elif isinstance(packet, Chunk) and packet.stream in spools:
                    spool = spools[packet.stream]
                    spool.add(packet)
                    markers += spool.triggers.markers(packet, spool.timing.latency_s)
                    self._progress("Reading", 0, None)
            filled = [spool for spool in spools.values() if spool.timeline.received]
            if not filled:
                raise InputError("There are no samples to export.")
            for spool in filled:
                spool.finish()
            self.push(files.pop_all())  # nothing has failed, so the files stay open as long as this table
        return filled, markers

    def _keeps_its_samples(self, spool: Spool) -> bool:
        """Return whether a stream is exported without resampling: it is the fastest, and no channel has a latency."""
        return spool is self._reference and not spool.channel_latencies_s.any()

    def _number_at(self, time_s: float) -> float:
        """Return the fastest stream's fractional sample number at `time_s`, a time on the recording's clock."""
        return float(np.interp(time_s, self._reference.knot_times_s, self._reference.knot_numbers))

    def _extent(self) -> tuple[int, int]:
        """Return where the export begins, as a sample number of the fastest stream, and how many samples it has.

        It covers every stream, so the number is negative if another begins notably earlier. Raises `InputError` if the
        streams lie hours apart.
        """
        spans_s = sorted(spool.span_s for spool in self._spools)
        first_s = spans_s[0][0]
        last_s = max(end_s for _, end_s in spans_s)
        if last_s - first_s > sum(end_s - start_s for start_s, end_s in spans_s) + _LONGEST_EMPTY_S:
            raise InputError(
                "The streams lie hours apart, so one table cannot hold them. Export each with `--stream NAME`."
            )
        # The table is as long as the reference, unless another stream runs notably beyond that.
        own_first_s, own_last_s = self._reference.span_s
        first = 0
        end = self._reference.timeline.placed
        if first_s < own_first_s - _NOTABLE_S:
            first = math.ceil(self._number_at(first_s))
        if last_s > own_last_s + _NOTABLE_S:
            end = math.floor(self._number_at(last_s)) + 1
        return first, end - first

    def _bounds(self, spool: Spool) -> tuple[Floats, Floats]:
        """Return a lower and an upper bound for each channel of a stream, with room for interpolation to overshoot."""
        margin = 0 if self._keeps_its_samples(spool) else _OVERSHOOT * (spool.high - spool.low)
        return np.nan_to_num(spool.low - margin), np.nan_to_num(spool.high + margin)

    def _running_samples(self, spool: Spool) -> tuple[float, float]:
        """Return the first and the last sample number of the export at which a stream ran.

        They are −inf and inf where it runs to within half a second of the export's start and end.
        """
        first, last = (self._number_at(time_s) - self._first for time_s in spool.span_s)
        slack = _NOTABLE_S * self.rate_hz
        margin = (HALF_WIDTH + 2) * self.rate_hz / spool.stream.rate_hz  # where interpolation lacks neighbours
        start = first + margin if first > slack else -np.inf
        end = last - margin if last < self.count - slack else np.inf
        return start, end

    def _place_markers(self, markers: Sequence[Marker]) -> tuple[list[tuple[float, str]], list[Finding]]:
        """Return the markers as (seconds from the export's start, text), and warnings about any moved or lost.

        They are in order of time, with a marker "boundary" added at each gap of unknown length.
        """
        stamps_s = [start_time_s(marker) for marker in markers]
        numbers = np.interp(stamps_s, self._reference.knot_times_s, self._reference.knot_numbers) - self._first
        placed = []
        for number, marker in zip(numbers.tolist(), markers, strict=True):
            if -self.rate_hz < number < self.count:  # one from the second before the table moves to its start
                placed.append((max(0.0, number) / self.rate_hz, marker.text))

        warnings = []
        if len(placed) < len(markers):
            warnings.append(EXPORT_MARKERS_OUTSIDE.warn(count=len(markers) - len(placed)))
        moved = int(((numbers > -self.rate_hz) & (numbers < -1)).sum())
        if moved:
            warnings.append(EXPORT_MARKERS_MOVED.warn(count=moved))

        # Whoever reads the file must learn of the joins too.
        placed += [(number / self.rate_hz, "boundary") for spool in self._spools for number in self._joins(spool)]
        return sorted(placed, key=lambda marker: marker[0]), warnings

    def _joins(self, spool: Spool) -> list[int]:
        """Return the export's sample numbers at which a stream has a gap of unknown length, as after a pause."""
        times_s = [spool.span_s[0] + gap.at_s for gap in spool.timeline.gaps if not gap.lost]
        return [round(self._number_at(time_s)) - self._first for time_s in times_s]

    def _is_synchronised(self, spool: Spool) -> bool:
        """Return whether the timestamps of this stream and of the fastest can be trusted for a delay between them."""
        if spool is self._reference:
            return True
        both = (spool, self._reference)
        latency_given = any(one.timing.given or one.channel_latencies_s.any() for one in both)
        return not why_timestamps_untrusted([(one.stream, one.timeline) for one in both], latency_given)

    def _stream_warnings(self, protocol: Protocol) -> Iterator[Finding]:
        """Yield warnings about streams that are resampled, poorly synchronised, or shorter than the export."""
        reference = self._reference.stream.name
        resampled = [f"'{spool.stream.name}'" for spool in self._spools if spool is not self._reference]
        if resampled and protocol.clock.ttl:
            yield EXPORT_RESAMPLED_WITHOUT_TTL.warn(streams=resampled, rate_hz=self.rate_hz, reference=reference)
        elif resampled:
            yield EXPORT_RESAMPLED.warn(streams=resampled, rate_hz=self.rate_hz, reference=reference)
        unsynchronised = [f"'{spool.stream.name}'" for spool in self._spools if not self._is_synchronised(spool)]
        if unsynchronised:
            yield EXPORT_HIDES_POOR_SYNCHRONISATION.warn(streams=unsynchronised, reference=reference)
        for spool in self._spools:
            if np.isfinite(self._running_samples(spool)).any():
                first_s, last_s = ((self._number_at(time_s) - self._first) / self.rate_hz for time_s in spool.span_s)
                yield EXPORT_PARTLY_BLANK.warn(stream=spool.stream.name, first_s=first_s, last_s=last_s)
