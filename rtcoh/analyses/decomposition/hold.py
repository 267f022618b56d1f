"""Picks the seconds to learn motor units on: a steady contraction, which may come in several pieces."""

from collections import deque
from typing import NamedTuple

import numpy as np

from rtcoh.basics.arrays import Array
from rtcoh.protocol.tables.decomposition import SHORTEST_HOLD_S
from rtcoh.signals.effort.line_noise import muscle_mean_square

_KEPT_S = 120
_STEADY_RATIO = 1.6
"""The most that a hold's highest level may be over its lowest."""
_REST_RATIO = 2.5
"""A level this far under that of a contraction is taken for the rest between trials."""
_FAILED_RATIO = 1.5
"""A level within this factor of one at which no unit was found is not tried again."""


def median_rms(samples: Array, rate_hz: float) -> float:
    """Return the median RMS, without line noise, of the electrodes that have a signal.

    `samples` is (electrodes, samples), at the sampling rate `rate_hz`. The level is 0 if no electrode has a signal.
    """
    squares = muscle_mean_square(samples, rate_hz)
    squares = squares[squares > 0]
    return float(np.sqrt(np.median(squares))) if len(squares) else 0.0


class GridSecond(NamedTuple):
    """About one second of all grids' signals.

    Attributes
    ----------
    first : int
        The index of its first sample, after decimation.
    samples : ndarray, shape (electrodes, samples)
        Filtered and decimated.
    level : float
        Their median RMS.
    allowed : bool
        Whether the protocol lets it count.
    """

    first: int
    samples: Array
    level: float
    allowed: bool

    @property
    def end(self) -> int:
        """The index after that of its last sample."""
        return self.first + int(self.samples.shape[1])


class HoldFinder:
    """Keeps the latest two minutes, and finds up to `wanted_s` seconds of one steady level among them.

    No MVC is needed: rest is a steady level too, but one at which no unit is found.

    Attributes
    ----------
    seconds : deque of GridSecond
        The caller appends each new one.
    failed_levels : list of float
        The caller appends the level of each hold in which there was no unit.
    """

    def __init__(self, wanted_s: int) -> None:
        self.seconds: deque[GridSecond] = deque(maxlen=_KEPT_S)
        self.failed_levels: list[float] = []
        self._wanted_s = wanted_s

    def best_hold(self, last: bool) -> list[GridSecond]:
        """Return the seconds of steady contraction to learn units on, which need not be consecutive and may be too few.

        They are those of the highest RMS level that has the wanted number, else of the level that has most. `last` says
        that no more seconds will come.
        """
        seconds = [second for second in self.seconds if self._is_candidate(second)]
        levels = sorted((second.level for second in seconds), reverse=True)

        # If a fair share of the seconds, a fifth or a shortest hold, are much stronger, a level is only rest.
        lowest_level = 0.0
        if len(levels) > SHORTEST_HOLD_S:
            lowest_level = levels[max(SHORTEST_HOLD_S, len(levels) // 5) - 1] / _REST_RATIO
        # The same holds if a much stronger contraction has just begun, which may yet become a hold.
        if seconds and not last:
            lowest_level = max(lowest_level, seconds[-1].level / _REST_RATIO)

        holds = []
        for top_level in levels:
            if top_level >= lowest_level:
                steady = [second for second in seconds if top_level / _STEADY_RATIO <= second.level <= top_level]
                holds.append(steady[-self._wanted_s :])
        return max(holds, key=len, default=[])  # of equally long ones, the first is the strongest

    def _is_candidate(self, second: GridSecond) -> bool:
        """Return whether a second may be learned on.

        The protocol must allow it, and it must have a signal, but not near an RMS at which no unit was found.
        """
        if not (second.allowed and second.level > 0):
            return False
        return not any(1 / _FAILED_RATIO < second.level / failed < _FAILED_RATIO for failed in self.failed_levels)
