"""A recording as one evenly sampled table, which is what most formats want."""

import math
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import IO

import numpy as np

from rtcoh.basics.arrays import Bools, Floats
from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.transit import legacy
from rtcoh.errors import InputError
from rtcoh.maths.resample import HALF_WIDTH, interpolate
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.selection import label_streams, matching
from rtcoh.protocol.timings import DeviceTiming, device_timings
from rtcoh.signals.clock.fitted import timeline_for
from rtcoh.signals.quality.timing import doubt_about_stamps
from rtcoh.source.contract import Recording
from rtcoh.source.triggers import Triggers
from rtcoh.streams import Chunk, Marker, Stream, in_units, start_time_s

Progress = Callable[[str, float, float | None], None]

_BLOCK_VALUES = 500_000
_NOTABLE_S = 0.5
_LONGEST_EMPTY_S = 3600.0


class _Spool:
    """One stream's samples in a temporary file, so that memory does not grow with the recording."""

    def __init__(self, stream: Stream, file: IO[bytes], timing: DeviceTiming) -> None:
        self.stream, self._file, self.timing, self.latency_s = stream, file, timing, timing.latency_s
        self.late_s = np.array([timing.channel_latencies_s.get(channel.name, 0.0) for channel in stream.channels])
        self._codes = np.array([channel.trigger for channel in stream.channels])
        self.timeline, self.triggers = timeline_for(stream), Triggers(stream)
        self.dtype = stream.dtype if all(channel.scale == 1 for channel in stream.channels) else "float64"
        self.low, self.high = np.full((2, len(stream.channels)), np.nan)

    def add(self, chunk: Chunk) -> None:
        self.timeline.add(chunk)
        chunk = replace(chunk, samples=in_units(chunk.samples, self.stream.channels))
        self._file.write(np.asarray(chunk.samples.T, self.dtype).tobytes())
        finite = np.where(np.isfinite(chunk.samples), chunk.samples, np.nan)
        self.low, self.high = (
            np.fmin(self.low, np.fmin.reduce(finite, axis=1)),
            np.fmax(self.high, np.fmax.reduce(finite, axis=1)),
        )

    def close(self) -> None:
        self.timeline.flush()
        self._runs = np.array(self.timeline.runs).reshape(-1, 3)
        numbers, times_s = self.timeline.knots()
        # One knot far out on either side, because np.interp does not extrapolate.
        reach_s = 1e6
        self.numbers = np.array(
            [numbers[0] - reach_s * self.stream.rate_hz, *numbers, numbers[-1] + reach_s * self.stream.rate_hz]
        )
        self.times_s = np.maximum.accumulate([times_s[0] - reach_s, *times_s, times_s[-1] + reach_s]) - self.latency_s
        self.span_s = float(self.times_s[1]), float(self.times_s[-2])

    def read(self, start: int, stop: int) -> Floats:
        """By sample number, with NaN in the gaps."""
        width = len(self.stream.channels)
        size, block = width * np.dtype(self.dtype).itemsize, np.full((width, stop - start), np.nan)
        runs = self._runs
        for number, index, count in runs[(runs[:, 0] < stop) & (runs[:, 0] + runs[:, 2] > start)].tolist():
            first, last = max(start, number), min(stop, number + count)
            self._file.seek((index + first - number) * size)
            block[:, first - start : last - start] = (
                np.frombuffer(self._file.read((last - first) * size), self.dtype).reshape(-1, width).T
            )
        return block

    def at(self, times_s: Floats) -> Floats:
        block = np.empty((len(self.late_s), len(times_s)))
        for late_s in np.unique(self.late_s):
            block[self.late_s == late_s] = self._between(times_s + late_s, self.late_s == late_s)
        return block

    def _between(self, times_s: Floats, rows: Bools) -> Floats:
        """A trigger's code is held until its next sample."""
        positions = np.interp(times_s, self.times_s, self.numbers)
        start = int(positions[0]) - HALF_WIDTH - 1
        block = self.read(start, int(positions[-1]) + HALF_WIDTH + 2)[rows]
        held = block[:, np.floor(positions + 1e-4).astype(np.int64) - start]
        if np.abs(positions - np.rint(positions)).max() < 1e-4:
            return held
        return np.where(self._codes[rows, None], held, interpolate(block, positions - start))


