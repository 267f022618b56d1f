"""The protocol's table [effort]: the target and the calibration."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from rtcoh.errors import InputError
from rtcoh.phrases import phrase
from rtcoh.protocol.table import NotNegative, Number, Positive, Table, setting

LONGEST_SMOOTHING_S = 2.0
UNIT_KEYS = {"mvc": "mvc_unit", "rest": "rest_unit", "rest_sd": "rest_unit", "newtons_per_unit": "sensor_unit"}
"""The keys of a calibration, each with the key that holds its unit."""
_OF_SUBJECT = ("mvc", "rest", "rest_sd", "mvc_unit", "rest_unit")

CalibrationSettings = dict[str, dict[str, Any]]
"""Keys of [effort], each with a number or a unit by channel."""


class Effort(Table):
    """The target, and the calibration."""

    target_percent: tuple[NotNegative, Annotated[Positive, Field(le=100)]] = setting(
        (10.0, 20.0), "Target (% MVC)", "The lowest and the highest effort that is on target."
    )
    smoothing_s: Annotated[Number, Field(ge=0.01, le=LONGEST_SMOOTHING_S)] = setting(
        0.4, "Smoothing (s)", "The time over which the effort is averaged."
    )
    mvc: dict[str, Number] = setting(
        {},
        "MVC",
        "By channel, the RMS or force at maximal voluntary contraction, without the rest level, such as { FDI = 850 }.",
    )
    rest: dict[str, Number] = setting({}, "Rest level", "By channel, the RMS at rest, or the tare of a force.")
    rest_sd: dict[str, NotNegative] = setting({}, "SD at rest", "By channel, the standard deviation of the rest level.")
    newtons_per_unit: dict[str, Number] = setting(
        {}, "N per unit", "By channel, the newtons that one unit of a force sensor stands for."
    )
    mvc_unit: dict[str, str] = setting(
        {},
        "Unit of the MVC",
        'By channel, such as { FDI = "µV" }. A value is converted to its channel\'s unit, and one with no unit is '
        "taken to be in it.",
    )
    rest_unit: dict[str, str] = setting(
        {}, "Unit of the rest level", "By channel, the unit of the rest level and of its SD."
    )
    sensor_unit: dict[str, str] = setting(
        {}, "Unit of the sensor", "By channel, the unit to which the newtons per unit refer."
    )

    @model_validator(mode="after")
    def _target_in_order(self) -> Self:
        """Refuse an empty target, and a calibration that would divide by zero."""
        if self.target_percent[0] >= self.target_percent[1]:
            raise InputError(phrase("{setting:effort.target_percent} must be [low, high], with low below high"))
        if 0 in (*self.mvc.values(), *self.newtons_per_unit.values()):
            raise InputError(phrase("{setting:effort.mvc} and {setting:effort.newtons_per_unit} cannot be 0"))
        return self

    @field_validator("mvc_unit", "rest_unit", "sensor_unit")
    @classmethod
    def _only_known_units(cls, units: dict[str, str]) -> dict[str, str]:
        """Return the units by channel without the empty ones. Setting a unit to "" is how a change removes it."""
        return {pattern: unit.strip() for pattern, unit in units.items() if unit.strip()}

    def calibration(self) -> CalibrationSettings:
        """Return the keys for MVC, rest level and newtons, and their units, to be copied into another protocol."""
        return with_units(self.model_dump(include={*UNIT_KEYS, *UNIT_KEYS.values()}))

    def of_subject(self) -> CalibrationSettings:
        """Return the MVC and the rest level, which hold only while the same electrodes stay on the same subject."""
        return {key: values for key, values in self.calibration().items() if key in _OF_SUBJECT}

    def restated(self, values: Mapping[str, Mapping[str, float]], units: Mapping[str, str]) -> dict[str, Any]:
        """Return all keys of [effort], with those in `values`, such as "mvc", replaced by their numbers by channel.

        The numbers are in the channels' `units`. A key that had no units stays without, so that restating an old
        calibration changes nothing.
        """
        stated = with_units(values, units)
        for key in UNIT_KEYS.values():
            if not (getattr(self, key) and key in stated):
                stated[key] = {}
        return self.model_dump() | stated

    def relabelled(self, old: Mapping[str, str], new: Mapping[str, str]) -> CalibrationSettings:
        """Return the changes to the calibration's unit keys, such as "mvc_unit", after channels' units were corrected.

        `old` and `new` are the units by channel. A value that was in its channel's old unit gets the new one, and its
        number stays.
        """
        return {
            key: {name: new[name] for name, unit in getattr(self, key).items() if name in new and unit == old.get(name)}
            for key in UNIT_KEYS.values()
        }

    def without_subject(self) -> Self:
        """Return a copy without the MVC and the rest level."""
        return self.model_copy(update={key: {} for key in _OF_SUBJECT})


def with_units(
    settings: Mapping[str, Mapping[str, Any]], units: Mapping[str, str] | None = None
) -> CalibrationSettings:
    """Return the calibration keys of [effort] in `settings`, with each channel's unit under keys such as "mvc_unit".

    That is the unit already stated, else the channel's in `units`, else "". Merged into an earlier calibration, a value
    then cannot inherit the unit of the one that it replaces.
    """
    result = {key: dict(values) for key, values in settings.items()}
    for key, unit_key in UNIT_KEYS.items():
        for pattern in settings.get(key, ()):
            stated = result.setdefault(unit_key, {})
            stated[pattern] = stated.get(pattern) or (units or {}).get(pattern, "")
    return result
