"""Running EMG RMS and mean force."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rtcoh.arrays import as_rows
from rtcoh.buffer.ring import Ring
from rtcoh.protocol.model import Effort
from rtcoh.protocol.selection import matching
from rtcoh.streams import Channel


@dataclass(frozen=True, slots=True)
class Reading:
    """`value` is in the channel's unit. None means no fresh data or, for `percent`, no known MVC."""

    channel: Channel
    value: float | None
    percent: float | None


def known_mvc(channels: Mapping[str, Channel], settings: Effort) -> dict[str, float]:
    """The protocol's values go before the source's."""
    mvc = {name: channel.mvc for name, channel in channels.items() if channel.mvc}
    for pattern, value in settings.mvc.items():
        mvc |= dict.fromkeys(matching(pattern, list(channels)), value)
    return mvc


class EffortMeter:
    """Reads the newest `smoothing_s` of one stream's rings, so it lags by half of that."""

    def __init__(
        self,
        channels: Sequence[Channel],
        rate_hz: float,
        settings: Effort,
        mvc: Mapping[str, float],
        raw: Ring,
        conditioned: Ring,
    ) -> None:
        emg, force = ([row for row, c in enumerate(channels) if c.kind == kind] for kind in ("emg", "force"))
        self._channels = [channels[row] for row in emg + force]
        self._emg, self._force = as_rows(emg), as_rows(force)
        self._mvc = [mvc.get(channel.name) for channel in self._channels]
        self._count = max(1, round(settings.smoothing_s * rate_hz))
        self._raw, self._conditioned = raw, conditioned

    def read(self, stale: bool) -> list[Reading]:
        start = self._raw.written - self._count
        if stale or start < 0:
            return [Reading(channel, None, None) for channel in self._channels]
        emg = self._conditioned.read(start, self._count)[self._emg]
        with np.errstate(all="ignore"):
            rms = np.sqrt(np.einsum("cs,cs->c", emg, emg) / self._count)
            force = self._raw.read(start, self._count)[self._force].mean(axis=1)
        return [
            Reading(channel, value, mvc and 100 * value / mvc) if math.isfinite(value) else Reading(channel, None, None)
            for channel, value, mvc in zip(self._channels, [*rms.tolist(), *force.tolist()], self._mvc, strict=True)
        ]
