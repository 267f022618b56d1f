"""Aligns two devices on a pulse train that both record."""

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.signals.clock.fit import ClockFit, Line

LONGEST_SHIFT_S = 0.2
"""How far the timestamps may be off for a pulse to be recognised on both devices."""


def rising_edges(values: Floats) -> Floats:
    """Fractional positions at which a two-level signal passes half height. None in noise."""
    low, high = values.min(), values.max()
    if not 0 < high - low < np.inf:
        return np.empty(0)
    level = (values - low) / (high - low)
    decided = np.flatnonzero(np.abs(level - 0.5) > 0.25)
    if len(decided) < 0.85 * len(level):
        return np.empty(0)
    is_high = level[decided] > 0.5
    last_lows = decided[:-1][~is_high[:-1] & is_high[1:]]
    passes = np.flatnonzero((level[:-1] <= 0.5) & (level[1:] > 0.5))
    before = passes[np.searchsorted(passes, last_lows)]
    return np.asarray(before + (0.5 - level[before]) / (level[before + 1] - level[before]))


class PulseFit:
    """A line from one device's sample numbers to seconds on the common clock.

    It holds for one pair of gapless runs, because a gap's length is seldom known to the sample.
    """

    def __init__(self, rate_hz: float) -> None:
        self._fit = ClockFit(rate_hz, 2 / rate_hz)
        self._newest_s = -np.inf
        self.runs: tuple[int, int] | None = None
        self.line: Line | None = None

    def add(self, numbers: Floats, expected_s: Floats, common_s: Floats, runs: tuple[int, int]) -> bool:
        """Take the device's edges, when they are thought to be, and the edges on the common clock.

        Returns whether the line was set anew.
        """
        anew = False
        for number, time_s in zip(numbers, expected_s, strict=True) if len(common_s) else ():
            nearest_s = common_s[np.abs(common_s - time_s).argmin()]
            mutual = expected_s[np.abs(expected_s - nearest_s).argmin()] == time_s
            if mutual and abs(nearest_s - time_s) < LONGEST_SHIFT_S and nearest_s > self._newest_s + 0.005:
                if runs != self.runs:
                    self._fit.new_epoch()
                    self.runs, anew = runs, True
                self._newest_s = nearest_s
                self.line = self._fit.add(float(number), float(nearest_s))
        return anew
