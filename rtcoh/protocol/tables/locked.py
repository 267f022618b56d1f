"""[locked]"""

from typing import Annotated, Self

from pydantic import Field, model_validator

from rtcoh.protocol.table import Number, Table

Offset = Annotated[Number, Field(ge=-30, le=30)]
MOST_STEPS = 200


class Locked(Table):
    """Coherence locked to events."""

    event: str = ""
    around_s: tuple[Offset, Offset] = (-0.5, 0.5)
    cycle: bool = False
    window_s: Annotated[Number, Field(ge=0.125, le=2)] = 0.25
    step_s: Annotated[Number, Field(ge=0.01, le=2)] = 0.05
    high_hz: Annotated[Number, Field(ge=20, le=100)] = 60.0

    @model_validator(mode="after")
    def _makes_a_map(self) -> Self:
        if self.around_s[0] >= self.around_s[1]:
            raise ValueError("around_s must end after it begins, as in [-0.5, 0.5]")
        if self.around_s[1] - self.around_s[0] > MOST_STEPS * self.step_s:
            raise ValueError(f"around_s holds more than {MOST_STEPS} steps. Shorten it, or raise step_s")
        return self
