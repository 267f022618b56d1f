"""When trials begin and end, in seconds from the first sample."""

import math
import re
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from typing import Literal

from rtcoh.protocol.model import Protocol
from rtcoh.signals.effort.scale import Unit

Phase = Literal["free", "ready", "hold", "rest", "done", "relax", "push"]

_SAME_CUE_S = 0.05
"""Some amplifiers send each trigger twice: in a channel, and as a marker."""


@dataclass(frozen=True, slots=True)
class Target:
    """The range of effort to hold."""

    low: float
    high: float
    unit: Unit = "percent"

    @property
    def centre(self) -> float:
        return (self.low + self.high) / 2


@dataclass(frozen=True, slots=True)
class Trial:
    """One hold."""

    number: int
    start_s: float
    stop_s: float
    target: Target


@dataclass(frozen=True, slots=True)
class Cue:
    """What the subject should do now. "relax" and "push" belong to a calibration."""

    phase: Phase
    target: Target | None = None
    remaining_s: float | None = None
    trial: int = 0
    """The latest trial that has begun."""
    trials: int | None = None


def _matches(text: str, pattern: str) -> bool:
    """The whole text, or what follows a type, side or count: "Stimulus/S  1", "Left/Foot Off", "mk3=S  1"."""
    forms = [text, text.replace("/", " "), re.sub(r"^(mk\d+=|[A-Za-z ]+/)", "", text)]
    wanted, *forms = (" ".join(each.casefold().split()) for each in (pattern, *forms))
    return any(form == wanted or fnmatchcase(form, wanted) for form in forms)


class Schedule:
    """The trials of a run. Without a task there is one, which never ends."""

    def __init__(self, protocol: Protocol) -> None:
        self._task = task = protocol.task
        self._default = Target(*protocol.effort.target_percent)
        self._cued: list[Trial] = []
        self.count = {"none": 1, "timed": task.repeats * max(1, len(task.levels)), "markers": None}[task.kind]

    def trial(self, number: int) -> Trial | None:
        """None where there is no such trial, or none yet."""
        task = self._task
        if task.kind == "markers":
            return self._cued[number - 1] if number <= len(self._cued) else None
        if number > (self.count or 0):
            return None
        if task.kind == "none":
            return Trial(1, 0.0, math.inf, self._default)
        start_s = task.countdown_s + (number - 1) * (task.on_s + task.off_s)
        return Trial(number, start_s, start_s + task.on_s, self._target(number))

    def _target(self, number: int) -> Target:
        task = self._task
        if not task.levels:
            return self._default
        level = task.levels[(number - 1) % len(task.levels)]
        reach = task.tolerance * (level or min(filter(None, task.levels), default=1.0))
        return Target(level - reach, level + reach, task.level_unit)

    def hear(self, text: str, time_s: float) -> None:
        """A marker from outside. One that starts a trial also ends the one before."""
        task = self._task
        stops = bool(task.stop_marker) and _matches(text, task.stop_marker)
        starts = not stops and _matches(text, task.start_marker)
        again = self._cued and time_s <= self._cued[-1].start_s + _SAME_CUE_S
        if task.kind != "markers" or not (stops or starts) or again:
            return
        if self._cued:
            self._cued[-1] = replace(self._cued[-1], stop_s=min(self._cued[-1].stop_s, time_s))
        if starts:
            number = len(self._cued) + 1
            self._cued.append(Trial(number, time_s, time_s + task.on_s, self._target(number)))

    def begun(self, time_s: float) -> int:
        """How many trials have begun."""
        task = self._task
        if task.kind == "markers":
            return next((trial.number for trial in reversed(self._cued) if trial.start_s <= time_s), 0)
        if task.kind == "none":
            return 1
        return max(0, min(self.count or 0, math.floor((time_s - task.countdown_s) / (task.on_s + task.off_s)) + 1))

    def cue_at(self, time_s: float) -> Cue:
        if self._task.kind == "none":
            return Cue("free", self._default, trial=1)
        number = self.begun(time_s)
        latest, following = self.trial(number) if number else None, self.trial(number + 1)
        if latest and time_s < latest.stop_s:
            remaining_s = None if self._task.stop_marker else latest.stop_s - time_s
            return Cue("hold", latest.target, remaining_s, number, self.count)
        if following:
            return Cue("rest" if number else "ready", following.target, following.start_s - time_s, number, self.count)
        if self.count is None:
            return Cue("rest", self._target(number + 1), None, number)
        return Cue("done", latest.target if latest else None, None, number, self.count)
