"""Where a map's windows and bins lie, and how many events fit in memory."""

import math
from dataclasses import dataclass

import numpy as np

from rtcoh.basics.arrays import Bools, Floats
from rtcoh.errors import InputError
from rtcoh.protocol.tables.locked import Locked

FEWEST_EVENTS = 10
MOST_BYTES = 200_000_000
LONGEST_CYCLE_S = 5.0
LONGEST_SHIFT_S = 0.06
ENVELOPE_SD_S = 0.025
CYCLE_SHARES = np.arange(20) / 20

_KEPT_RATE_HZ = 500.0
_LOWEST_HZ = 8.0
"""Slower changes count as the envelope."""
_BEYOND_DRIVE_HZ = 65.0
_FLANK_HZ = 35.0
_MOST_EVENTS = 5000
_BYTES_A_CELL = 48


@dataclass(frozen=True)
class MapLayout:
    """An epoch is the signal around one event. It is kept as means of `thinning` samples, in which lengths count."""

    settings: Locked
    full_rate_hz: float
    top_hz: float
    """The highest frequency that all channels have."""

    def __post_init__(self) -> None:
        if self.shown.sum() < 2:
            raise InputError(f"A map needs frequencies well above {_LOWEST_HZ:g} Hz. Raise locked.high_hz or window_s.")

    @property
    def thinning(self) -> int:
        return max(1, math.floor(self.full_rate_hz / _KEPT_RATE_HZ))

    @property
    def rate_hz(self) -> float:
        return self.full_rate_hz / self.thinning

    def count(self, duration_s: float) -> int:
        return round(duration_s * self.rate_hz)

    @property
    def window(self) -> int:
        return self.count(self.settings.window_s)

    @property
    def margin(self) -> int:
        """What an epoch holds before its first window's middle, and after its last one's."""
        return self.window // 2 + self.count(LONGEST_SHIFT_S + ENVELOPE_SD_S) + 2

    @property
    def times_s(self) -> Floats:
        """Of the windows' middles, where they are not shares of a cycle."""
        (start_s, stop_s), step_s = self.settings.around_s, self.settings.step_s
        steps = np.arange(math.floor((stop_s - start_s) / step_s + 1e-9) + 1)
        return np.asarray(np.round(start_s + step_s * steps, 9), np.float64)

    @property
    def longest(self) -> int:
        """Of all epochs."""
        return self.count(LONGEST_CYCLE_S if self.settings.cycle else float(np.ptp(self.times_s))) + 2 * self.margin

    @property
    def closest_s(self) -> float:
        """Events that lie closer would share their windows' samples."""
        return self.settings.window_s + 2 * LONGEST_SHIFT_S

    @property
    def bins(self) -> range:
        """Those of the map, and above them those that show whether coherence spreads too wide."""
        bin_hz = self.rate_hz / self.window
        top_hz = min(self.top_hz, max(_BEYOND_DRIVE_HZ, self.settings.high_hz) + _FLANK_HZ)
        return range(max(2, math.ceil(_LOWEST_HZ / bin_hz - 0.1)), math.floor(top_hz / bin_hz) + 1)

    @property
    def frequencies_hz(self) -> Floats:
        return np.asarray(self.bins, np.float64) * (self.rate_hz / self.window)

    @property
    def shown(self) -> Bools:
        return np.asarray(self.frequencies_hz <= self.settings.high_hz + 0.1 / self.settings.window_s)

    @property
    def flank(self) -> Bools:
        return np.asarray(~self.shown & (self.frequencies_hz >= _BEYOND_DRIVE_HZ))

    def has_room(self, events: int, kept_bytes: int) -> bool:
        """For one more epoch, and for the work on one pair's map."""
        cells = len(self.bins) * len(CYCLE_SHARES if self.settings.cycle else self.times_s)
        work_bytes = events * max(_BYTES_A_CELL * cells, 32 * self.longest)
        return events < _MOST_EVENTS and max(kept_bytes, work_bytes) < MOST_BYTES
