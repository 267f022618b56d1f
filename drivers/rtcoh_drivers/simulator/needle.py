"""An intramuscular electrode among a few motor units, two of which share some discharges."""

from collections.abc import Iterator
from itertools import count
from typing import Annotated

import numpy as np
from pydantic import Field

from rtcoh.basics.arrays import Floats
from rtcoh.protocol.table import Table
from rtcoh.source.contract import Recording
from rtcoh.streams import Channel, Chunk, Packet, Stream

_RATE_HZ = 20_000
_PLANNED_S = 20
_RATES_HZ = 9.0, 11.5, 13.0
_WIDTHS_S = 0.00025, 0.0004, 0.0003
_SIZES = 1.6, 1.0, 0.3
_NOISE_UV = 10.0
_SYNC_JITTER_S = 0.0015


class NeedleSettings(Table):
    """The options of the simulated needle.

    `sync` is the shared discharges per second. `snr` is the second unit's peak over the noise's SD.
    """

    seed: Annotated[int, Field(ge=0)] = 0
    duration: Annotated[float, Field(gt=0)] | None = None
    sync: Annotated[float, Field(ge=0, le=5)] = 0.5
    snr: Annotated[float, Field(gt=0)] = 10.0


class NeedleSimulation(Recording):
    """A simulated intramuscular recording.

    The channels MU1 and MU2 hold the true discharges. A third, small unit is only in the EMG.
    """

    def __init__(self, settings: NeedleSettings) -> None:
        self.settings, self.endless = settings, settings.duration is None
        channels = Channel("Needle", "other", "µV"), Channel("MU1", "spikes"), Channel("MU2", "spikes")
        self.streams = (Stream("sim", _RATE_HZ, channels, "float32"),)

    def truth(self) -> dict[str, object]:
        return {
            "settings": self.settings.model_dump(exclude_none=True),
            "cis": self.settings.sync,
            "rates_hz": _RATES_HZ[:2],
        }

    def _plan(self, rng: np.random.Generator, next_s: Floats, start_s: float) -> list[Floats]:
        """Some of the second unit's discharges are drawn to the nearest of the first, as a shared input does."""
        trains = []
        for unit, rate_hz in enumerate(_RATES_HZ):
            times_s = next_s[unit] + np.append(
                0, np.cumsum(rng.gamma(25, 1 / (25 * rate_hz), round(2 * _PLANNED_S * rate_hz)))
            )
            trains.append(times_s[times_s < start_s + _PLANNED_S])
            next_s[unit] = times_s[len(trains[-1])]
        first, second = trains[:2]
        inner = first[(first > start_s + 0.1) & (first < start_s + _PLANNED_S - 0.1)]
        for time_s in rng.choice(inner, min(len(inner), rng.poisson(self.settings.sync * _PLANNED_S)), replace=False):
            second[np.abs(second - time_s).argmin()] = time_s + rng.normal(0, _SYNC_JITTER_S)
        return trains

    def packets(self) -> Iterator[Packet]:
        timing, noise = np.random.default_rng(self.settings.seed).spawn(2)
        t = np.arange(-30, 31) / _RATE_HZ / np.array(_WIDTHS_S)[:, None]
        waves = np.array([1 - 2 * t[0] ** 2, t[1], 2 * t[2] ** 2 - 1]) * np.exp(-(t**2))
        waves *= (self.settings.snr * _NOISE_UV * np.array(_SIZES) / np.abs(waves).max(axis=1))[:, None]
        next_s, tail, length = timing.uniform(0, 0.1, 3), np.zeros(61), _PLANNED_S * _RATE_HZ
        total = round((self.settings.duration or 0) * _RATE_HZ)
        for first in count(0, length):
            rows = np.zeros((3, length + 61), np.float32)
            rows[0, :61] = tail
            for unit, train in enumerate(self._plan(timing, next_s, first / _RATE_HZ)):
                for at in np.clip((train * _RATE_HZ).astype(int) - first, 0, length - 1).tolist():
                    rows[0, at : at + 61] += waves[unit]
                    rows[1 + unit : 2 + unit, min(at + 30, length - 1)] = 1
            tail = rows[0, length:].astype(np.float64)
            for start in range(0, length, _RATE_HZ // 10):
                stop = start + _RATE_HZ // 10 if self.endless else min(start + _RATE_HZ // 10, total - first)
                if stop <= start:
                    return
                rows[0, start:stop] += _NOISE_UV * noise.standard_normal(stop - start)
                yield Chunk("sim", rows[:, start:stop], (first + np.arange(start, stop)) / _RATE_HZ)
