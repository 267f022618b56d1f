"""From a channel's own unit to % MVC and to newtons."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, TypeVar

from rtcoh.basics.arrays import Floats
from rtcoh.errors import InputError
from rtcoh.protocol.selection import matching
from rtcoh.protocol.tables.effort import Effort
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


def scales_of(channels: Mapping[str, Channel], settings: Effort) -> dict[str, Scale]:
    """For each EMG and force channel. The protocol's values go before the source's."""
    values: dict[str, dict[str, float]] = {name: {} for name in channels}
    for key in ("mvc", "rest", "rest_sd", "newtons_per_unit"):
        for pattern, value in getattr(settings, key).items():
            try:
                names = matching(pattern, list(channels))
            except InputError as error:
                origin = f"effort.{key} of the protocol, --mvc or --mvc-from"
                raise InputError(f"The calibration ({origin}) is for other channels. {error}") from None
            for name in names:
                values[name][key] = value
    scales = {}
    for name, channel in channels.items():
        known = {"mvc": channel.mvc or math.nan} | ({"newtons_per_unit": 1.0} if channel.unit == "N" else {})
        if channel.kind in ("emg", "force"):
            scales[name] = Scale(channel, **known | values[name])
        if channel.kind == "emg" and scales[name].mvc < 0:
            raise InputError(f"The MVC of '{name}' is an RMS, and must be positive.")
    return scales
