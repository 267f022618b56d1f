"""Cuts the signal around each event out of the segments, so that their gaps and gates hold for it too."""

import math
from collections import deque
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np

from rtcoh.analyses.locked.events import LATEST_MARKER_S
from rtcoh.analyses.locked.layout import LONGEST_CYCLE_S, MapLayout
from rtcoh.basics.arrays import Array, Bools, Floats, Ints
from rtcoh.basics.memory import check_memory
from rtcoh.segments.cutting import Segment
from rtcoh.segments.starts import Part

_SAME_EVENT_S = 0.05


@dataclass(frozen=True, eq=False)
class Epoch:
    """The signal around one event."""

    samples: Array
    """(channels, samples), from the layout's margin before the first window."""
    whole: Bools
    """The channels with no sample missing."""
    cycle_s: float
    """0 where the map is not by cycles."""
    trials: frozenset[int]
    condition: str


class Epochs:
    """The latest seconds of some rows, and the epochs that have been cut from them."""

    def __init__(self, layout: MapLayout, rows: Ints, segment_length: int) -> None:
        self._layout, self._rows = layout, rows
        self._patience = round(LATEST_MARKER_S * layout.full_rate_hz)
        capacity = layout.longest * layout.thinning + self._patience + 2 * segment_length
        check_memory(4 * len(rows) * capacity)
        self._recent = np.full((len(rows), capacity), np.nan, np.float32)
        self._written = self._bytes = self._run = 0
        self._parts: deque[tuple[int, int, Part]] = deque()
        self._waiting: list[int] = []
        self._latest = -math.inf
        self.kept: list[Epoch] = []
        self.events = self.too_close = self.over_bound = 0

    def expect(self, numbers: Sequence[int]) -> None:
        for number in numbers:
            apart_s = (number - self._latest) / self._layout.full_rate_hz
            self.events += abs(apart_s) > _SAME_EVENT_S
            if apart_s >= self._layout.closest_s:
                self._waiting.append(number)
                self._latest = number
            else:
                self.too_close += abs(apart_s) > _SAME_EVENT_S

    def add(self, segment: Segment, samples: Floats, good: Bools, run: int) -> None:
        """`run` changes where the recording was paused or joined."""
        self.cut_until(segment.start)
        capacity, end = self._recent.shape[1], segment.start + segment.length
        self._recent[:, np.arange(max(self._written, end - capacity), end) % capacity] = np.nan
        good, columns = good[self._rows], np.arange(segment.start, end) % capacity
        with np.errstate(over="ignore"):
            self._recent[np.ix_(good, columns)] = samples[self._rows[good]]
        if run != self._run and segment.start:
            self._recent[:, (segment.start - 1) % capacity] = np.nan
        self._written, self._run = end, run
        self._parts.append((segment.start, end, segment.part))
        while self._parts[0][1] < end - capacity:
            self._parts.popleft()

    def cut_until(self, settled: float) -> None:
        """Cut the epochs that end before this sample."""
        layout = self._layout
        while self._waiting:
            event, following = self._waiting[0], next(iter(self._waiting[1:2]), math.inf)
            if not layout.settings.cycle:
                lead_s, span_s = layout.times_s[0], float(np.ptp(layout.times_s))
            elif (span_s := (following - event) / layout.full_rate_hz) <= LONGEST_CYCLE_S:
                lead_s = 0.0
            elif following == math.inf and settled < event + LONGEST_CYCLE_S * layout.full_rate_hz + self._patience:
                return
            else:
                del self._waiting[0]
                continue
            start = event + round(lead_s * layout.full_rate_hz) - layout.margin * layout.thinning - layout.thinning // 2
            stop = start + (layout.count(span_s) + 2 * layout.margin) * layout.thinning
            if stop > settled:
                return
            del self._waiting[0]
            self._cut(event, start, stop, span_s * layout.settings.cycle)

    def _cut(self, event: int, start: int, stop: int, cycle_s: float) -> None:
        capacity = self._recent.shape[1]
        if start < max(0, self._written - capacity) or stop > self._written:
            return
        block = self._recent[:, np.arange(start, stop) % capacity].reshape(len(self._rows), -1, self._layout.thinning)
        with np.errstate(all="ignore"):
            samples = block.mean(axis=2)
        if (whole := np.isfinite(samples).all(axis=1)).sum() < 2:
            return
        if not self._layout.has_room(len(self.kept), self._bytes + samples.nbytes):
            self.over_bound += 1
            return
        parts = [(end, part) for first, end, part in self._parts if first < stop and start < end]
        # An event that starts a trial belongs to that trial, though its epoch begins in the one before.
        after = min(event, stop - 1) + _SAME_EVENT_S * self._layout.full_rate_hz
        condition = next((part.condition for end, part in parts if part.condition and end > after), "")
        self.kept.append(Epoch(samples, whole, cycle_s, frozenset(part.trial for _, part in parts), condition))
        self._bytes += samples.nbytes

    def finished(self, numbers: Sequence[int]) -> "Epochs":
        """As they would be if these were the last events, and no more segments came."""
        twin = copy(self)
        twin.kept, twin._waiting = list(self.kept), list(self._waiting)
        twin.expect(numbers)
        twin.cut_until(math.inf)
        return twin
