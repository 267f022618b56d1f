"""Where segments begin: evenly spaced, and anew after each cue."""

import math
from dataclasses import dataclass

from rtcoh.protocol.model import Protocol
from rtcoh.segments.schedule import Schedule


@dataclass(frozen=True, slots=True)
class SegmentStart:
    """Where one segment begins."""

    start: int
    """The number of its first sample on the common clock."""
    trial: int


class SegmentStarts:
    """Where each next segment begins. `origin_s` is the schedule's time at sample 0, which is not 0 in an excerpt."""

    def __init__(self, schedule: Schedule, protocol: Protocol, rate_hz: float, first: int, origin_s: float) -> None:
        self._schedule, self._task, self._rate_hz, self._origin_s = schedule, protocol.task, rate_hz, origin_s
        self._cued = protocol.task.kind != "none" and protocol.gate.cue
        self.length, self.hop = protocol.segments.in_samples(rate_hz)
        self._first, self._trial, self._taken = first, 1, 0
        self.closed = False

    def peek(self) -> SegmentStart | None:
        """The next segment, if it is known yet."""
        if self.closed:
            return None
        if not self._cued:
            start = self._first + self._taken * self.hop
            cue = self._schedule.cue_at(self._origin_s + (start + self.length - 1) / self._rate_hz)
            return None if cue.phase == "done" else SegmentStart(start, max(1, cue.trial))
        while (trial := self._schedule.trial(self._trial)) is not None:
            start = round((trial.start_s + self._task.skip_s - self._origin_s) * self._rate_hz) + self._taken * self.hop
            fits = start + self.length <= math.ceil((trial.stop_s - self._origin_s) * self._rate_hz)
            if not fits or self._taken == (self._task.segments_per_trial or -1):
                self._trial, self._taken = self._trial + 1, 0
            elif start < self._first:
                self._taken += 1
            else:
                return SegmentStart(start, trial.number)
        return None

    def skip_to(self, start: int) -> None:
        """Pass over the segments that begin before this sample."""
        if self._cued:
            self._first = max(self._first, start)
        else:
            self._taken = max(self._taken, (start - self._first) // self.hop)

    def take(self) -> None:
        self._taken += 1
