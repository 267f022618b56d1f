"""[segments]"""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from rtcoh.protocol.table import Count, Number, Positive, Table

Taper = Literal["hann", "hamming", "none", "multitaper"]


class Segments(Table):
    """How the signals are cut and tapered."""

    length_s: Annotated[Number, Field(ge=0.05, le=60)] = 1.0
    overlap: Annotated[Number, Field(ge=0, le=0.9)] = 0.5
    taper: Taper = "hann"
    tapers: Annotated[Count, Field(le=15)] = 3
    detrend: Literal["mean", "linear"] = "mean"
    window_s: Annotated[Positive, Field(le=86_400)] = 30.0

    @model_validator(mode="after")
    def _window_holds_segments(self) -> Self:
        if self.window_s < 4 * self.length_s:
            raise ValueError("window_s must be at least four times length_s")
        return self

    def in_samples(self, rate_hz: float) -> tuple[int, int]:
        """The length, and the hop from one segment to the next."""
        length = max(1, round(self.length_s * rate_hz))
        return length, length - math.floor(length * self.overlap + 1e-9)
