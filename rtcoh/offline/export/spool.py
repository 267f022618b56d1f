"""One stream's samples in a temporary file, to be read back by sample number or at any times."""

from typing import IO

import numpy as np

from rtcoh.basics.arrays import Bools, Floats
from rtcoh.maths.resample import HALF_WIDTH, interpolate
from rtcoh.protocol.timings import DeviceTiming
from rtcoh.signals.clock.fitted import timeline_for
from rtcoh.source.triggers import Triggers
from rtcoh.streams import Chunk, Stream, in_units

_FAR_S = 1e6
_ON_A_SAMPLE = 1e-4
"""A position this near to a whole sample number counts as that sample."""


class Spool:
    """One stream's samples in a temporary `file`, so that memory does not grow with the recording.

    `add` all chunks, call `finish`, and then read. Sample numbers count lost samples too.

    Attributes
    ----------
    channel_latencies_s : ndarray, shape (channels,)
        Each channel's own latency, on top of the device's.
    low, high : ndarray, shape (channels,)
        The extremes of each channel's finite samples, in its unit. NaN if it has none.
    knot_numbers, knot_times_s : ndarray
        After `finish`: points of the clock, without the device's latency, to be joined by straight lines.
    span_s : (float, float)
        After `finish`: the times of the first and the last sample.
    """

    def __init__(self, stream: Stream, file: IO[bytes], timing: DeviceTiming) -> None:
        channels = stream.channels
        self.stream = stream
        self._file = file
        self.timing = timing
        self.timeline = timeline_for(stream)
        self.triggers = Triggers(stream)
        self.channel_latencies_s = np.array([timing.channel_latencies_s.get(channel.name, 0.0) for channel in channels])
        self._is_trigger = np.array([channel.trigger for channel in channels])
        self.dtype = stream.dtype if all(channel.scale == 1 for channel in channels) else "float64"
        self.low = np.full(len(channels), np.nan)
        self.high = np.full(len(channels), np.nan)

    def add(self, chunk: Chunk) -> None:
        """Append a chunk's samples to the file, in their channels' units."""
        self.timeline.add(chunk)
        samples = in_units(chunk.samples, self.stream.channels)
        self._file.write(np.asarray(samples.T, self.dtype).tobytes())
        finite = np.where(np.isfinite(samples), samples, np.nan)
        self.low = np.fmin(self.low, np.fmin.reduce(finite, axis=1))
        self.high = np.fmax(self.high, np.fmax.reduce(finite, axis=1))

    def finish(self) -> None:
        """Settle the mapping from sample number to time, after the last chunk and before any reading.

        There must have been at least one sample.
        """
        self.timeline.flush()
        self._runs = np.array(self.timeline.runs).reshape(-1, 3)  # the number, index and count of each gapless run
        numbers, times_s = self.timeline.knots()
        # One knot far out on either side, because np.interp does not extrapolate.
        far_samples = _FAR_S * self.stream.rate_hz
        self.knot_numbers = np.array([numbers[0] - far_samples, *numbers, numbers[-1] + far_samples])
        rising_s = np.maximum.accumulate([times_s[0] - _FAR_S, *times_s, times_s[-1] + _FAR_S])
        self.knot_times_s = rising_s - self.timing.latency_s
        self.span_s = (float(self.knot_times_s[1]), float(self.knot_times_s[-2]))

    def read(self, start: int, stop: int) -> Floats:
        """Return the samples numbered from `start` up to `stop`, as (channels, samples).

        The numbers count lost samples too. Those, and any outside the stream, are NaN.
        """
        channels = len(self.stream.channels)
        sample_bytes = channels * np.dtype(self.dtype).itemsize
        block = np.full((channels, stop - start), np.nan)
        run_starts = self._runs[:, 0]
        run_stops = run_starts + self._runs[:, 2]
        for number, index, count in self._runs[(run_starts < stop) & (run_stops > start)].tolist():
            first = max(start, number)
            end = min(stop, number + count)
            self._file.seek((index + first - number) * sample_bytes)
            stored = np.frombuffer(self._file.read((end - first) * sample_bytes), self.dtype)
            block[:, first - start : end - start] = stored.reshape(-1, channels).T
        return block

    def resample(self, times_s: Floats) -> Floats:
        """Return all channels at these rising times, as (channels, times), each corrected for its latency."""
        block = np.empty((len(self.stream.channels), len(times_s)))
        for latency_s in np.unique(self.channel_latencies_s):
            rows = self.channel_latencies_s == latency_s
            block[rows] = self._interpolate(times_s + latency_s, rows)
        return block

    def _interpolate(self, times_s: Floats, rows: Bools) -> Floats:
        """Return the channels that `rows` selects at these times. A trigger's code is held until its next sample."""
        positions = np.interp(times_s, self.knot_times_s, self.knot_numbers)
        start = int(positions[0]) - HALF_WIDTH - 1  # the interpolation's kernel reaches to both sides
        block = self.read(start, int(positions[-1]) + HALF_WIDTH + 2)[rows]
        held = block[:, np.floor(positions + _ON_A_SAMPLE).astype(np.int64) - start]
        if np.abs(positions - np.rint(positions)).max() < _ON_A_SAMPLE:
            return held
        return np.where(self._is_trigger[rows, None], held, interpolate(block, positions - start))
