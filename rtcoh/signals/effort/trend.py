"""Keeps the effort of a whole run in a fixed memory, in steps that grow with the run."""

import numpy as np

from rtcoh.basics.arrays import Floats

_MOST_STEPS = 1024


class Trend:
    """Averages effort ticks in steps of `width` ticks. The width doubles whenever the steps are used up.

    `ticks` counts those that have been added.
    """

    def __init__(self, channels: int) -> None:
        self.width = 4
        self.ticks = 0
        self._sums = np.zeros((_MOST_STEPS, channels))

    def add(self, means: Floats) -> None:
        """Add the next efforts, (ticks of 50 ms, channels). If the steps are used up, neighbours are merged first."""
        while self.ticks + len(means) > _MOST_STEPS * self.width:
            joined = self._sums[::2] + self._sums[1::2]
            self._sums = np.concatenate((joined, np.zeros_like(joined)))
            self.width *= 2
        steps = (self.ticks + np.arange(len(means))) // self.width
        np.add.at(self._sums, steps, means)
        self.ticks += len(means)

    def means(self) -> Floats:
        """Return the mean effort in each complete step of `width` ticks since the run began, as (steps, channels)."""
        return self._sums[: self.ticks // self.width] / self.width
