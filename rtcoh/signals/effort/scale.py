"""Converts a channel's level from its own unit to % MVC and to newtons."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

from rtcoh.basics.arrays import Floats
from rtcoh.errors import InputError
from rtcoh.phrases import phrase
from rtcoh.protocol.selection import matching_names
from rtcoh.protocol.tables.effort import UNIT_KEYS, Effort
from rtcoh.signals.effort.units import Correction, to_channel_unit
from rtcoh.streams import Channel

Unit = Literal["percent", "newton"]
Level = TypeVar("Level", float, Floats)


@dataclass(frozen=True, slots=True)
class Scale:
    """One channel's calibration, which turns its level into % MVC and newtons.

    A level is an RMS of EMG or a mean force. `mvc`, `rest` and `rest_sd` are in the channel's unit.
    NaN stands for what is not known, so that no percentage is ever made up.
    """

    channel: Channel
    mvc: float = math.nan
    rest: float = 0.0
    rest_sd: float = math.nan
    newtons_per_unit: float = math.nan
    mvc_unit: str = ""
    """The unit in which the MVC was given, if known. `mvc` itself is in the channel's."""

    def above_rest(self, level: Level) -> Level:
        """Return an EMG's RMS or a force, `level`, without the rest level, in the channel's unit.

        Noise adds to EMG in power, so that gives √(level² − rest²) and at least 0. A force has its tare subtracted.
        """
        if self.channel.kind != "emg":
            return level - self.rest
        excess = level * level - self.rest**2
        # This is max(excess, 0), in a form that suits floats and arrays alike.
        return ((excess + abs(excess)) / 2) ** 0.5  # type: ignore[no-any-return]

    def with_rest(self, effort: float) -> float:
        """Return the RMS or force that is measured at this `effort` above rest: the inverse of `above_rest`."""
        return math.hypot(effort, self.rest) if self.channel.kind == "emg" else effort + self.rest

    def factor(self, unit: Unit) -> float:
        """Return the factor from the channel's unit to % MVC or newtons, or NaN if it is not calibrated."""
        return 100 / self.mvc if unit == "percent" else self.newtons_per_unit

    def in_unit(self, level: Level, unit: Unit) -> Level:
        """Return a measured RMS or force, `level`, as effort above rest in % MVC or newtons. NaN if uncalibrated."""
        return self.above_rest(level) * self.factor(unit)


def scales_of(
    channels: Mapping[str, Channel], settings: Effort, corrections: Mapping[str, Correction]
) -> dict[str, Scale]:
    """Return by name the calibration (MVC, rest level, newtons) of each EMG and force channel, in its own unit.

    The protocol's values in `settings` overrule the source's. One whose unit cannot be converted is not used.
    `corrections` are the units and scale factors that the user has set.
    """
    from_protocol = _fields_from_protocol(channels, settings, corrections)
    scales = {}
    for name, channel in channels.items():
        if channel.kind not in ("emg", "force"):
            continue
        from_source: dict[str, Any] = {"mvc": channel.mvc, "mvc_unit": channel.unit} if channel.mvc else {}
        if channel.unit == "N":
            from_source["newtons_per_unit"] = 1.0
        scales[name] = Scale(channel, **(from_source | from_protocol[name]))
        if channel.kind == "emg" and scales[name].mvc < 0:
            raise InputError(f"The MVC of '{name}' is an RMS, and must be positive.")
    return scales


def _fields_from_protocol(
    channels: Mapping[str, Channel], settings: Effort, corrections: Mapping[str, Correction]
) -> dict[str, dict[str, Any]]:
    """Return by channel the fields of its `Scale` that the protocol gives, converted to the channel's unit."""
    fields: dict[str, dict[str, Any]] = {name: {} for name in channels}
    for key, unit_key in UNIT_KEYS.items():
        for pattern, value in getattr(settings, key).items():
            unit = getattr(settings, unit_key).get(pattern, "")
            for name in _calibrated_channels(key, pattern, channels):
                factor = to_channel_unit(unit, name, channels[name].unit, corrections)
                if key == "mvc":  # one that cannot be converted is kept as NaN with its unit, for the warning
                    fields[name] |= {"mvc": value * factor, "mvc_unit": unit}
                elif math.isfinite(factor):
                    fields[name][key] = value / factor if key == "newtons_per_unit" else value * factor
    return fields


def _calibrated_channels(key: str, pattern: str, channels: Mapping[str, Channel]) -> list[str]:
    """Return the channels that a name or glob under this key of the effort table matches, or raise an InputError."""
    try:
        return matching_names(pattern, list(channels))
    except InputError as error:
        raise InputError(
            phrase(
                "The calibration (effort.{key}) is for other channels. {cause} "
                "Correct that key, or give another calibration with {option:mvc}.",
                key=key,
                cause=error.text,
            )
        ) from None
