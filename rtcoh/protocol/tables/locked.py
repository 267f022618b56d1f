"""The protocol's table [locked]: event-related coherence."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from rtcoh.errors import InputError
from rtcoh.phrases import phrase
from rtcoh.protocol.table import Number, Table, setting

Offset = Annotated[Number, Field(ge=-30, le=30)]
MOST_STEPS = 200


class Locked(Table):
    """The event and the grid of times for event-related coherence. It is off while `event` is empty."""

    event: str = setting(
        "",
        "Event",
        "A pattern for a marker's text, or a threshold crossing such as Footswitch>2.5 or Angle<10. Empty is off.",
    )
    around_s: tuple[Offset, Offset] = setting(
        (-0.5, 0.5), "Epoch (s)", "The seconds before and after each event, such as -0.5, 0.5."
    )
    cycle: bool = setting(
        False, "Over the cycle", "Time runs from each event to the next, as a share of that cycle, and not in seconds."
    )
    window_s: Annotated[Number, Field(ge=0.125, le=2)] = setting(
        0.25, "Map window (s)", "The length of the segment at each time of the map."
    )
    step_s: Annotated[Number, Field(ge=0.01, le=2)] = setting(
        0.05, "Map step (s)", "The time from one column of the map to the next."
    )
    high_hz: Annotated[Number, Field(ge=20, le=100)] = setting(60.0, "Map up to (Hz)", "The map's highest frequency.")

    @model_validator(mode="after")
    def _makes_a_map(self) -> Self:
        """Refuse an epoch that runs backwards, or has too many steps."""
        if self.around_s[0] >= self.around_s[1]:
            raise InputError(phrase("{setting:locked.around_s} must end after it begins, as in [-0.5, 0.5]"))
        if self.around_s[1] - self.around_s[0] > MOST_STEPS * self.step_s:
            raise InputError(
                phrase(
                    "{setting:locked.around_s} holds more than {most} steps. "
                    "Shorten it, or raise {setting:locked.step_s}",
                    most=MOST_STEPS,
                )
            )
        return self
