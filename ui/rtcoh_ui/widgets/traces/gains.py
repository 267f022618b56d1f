"""How large each trace is drawn."""

import math
from collections.abc import Sequence

import numpy as np

from rtcoh.basics.arrays import Array, Floats
from rtcoh.streams import Channel

SHARED, OWN, FIXED = MODES = "Shared scale", "Own scales", "Fixed scale"
_COMPARABLE = ("eeg", "meg", "emg")


def round_up(value: float) -> float:
    """The next 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(value))
    return next(step * power for step in (1, 2, 5, 10) if step * power >= value * (1 - 1e-9))


class Gains:
    """With a shared scale, channels of one kind can be compared by eye: a quiet muscle looks quiet."""

    def __init__(self) -> None:
        self.mode = SHARED
        self._own: dict[str, tuple[float, float]] = {}
        self._drawn: dict[object, float] = {}
        self._by_kind = True

    def zoom(self, larger: bool) -> None:
        """One step, after which the scale stays as it is."""
        self.mode = FIXED
        self._drawn = {key: round_up(half * (0.4 if larger else 1.9)) for key, half in self._drawn.items()}

    def of(self, channels: Sequence[Channel], extremes: Array) -> tuple[Floats, Floats]:
        """Each lane's centre and half-range."""
        bottoms, tops = np.fmin.reduce(extremes[0], axis=1).tolist(), np.fmax.reduce(extremes[1], axis=1).tolist()
        ranges = [self._range(channel.name, *ends) for channel, *ends in zip(channels, bottoms, tops, strict=True)]
        self._by_kind = self._by_kind if self.mode == FIXED else self.mode == SHARED
        keys = [(c.kind, c.unit) if self._by_kind and c.kind in _COMPARABLE else c.name for c in channels]
        needed: dict[object, float] = {}
        for key, (_, half) in zip(keys, ranges, strict=True):
            needed[key] = max(half, needed.get(key, 0.0))
        self._drawn = {key: half for key, half in needed.items() if half} | (self._drawn if self.mode == FIXED else {})
        return np.array([centre for centre, _ in ranges]), np.array([self._drawn.get(key, 1.0) for key in keys])

    def _range(self, name: str, bottom: float, top: float) -> tuple[float, float]:
        """It changes only when the signal outgrows it or shrinks far below. The half-range is 0 while unknown."""
        centre, half = self._own.get(name, (math.inf, 0.0))
        if math.isnan(top - bottom):
            return 0.0, half
        if bottom < centre - half or top > centre + half or 0 < top - bottom < half / 2:
            centre, half = (top + bottom) / 2, round_up(0.55 * (top - bottom)) if top > bottom else half
            self._own[name] = centre, half
        return centre, half
