"""What the simulated subject means to do, and how well that works."""

import math
from bisect import bisect_right
from itertools import accumulate

import numpy as np

from rtcoh_drivers.simulator.settings import Settings

_WANDER_S = 3.0
_RISE_S = 0.15
_CALIBRATION = ((5.0, "rest"), *((3.0, "mvc"), (4.0, "rest")) * 3)
_SPELLS_S = (3.0, 9.0, 2.0, 1.0, 2.0, 14.0, 3.0, 6.0)  # rest and contraction in turn
_HOLD_S, _REST_S = 40.0, 5.0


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
