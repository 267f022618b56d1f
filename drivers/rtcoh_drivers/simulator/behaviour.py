"""The simulated subject's behaviour: the phases of a task, the effort achieved, tremor and rhythmic bursts."""

import math
from bisect import bisect_right
from itertools import accumulate

import numpy as np
from scipy import special

from rtcoh.basics.arrays import Floats
from rtcoh_drivers.simulator.settings import SimulationSettings

_WANDER_S = 3.0  # time constant of the slow error about a held level
_RISE_S = 0.15  # time constant with which the effort follows the aim

# The task "mvc": a calibration as (seconds, phase), and then holds and rests in turn.
_CALIBRATION = ((5.0, "rest"), *((3.0, "mvc"), (4.0, "rest")) * 3)
_HOLD_S = 40.0
_REST_S = 5.0

# The task "spontaneous": the lengths of rests and contractions in turn, beginning with a rest.
_SPONTANEOUS_S = (3.0, 9.0, 2.0, 1.0, 2.0, 14.0, 3.0, 6.0)

_BURST_SHARPNESS = 5.0  # von Mises concentration of the bursts within their cycle
_PACE_SD = 0.06  # SD of a rhythm's frequency, as a share of that frequency


def phase_at(task: str, time_s: float) -> str:
    """Return the phase ("rest", "mvc" or "hold") of one of the simulator's own tasks at `time_s`.

    The `task` "hold" is one endless hold, and "spontaneous" repeats rests and contractions of uneven length.
    "mvc" is a rest, three maximal efforts, and then holds with rests between them.
    """
    if task == "hold":
        return "hold"
    if task == "spontaneous":
        ends_s = list(accumulate(_SPONTANEOUS_S))
        interval = bisect_right(ends_s, time_s % ends_s[-1])
        return "hold" if interval % 2 else "rest"
    for length_s, phase in _CALIBRATION:
        if time_s < length_s:
            return phase
        time_s -= length_s
    return "hold" if time_s % (_HOLD_S + _REST_S) < _HOLD_S else "rest"


class VoluntaryEffort:
    """The effort that all muscles share. It follows the subject's aim with a lag, and wanders about a held level."""

    def __init__(self, rng: np.random.Generator, settings: SimulationSettings) -> None:
        self._rng = rng
        self._settings = settings
        self._error = 0.0  # a first-order autoregressive process with an SD of 1
        self._effort: float | None = None  # None before the first step

    def advance(self, phase: str, percent: float, step_s: float) -> float:
        """Move on by `step_s` seconds in `phase`, and return the effort as a share of MVC, from 0 to 1.

        `percent` is the target in % MVC, and counts only in a hold.
        """
        retained = math.exp(-step_s / _WANDER_S)
        self._error = retained * self._error + math.sqrt(1 - retained**2) * self._rng.standard_normal()
        # The error is log-normal, so that it grows with the target and the effort stays positive.
        held = percent / 100 * math.exp(self._settings.wander * self._error)
        aim = {"rest": 0.0, "mvc": 1.0, "hold": min(held, 1.0)}[phase]
        if self._effort is None:
            self._effort = aim
        else:
            self._effort = aim + (self._effort - aim) * math.exp(-step_s / _RISE_S)
        return self._effort


class TremorAndBursts:
    """Tremor and slow bursts, as in walking, which modulate the discharge rates of all muscles alike."""

    def __init__(self, rng: np.random.Generator, settings: SimulationSettings) -> None:
        self._rng = rng
        self._rate_hz = settings.rate
        # Each array holds (tremor, bursts). A rhythm that is off gets a sharpness of 0, and thus a factor of 1.
        self._frequencies_hz = np.array([settings.tremor_hz, settings.bursts_hz])
        self._sharpness = np.where(self._frequencies_hz > 0, [settings.tremor, _BURST_SHARPNESS], 0.0)
        self._phase = np.zeros(2)  # radians
        self._pace_error = np.zeros(2)  # as a share of the frequency

    def next_block(self, count: int) -> Floats | float:
        """Return the factor on the discharge rates for the next `count` samples, or just 1.0 if both rhythms are off.

        The factor has a mean of 1.
        """
        if not self._frequencies_hz.any():
            return 1.0
        # The pace drifts with a time constant of 1 s, which gives the spectral peaks some width.
        retained = math.exp(-count / self._rate_hz)
        innovation = math.sqrt(1 - retained**2) * _PACE_SD * self._rng.standard_normal(2)
        self._pace_error = retained * self._pace_error + innovation

        radians_per_sample = 2 * np.pi * self._frequencies_hz * (1 + self._pace_error) / self._rate_hz
        phases = self._phase + np.outer(np.arange(1, count + 1), radians_per_sample)  # (samples, 2)
        self._phase = phases[-1]
        # Each cycle is a von Mises bump. The Bessel function I0 is the bump's mean.
        factors = np.exp(self._sharpness * np.cos(phases)) / special.i0(self._sharpness)
        return np.asarray(factors.prod(axis=1))
