"""Chooses the vertical scale of each trace."""

import math
from collections.abc import Sequence

import numpy as np

from rtcoh.basics.arrays import Array, Floats
from rtcoh.streams import Channel

SHARED = "Shared scale"
OWN = "Own scales"
FIXED = "Fixed scale"
MODES = (SHARED, OWN, FIXED)

_COMPARABLE_KINDS = ("eeg", "meg", "emg")

ScaleKey = str | tuple[str, str]
"""Whose scale it is: that of one channel, by its name, or that of all channels of one type and unit."""


def round_up(value: float) -> float:
    """Return the smallest 1, 2 or 5 times a power of ten that is not below a positive value."""
    power = 10.0 ** math.floor(math.log10(value))
    return next(step * power for step in (1, 2, 5, 10) if step * power >= value * (1 - 1e-9))


class Gains:
    """The vertical scales of the traces, which follow the signals in round steps.

    Attributes
    ----------
    mode : str
        With `SHARED`, channels of one type can be compared by eye: a quiet muscle looks quiet.
        With `OWN`, each channel fills its lane. With `FIXED`, the scales stay as they are.
    """

    def __init__(self) -> None:
        self.mode = SHARED
        self._own_ranges: dict[str, tuple[float, float]] = {}  # each channel's centre and half-range
        self._half_ranges: dict[ScaleKey, float] = {}  # as last drawn
        self._is_shared = True

    def zoom(self, larger: bool) -> None:
        """Make all traces one step larger or smaller, and fix the scales there."""
        self.mode = FIXED
        factor = 0.4 if larger else 1.9  # once rounded up, either gives the neighbour in the series 1, 2, 5
        self._half_ranges = {key: round_up(half_range * factor) for key, half_range in self._half_ranges.items()}

    def update(self, channels: Sequence[Channel], extremes: Array) -> tuple[Floats, Floats]:
        """Adapt the vertical scales to the data, and return the channels' centres and half-ranges, in their own units.

        `extremes` is (2, channels, columns): the least and the greatest value in each pixel column.
        """
        if self.mode != FIXED:  # fixed scales stay grouped as they were
            self._is_shared = self.mode == SHARED
        lowest = np.fmin.reduce(extremes[0], axis=1).tolist()
        highest = np.fmax.reduce(extremes[1], axis=1).tolist()
        keys = [self._key_of(channel) for channel in channels]

        centres = []
        needed: dict[ScaleKey, float] = {}
        for channel, key, bottom, top in zip(channels, keys, lowest, highest, strict=True):
            centre, half_range = self._update_own_range(channel.name, bottom, top)
            centres.append(centre)
            if half_range:
                needed[key] = max(half_range, needed.get(key, 0.0))
        if self.mode == FIXED:  # only a scale that is new takes the size that it needs
            needed |= self._half_ranges
        self._half_ranges = needed
        return np.array(centres), np.array([self._half_ranges.get(key, 1.0) for key in keys])

    def _key_of(self, channel: Channel) -> ScaleKey:
        """Return the key of a channel's vertical scale: its type and unit if the scale is shared, and else its name."""
        if self._is_shared and channel.kind in _COMPARABLE_KINDS:
            return channel.kind, channel.unit
        return channel.name

    def _update_own_range(self, name: str, bottom: float, top: float) -> tuple[float, float]:
        """Return a centre and half-range that hold the values of channel `name`, which run from `bottom` to `top`.

        The half-range is 0 while unknown. Both are kept, and change only when the signal outgrows them, or shrinks to
        under a quarter of the range.
        """
        centre, half_range = self._own_ranges.get(name, (math.inf, 0.0))
        extent = top - bottom
        if math.isnan(extent):
            return 0.0, half_range
        has_outgrown = bottom < centre - half_range or top > centre + half_range
        has_shrunk = 0 < extent < half_range / 2
        if has_outgrown or has_shrunk:
            centre = (top + bottom) / 2
            if top > bottom:
                half_range = round_up(0.55 * extent)
            self._own_ranges[name] = (centre, half_range)
        return centre, half_range
