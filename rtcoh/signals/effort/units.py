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


def _plain(unit: str) -> str:
    return "".join(letter for letter in unit.casefold() if letter not in " .·*-")


def conversion(old: str, new: str) -> float:
    """Return the factor from the unit `old` to the unit `new`: 1 if either is unknown, and NaN if there is none."""
    old, new = _plain(old), _plain(new)
    if old == new or not old or not new:
        return 1.0
    for sizes in _QUANTITIES:
        if old in sizes and new in sizes:
            return sizes[old] / sizes[new]
    return math.nan


@dataclass(frozen=True)
class Correction:
    """A channel whose unit or scale the user has set."""

    source_unit: str
    """The unit that the source states."""
    scale: float


def corrections_of(sources: Sequence[Stream], choice: Channels) -> dict[str, Correction]:
    """Return, by channel, what `channels.units` and `channels.scales` have changed."""
    if not (choice.units or choice.scales):
        return {}
    stated = channels_of(label_streams(sources, choice.model_copy(update={"units": {}, "scales": {}})))
    return {
        name: Correction(stated[name].unit, channel.scale / (stated[name].scale or 1.0))
        for name, channel in channels_of(label_streams(sources, choice)).items()
        if (channel.unit, channel.scale) != (stated[name].unit, stated[name].scale)
    }


def to_channel_unit(unit: str, name: str, channel_unit: str, corrections: Mapping[str, Correction]) -> float:
    """Return the factor from a calibration in `unit` to the numbers of a channel, or NaN if there is none."""
    correction = corrections.get(name)
    if correction and unit and correction.source_unit:
        if unit == correction.source_unit != channel_unit:
            return correction.scale  # measured before the user corrected the source's unit, so it is corrected alike
        if correction.source_unit == channel_unit and math.isclose(conversion(channel_unit, unit), correction.scale):
            return 1.0  # the user has scaled the channel into the calibration's unit
    return conversion(unit, channel_unit)
