"""[task]"""

from typing import Annotated, Literal

from pydantic import Field

from rtcoh.protocol.table import Count, NotNegative, Positive, Table, Whole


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

    @property
    def duration_s(self) -> float | None:
        """Of a timed task."""
        trials = self.repeats * max(1, len(self.levels))
        return self.countdown_s + trials * (self.on_s + self.off_s) - self.off_s if self.kind == "timed" else None

    @property
    def ends(self) -> bool:
        return self.kind == "timed" or self.most_segments > 0
