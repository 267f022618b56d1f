"""Say where segments begin: evenly spaced, and anew with each trial and each interval of a condition."""

import math
from dataclasses import dataclass

from rtcoh.protocol.model import Protocol
from rtcoh.segments.schedule import Schedule


@dataclass(frozen=True, slots=True)
class Part:
    """A part of a trial: the trial's number, the part's place within it, and its condition.

    A trial has several parts only where the intervals of conditions cut it.
    """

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
    """Gives the start of each next segment.

    Parameters
    ----------
    schedule, protocol
        The trials, and the settings for segments and gates.
    rate_hz : float
        The rate of the common clock.
    first : int
        The earliest sample at which a segment may begin.
    origin_s : float
        The schedule's time at sample 0, which is not 0 in an excerpt.

    Attributes
    ----------
    length, hop : int
        A segment's samples, and those from one start to the next.
    closed : bool
        Set it to give no more segments.
    """

    def __init__(self, schedule: Schedule, protocol: Protocol, rate_hz: float, first: int, origin_s: float) -> None:
        self._schedule = schedule
        self._task = protocol.task
        self._rate_hz = rate_hz
        self._first = first
        self._origin_s = origin_s
        self._has_conditions = bool(protocol.condition_names)
        self._follows_cues = (protocol.task.kind != "none" or self._has_conditions) and protocol.gate.cue
        self.length, self.hop = protocol.segments.in_samples(rate_hz)
        self.closed = False
        self.rewind()

    def rewind(self) -> None:
        """Go back to the first segment, for a schedule that has changed before the first sample."""
        self._trial = 1
        self._place = 0  # of the present part within that trial
        self._taken = 0  # the segments of that part, or of the whole run where cues are not followed

    def peek(self) -> SegmentStart | None:
        """Return the next segment's start without taking it, or None if there is none, or none is known yet."""
        if self.closed:
            return None
        if not self._follows_cues:
            return self._evenly_spaced(self._first + self._taken * self.hop)
        while (trial := self._schedule.trial(self._trial)) is not None:
            parts = self._schedule.parts(trial)
            if self._place >= len(parts):
                self._trial += 1
                self._place = 0
                continue
            start_s, stop_s, condition = parts[self._place]
            start = round((start_s - self._origin_s) * self._rate_hz) + self._taken * self.hop
            fits = start + self.length <= math.ceil((stop_s - self._origin_s) * self._rate_hz)
            most = self._task.segments_per_trial
            has_enough = most > 0 and self._taken == most
            if not fits or has_enough:
                self._place += 1
                self._taken = 0
            elif start < self._first:
                self._taken += 1
            else:
                return SegmentStart(start, Part(trial.number, self._place, condition))
        return None

    def take(self) -> None:
        """Move on from the segment that `peek` gave."""
        self._taken += 1

    def skip_to(self, start: int) -> None:
        """Pass over the segments that begin before this sample."""
        if self._follows_cues:
            self._first = max(self._first, start)
        else:
            self._taken = max(self._taken, (start - self._first) // self.hop)

    def _evenly_spaced(self, start: int) -> SegmentStart | None:
        """Return the trial and condition of a segment from the sample `start` on, or None once the task is done.

        This is for segments that are cut evenly, whatever the cues. One belongs to a condition only if it lies wholly
        within it.
        """
        first_s = self._origin_s + start / self._rate_hz
        last_s = self._origin_s + (start + self.length - 1) / self._rate_hz
        cue = self._schedule.cue_at(last_s)
        if cue.phase == "done":
            return None
        trial = self._schedule.trial(cue.trial) if self._has_conditions and cue.trial else None
        parts = self._schedule.parts(trial) if trial else []
        for place, (start_s, stop_s, condition) in enumerate(parts, 1):  # place 0 is for what is in no condition
            if start_s <= first_s and last_s < stop_s:
                return SegmentStart(start, Part(cue.trial, place, condition))
        return SegmentStart(start, Part(max(1, cue.trial)))
