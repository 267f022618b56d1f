"""Say when trials begin and end, in seconds from the first sample, and which condition each belongs to."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from hashlib import sha256
from typing import Literal, NamedTuple

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.diagnostics.catalogue.task import MARKERS_AMBIGUOUS, MARKERS_WITHIN_TRIALS
from rtcoh.diagnostics.finding import Finding
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.tables.conditions import intervals_of, markers_of
from rtcoh.protocol.tables.task import ENDLESS_S, Step
from rtcoh.segments.markers import MarkerCounts, matches
from rtcoh.segments.targets import Target, TargetCourse

Phase = Literal["free", "ready", "hold", "rest", "paused", "done", "relax", "push"]

_SHORTEST_COUNTDOWN_S = 3.0
_SAME_CUE_S = 0.05
"""Some amplifiers send each trigger twice: in a channel, and as a marker."""
_BLANK_STEP = Step.model_construct(name="")


@dataclass(frozen=True, slots=True)
class Trial:
    """One contraction that the subject is asked for. With a `course`, its target moves about its level."""

    number: int
    start_s: float
    stop_s: float
    target: Target
    condition: str = ""
    instruction: str = ""
    course: TargetCourse | None = None
    named_s: float | None = None
    """When its condition began, if that was after the trial did, as in an epoch with a baseline."""

    def aim(self, times_s: Floats) -> Floats:
        """Return the middle of the target, in % MVC or newtons, at these seconds from the run's first sample."""
        shares = self.course.share(times_s - self.start_s) if self.course else np.ones_like(times_s)
        return self.target.centre * shares

    def target_at(self, time_s: float) -> Target:
        """Return the range to hold at this time. A moving target keeps its width."""
        if self.course is None:
            return self.target
        centre = float(self.aim(np.array(time_s)))
        return Target(centre - self.target.reach, centre + self.target.reach, self.target.unit)


@dataclass(frozen=True, slots=True)
class Cue:
    """What the subject should do at `time_s`.

    The phase "free" is for a run with no task. "relax" and "push" belong to a calibration.
    """

    phase: Phase
    target: Target | None = None
    remaining_s: float | None = None
    trial: int = 0
    """The latest trial that has begun."""
    trials: int | None = None
    """How many there are in all. None where markers decide."""
    about: Trial | None = None
    """The trial that runs, or in a rest the one that comes."""
    time_s: float = 0.0

    @property
    def highest(self) -> float | None:
        """The highest that the target's upper edge gets in this trial, for a scale that stays still while it moves."""
        if self.about and self.about.course:
            return self.about.target.centre * self.about.course.highest + self.about.target.reach
        return self.target.high if self.target else None


@lru_cache(maxsize=64)
def _shuffled(count: int, seed: int, repeat: int) -> list[int]:
    """Return the numbers below `count` in the random order that this `seed` gives this `repeat`.

    It uses a hash, because a recording must give the same order whatever becomes of the random generators.
    """
    return sorted(range(count), key=lambda place: sha256(f"{seed} {repeat} {place}".encode()).digest())


class _Pause(NamedTuple):
    """Since when a timed task has been paused, and the trials that are still to do."""

    since_s: float
    waiting: list[Trial]


