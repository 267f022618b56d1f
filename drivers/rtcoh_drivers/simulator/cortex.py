"""The beta rhythm that drives the muscles, and the EEG in which it shows."""

import math

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.maths.filters import butterworth, filter_block
from rtcoh_drivers.simulator.noise import pink, rhythm

BETA_HZ = 21.0
BETA_WIDTH_HZ = 9.0

_MEMORY_S = 0.5
_BACKGROUND_UV2_PER_HZ = 0.5  # at BETA_HZ
_BETA_OVER_BACKGROUND = 4.0  # at C3
_SPREADS = {"C3": 1.6, "Cz": 0.6}  # of the hand and of a newborn's leg area on the scalp, in electrode spacings
_AFFERENT_PER_UV = 0.06  # at 15 % MVC, a strength of 1 then gives about the demo's coherence
_ROWS = {"Fp": 4, "F": 2, "FC": 1, "C": 0, "CP": -1, "P": -2, "O": -4}
_COLUMNS = {"5": -3, "3": -2, "1": -1, "z": 0, "2": 1, "4": 2, "6": 3}


def electrodes(count: int, site: str = "C3") -> dict[str, tuple[float, float]]:
    """Names with positions (right, front) on the 10-10 grid: the usual few first, then outwards from `site`."""
    sites = {
        row + column: (float(x), float(y))
        for row, y in _ROWS.items()
        for column, x in _COLUMNS.items()
        if abs(y) < 4 or abs(x) < 2
    }
    first = ["C3", "Cz", "C4", "Fp1"] if site == "C3" else []
    order = first + sorted(sites.keys() - first, key=lambda name: (math.dist(sites[name], sites[site]), name))
    far = {f"EEG{number + 1}": (5.0, -3.0) for number in range(len(order), count)}
    return {name: sites[name] for name in order[:count]} | far


class Drive:
    """Beta activity that can be read at any recent time. Row 0 descends to the muscles; row 1 stays in the cortex."""

    def __init__(self, rng: np.random.Generator, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._noise = rhythm(rng, rate_hz, 2, BETA_HZ, BETA_WIDTH_HZ)
        self._memory = round(_MEMORY_S * rate_hz)
        self._values = self._noise.next(self._memory)
        self._end = 0

    def extend(self, count: int) -> None:
        self._values = np.concatenate((self._values[:, -self._memory :], self._noise.next(count)), axis=1)
        self._end += count

    def at(self, times_s: Floats, row: int = 0) -> Floats:
        numbers = np.arange(self._end - self._values.shape[1], self._end)
        return np.asarray(np.interp(times_s * self._rate_hz, numbers, self._values[row]))


class Afferent:
    """The first muscle's activity on its way back to the cortex: rectified, tuned to beta, and delayed."""

    def __init__(self, rate_hz: float, strength: float, delay_s: float) -> None:
        self._rate_hz, self._strength, self._delay_s = rate_hz, strength, delay_s
        self._sections = butterworth(1, BETA_HZ - 6, BETA_HZ + 6, rate_hz)
        self._state = np.zeros((1, 2))
        self._values, self._end = np.zeros(round(_MEMORY_S * rate_hz)), 0

    def next(self, emg_uv: Floats, times_s: Floats) -> Floats:
        (new,) = filter_block(self._sections, np.abs(emg_uv)[None], self._state[None])
        self._values, self._end = (
            np.append(self._values[-round(_MEMORY_S * self._rate_hz) :], new),
            self._end + len(new),
        )
        numbers = np.arange(self._end - len(self._values), self._end)
        return np.asarray(
            self._strength
            * _AFFERENT_PER_UV
            * np.interp((times_s - self._delay_s) * self._rate_hz, numbers, self._values)
        )


class Eeg:
    """The simulated EEG. Microvolts: 1/f background, occipital alpha, and beta centred on `site`."""

    def __init__(self, rng: np.random.Generator, rate_hz: float, count: int, site: str) -> None:
        right, self.front = np.array(list(electrodes(count, site).values())).T
        background, alpha = rng.spawn(2)
        self._background = pink(background, rate_hz, count, BETA_HZ, _BACKGROUND_UV2_PER_HZ)
        self._alpha = rhythm(alpha, rate_hz, 1, 10.0, 2.0)
        self._alpha_uv = (1 + 3 * np.exp(-(((self.front + 4) / 3) ** 2)))[:, None]
        nearness = np.exp(-((right - right[0]) ** 2 + self.front**2) / (2 * _SPREADS[site] ** 2))
        self._beta_uv = (nearness * math.sqrt(_BETA_OVER_BACKGROUND * _BACKGROUND_UV2_PER_HZ))[:, None]
        self._offset_uv = rng.uniform(-40, 40, (count, 1))

    def next(self, drive: Drive, times_s: Floats, afferent: Floats | float, share: float) -> Floats:
        """`share` is the coherence between the site and the descending drive at the beta peak."""
        descending = share * (1 + 1 / _BETA_OVER_BACKGROUND)
        beta = math.sqrt(descending) * drive.at(times_s) + math.sqrt(1 - descending) * drive.at(times_s, 1)
        rhythms = self._alpha_uv * self._alpha.next(len(times_s)) + self._beta_uv * (beta + afferent)
        return np.asarray(self._background.next(len(times_s)) + rhythms + self._offset_uv)
