"""What the simulated subject means to do, and how well that works."""

import math
from bisect import bisect_right
from itertools import accumulate

import numpy as np
from scipy import special

from rtcoh.basics.arrays import Floats
from rtcoh_drivers.simulator.settings import Settings

_WANDER_S = 3.0
_RISE_S = 0.15
_CALIBRATION = ((5.0, "rest"), *((3.0, "mvc"), (4.0, "rest")) * 3)
_SPELLS_S = (3.0, 9.0, 2.0, 1.0, 2.0, 14.0, 3.0, 6.0)  # rest and contraction in turn
_HOLD_S, _REST_S = 40.0, 5.0
_BURST_SHARPNESS = 5.0
_PACE_SD = 0.06


def phase_at(task: str, time_s: float) -> str:
    """The task "mvc" is a rest, three maximal efforts, and then holds with rests between them."""
    if task == "hold":
        return "hold"
    if task == "spontaneous":
        time_s %= sum(_SPELLS_S)
        return "hold" if bisect_right(list(accumulate(_SPELLS_S)), time_s) % 2 else "rest"
    for length_s, phase in _CALIBRATION:
        if time_s < length_s:
            return phase
        time_s -= length_s
    return "hold" if time_s % (_HOLD_S + _REST_S) < _HOLD_S else "rest"


class Behaviour:
    """Effort as a share of MVC. It follows the aim with a lag, and wanders about a held level."""

    def __init__(self, rng: np.random.Generator, settings: Settings) -> None:
        self._rng, self._settings = rng, settings
        self._error = 0.0
        self._effort: float | None = None

    def next(self, phase: str, percent: float, step_s: float) -> float:
        kept = math.exp(-step_s / _WANDER_S)
        self._error = kept * self._error + math.sqrt(1 - kept**2) * self._rng.standard_normal()
        held = percent / 100 * math.exp(self._settings.wander * self._error)
        aim = {"rest": 0.0, "mvc": 1.0, "hold": min(held, 1.0)}[phase]
        self._effort = aim if self._effort is None else aim + (self._effort - aim) * math.exp(-step_s / _RISE_S)
        return self._effort


class Rhythms:
    """Tremor and bursts, as in walking: one factor on the discharge rates of all muscles, whose mean is 1."""

    def __init__(self, rng: np.random.Generator, settings: Settings) -> None:
        self._rng, self._rate_hz = rng, settings.rate
        self._hz = np.array([settings.tremor_hz, settings.bursts_hz])
        self._sharpness = np.array([settings.tremor, _BURST_SHARPNESS]) * (self._hz > 0)
        self._phase, self._pace = np.zeros((2, 2))

    def next(self, count: int) -> Floats | float:
        if not self._hz.any():
            return 1.0
        kept = math.exp(-count / self._rate_hz)
        self._pace = kept * self._pace + math.sqrt(1 - kept**2) * _PACE_SD * self._rng.standard_normal(2)
        steps = 2 * np.pi * self._hz * (1 + self._pace) / self._rate_hz
        phases = self._phase + np.outer(np.arange(1, count + 1), steps)
        self._phase = phases[-1]
        return np.asarray((np.exp(self._sharpness * np.cos(phases)) / special.i0(self._sharpness)).prod(axis=1))
