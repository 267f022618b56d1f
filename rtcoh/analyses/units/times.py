"""Keeps each unit's discharges, and gives them in the seconds of the recording, with its gaps."""

from array import array
from collections.abc import Iterable

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.segments.overview import start_offset_s
from rtcoh.signals.state import StreamState


class DischargeTimes:
    """The discharges of all units, stored as indexes among the host stream's samples and read out in seconds.

    Time 0 is the first sample of any stream. An index counts only the samples that came, so a gap lies between two
    consecutive ones, and has to be put back.
    """

    def __init__(self, units: int, host: StreamState, states: Iterable[StreamState]) -> None:
        self._host = host
        self._states = list(states)
        self._indexes = [array("d") for _ in range(units)]
        self._knots: list[tuple[int, float]] = []
        """The index and timestamp of the first sample, and of each sample that follows a jump in the timestamps."""

    def add(self, unit: int, index: float) -> None:
        """Store a discharge of `unit` at the sample `index`, which may be fractional."""
        self._indexes[unit].append(index)

    def note_timestamps(self, first: int, stamps_s: Floats) -> None:
        """Record where the timestamps `stamps_s` of a block, whose first sample has the index `first`, jump.

        This is done only for a stream with exact timestamps. Others jitter, and there the stream's timeline knows the
        gaps.
        """
        if not self._knots:
            self._knots.append((first, float(stamps_s[0])))
        if self._host.stream.timing != "exact":
            return
        checked = 0
        while True:
            knot_index, knot_s = self._knots[-1]
            by_stamps = (stamps_s[checked:] - knot_s) * self._host.stream.rate_hz
            by_count = np.arange(first + checked - knot_index, first + len(stamps_s) - knot_index)
            jumped = np.abs(by_stamps - by_count) > 0.5  # by more than half a sample
            if not jumped.any():
                return
            checked += int(jumped.argmax())
            self._knots.append((first + checked, float(stamps_s[checked])))

    def times_s(self, unit: int, most: int | None) -> Floats:
        """Return the times in seconds of the last `most` discharges of `unit`, or with None of all."""
        indexes = self._indexes[unit][-most:] if most else self._indexes[unit]
        return self.in_seconds(np.array(indexes))

    def in_seconds(self, indexes: Floats) -> Floats:
        """Convert sample indexes of the stream that times the discharges to seconds from any stream's first sample.

        An index counts only the samples that arrived, so the time of any gaps is put back.
        """
        rate_hz = self._host.stream.rate_hz
        if not self._knots:
            return indexes / rate_hz
        lead_s = start_offset_s(self._host, self._states)
        if self._host.stream.timing == "exact":
            knot_indexes, stamps_s = np.transpose(self._knots)
            knot = np.searchsorted(knot_indexes, indexes + 0.5) - 1  # the last one at or before each index
            return np.asarray(lead_s + stamps_s[knot] - stamps_s[0] + (indexes - knot_indexes[knot]) / rate_hz)
        timeline = self._host.timeline
        return lead_s + timeline.seconds_at(indexes) * rate_hz / (timeline.measured_rate_hz or rate_hz)
