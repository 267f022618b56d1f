"""Motor-unit pools: recruitment and rate coding, surface EMG from action potentials, force from twitches.

Thresholds, sizes and rates follow the usual pool model: many small units that are recruited first, and few
large ones. The common drive speeds up and slows down the clock on which every unit of a pool runs.
"""

import numpy as np

from rtcoh.basics.arrays import Floats, Ints
from rtcoh.maths.filters import filter_block

MVC_FORCE_N = 40.0
LEAD_S = 0.012
"""From a discharge to the centre of its action potential."""

UNITS = 120
_THRESHOLD_RANGE = 40.0
_LAST_RECRUITED = 0.65  # of full excitation
_SIZE_RANGE = 30.0
_TWITCH_EXPONENT = 0.48  # makes force and EMG RMS rise together
_LOWEST_HZ, _HIGHEST_HZ, _GAIN_HZ = 8.0, 35.0, 40.0
_INTERVAL_CV = 0.2
_CONTRACTION_S = 0.06
_NOISE_UV = 4.0
_NAMES = ("FDI", "APB", "ADM", "FDS", "EDC", "FCR", "ECR", "Biceps")
_LEG_NAMES = ("TA", "EDL", "SOL", "GM", "VL", "RF", "BF", "ST")


def muscle_names(count: int, of_leg: bool = False) -> list[str]:
    names = _LEG_NAMES if of_leg else _NAMES
    return [names[index] if index < len(names) else f"EMG{index + 1}" for index in range(count)]


def mvc_uv(count: int) -> Floats:
    """EMG RMS at maximal effort."""
    return 800.0 - 100.0 * (np.arange(count) % 4)


class Muscles:
    """The simulated muscles."""

    def __init__(self, rng: np.random.Generator, rate_hz: float, count: int) -> None:
        self._rng, self._rate_hz, self._count = rng, rate_hz, count
        rank = np.linspace(0, 1, UNITS)
        self._thresholds = _LAST_RECRUITED * _THRESHOLD_RANGE ** (rank - 1)
        self.sizes = sizes = _SIZE_RANGE**rank
        self._twitches = sizes**_TWITCH_EXPONENT
        self._twitches *= MVC_FORCE_N * rate_hz / (self._rates_hz(1.0) @ self._twitches)
        pole = np.exp(-1 / (_CONTRACTION_S * rate_hz))
        self._twitch_filter = np.array([[(1 - pole) ** 2, 0, 0, 1, -2 * pole, pole**2]])
        self._twitch_state = np.zeros((1, 2))

        self._waves = self._action_potentials(sizes)
        # Independent units add in power, which gives the excitation that a wanted RMS takes.
        self._excitations = np.linspace(0, 1, 400)
        power = np.array([self._rates_hz(level) for level in self._excitations]) @ sizes**2 / rate_hz
        self._efforts = np.sqrt(power / power[-1])
        self._waves *= (mvc_uv(count) / np.sqrt(power[-1]))[:, None, None]
        self._tail = np.zeros((count, self._waves.shape[2]))
        self._cycles_left = rng.uniform(0, 1, (count, UNITS))

    def _rates_hz(self, excitation: float) -> Floats:
        above = excitation - self._thresholds
        return np.where(above > 0, np.minimum(_LOWEST_HZ + _GAIN_HZ * above, _HIGHEST_HZ), 0.0)

    def _action_potentials(self, sizes: Floats) -> Floats:
        """(muscles, units, samples): bi- and triphasic Hermite-Rodriguez waves, each with the energy size²."""
        shape = self._count, UNITS, 1
        half = round(LEAD_S * self._rate_hz)
        t = np.arange(-half, half + 1) / self._rate_hz / self._rng.uniform(0.002, 0.0035, shape)
        waves = np.where(self._rng.random(shape) < 0.5, t, 1 - 2 * t**2) * np.exp(-(t**2))
        waves *= self._rng.choice([-1.0, 1.0], shape)
        return np.asarray(waves * sizes[:, None] / np.linalg.norm(waves, axis=2, keepdims=True))

    def next(self, effort: float, modulation: Floats) -> tuple[Floats, Floats]:
        """EMG in µV and the first muscle's force in N. `modulation` (muscles, samples) scales the discharge rates."""
        count = modulation.shape[1]
        rates_hz = self._rates_hz(float(np.interp(effort, self._efforts, self._excitations)))
        muscle, unit, sample = self._discharges(rates_hz, modulation)
        self._newest = muscle, unit, sample

        span = self._waves.shape[2]
        places = (muscle * (count + span) + sample)[:, None] + np.arange(span)
        summed = np.bincount(places.ravel(), self._waves[muscle, unit].ravel(), self._count * (count + span))
        emg = summed.astype(np.float64).reshape(self._count, -1)
        emg[:, :span] += self._tail
        self._tail = emg[:, count:]

        pulses = np.bincount(sample[muscle == 0], self._twitches[unit[muscle == 0]], count)
        (force,) = filter_block(self._twitch_filter, pulses[None].astype(np.float64), self._twitch_state[None])
        noise = self._rng.standard_normal((self._count + 1, count))
        return emg[:, :count] + _NOISE_UV * noise[1:], force + 0.005 * noise[0]

    def pool(self, muscle: int) -> tuple[Ints, Ints]:
        """(units, samples) of a muscle's discharges in the last block."""
        muscles, units, samples = self._newest
        return units[muscles == muscle], samples[muscles == muscle]

    def _discharges(self, rates_hz: Floats, modulation: Floats) -> tuple[Ints, Ints, Ints]:
        """Each unit is a gamma renewal process in its pool's warped time. Gives (muscle, unit, sample)."""
        count = modulation.shape[1]
        steps = np.maximum(modulation, 0) / self._rate_hz
        warped = np.cumsum(steps).reshape(steps.shape)  # the pools follow one another, so one search serves all
        start = warped[:, 0] - steps[:, 0]
        cycles = (warped[:, -1] - start)[:, None] * rates_hz
        found = [np.empty((3, 0), np.int64)]
        while True:
            muscle, unit = np.nonzero(self._cycles_left < cycles)
            if not len(muscle):
                break
            when = start[muscle] + self._cycles_left[muscle, unit] / rates_hz[unit]
            sample = np.clip(np.searchsorted(warped.ravel(), when) - muscle * count, 0, count - 1)
            found.append(np.array([muscle, unit, sample]))
            self._cycles_left[muscle, unit] += self._rng.gamma(_INTERVAL_CV**-2, _INTERVAL_CV**2, len(muscle))
        self._cycles_left -= cycles
        muscle, unit, sample = np.concatenate(found, axis=1)
        return muscle, unit, sample
