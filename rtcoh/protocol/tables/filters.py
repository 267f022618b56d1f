"""[eeg] and [emg]"""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from rtcoh.protocol.table import Count, NotNegative, Table


class Filter(Table):
    """A causal Butterworth filter. An edge at 0 is off."""

    high_pass_hz: NotNegative = 0.0
    low_pass_hz: NotNegative = 0.0
    order: Annotated[Count, Field(le=10)] = 4
    notch_hz: NotNegative = 0.0

    @model_validator(mode="after")
    def _edges_in_order(self) -> Self:
        if 0 < self.low_pass_hz <= self.high_pass_hz:
            raise ValueError("high_pass_hz must be below low_pass_hz")
        return self


class Emg(Filter):
    """The filter and the rectification of EMG."""

    high_pass_hz: NotNegative = 20.0
    low_pass_hz: NotNegative = 450.0
    rectify: Literal["full", "none", "hilbert"] = "full"
    envelope_low_pass_hz: NotNegative = 0.0

    @model_validator(mode="after")
    def _smooths_what_is_rectified(self) -> Self:
        if self.envelope_low_pass_hz and self.rectify != "full":
            raise ValueError('envelope_low_pass_hz needs rectify = "full"')
        return self