class Schedule:
    """The trials of a run. Without a task they are the conditions' intervals, or else one that never ends.

    Attributes
    ----------
    count : int or None
        The number of trials. None where markers decide.
    lead_s : float
        By how much another stream began before that of the common clock. Users count from the very first sample.
    """

    def __init__(self, protocol: Protocol) -> None:
        task = protocol.task
        self._protocol = protocol
        self._task = task
        self._default_target = Target(*protocol.effort.target_percent)
        self._steps = task.all_steps
        self._steps_are_conditions = bool(protocol.condition_names) and not protocol.conditions
        self._condition_markers = markers_of(protocol.conditions)
        self._intervals = intervals_of(protocol.conditions)
        # A timed task's trials are worked out from their numbers, until a pause shifts them. Others are listed.
        self._is_listed = task.kind == "markers"
        self._listed: list[Trial] = []
        self._pause: _Pause | None = None
        self._stray_markers = MarkerCounts()
        self._ambiguous_markers = MarkerCounts()
        self.count = {"none": len(self._intervals) or 1, "timed": task.trials, "markers": None}[task.kind]
        self.lead_s = 0.0

    def trial(self, number: int) -> Trial | None:
        """Return the trial with this number, counted from 1, or None if there is no such trial, or none yet."""
        task = self._task
        if self._is_listed:
            return self._listed[number - 1] if number <= len(self._listed) else None
        if number > (self.count or 0):
            return None
        if task.kind == "timed":
            return self._planned(number, task.countdown_s + (number - 1) * (task.on_s + task.off_s))
        start_s, stop_s, name = self._intervals[number - 1] if self._intervals else (self.lead_s, math.inf, "")
        return Trial(number, start_s - self.lead_s, stop_s - self.lead_s, self._default_target, name)

    def _planned(self, number: int, start_s: float) -> Trial:
        """Return the trial with this number as the protocol plans it, beginning at this time."""
        task = self._task
        step = self._step_of(number)
        target = self._default_target
        if step.level is not None:
            # A level of 0 takes the width of the lowest other level.
            size = step.level or min((other.level for other in self._steps if other.level), default=1.0)
            reach = task.tolerance * size
            target = Target(step.level - reach, step.level + reach, task.level_unit)
        shape = step.shape or task.shape
        return Trial(
            number=number,
            start_s=start_s,
            stop_s=start_s + task.on_s,
            target=target,
            condition=step.name if self._steps_are_conditions else "",
            instruction=step.instruction,
            course=None if shape == "hold" else TargetCourse(shape, task.on_s, task.rise_s, task.sine_hz, task.swing),
        )

    def _step_of(self, number: int) -> Step:
        """Return the entry of the task's steps (name, level, shape) that trial `number` follows, or a blank one."""
        if not self._steps:
            return _BLANK_STEP
        repeat, place = divmod(number - 1, len(self._steps))
        if self._task.order == "random":
            place = _shuffled(len(self._steps), self._task.seed, repeat)[place]
        return self._steps[place]

    def pause(self, time_s: float) -> None:
        """Pause a timed task at this time, and end the trial that runs.

        What is left of that trial becomes a trial of its own. One whose target moves is done again whole.
        """
        if self._task.kind != "timed" or self._pause:
            return
        trials = [*filter(None, map(self.trial, range(1, (self.count or 0) + 1)))]
        if time_s >= trials[-1].stop_s:
            return
        begun = self.begun(time_s)
        self._listed = trials[:begun]
        self._is_listed = True
        waiting = trials[begun:]
        if self._listed and time_s < self._listed[-1].stop_s:
            cut = self._listed[-1]
            self._listed[-1] = replace(cut, stop_s=time_s)
            done_s = 0.0 if cut.course else max(0.0, time_s - cut.start_s - self._task.skip_s)
            shortest_s = self._task.skip_s + self._protocol.segments.length_s
            # Only this trial's length matters, since `resume` gives it its times.
            waiting.insert(0, replace(cut, start_s=min(cut.start_s + done_s, cut.stop_s - shortest_s)))
        self._pause = _Pause(time_s, waiting)
        self.count = len(self._listed) + len(waiting)

    def resume(self, time_s: float) -> None:
        """End a pause at this time. The trials that are still to do follow after a countdown."""
        pause = self._pause
        if pause is None:
            return
        self._pause = None
        start_s = max(time_s, pause.since_s) + max(self._task.countdown_s, _SHORTEST_COUNTDOWN_S)
        for trial in pause.waiting:
            stop_s = start_s + trial.stop_s - trial.start_s
            self._listed.append(replace(trial, number=len(self._listed) + 1, start_s=start_s, stop_s=stop_s))
            start_s = stop_s + self._task.off_s

    def parts(self, trial: Trial) -> list[tuple[float, float, str]]:
        """Return the (start in seconds, stop in seconds, condition) of each interval of a trial that is analysed.

        They leave out the task's `skip_s` at its start. There are several only where the condition changes within it.
        The condition is "" where there is none.
        """
        if self._task.kind == "none":
            return [(trial.start_s, trial.stop_s, trial.condition)]
        start_s = trial.start_s + self._task.skip_s
        if trial.named_s is not None:
            return [(start_s, trial.named_s, ""), (trial.named_s + self._task.skip_s, trial.stop_s, trial.condition)]
        if not self._intervals:
            return [(start_s, trial.stop_s, trial.condition)]
        parts = []
        for first_s, last_s, condition in self._intervals:
            part_start_s = max(first_s - self.lead_s, start_s)
            part_stop_s = min(last_s - self.lead_s, trial.stop_s)
            if part_start_s < part_stop_s:
                parts.append((part_start_s, part_stop_s, condition))
        return parts

    def is_excluded(self, start_s: float, stop_s: float) -> bool:
        """Return whether the time from `start_s` to `stop_s` overlaps an interval that the user excluded."""
        # The margin keeps rounding from excluding a segment that only touches the interval.
        start_s = start_s + self.lead_s + 1e-9
        stop_s = stop_s + self.lead_s - 1e-9
        return any(start_s < last_s and first_s < stop_s for first_s, last_s in self._protocol.gate.exclude)

    def add_marker(self, text: str, time_s: float) -> None:
        """Start, name or end a trial as an outside marker with this `text` at `time_s` asks.

        A marker that starts a trial also ends the one before.
        """
        task = self._task
        conditions = [name for name, pattern in self._condition_markers.items() if matches(text, pattern)]
        if len(conditions) > 1:
            self._ambiguous_markers.add(text)
        condition = conditions[0] if len(conditions) == 1 else ""
        stops = not conditions and bool(task.stop_marker) and matches(text, task.stop_marker)
        # Where conditions have markers and no cue is named, only those markers start trials.
        has_own_cue = task.start_marker != "*"
        is_cue = not stops and matches(text, task.start_marker) and (has_own_cue or not self._condition_markers)
        latest = self._listed[-1] if self._listed else None
        running = latest if latest and time_s < latest.stop_s else None

        if latest and time_s <= latest.start_s + _SAME_CUE_S:
            # It repeats the cue, and can at most add the condition.
            self._listed[-1] = replace(latest, condition=latest.condition or condition)
        elif running and not running.condition and condition and has_own_cue and not is_cue:
            # It names the condition of a trial that a cue began earlier.
            self._listed[-1] = replace(running, condition=condition, named_s=time_s)
        elif conditions or is_cue or stops:
            if running:
                self._listed[-1] = replace(running, stop_s=time_s)
            if not stops:
                trial = self._planned(len(self._listed) + 1, time_s)
                self._listed.append(replace(trial, condition=condition or trial.condition))
        elif running and running.condition and not matches(text, self._protocol.locked.event):
            self._stray_markers.add(text)

    def findings(self) -> Iterator[Finding]:
        """Yield warnings of markers that fit several conditions, or that may have been meant to end a trial."""
        if self._ambiguous_markers:
            yield MARKERS_AMBIGUOUS.warn(conditions=list(self._condition_markers), markers=str(self._ambiguous_markers))
        if self._stray_markers and self._condition_markers and not self._task.stop_marker:
            yield MARKERS_WITHIN_TRIALS.warn(markers=str(self._stray_markers))

    def begun(self, time_s: float) -> int:
        """Return how many trials have begun by this time."""
        task = self._task
        if self._is_listed:
            return next((trial.number for trial in reversed(self._listed) if trial.start_s <= time_s), 0)
        if task.kind == "none":
            if not self._intervals:
                return 1
            return sum(start_s <= time_s + self.lead_s for start_s, _, _ in self._intervals)
        begun = math.floor((time_s - task.countdown_s) / (task.on_s + task.off_s)) + 1
        return max(0, min(self.count or 0, begun))

    def cue_at(self, time_s: float) -> Cue:
        """Return what the subject should do at this time."""
        task = self._task
        number = self.begun(time_s)
        if task.kind == "none":
            return Cue("free", self._default_target, trial=number)
        if self._pause and time_s >= self._pause.since_s:
            return Cue("paused", self._pause.waiting[0].target, trial=number, trials=self.count)

        def cue(phase: Phase, about: Trial, remaining_s: float | None) -> Cue:
            """Return the cue of this phase, with the target of the trial that it is about."""
            target = about.target_at(time_s)
            return Cue(phase, target, remaining_s, trial=number, trials=self.count, about=about, time_s=time_s)

        latest = self.trial(number) if number else None
        if latest and time_s < latest.stop_s:
            ends_by_marker = task.stop_marker or task.on_s >= ENDLESS_S
            return cue("hold", latest, None if ends_by_marker else latest.stop_s - time_s)
        following = self.trial(number + 1)
        if following:
            return cue("rest" if number else "ready", following, following.start_s - time_s)
        if self.count is None or self._pause:  # another trial will come, but nobody knows when
            return cue("rest", self._planned(number + 1, math.inf), None)
        return Cue("done", latest.target if latest else None, trial=number, trials=self.count)
