"""The protocol's table [task]: the trials and their targets."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from rtcoh.errors import InputError
from rtcoh.phrases import phrase
from rtcoh.protocol.table import REQUIRED, Count, NotNegative, Positive, Table, Whole, setting

Shape = Literal["hold", "ramp", "trapezoid", "sine"]
ENDLESS_S = 86_400.0
"""The `on_s` of trials that only markers end."""
TIMES_TRIALS = frozenset({"on_s", "off_s", "repeats", "levels", "steps", "shape"})
"""The keys that do nothing while `kind` is "none"."""


class Step(Table):
    """One type of trial, whose name is that of its condition. What it does not state is as the task has it."""

    name: Annotated[str, Field(min_length=1)] = setting(REQUIRED, "Name", "The name of the step, and of its condition.")
    level: NotNegative | None = setting(None, "Level", "The target. Without one, it is the protocol's target in % MVC.")
    instruction: str = setting("", "Instruction", 'What the subject\'s screen says, such as "Pinch gently".')
    shape: Shape | None = setting(None, "Shape", "The target's course. Without one, it is the task's.")


class Task(Table):
    """What the subject is asked to do. One trial is one period of effort."""

    kind: Literal["none", "timed", "markers"] = setting(
        "none", "Task", '"timed" gives its own cues, and "markers" follows those of an outside stream.'
    )
    countdown_s: NotNegative = setting(3.0, "Countdown (s)", "The time before the first trial.")
    on_s: Positive = setting(120.0, "Trial length (s)", "The length of a trial. With markers, it is the longest.")
    off_s: NotNegative = setting(0.0, "Rest (s)", "The time between trials.")
    repeats: Annotated[Count, Field(le=100_000)] = setting(
        1, "Repeats", "How often the trial, or each level or step, is done."
    )
    levels: tuple[NotNegative, ...] = setting(
        (), "Levels", "A target for each trial in turn. Empty is the protocol's target in % MVC."
    )
    level_unit: Literal["percent", "newton"] = setting(
        "percent", "Unit of the levels", "Whether the levels are in % MVC or in newtons."
    )
    tolerance: Annotated[Positive, Field(le=1)] = setting(
        0.2, "Tolerance", "The target reaches this share of the level to either side."
    )
    start_marker: str = setting("*", "Cue marker", "A pattern for the text of the marker that starts a trial.")
    stop_marker: str = setting(
        "", "Marker that ends a trial", "A pattern for its text. Empty lets each trial run its length."
    )
    skip_s: NotNegative = setting(
        0.0, "Skip after each cue (s)", "The time that the subject needs to reach the target. It is not analysed."
    )
    segments_per_trial: Whole = setting(
        0, "Segments in a trial", "The most that count in one trial. 0 is as many as fit."
    )
    most_segments: Whole = setting(
        0, "End after segments", "The run ends when each muscle has this many good segments. 0 is never."
    )
    stop_when_decided: bool = setting(False, "End when coherent", "The run ends as soon as some pair is coherent.")
    rejected: tuple[Count, ...] = setting((), "Rejected trials", "Trials to exclude, counted from 1.")
    steps: tuple[Step, ...] = setting(
        (),
        "Steps",
        'Named trials in place of levels, such as [{ name = "low", level = 10, instruction = "Pinch gently" }]. '
        "Each may have a shape.",
    )
    order: Literal["fixed", "random"] = setting(
        "fixed", "Order of the levels", '"random" shuffles the levels or steps within each repeat.'
    )
    seed: Whole = setting(0, "Seed of the order", "Another number gives another random order.")
    shape: Shape = setting(
        "hold", "Shape of the target", "The target's course within a trial. A ramp rises from 0 to the level."
    )
    rise_s: Positive = setting(3.0, "Rise time (s)", "The time in which a trapezoid rises, and in which it falls.")
    sine_hz: Annotated[Positive, Field(le=2)] = setting(
        0.2, "Sine frequency (Hz)", "The frequency of a sinusoidal target."
    )
    swing: Annotated[Positive, Field(le=1)] = setting(
        0.5, "Sine amplitude", "The amplitude of a sinusoidal target, as a share of the level."
    )

    @model_validator(mode="after")
    def _steps_make_sense(self) -> Self:
        """Refuse levels beside steps, and a trapezoid that does not fit its trial."""
        if self.levels and self.steps:
            raise ValueError("give levels or steps, not both")
        if "trapezoid" in (self.shape, *(step.shape for step in self.steps)) and 2 * self.rise_s > self.on_s:
            raise InputError(
                phrase("for a trapezoid, {setting:task.on_s} must be at least twice {setting:task.rise_s}")
            )
        return self

    @property
    def all_steps(self) -> tuple[Step, ...]:
        """The kinds of trial in one repeat: `steps`, or else one for each of `levels`, named as in "10 % MVC"."""
        unit = "% MVC" if self.level_unit == "percent" else "N"
        return self.steps or tuple(Step(name=f"{level:g} {unit}", level=level) for level in self.levels)

    @property
    def has_moving_target(self) -> bool:
        """Whether the target changes within some trial, as in a ramp."""
        shapes = {step.shape or self.shape for step in self.steps} or {self.shape}
        return self.kind != "none" and shapes != {"hold"}

    @property
    def has_levels(self) -> bool:
        """Whether some trial has a target level of its own."""
        return any(step.level is not None for step in self.all_steps)

    @property
    def trials(self) -> int:
        """The number of trials that a timed task has."""
        return self.repeats * max(1, len(self.levels or self.steps))

    @property
    def duration_s(self) -> float | None:
        """The length of a timed task with its countdown, or None for any other task."""
        if self.kind != "timed":
            return None
        return self.countdown_s + self.trials * (self.on_s + self.off_s) - self.off_s  # no rest follows the last trial

    @property
    def ends_by_itself(self) -> bool:
        """Whether the run ends by itself, after its trials or after enough segments."""
        return self.kind == "timed" or self.most_segments > 0
