"""Converts a calibration from the unit in which it was measured to that of its channel."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from rtcoh.protocol.selection import channels_of, label_streams
from rtcoh.protocol.tables.channels import Channels
from rtcoh.streams import MICROVOLTS_IN, Stream

_KILOGRAM_FORCE_N = 9.80665
_POUND_FORCE_N = 4.4482216152605
_QUANTITIES = (
    {unit.casefold(): size for unit, size in MICROVOLTS_IN.items()},
    {
        "n": 1.0,
        "mn": 1e-3,
        "dan": 10.0,
        "kn": 1e3,
        **dict.fromkeys(("g", "gf"), _KILOGRAM_FORCE_N / 1000),
        **dict.fromkeys(("kg", "kgf", "kp"), _KILOGRAM_FORCE_N),
        **dict.fromkeys(("lb", "lbs", "lbf"), _POUND_FORCE_N),
    },
    {"nm": 1.0, "ncm": 1e-2, "nmm": 1e-3, "mnm": 1e-3},
)
"""The sizes of the units of voltage, force and torque."""


def _normalised(unit: str) -> str:
    """Return a unit in lower case and without separators, so that "N·m" equals "Nm"."""
    return "".join(letter for letter in unit.casefold() if letter not in " .·*-")


def conversion(old: str, new: str) -> float:
    """Return the factor from the unit `old` to the unit `new`: 1 if either is empty, and NaN if none is known."""
    old = _normalised(old)
    new = _normalised(new)
    if old == new or not old or not new:
        return 1.0
    for sizes in _QUANTITIES:
        if old in sizes and new in sizes:
            return sizes[old] / sizes[new]
    return math.nan


@dataclass(frozen=True)
class Correction:
    """The user's correction of a channel's unit or scale."""

    source_unit: str
    """The unit that the source states."""
    scale: float
    """The factor by which the user has multiplied the source's values."""


def corrections_of(sources: Sequence[Stream], choice: Channels) -> dict[str, Correction]:
    """Return, by channel, how the units and scales in `choice` differ from those that the `sources` state."""
    if not (choice.units or choice.scales):
        return {}
    uncorrected = choice.model_copy(update={"units": {}, "scales": {}})
    stated = channels_of(label_streams(sources, uncorrected))
    return {
        name: Correction(stated[name].unit, channel.scale / (stated[name].scale or 1.0))
        for name, channel in channels_of(label_streams(sources, choice)).items()
        if (channel.unit, channel.scale) != (stated[name].unit, stated[name].scale)
    }


def to_channel_unit(unit: str, name: str, channel_unit: str, corrections: Mapping[str, Correction]) -> float:
    """Return the factor from a calibration in `unit` to the values of the channel `name`, or NaN if there is none.

    `channel_unit` is that channel's unit after the user's `corrections`.
    """
    correction = corrections.get(name)
    if correction and unit and correction.source_unit:
        if unit == correction.source_unit != channel_unit:
            return correction.scale  # measured before the user corrected the source's unit, so it is corrected alike
        if correction.source_unit == channel_unit and math.isclose(conversion(channel_unit, unit), correction.scale):
            return 1.0  # the user has scaled the channel into the calibration's unit
    return conversion(unit, channel_unit)
