"""When trials begin and end, in seconds from the first sample, and which condition each belongs to."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from hashlib import sha256
from typing import Literal

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.basics.text import listing
from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.transit import legacy
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.tables.conditions import markers_of, stretches_of
from rtcoh.protocol.tables.task import ENDLESS_S, Step
from rtcoh.segments.markers import Texts, matches
from rtcoh.segments.targets import Target, TargetCourse

Phase = Literal["free", "ready", "hold", "rest", "paused", "done", "relax", "push"]

_SHORTEST_COUNTDOWN_S = 3.0
_SAME_CUE_S = 0.05
"""Some amplifiers send each trigger twice: in a channel, and as a marker."""


@dataclass(frozen=True, slots=True)
class Trial:
    """One hold. With a `course`, the target moves about its level."""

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
        """The middle of the target."""
        return self.target.centre * (
            self.course.share(times_s - self.start_s) if self.course else np.ones_like(times_s)
        )

    def target_at(self, time_s: float) -> Target:
        if self.course is None:
            return self.target
        centre, reach = float(self.aim(np.array(time_s))), self.target.reach
        return Target(centre - reach, centre + reach, self.target.unit)


@dataclass(frozen=True, slots=True)
class Cue:
    """What the subject should do now. "relax" and "push" belong to a calibration."""

    phase: Phase
    target: Target | None = None
    remaining_s: float | None = None
    trial: int = 0
    """The latest trial that has begun."""
    trials: int | None = None
    about: Trial | None = None
    """The trial that runs, or in a rest the one that comes."""
    time_s: float = 0.0

    @property
    def highest(self) -> float | None:
        """How high the target reaches in this trial, for a scale that stays still while it moves."""
        if self.about and self.about.course:
            return self.about.target.centre * self.about.course.highest + self.about.target.reach
        return self.target.high if self.target else None


@lru_cache(maxsize=64)
def _shuffled(count: int, seed: int, repeat: int) -> list[int]:
    """By a hash, because a recording must give the same order whatever becomes of the random generators."""
    return sorted(range(count), key=lambda place: sha256(f"{seed} {repeat} {place}".encode()).digest())


class Schedule:
    """The trials of a run. Without a task they are the conditions' stretches, or else one that never ends."""

    def __init__(self, protocol: Protocol) -> None:
        self._protocol, self._task = protocol, (task := protocol.task)
        self._default, self._steps = Target(*protocol.effort.target_percent), task.all_steps
        self._marked, self._stretches = markers_of(protocol.conditions), stretches_of(protocol.conditions)
        self._steps_name = bool(protocol.condition_names) and not protocol.conditions
        self._cued: list[Trial] = []
        self._listed = task.kind == "markers"
        """Whether `_cued` holds the trials, as it does in a timed task once that has been paused."""
        self._paused: tuple[float, list[Trial]] | None = None  # since when, and what is still to do
        self._stray, self._ambiguous = Texts(), Texts()
        self.count = {"none": len(self._stretches) or 1, "timed": task.trials, "markers": None}[task.kind]
        self.lead_s = 0.0
        """By how much another stream began before the common clock's. Users count from the very first sample."""

    def trial(self, number: int) -> Trial | None:
        """None where there is no such trial, or none yet."""
        task = self._task
        if self._listed:
            return self._cued[number - 1] if number <= len(self._cued) else None
        if number > (self.count or 0):
            return None
        if task.kind == "timed":
            return self._planned(number, task.countdown_s + (number - 1) * (task.on_s + task.off_s))
        start_s, stop_s, name = self._stretches[number - 1] if self._stretches else (self.lead_s, math.inf, "")
        return Trial(number, start_s - self.lead_s, stop_s - self.lead_s, self._default, name)

    def _planned(self, number: int, start_s: float) -> Trial:
        task, step, target = self._task, None, self._default
        if self._steps:
            repeat, place = divmod(number - 1, len(self._steps))
            step = self._steps[
                _shuffled(len(self._steps), task.seed, repeat)[place] if task.order == "random" else place
            ]
        if step and step.level is not None:
            reach = task.tolerance * (step.level or min((s.level for s in self._steps if s.level), default=1.0))
            target = Target(step.level - reach, step.level + reach, task.level_unit)
        step = step or Step.model_construct(name="")
        shape = step.shape or task.shape
        course = None if shape == "hold" else TargetCourse(shape, task.on_s, task.rise_s, task.sine_hz, task.swing)
        return Trial(
            number, start_s, start_s + task.on_s, target, step.name * self._steps_name, step.instruction, course
        )

    def pause(self, time_s: float) -> None:
        """The trial that runs ends here. What is left of it becomes a trial of its own; one that moves begins anew."""
        if self._task.kind != "timed" or self._paused:
            return
        trials = [trial for number in range(1, (self.count or 0) + 1) if (trial := self.trial(number))]
        if time_s >= trials[-1].stop_s:
            return
        self._cued, waiting, self._listed = trials[: self.begun(time_s)], trials[self.begun(time_s) :], True
        if self._cued and time_s < (cut := self._cued[-1]).stop_s:
            self._cued[-1] = replace(cut, stop_s=time_s)
            done_s = 0.0 if cut.course else max(0.0, time_s - cut.start_s - self._task.skip_s)
            least_s = self._task.skip_s + self._protocol.segments.length_s
            waiting.insert(0, replace(cut, start_s=min(cut.start_s + done_s, cut.stop_s - least_s)))
        self._paused, self.count = (time_s, waiting), len(self._cued) + len(waiting)

    def resume(self, time_s: float) -> None:
        """After a countdown."""
        if self._paused:
            (paused_s, waiting), self._paused = self._paused, None
            start_s = max(time_s, paused_s) + max(self._task.countdown_s, _SHORTEST_COUNTDOWN_S)
            for trial in waiting:
                stop_s = start_s + trial.stop_s - trial.start_s
                self._cued.append(replace(trial, number=len(self._cued) + 1, start_s=start_s, stop_s=stop_s))
                start_s = stop_s + self._task.off_s

    def parts(self, trial: Trial) -> list[tuple[float, float, str]]:
        """Start, stop and condition of what is analysed of a trial."""
        if self._task.kind == "none":
            return [(trial.start_s, trial.stop_s, trial.condition)]
        start_s, lead_s = trial.start_s + self._task.skip_s, self.lead_s
        if trial.named_s is not None:
            return [(start_s, trial.named_s, ""), (trial.named_s + self._task.skip_s, trial.stop_s, trial.condition)]
        if not self._stretches:
            return [(start_s, trial.stop_s, trial.condition)]
        cut = ((max(a - lead_s, start_s), min(b - lead_s, trial.stop_s), name) for a, b, name in self._stretches)
        return [part for part in cut if part[0] < part[1]]

    def is_excluded(self, start_s: float, stop_s: float) -> bool:
        start_s, stop_s = start_s + self.lead_s + 1e-9, stop_s + self.lead_s - 1e-9
        return any(start_s < last_s and first_s < stop_s for first_s, last_s in self._protocol.gate.exclude)

    def hear(self, text: str, time_s: float) -> None:
        """A marker from outside. One that starts a trial also ends the one before."""
        task, latest = self._task, self._cued[-1] if self._cued else None
        names = [name for name, pattern in self._marked.items() if matches(text, pattern)]
        stops = not names and bool(task.stop_marker) and matches(text, task.stop_marker)
        cues = not stops and matches(text, task.start_marker) and not (self._marked and task.start_marker == "*")
        if len(names) > 1:
            self._ambiguous.add(text)
        condition = names[0] if len(names) == 1 else ""
        if latest and time_s <= latest.start_s + _SAME_CUE_S:
            self._cued[-1] = replace(latest, condition=latest.condition or condition)
        elif (
            condition
            and latest
            and not (cues or latest.condition)
            and time_s < latest.stop_s
            and task.start_marker != "*"
        ):
            self._cued[-1] = replace(latest, condition=condition, named_s=time_s)
        elif names or cues or stops:
            if latest:
                self._cued[-1] = replace(latest, stop_s=min(latest.stop_s, time_s))
            if not stops:
                trial = self._planned(len(self._cued) + 1, time_s)
                self._cued.append(replace(trial, condition=condition or trial.condition))
        elif latest and latest.condition and time_s < latest.stop_s and not matches(text, self._protocol.locked.event):
            self._stray.add(text)

    def findings(self) -> Iterator[Finding]:
        if self._ambiguous:
            message = f"These markers fit several of {listing(self._marked)}, so their trials are in none"
            yield legacy("conditions", f"{message}: {self._ambiguous}.")
        if self._stray and self._marked and not self._task.stop_marker:
            yield legacy(
                "conditions",
                f"These markers came within trials, which went on: {self._stray}. "
                'If one should end a trial, name it: --set task.stop_marker=TEXT, or "*" for any.',
            )

    def begun(self, time_s: float) -> int:
        """How many trials have begun."""
        task = self._task
        if self._listed:
            return next((trial.number for trial in reversed(self._cued) if trial.start_s <= time_s), 0)
        if task.kind == "none":
            return sum(start_s <= time_s + self.lead_s for start_s, _, _ in self._stretches) if self._stretches else 1
        return max(0, min(self.count or 0, math.floor((time_s - task.countdown_s) / (task.on_s + task.off_s)) + 1))

    def cue_at(self, time_s: float) -> Cue:
        number, task = self.begun(time_s), self._task
        if task.kind == "none":
            return Cue("free", self._default, trial=number)

        def cue(phase: Phase, about: Trial, remaining_s: float | None) -> Cue:
            return Cue(phase, about.target_at(time_s), remaining_s, number, self.count, about, time_s)

        if self._paused and time_s >= self._paused[0]:
            return Cue("paused", self._paused[1][0].target, None, number, self.count)
        latest, following = self.trial(number) if number else None, self.trial(number + 1)
        if latest and time_s < latest.stop_s:
            return cue("hold", latest, None if task.stop_marker or task.on_s >= ENDLESS_S else latest.stop_s - time_s)
        if following:
            return cue("rest" if number else "ready", following, following.start_s - time_s)
        if self.count is None or self._paused:
            return cue("rest", self._planned(number + 1, math.inf), None)
        return Cue("done", latest.target if latest else None, None, number, self.count)