class MergedSamples(ExitStack):
    """All streams as one table of samples.

    The fastest stream keeps its samples. Others are resampled onto its clock, beyond its ends too. A hole is NaN.
    """

    def __init__(self, recording: Recording, protocol: Protocol, only: str | None, progress: Progress) -> None:
        super().__init__()
        streams = label_streams(recording.streams, protocol.channels)
        timings = device_timings(streams, protocol.clock)
        wanted = matching(only or "*", [stream.name for stream in streams], "stream")
        self._progress = progress
        with ExitStack() as undo:
            spools = {
                s.name: _Spool(s, undo.enter_context(tempfile.TemporaryFile()), timings[s.name])
                for s in streams
                if s.name in wanted
            }
            markers = self._spool(recording, spools)
            self._spools = [spool for spool in spools.values() if spool.timeline.received]
            if not self._spools:
                raise InputError("There are no samples to export.")
            for spool in self._spools:
                spool.close()
            self.push(undo.pop_all())
        self._reference = reference = max(self._spools, key=lambda spool: spool.stream.rate_hz)
        self.rate_hz = reference.stream.rate_hz
        self._first, self.count = self._extent()
        self.channels = tuple(channel for spool in self._spools for channel in spool.stream.channels)
        self.dtypes = [
            spool.dtype if self._as_it_is(spool) else "float64" for spool in self._spools for _ in spool.stream.channels
        ]
        self.low, self.high = (np.concatenate([self._reach(spool)[end] for spool in self._spools]) for end in (0, 1))
        numbers = np.interp([start_time_s(marker) for marker in markers], reference.times_s, reference.numbers)
        numbers -= self._first
        # Whoever reads the file must learn of the joins too.
        joins = [number for spool in self._spools for number in self._joins(spool)]
        inside = [
            (max(0.0, n) / self.rate_hz, m.text)
            for n, m in zip(numbers.tolist(), markers, strict=True)
            if -self.rate_hz < n < self.count
        ]
        self.markers = sorted([*inside, *((n / self.rate_hz, "boundary") for n in joins)], key=lambda marker: marker[0])
        self.notes = list(self._notes(protocol, len(markers) - len(inside)))
        if early := int(((numbers > -self.rate_hz) & (numbers < -1)).sum()):
            message = f"{early} markers lie up to 1 s before the first sample, and are moved to it."
            self.notes.append(legacy("markers", message))

    def _as_it_is(self, spool: _Spool) -> bool:
        return spool is self._reference and not spool.late_s.any()

    def _number_at(self, time_s: float) -> float:
        return float(np.interp(time_s, self._reference.times_s, self._reference.numbers))

    def _extent(self) -> tuple[int, int]:
        """The first sample's number on the fastest stream's clock, and the count. They cover every stream."""
        spans_s = sorted(spool.span_s for spool in self._spools)
        first_s, last_s = spans_s[0][0], max(end_s for _, end_s in spans_s)
        if last_s - first_s > sum(end_s - start_s for start_s, end_s in spans_s) + _LONGEST_EMPTY_S:
            raise InputError("The streams lie hours apart, so one table cannot hold them. Export each with --stream.")
        (own_first_s, own_last_s), placed = self._reference.span_s, self._reference.timeline.placed
        first = math.ceil(self._number_at(first_s)) if first_s < own_first_s - _NOTABLE_S else 0
        end = math.floor(self._number_at(last_s)) + 1 if last_s > own_last_s + _NOTABLE_S else placed
        return first, end - first

    def _joins(self, spool: _Spool) -> list[float]:
        times_s = [spool.times_s[1] + gap.at_s for gap in spool.timeline.gaps if not gap.lost]
        return [round(self._number_at(time_s)) - self._first for time_s in times_s]

    def _covered(self, spool: _Spool) -> tuple[float, float]:
        """The samples between which a stream ran, or far beyond the ends where it ran about as long as the others."""
        first, last = (self._number_at(time_s) - self._first for time_s in spool.span_s)
        slack, margin = _NOTABLE_S * self.rate_hz, (HALF_WIDTH + 2) * self.rate_hz / spool.stream.rate_hz
        return first + margin if first > slack else -np.inf, last - margin if last < self.count - slack else np.inf

    def _spool(self, recording: Recording, spools: dict[str, _Spool]) -> list[Marker]:
        markers = []
        for packet in recording.packets():
            if isinstance(packet, Marker):
                markers.append(packet)
            elif isinstance(packet, Chunk) and (spool := spools.get(packet.stream)):
                spool.add(packet)
                markers += spool.triggers.markers(packet, spool.latency_s)
                self._progress("Reading", 0, None)
        return markers

    def _reach(self, spool: _Spool) -> tuple[Floats, Floats]:
        """Interpolation can overshoot."""
        margin = 0 if self._as_it_is(spool) else 0.25 * (spool.high - spool.low)
        return np.nan_to_num(spool.low - margin), np.nan_to_num(spool.high + margin)

    def _is_tied(self, spool: _Spool) -> bool:
        both = spool, self._reference
        given = any(s.timing.given or s.late_s.any() for s in both)
        return spool is self._reference or not doubt_about_stamps([(s.stream, s.timeline) for s in both], given)

    def _notes(self, protocol: Protocol, outside: int) -> Iterator[Finding]:
        if others := [f"'{spool.stream.name}'" for spool in self._spools if spool is not self._reference]:
            how = "by timestamps, not by the TTL pulse" if protocol.clock.ttl else "by timestamps"
            message = (
                f"{', '.join(others)}: resampled to the {self.rate_hz:g} Hz of '{self._reference.stream.name}', "
                f"aligned {how}. --stream NAME exports one stream as it is."
            )
            yield legacy("resampled", message)
        if doubted := [f"'{spool.stream.name}'" for spool in self._spools if not self._is_tied(spool)]:
            message = (
                f"Delays between {', '.join(doubted)} and '{self._reference.stream.name}' cannot be trusted. The "
                "export no longer shows that, because it looks like one device. Take delays from the original."
            )
            yield legacy("alignment", message)
        for spool in self._spools:
            if np.isfinite(self._covered(spool)).any():
                first_s, last_s = ((self._number_at(time_s) - self._first) / self.rate_hz for time_s in spool.span_s)
                message = f"'{spool.stream.name}' ran from {first_s:.1f} to {last_s:.1f} s only. The rest is blank."
                yield legacy("span", message)
        if outside:
            yield legacy("markers", f"{outside} markers lie outside the samples, and are left out.")

    def blocks(
        self, step: int | None = None, rows: Sequence[int] | slice = slice(None)
    ) -> Iterator[tuple[int, Floats]]:
        """(first sample, samples), in multiples of `step` but for the last."""
        step = step or 1
        size = max(1, min(_BLOCK_VALUES // len(self.channels), 20_000) // step) * step
        reference = self._reference
        for start in range(0, self.count, size):
            stop = min(start + size, self.count)
            numbers = start + self._first, stop + self._first
            times_s = np.interp(np.arange(*numbers), reference.numbers, reference.times_s)
            parts = [spool.read(*numbers) if self._as_it_is(spool) else spool.at(times_s) for spool in self._spools]
            yield start, np.concatenate(parts)[rows]
            self._progress("Writing", stop, self.count)

    def holes(self, rows: Sequence[int] | slice = slice(None)) -> list[tuple[float, float]]:
        """(start, length) in seconds of the stretches where some channel has no samples, while its stream ran."""
        edges, before = [], False
        alive = (self.low != self.high)[rows]
        covered = np.array([self._covered(s) for s in self._spools for _ in s.stream.channels])[rows][alive]
        for start, block in self.blocks(rows=rows):
            numbers = start + np.arange(block.shape[1])
            missing = (~np.isfinite(block[alive]) & (numbers >= covered[:, :1]) & (numbers <= covered[:, 1:])).any(
                axis=0
            )
            edges += (start + np.flatnonzero(np.diff(missing, prepend=before))).tolist()
            before = bool(missing[-1])
        edges += [self.count] * before
        return [(a / self.rate_hz, (b - a) / self.rate_hz) for a, b in zip(edges[::2], edges[1::2], strict=True)]
