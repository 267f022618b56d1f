"""Picks the seconds to learn on: a steady contraction, which may come in several pieces."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtcoh.basics.arrays import Array
from rtcoh.protocol.tables.decomposition import SHORTEST_HOLD_S
from rtcoh.signals.effort.line_noise import muscle_mean_square

_KEPT_S = 120
_STEADY = 1.6
"""The loudest second of a hold over its quietest."""
_LOUDER = 2.5


def level_of(samples: Array, rate_hz: float) -> float:
    """Return the median RMS, without line noise, of the electrodes that have a signal."""
    squares = muscle_mean_square(samples, rate_hz)
    squares = squares[squares > 0]
    return float(np.sqrt(np.median(squares))) if len(squares) else 0.0


class Second(NamedTuple):
    """Filtered samples (electrodes, samples), and the index of the first."""

    first: int
    samples: Array
    level: float
    allowed: bool
    """Whether the protocol lets it count."""


class Holds:
    """The latest seconds. No MVC is needed: rest is a steady level too, but one at which no unit is found."""

    def __init__(self, wanted: int) -> None:
        self.seconds: deque[Second] = deque(maxlen=_KEPT_S)
        self.failed: list[float] = []
        """The levels at which there was no unit."""
        self._wanted = wanted

    def _like(self, level: float, seconds: Sequence[Second]) -> list[Second]:
        return [each for each in seconds if level / _STEADY <= each.level <= level]

    def best(self, last: bool) -> list[Second]:
        """The loudest steady seconds that are enough, else the most that there are."""
        seconds = [
            each
            for each in self.seconds
            if each.allowed and each.level > 0 and not any(1 / 1.5 < each.level / bad < 1.5 for bad in self.failed)
        ]
        levels = sorted((each.level for each in seconds), reverse=True)
        # Below a fair share of much louder seconds lies the rest between trials.
        floor = levels[max(SHORTEST_HOLD_S, len(levels) // 5) - 1] / _LOUDER if len(levels) > SHORTEST_HOLD_S else 0
        floor = max(floor, 0 if last or not seconds else seconds[-1].level / _LOUDER)
        options = [self._like(level, seconds)[-self._wanted :] for level in levels if level >= floor]
        return max(options, key=len, default=[])
