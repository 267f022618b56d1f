"""[effort]"""

from typing import Annotated, Self

from pydantic import Field, model_validator

from rtcoh.protocol.table import NotNegative, Number, Positive, Table

LONGEST_SMOOTHING_S = 2.0


class Effort(Table):
    """The target, and the calibration."""

    target_percent: tuple[NotNegative, Annotated[Positive, Field(le=100)]] = (10.0, 20.0)
    smoothing_s: Annotated[Number, Field(ge=0.01, le=LONGEST_SMOOTHING_S)] = 0.4
    mvc: dict[str, Number] = {}
    rest: dict[str, Number] = {}
    rest_sd: dict[str, NotNegative] = {}
    newtons_per_unit: dict[str, Number] = {}

    @model_validator(mode="after")
    def _target_in_order(self) -> Self:
        if self.target_percent[0] >= self.target_percent[1]:
            raise ValueError("target_percent must be [low, high], with low below high")
        if 0 in (*self.mvc.values(), *self.newtons_per_unit.values()):
            raise ValueError("mvc and newtons_per_unit cannot be 0")
        return self

    def calibration(self) -> dict[str, dict[str, float]]:
        return self.model_dump(include={"mvc", "rest", "rest_sd", "newtons_per_unit"})

    def without_subject(self) -> Self:
        """Without the MVC and the rest level, which hold only while the same electrodes stay on the same subject."""
        return self.model_copy(update={"mvc": {}, "rest": {}, "rest_sd": {}})
