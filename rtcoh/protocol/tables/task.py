"""[task]"""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from rtcoh.protocol.table import Count, NotNegative, Positive, Table, Whole

Shape = Literal["hold", "ramp", "trapezoid", "sine"]
ENDLESS_S = 86_400.0
"""The `on_s` of trials that only markers end."""
TIMES_TRIALS = frozenset({"on_s", "off_s", "repeats", "levels", "steps", "shape"})
"""Keys that do nothing without a kind."""


class Step(Table):
    """One kind of trial. Its name is that of its condition. What it leaves out is as the task has it."""

    name: Annotated[str, Field(min_length=1)]
    level: NotNegative | None = None
    instruction: str = ""
    shape: Shape | None = None


class Task(Table):
    """What the subject is asked to do. One trial is one period of effort."""

    kind: Literal["none", "timed", "markers"] = "none"
    countdown_s: NotNegative = 3.0
    on_s: Positive = 120.0
    off_s: NotNegative = 0.0
    repeats: Annotated[Count, Field(le=100_000)] = 1
    levels: tuple[NotNegative, ...] = ()
    level_unit: Literal["percent", "newton"] = "percent"
    tolerance: Annotated[Positive, Field(le=1)] = 0.2
    start_marker: str = "*"
    stop_marker: str = ""
    skip_s: NotNegative = 0.0
    segments_per_trial: Whole = 0
    most_segments: Whole = 0
    stop_when_decided: bool = False
    rejected: tuple[Count, ...] = ()
    steps: tuple[Step, ...] = ()
    order: Literal["fixed", "random"] = "fixed"
    seed: Whole = 0
    shape: Shape = "hold"
    rise_s: Positive = 3.0
    sine_hz: Annotated[Positive, Field(le=2)] = 0.2
    swing: Annotated[Positive, Field(le=1)] = 0.5

    @model_validator(mode="after")
    def _steps_make_sense(self) -> Self:
        if self.levels and self.steps:
            raise ValueError("give levels or steps, not both")
        if "trapezoid" in (self.shape, *(step.shape for step in self.steps)) and 2 * self.rise_s > self.on_s:
            raise ValueError("a trapezoid needs an on_s of at least twice rise_s")
        return self

    @property
    def all_steps(self) -> tuple[Step, ...]:
        """A level is a step with no more than that."""
        unit = "% MVC" if self.level_unit == "percent" else "N"
        return self.steps or tuple(Step(name=f"{level:g} {unit}", level=level) for level in self.levels)

    @property
    def moves(self) -> bool:
        """Whether some trial's target does."""
        shapes = {step.shape or self.shape for step in self.steps} or {self.shape}
        return self.kind != "none" and shapes != {"hold"}

    @property
    def has_levels(self) -> bool:
        return any(step.level is not None for step in self.all_steps)

    @property
    def trials(self) -> int:
        """Of a timed task, as is its duration."""
        return self.repeats * max(1, len(self.levels or self.steps))

    @property
    def duration_s(self) -> float | None:
        return self.countdown_s + self.trials * (self.on_s + self.off_s) - self.off_s if self.kind == "timed" else None

    @property
    def ends(self) -> bool:
        return self.kind == "timed" or self.most_segments > 0
