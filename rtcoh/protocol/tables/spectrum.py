"""[spectrum] and [band]"""

from typing import Annotated, Self

from pydantic import Field, model_validator

from rtcoh.protocol.table import NotNegative, Positive, Table


class Spectrum(Table):
    """The frequencies that are kept."""

    low_hz: NotNegative = 1.0
    high_hz: Positive = 100.0

    @model_validator(mode="after")
    def _edges_in_order(self) -> Self:
        if self.low_hz >= self.high_hz:
            raise ValueError("low_hz must be below high_hz")
        return self


class Band(Spectrum):
    """The frequencies that are tested, and how strictly."""

    low_hz: NotNegative = 15.0
    high_hz: Positive = 30.0
    alpha: Annotated[Positive, Field(le=0.5)] = 0.05
    expected: Annotated[Positive, Field(lt=1)] = 0.03
