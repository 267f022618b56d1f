"""A simulated subject who walks: the muscles burst together, but share a drive only while the leg swings."""

from typing import NamedTuple

import numpy as np

from rtcoh.basics.arrays import Floats

FOOT_STRIKE = "Right/Foot Strike"
"""The text of the marker that begins each stride."""
DRIVEN_SHARE = (0.6, 0.9)
"""The part of the stride in which the cortex drives the muscles, as shares of the stride from the foot strike."""

# These are in shares of the stride too.
_STANCE = 0.6  # the foot is on the ground until then
_DRIVE_RAMP = 0.04  # the time that the drive takes to fade in or out
_BURSTS = ((0.04, 0.05, 3.0), (0.75, 0.1, 1.6))  # (centre, SD, height) of Gaussian bursts: at the strike, and in swing

_BETWEEN_BURSTS = 0.25  # the factor on the discharge rates to which the bursts' heights add
_FOOTSWITCH_V = 5.0  # during stance

# The variation from stride to stride.
_DURATION_SD = 0.03  # as a share of the mean duration
_LOG_GAIN_SD = 0.2
_LAG_SD_S = 0.015


class _Stride(NamedTuple):
    """One stride: the time of its foot strike, and the gain and the lag of its bursts."""

    strike_s: float
    gain: float
    lag_s: float


class GaitBlock(NamedTuple):
    """What walking does in one block of samples. Each array has the shape (samples,)."""

    rate_factor: Floats
    """The factor on the discharge rates of all muscles."""
    drive_gain: Floats
    """How much of the cortical drive reaches the muscles, from 0 to 1."""
    footswitch_v: Floats
    strikes_s: list[float]
    """The foot strikes since the previous block."""


class Walker:
    """The gait cycle. Each stride has its own duration, and its own gain and lag, which all muscles share."""

    def __init__(self, rng: np.random.Generator, stride_s: float) -> None:
        self._rng = rng
        self._stride_s = stride_s
        self._reported_until_s = 0.0
        self._strides = [_Stride(strike_s=-0.5 * stride_s, gain=1.0, lag_s=0.0)]  # the recording begins in mid-stride

    def next_block(self, times_s: Floats) -> GaitBlock:
        """Return the muscles' bursts and drive, the footswitch and the foot strikes at the next sample times."""
        self._draw_strides(until_s=times_s[-1] + self._stride_s)
        strikes_s, gains, lags_s = np.array(self._strides).T
        stride_numbers = np.arange(len(strikes_s))
        position = np.interp(times_s, strikes_s, stride_numbers)  # in strides, with a whole number at each strike
        cycle_share = position % 1

        # A burst reaches into the neighbouring strides, so each stride's bursts are computed at all times.
        since_strike = position - stride_numbers[:, None] - lags_s[:, None] / self._stride_s  # (strides, samples)
        bursts = sum(height * np.exp(-(((since_strike - centre) / sd) ** 2) / 2) for centre, sd, height in _BURSTS)

        # This is the distance to the nearer edge of the driven part, and is negative outside that part.
        inside_driven = np.minimum(cycle_share - DRIVEN_SHARE[0], DRIVEN_SHARE[1] - cycle_share)

        is_new = (strikes_s > self._reported_until_s) & (strikes_s <= times_s[-1])
        self._reported_until_s = times_s[-1]
        return GaitBlock(
            rate_factor=_BETWEEN_BURSTS + gains @ bursts,
            drive_gain=np.clip(inside_driven / _DRIVE_RAMP + 0.5, 0, 1),
            footswitch_v=np.where(cycle_share < _STANCE, _FOOTSWITCH_V, 0.0),
            strikes_s=strikes_s[is_new].tolist(),
        )

    def _draw_strides(self, until_s: float) -> None:
        """Add random strides until one begins at or after `until_s`, and keep only the latest five."""
        while self._strides[-1].strike_s < until_s:
            duration_error, log_gain, lag_s = self._rng.normal(0, (_DURATION_SD, _LOG_GAIN_SD, _LAG_SD_S))
            strike_s = self._strides[-1].strike_s + self._stride_s * (1 + duration_error)
            self._strides = [*self._strides[-4:], _Stride(strike_s, np.exp(log_gain), lag_s)]
