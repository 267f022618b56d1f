"""From a channel's own unit to % MVC and to newtons."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

from rtcoh.basics.arrays import Floats
from rtcoh.errors import InputError
from rtcoh.protocol.selection import matching
from rtcoh.protocol.tables.effort import UNIT_KEYS, Effort
from rtcoh.signals.effort.units import Correction, to_channel_unit
from rtcoh.streams import Channel

Unit = Literal["percent", "newton"]
Level = TypeVar("Level", float, Floats)


@dataclass(frozen=True, slots=True)
class Scale:
    """What turns one channel's level into % MVC and newtons.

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
        """Noise adds to EMG in power, and a tare to force as it is."""
        if self.channel.kind != "emg":
            return level - self.rest
        excess = level * level - self.rest**2
        return ((excess + abs(excess)) / 2) ** 0.5  # type: ignore[no-any-return]

    def with_rest(self, effort: float) -> float:
        return math.hypot(effort, self.rest) if self.channel.kind == "emg" else effort + self.rest

    def factor(self, unit: Unit) -> float:
        return 100 / self.mvc if unit == "percent" else self.newtons_per_unit

    def in_unit(self, level: Level, unit: Unit) -> Level:
        return self.above_rest(level) * self.factor(unit)


def scales_of(
    channels: Mapping[str, Channel], settings: Effort, corrections: Mapping[str, Correction]
) -> dict[str, Scale]:
    """Return the scale of each EMG and force channel, in that channel's unit.

    The values in `settings` go before the source's. One whose unit cannot be converted is not used.
    `corrections` are the units and scales that the user has set.
    """
    values: dict[str, dict[str, Any]] = {name: {} for name in channels}
    for key, unit_key in UNIT_KEYS.items():
        for pattern, value in getattr(settings, key).items():
            for name in _calibrated(key, pattern, channels):
                unit = getattr(settings, unit_key).get(pattern, "")
                factor = to_channel_unit(unit, name, channels[name].unit, corrections)
                if key == "mvc":
                    values[name] |= {"mvc": value * factor, "mvc_unit": unit}
                elif math.isfinite(factor):
                    values[name][key] = value / factor if key == "newtons_per_unit" else value * factor
    scales = {}
    for name, channel in channels.items():
        known: dict[str, Any] = {"mvc": channel.mvc, "mvc_unit": channel.unit} if channel.mvc else {}
        if channel.unit == "N":
            known["newtons_per_unit"] = 1.0
        if channel.kind in ("emg", "force"):
            scales[name] = Scale(channel, **known | values[name])
        if channel.kind == "emg" and scales[name].mvc < 0:
            raise InputError(f"The MVC of '{name}' is an RMS, and must be positive.")
    return scales


def _calibrated(key: str, pattern: str, channels: Mapping[str, Channel]) -> list[str]:
    try:
        return matching(pattern, list(channels))
    except InputError as error:
        origin = f"effort.{key} of the protocol, --mvc or --mvc-from"
        raise InputError(f"The calibration ({origin}) is for other channels. {error}") from None
