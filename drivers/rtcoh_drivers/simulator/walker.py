"""A subject who walks: both muscles burst together, but share a drive only while the leg swings."""

import numpy as np

from rtcoh.basics.arrays import Floats

STRIKE = "Right/Foot Strike"
DRIVEN = (0.6, 0.9)
"""This and the next are shares of the stride."""
_STANCE = 0.6
_BURSTS = ((0.04, 0.05, 3.0), (0.75, 0.1, 1.6))  # middle, SD and height
_BETWEEN_BURSTS = 0.25
_PACE_SD, _GAIN_SD, _JITTER_SD_S = 0.03, 0.2, 0.015
_EDGE = 0.04


class Walker:
    """Each stride has its own length, and its own gain and lateness, which all muscles share."""

    def __init__(self, rng: np.random.Generator, stride_s: float) -> None:
        self._rng, self._stride_s, self._until_s = rng, stride_s, 0.0
        self._strides = [(-0.5 * stride_s, 1.0, 0.0)]  # the strike's time, the gain, and the lateness

    def next(self, times_s: Floats) -> tuple[Floats, Floats, Floats, list[float]]:
        """The factor on the discharge rates, the share of the drive, the footswitch's volts, and the new strikes."""
        while self._strides[-1][0] < times_s[-1] + self._stride_s:
            pace, gain, late_s = self._rng.normal(0, (_PACE_SD, _GAIN_SD, _JITTER_SD_S))
            self._strides = [
                *self._strides[-4:],
                (self._strides[-1][0] + self._stride_s * (1 + pace), np.exp(gain), late_s),
            ]
        strikes_s, gains, lates_s = np.array(self._strides).T
        stride = np.interp(times_s, strikes_s, np.arange(len(strikes_s)))
        shares = stride - np.arange(len(strikes_s))[:, None] - lates_s[:, None] / self._stride_s
        bursts = sum(height * np.exp(-(((shares - middle) / sd) ** 2) / 2) for middle, sd, height in _BURSTS)
        driven = np.clip(np.minimum(stride % 1 - DRIVEN[0], DRIVEN[1] - stride % 1) / _EDGE + 0.5, 0, 1)
        new, self._until_s = (strikes_s > self._until_s) & (strikes_s <= times_s[-1]), times_s[-1]
        return (
            _BETWEEN_BURSTS + gains @ bursts,
            driven,
            np.where(stride % 1 < _STANCE, 5.0, 0.0),
            strikes_s[new].tolist(),
        )
