"""The protocol's tables [eeg] and [emg]: filters and rectification."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from rtcoh.errors import InputError
from rtcoh.phrases import Setting, phrase
from rtcoh.protocol.table import Count, NotNegative, Table, setting


class Filter(Table):
    """A causal Butterworth filter. An edge at 0 is off."""

    high_pass_hz: NotNegative = setting(
        0.0, "{table} high-pass (Hz)", "Removes slower changes, such as drift and movement. 0 is off."
    )
    low_pass_hz: NotNegative = setting(0.0, "{table} low-pass (Hz)", "Removes faster noise. 0 is off.")
    order: Annotated[Count, Field(le=10)] = setting(
        4, "{table} filter order", "The order of the high-pass and of the low-pass."
    )
    notch_hz: NotNegative = setting(
        0.0, "{table} notch filter (Hz)", "Removes line noise at this frequency and its harmonics. 0 is off."
    )

    @model_validator(mode="after")
    def _edges_in_order(self) -> Self:
        """Refuse a pass band that is empty."""
        if 0 < self.low_pass_hz <= self.high_pass_hz:
            table = "emg" if isinstance(self, Emg) else "eeg"
            high_pass = Setting(f"{table}.high_pass_hz").as_phrase()
            low_pass = Setting(f"{table}.low_pass_hz").as_phrase()
            raise InputError(high_pass + " must be below " + low_pass)
        return self


class Emg(Filter):
    """The filter and the rectification of EMG."""

    high_pass_hz: NotNegative = setting(
        20.0, "EMG high-pass (Hz)", "Removes slower changes, such as movement artefacts. 0 is off."
    )
    low_pass_hz: NotNegative = setting(
        450.0,
        "EMG low-pass (Hz)",
        "Removes faster noise. It is lowered to 0.45 of the sampling rate where that is less. 0 is off.",
    )
    rectify: Literal["full", "none", "hilbert"] = setting(
        "full",
        "Rectification",
        '"full" takes the EMG\'s absolute value, as most papers do. "hilbert" takes its analytic envelope.',
    )
    envelope_low_pass_hz: NotNegative = setting(
        0.0, "Envelope low-pass (Hz)", "Smooths the EMG after rectification. 0 is off."
    )

    @model_validator(mode="after")
    def _smooths_what_is_rectified(self) -> Self:
        """Refuse to smooth an envelope that is not made by full-wave rectification."""
        if self.envelope_low_pass_hz and self.rectify != "full":
            raise InputError(phrase("{setting:emg.envelope_low_pass_hz} needs {setting:emg.rectify=full}"))
        return self
