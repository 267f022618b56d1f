"""The protocol's table [segments]: how the signals are cut and tapered."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from rtcoh.errors import InputError
from rtcoh.phrases import phrase
from rtcoh.protocol.table import Count, Number, Positive, Table, setting

Taper = Literal["hann", "hamming", "none", "multitaper"]


class Segments(Table):
    """How the signals are cut and tapered."""

    length_s: Annotated[Number, Field(ge=0.05, le=60)] = setting(
        1.0, "Segment length (s)", "Longer segments give a finer frequency resolution, but fewer segments to average."
    )
    overlap: Annotated[Number, Field(ge=0, le=0.9)] = setting(
        0.5, "Overlap", "The share that a segment has in common with the next."
    )
    taper: Taper = setting("hann", "Taper", "The window function by which each segment is multiplied.")
    tapers: Annotated[Count, Field(le=15)] = setting(
        3, "Number of tapers", 'For "multitaper", which smooths over (tapers + 1) / length hertz.'
    )
    detrend: Literal["mean", "linear"] = setting(
        "mean", "Detrending", "What is removed from each segment before its transform."
    )
    window_s: Annotated[Positive, Field(le=86_400)] = setting(
        30.0, "Sliding window (s)", "The time that the sliding estimate looks back on. The whole run is kept beside it."
    )

    @model_validator(mode="after")
    def _window_holds_segments(self) -> Self:
        """Refuse a sliding window too short to average over."""
        if self.window_s < 4 * self.length_s:
            raise InputError(
                phrase("{setting:segments.window_s} must be at least four times {setting:segments.length_s}")
            )
        return self

    def in_samples(self, rate_hz: float) -> tuple[int, int]:
        """Return a segment's length, and the hop from one segment's start to the next, in samples at this rate."""
        length = max(1, round(self.length_s * rate_hz))
        return length, length - math.floor(length * self.overlap + 1e-9)
