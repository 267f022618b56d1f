"""Where segments begin: evenly spaced, and anew with each trial and each condition's stretch."""

import math
from dataclasses import dataclass

from rtcoh.protocol.model import Protocol
from rtcoh.segments.schedule import Schedule


@dataclass(frozen=True, slots=True)
class Part:
    """A trial's segments. A trial has several parts only where conditions' stretches cut it."""

    trial: int
    place: int = 0
    condition: str = ""


@dataclass(frozen=True, slots=True)
class SegmentStart:
    """Where one segment begins."""

    start: int
    """The number of its first sample on the common clock."""
    part: Part


class SegmentStarts:
    """Where each next segment begins. `origin_s` is the schedule's time at sample 0, which is not 0 in an excerpt."""

    def __init__(self, schedule: Schedule, protocol: Protocol, rate_hz: float, first: int, origin_s: float) -> None:
        self._schedule, self._task, self._rate_hz, self._origin_s = schedule, protocol.task, rate_hz, origin_s
        self._has_conditions = bool(protocol.condition_names)
        self._cued = (protocol.task.kind != "none" or self._has_conditions) and protocol.gate.cue
        self.length, self.hop = protocol.segments.in_samples(rate_hz)
        self._first, self._trial, self._place, self._taken = first, 1, 0, 0
        self.closed = False

    def peek(self) -> SegmentStart | None:
        """The next segment, if it is known yet."""
        if self.closed:
            return None
        if not self._cued:
            return self._evenly(self._first + self._taken * self.hop)
        while (trial := self._schedule.trial(self._trial)) is not None:
            if self._place >= len(parts := self._schedule.parts(trial)):
                self._trial, self._place = self._trial + 1, 0
                continue
            start_s, stop_s, condition = parts[self._place]
            start = round((start_s - self._origin_s) * self._rate_hz) + self._taken * self.hop
            fits = start + self.length <= math.ceil((stop_s - self._origin_s) * self._rate_hz)
            if not fits or self._taken == (self._task.segments_per_trial or -1):
                self._place, self._taken = self._place + 1, 0
            elif start < self._first:
                self._taken += 1
            else:
                return SegmentStart(start, Part(trial.number, self._place, condition))
        return None

    def _evenly(self, start: int) -> SegmentStart | None:
        """Whatever the cues. A segment belongs to a condition only if it lies wholly within it."""
        first_s, last_s = (self._origin_s + number / self._rate_hz for number in (start, start + self.length - 1))
        cue = self._schedule.cue_at(last_s)
        if cue.phase == "done":
            return None
        trial = self._schedule.trial(cue.trial) if self._has_conditions and cue.trial else None
        for place, (start_s, stop_s, condition) in enumerate(self._schedule.parts(trial) if trial else (), 1):
            if start_s <= first_s and last_s < stop_s:
                return SegmentStart(start, Part(cue.trial, place, condition))
        return SegmentStart(start, Part(max(1, cue.trial)))

    def rewind(self) -> None:
        """For a schedule that has changed before the first sample."""
        self._trial, self._place, self._taken = 1, 0, 0

    def skip_to(self, start: int) -> None:
        """Pass over the segments that begin before this sample."""
        if self._cued:
            self._first = max(self._first, start)
        else:
            self._taken = max(self._taken, (start - self._first) // self.hop)

    def take(self) -> None:
        self._taken += 1
