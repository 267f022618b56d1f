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
"""Two markers that lie closer are one event, reported twice."""


@dataclass(frozen=True, eq=False)
class Epoch:
    """The signal around one event.

    Attributes
    ----------
    samples : ndarray, shape (channels, samples)
        Decimated. They begin the layout's margin before the first window's middle.
    whole : ndarray of bool, shape (channels,)
        The channels with no sample missing.
    cycle_s : float
        The time to the next event, or 0 where the map is not by cycles.
    trials : frozenset of int
        The trials that it touches.
    condition : str
        That of its event, or "" for none.
    """

    samples: Array
    whole: Bools
    cycle_s: float
    trials: frozenset[int]
    condition: str


class EpochCutter:
    """Keeps the latest seconds of the segments' `rows`, and cuts each event's epoch once all its samples have come.

    All sample numbers are those of the common clock.

    Attributes
    ----------
    kept : list of Epoch
        Those with at least two complete channels.
    events : int
        How many events have come.
    too_close, over_memory_limit : int
        How many of those followed another too soon, and how many found no room.
    """

    def __init__(self, layout: MapLayout, rows: Ints, segment_length: int) -> None:
        self._layout = layout
        self._rows = rows
        self._patience = round(LATEST_MARKER_S * layout.full_rate_hz)  # how many samples a marker may be late

        # A ring buffer, in which sample n is column n % capacity. Whatever no good segment has covered is NaN.
        self._capacity = layout.longest_epoch * layout.decimation + self._patience + 2 * segment_length
        check_memory(4 * len(rows) * self._capacity)
        self._ring = np.full((len(rows), self._capacity), np.nan, np.float32)
        self._written_until = 0
        self._timeline_run = 0
        self._segments: deque[tuple[int, int, Part]] = deque()  # the start, end and part of each in the ring

        self._waiting_events: list[int] = []
        self._last_event = -math.inf
        self._kept_bytes = 0
        self.kept: list[Epoch] = []
        self.events = 0
        self.too_close = 0
        self.over_memory_limit = 0

    def add_events(self, sample_numbers: Sequence[int]) -> None:
        """Count these events, and queue those for cutting that are far enough from the last one queued."""
        for number in sample_numbers:
            apart_s = (number - self._last_event) / self._layout.full_rate_hz
            is_new = abs(apart_s) > _SAME_EVENT_S
            if is_new:
                self.events += 1
            if apart_s >= self._layout.closest_s:
                self._waiting_events.append(number)
                self._last_event = number
            elif is_new:
                self.too_close += 1

    def add_segment(self, segment: Segment, samples: Floats, good: Bools, timeline_run: int) -> None:
        """Cut the epochs that end before `segment`, and then keep the `good` rows of its `samples`.

        `timeline_run` is a number that changes where the recording was paused or joined.
        """
        self._cut_until(segment.start)
        capacity = self._capacity
        end = segment.start + segment.length
        # Blank only the columns that are new. An overlapping segment that is not good leaves the earlier one's samples.
        new_samples = np.arange(max(self._written_until, end - capacity), end)
        self._ring[:, new_samples % capacity] = np.nan
        good = good[self._rows]
        columns = np.arange(segment.start, end) % capacity
        with np.errstate(over="ignore"):
            self._ring[np.ix_(good, columns)] = samples[self._rows[good]]
        if timeline_run != self._timeline_run and segment.start:
            self._ring[:, (segment.start - 1) % capacity] = np.nan  # so that no epoch spans the join

        self._written_until = end
        self._timeline_run = timeline_run
        self._segments.append((segment.start, end, segment.part))
        while self._segments[0][1] < end - capacity:
            self._segments.popleft()

    def finished(self, last_events: Sequence[int]) -> "EpochCutter":
        """Return a copy in which these last events have come too, and all is cut as if no more segments came."""
        ended = copy(self)
        ended.kept = list(self.kept)
        ended._waiting_events = list(self._waiting_events)
        ended.add_events(last_events)
        ended._cut_until(math.inf)
        return ended

    def _cut_until(self, settled: float) -> None:
        """Cut the epochs of the waiting events, in order, as far as they end by the sample `settled`."""
        layout = self._layout
        waiting = self._waiting_events
        while waiting:
            event = waiting[0]
            # The windows' middles begin `lead_s` after the event, and span `span_s`.
            if layout.settings.cycle:
                following = waiting[1] if len(waiting) > 1 else math.inf
                lead_s = 0.0
                span_s = (following - event) / layout.full_rate_hz
                if span_s > LONGEST_CYCLE_S:
                    deadline = event + LONGEST_CYCLE_S * layout.full_rate_hz + self._patience
                    if following == math.inf and settled < deadline:
                        return  # the event that ends this cycle may yet come
                    del waiting[0]
                    continue
            else:
                lead_s = layout.times_s[0]
                span_s = float(np.ptp(layout.times_s))

            # Half a decimation earlier, so that each mean is centred on its nominal time.
            start = event + round(lead_s * layout.full_rate_hz) - layout.margin * layout.decimation
            start -= layout.decimation // 2
            stop = start + (layout.samples_in(span_s) + 2 * layout.margin) * layout.decimation
            if stop > settled:
                return
            del waiting[0]
            self._cut(event, start, stop, cycle_s=span_s if layout.settings.cycle else 0.0)

    def _cut(self, event: int, start: int, stop: int, cycle_s: float) -> None:
        """Keep the samples from `start` to `stop`, decimated, as the epoch of the event at the sample `event`.

        It is skipped unless two channels have no gap in it and there is memory for it. `cycle_s` is the time to the
        next event, or 0 if the map is not by cycles.
        """
        layout = self._layout
        if start < max(0, self._written_until - self._capacity) or stop > self._written_until:
            return
        block = self._ring[:, np.arange(start, stop) % self._capacity].reshape(len(self._rows), -1, layout.decimation)
        with np.errstate(all="ignore"):
            samples = block.mean(axis=2)
        complete = np.isfinite(samples).all(axis=1)
        if complete.sum() < 2:
            return
        if not layout.has_room(len(self.kept), self._kept_bytes + samples.nbytes):
            self.over_memory_limit += 1
            return

        touched = [(end, part) for first, end, part in self._segments if first < stop and start < end]
        # An event that starts a trial belongs to that trial, though its epoch begins in the one before.
        just_after = min(event, stop - 1) + _SAME_EVENT_S * layout.full_rate_hz
        condition = next((part.condition for end, part in touched if part.condition and end > just_after), "")
        trials = frozenset(part.trial for _, part in touched)
        self.kept.append(Epoch(samples, complete, cycle_s, trials, condition))
        self._kept_bytes += samples.nbytes
