"""Synchronises two devices on a train of TTL pulses that both record."""

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.signals.clock.fit import ClockFit, Line

LONGEST_SHIFT_S = 0.2
"""How far the timestamps may be off for a pulse to be recognised on both devices."""
_SAME_EDGE_S = 0.005  # an edge so soon after the newest one is that edge, seen again
_LEAST_CLEAR_SHARE = 0.85  # of a TTL signal's samples, so many are clearly high or low


def rising_edges(values: Floats) -> Floats:
    """Return the fractional sample positions at which a two-level signal rises through half its height.

    The result is empty for a signal that does not keep to two levels, such as noise.
    """
    low = values.min()
    high = values.max()
    if not 0 < high - low < np.inf:
        return np.empty(0)
    level = (values - low) / (high - low)
    clear = np.flatnonzero(np.abs(level - 0.5) > 0.25)
    if len(clear) < _LEAST_CLEAR_SHARE * len(level):
        return np.empty(0)

    # An edge goes from clearly low to clearly high, so that noise about half height cannot make several.
    is_high = level[clear] > 0.5
    last_lows = clear[:-1][~is_high[:-1] & is_high[1:]]
    crossings = np.flatnonzero((level[:-1] <= 0.5) & (level[1:] > 0.5))
    before = crossings[np.searchsorted(crossings, last_lows)]
    return np.asarray(before + (0.5 - level[before]) / (level[before + 1] - level[before]))


class PulseFit:
    """Fits a line from one device's sample numbers to seconds on the common clock, through the edges of TTL pulses.

    Attributes
    ----------
    line : Line or None
        The fit, once an edge has been paired.
    runs : tuple of int, or None
        The gapless runs of the two devices for which the line holds. A gap's length is seldom known to the sample.
    """

    def __init__(self, rate_hz: float) -> None:
        self._fit = ClockFit(rate_hz, smallest_step_s=2 / rate_hz)
        self._newest_edge_s = -np.inf
        self.runs: tuple[int, int] | None = None
        self.line: Line | None = None

    def add(self, numbers: Floats, expected_s: Floats, common_s: Floats, runs: tuple[int, int]) -> bool:
        """Pair the two devices' rising TTL edges, and add them to the clock fit.

        Return whether the fit began anew, as it does with the first paired edge and after a gap in either device.

        Parameters
        ----------
        numbers : ndarray, shape (edges,)
            This device's edges, as fractional sample numbers.
        expected_s : ndarray, shape (edges,)
            When those edges are thought to be, on the common clock.
        common_s : ndarray
            The other device's edges, on the common clock.
        runs : tuple of int
            The gapless runs of the two devices in which the edges lie. A change sets the line anew.
        """
        if not len(common_s):
            return False
        set_anew = False
        for number, time_s in zip(numbers, expected_s, strict=True):
            # Two edges are the same pulse if each is the other's nearest.
            nearest_s = common_s[np.abs(common_s - time_s).argmin()]
            mutual = expected_s[np.abs(expected_s - nearest_s).argmin()] == time_s
            is_new = nearest_s > self._newest_edge_s + _SAME_EDGE_S
            if mutual and is_new and abs(nearest_s - time_s) < LONGEST_SHIFT_S:
                if runs != self.runs:
                    self._fit.new_epoch()
                    self.runs = runs
                    set_anew = True
                self._newest_edge_s = nearest_s
                self.line = self._fit.add(float(number), float(nearest_s))
        return set_anew
