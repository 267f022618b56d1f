"""Motor-unit pools: recruitment and rate coding, surface EMG from action potentials, force from twitches.

Thresholds, sizes and rates follow the usual pool model: many small units that are recruited first, and few
large ones. The common drive speeds up and slows down the clock on which every unit of a pool runs.

Excitation is the input to a pool, from 0 to 1. Effort is the EMG's RMS as a share of that at full excitation.
"""

import numpy as np

from rtcoh.basics.arrays import Floats, Ints
from rtcoh.maths.filters import filter_block

MVC_FORCE_N = 40.0
"""The first muscle's mean force at maximal effort."""
DISCHARGE_TO_CENTRE_S = 0.012
"""The time from a discharge to the centre of its action potential, which is half of the waveform's length."""
UNITS_PER_MUSCLE = 120

_THRESHOLD_RANGE = 40.0  # the highest recruitment threshold over the lowest
_HIGHEST_THRESHOLD = 0.65  # the excitation that recruits the last unit
_SIZE_RANGE = 30.0  # the largest action potential over the smallest
_TWITCH_EXPONENT = 0.48  # a twitch goes with this power of the size, which makes force and EMG RMS rise together
_LOWEST_RATE_HZ = 8.0  # the discharge rate at recruitment
_HIGHEST_RATE_HZ = 35.0
_RATE_GAIN_HZ = 40.0  # the rise in discharge rate per unit of excitation above the threshold
_INTERVAL_CV = 0.2  # coefficient of variation of the interspike intervals
_CONTRACTION_S = 0.06  # from a discharge to the peak of its twitch
_EMG_NOISE_UV = 4.0  # RMS of the amplifier's white noise
_FORCE_NOISE_N = 0.005  # RMS of the force sensor's white noise

_ARM_MUSCLES = ("FDI", "APB", "ADM", "FDS", "EDC", "FCR", "ECR", "Biceps")
_LEG_MUSCLES = ("TA", "EDL", "SOL", "GM", "VL", "RF", "BF", "ST")


def muscle_names(count: int, of_leg: bool = False) -> list[str]:
    """Return the names of `count` muscles of the hand and arm, or with `of_leg` of the leg.

    From the ninth on they are numbered: EMG9, and so on.
    """
    names = _LEG_MUSCLES if of_leg else _ARM_MUSCLES
    return [names[index] if index < len(names) else f"EMG{index + 1}" for index in range(count)]


def mvc_uv(count: int) -> Floats:
    """Return the EMG's RMS at maximal effort for each of `count` muscles: 800, 700, 600 and 500 µV in turn."""
    return 800.0 - 100.0 * (np.arange(count) % 4)


class MotorUnitPools:
    """The motor units of `count` muscles, which turn an effort and a common drive into surface EMG and force.

    Attributes
    ----------
    sizes : ndarray, shape (units,)
        The relative size of each unit's action potential, in the order of recruitment. All muscles have the same.
    """

    def __init__(self, rng: np.random.Generator, rate_hz: float, count: int) -> None:
        self._rng = rng
        self._rate_hz = rate_hz
        self._muscle_count = count

        # The size principle: threshold and size both rise exponentially with a unit's rank.
        rank = np.linspace(0, 1, UNITS_PER_MUSCLE)
        self._thresholds = _HIGHEST_THRESHOLD * _THRESHOLD_RANGE ** (rank - 1)
        self.sizes = _SIZE_RANGE**rank

        # A twitch is the impulse response of a critically damped low-pass filter whose gain at 0 Hz is 1.
        # The impulses are scaled so that full excitation gives the MVC force.
        self._twitch_impulses = self.sizes**_TWITCH_EXPONENT
        self._twitch_impulses *= MVC_FORCE_N * rate_hz / (self._discharge_rates_hz(1.0) @ self._twitch_impulses)
        pole = np.exp(-1 / (_CONTRACTION_S * rate_hz))
        self._twitch_filter = np.array([[(1 - pole) ** 2, 0, 0, 1, -2 * pole, pole**2]])
        self._twitch_state = np.zeros((1, 1, 2))  # (channels, sections, 2)

        # Independent units add in power. That gives a table from which to read the excitation that an effort takes.
        self._excitations = np.linspace(0, 1, 400)
        rates_hz = np.array([self._discharge_rates_hz(excitation) for excitation in self._excitations])
        power = rates_hz @ self.sizes**2 / rate_hz
        self._efforts = np.sqrt(power / power[-1])

        self._waveforms = self._draw_action_potentials()
        self._waveforms *= (mvc_uv(count) / np.sqrt(power[-1]))[:, None, None]  # to µV
        # The part of the action potentials that reaches into the next block, shape (muscles, samples).
        self._tail = np.zeros((count, self._waveforms.shape[2]))
        # The wait until each unit's next discharge, in its own mean intervals.
        self._cycles_left = rng.uniform(0, 1, (count, UNITS_PER_MUSCLE))

    def _discharge_rates_hz(self, excitation: float) -> Floats:
        """Return each motor unit's mean discharge rate at an `excitation` from 0 to 1, or 0 if it is not recruited."""
        above_threshold = excitation - self._thresholds
        rates_hz = np.minimum(_LOWEST_RATE_HZ + _RATE_GAIN_HZ * above_threshold, _HIGHEST_RATE_HZ)
        return np.where(above_threshold > 0, rates_hz, 0.0)

    def _draw_action_potentials(self) -> Floats:
        """Return a random action potential for each unit, with the shape (muscles, units, samples).

        They are bi- and triphasic Hermite-Rodriguez waves of either polarity, each with the energy size².
        """
        shape = (self._muscle_count, UNITS_PER_MUSCLE, 1)
        half_length = round(DISCHARGE_TO_CENTRE_S * self._rate_hz)
        widths_s = self._rng.uniform(0.002, 0.0035, shape)
        scaled_time = np.arange(-half_length, half_length + 1) / self._rate_hz / widths_s
        biphasic = self._rng.random(shape) < 0.5
        waveforms = np.where(biphasic, scaled_time, 1 - 2 * scaled_time**2) * np.exp(-(scaled_time**2))
        waveforms *= self._rng.choice([-1.0, 1.0], shape)
        return np.asarray(waveforms * self.sizes[:, None] / np.linalg.norm(waveforms, axis=2, keepdims=True))

    def next_block(self, effort: float, modulation: Floats) -> tuple[Floats, Floats]:
        """Return the next block of every muscle's surface EMG, and of the first muscle's force.

        Parameters
        ----------
        effort : float
            A share of MVC, from 0 to 1.
        modulation : ndarray, shape (muscles, samples)
            The factor on each pool's discharge rates. Values below 0 count as 0.

        Returns
        -------
        emg_uv : ndarray, shape (muscles, samples)
        force_n : ndarray, shape (samples,)
        """
        count = modulation.shape[1]
        excitation = float(np.interp(effort, self._efforts, self._excitations))
        muscles, units, samples = self._draw_discharges(self._discharge_rates_hz(excitation), modulation)
        self._latest_discharges = (muscles, units, samples)

        emg_uv = self._sum_action_potentials(muscles, units, samples, count)
        of_first_muscle = muscles == 0
        force_n = self._sum_twitches(units[of_first_muscle], samples[of_first_muscle], count)
        noise = self._rng.standard_normal((self._muscle_count + 1, count))
        return emg_uv + _EMG_NOISE_UV * noise[1:], force_n + _FORCE_NOISE_N * noise[0]

    def _sum_action_potentials(self, muscles: Ints, units: Ints, samples: Ints, count: int) -> Floats:
        """Return the noiseless EMG in µV, shape (muscles, `count`), of a block's discharges.

        `muscles`, `units` and `samples` give each discharge's muscle, motor unit and sample within the block. What
        reaches beyond the block is kept, and added to the next.
        """
        waveform_length = self._waveforms.shape[2]
        row_length = count + waveform_length
        # With the muscles' rows laid end to end, one bincount adds up all overlapping waveforms.
        indices = (muscles * row_length + samples)[:, None] + np.arange(waveform_length)
        summed = np.bincount(indices.ravel(), self._waveforms[muscles, units].ravel(), self._muscle_count * row_length)
        emg = summed.astype(np.float64).reshape(self._muscle_count, -1)  # with no discharge, bincount gives integers
        emg[:, :waveform_length] += self._tail
        self._tail = emg[:, count:]
        return emg[:, :count]

    def _sum_twitches(self, units: Ints, samples: Ints, count: int) -> Floats:
        """Return `count` samples of noiseless force in N, from these discharges of one muscle and its earlier ones.

        `units` and `samples` give each discharge's motor unit and its sample within the block.
        """
        impulses = np.bincount(samples, self._twitch_impulses[units], count).astype(np.float64)
        return np.asarray(filter_block(self._twitch_filter, impulses[None], self._twitch_state)[0])

    def latest_discharges(self, muscle: int) -> tuple[Ints, Ints]:
        """Return the unit, and the sample within the block, of each of a muscle's discharges in the latest block."""
        muscles, units, samples = self._latest_discharges
        selected = muscles == muscle
        return units[selected], samples[selected]

    def _draw_discharges(self, rates_hz: Floats, modulation: Floats) -> tuple[Ints, Ints, Ints]:
        """Return the muscle, the unit and the sample of each discharge in the next block.

        Each unit is a gamma renewal process with its rate in `rates_hz` (units,). It runs in its pool's warped time,
        which is the integral of `modulation` (muscles, samples).
        """
        count = modulation.shape[1]
        steps_s = np.maximum(modulation, 0) / self._rate_hz
        # Each pool's warped time goes on from that of the pool before, so one sorted search serves all.
        warped_s = np.cumsum(steps_s).reshape(steps_s.shape)
        starts_s = warped_s[:, 0] - steps_s[:, 0]
        cycles_in_block = (warped_s[:, -1] - starts_s)[:, None] * rates_hz  # (muscles, units)

        # Each round discharges every unit that is still due in this block, and draws its next interval.
        rounds = [np.empty((3, 0), np.int64)]
        while True:
            muscles, units = np.nonzero(self._cycles_left < cycles_in_block)
            if not len(muscles):
                break
            due_s = starts_s[muscles] + self._cycles_left[muscles, units] / rates_hz[units]
            samples = np.clip(np.searchsorted(warped_s.ravel(), due_s) - muscles * count, 0, count - 1)
            rounds.append(np.array([muscles, units, samples]))
            # This shape and scale give a mean of 1 and the wanted CV.
            self._cycles_left[muscles, units] += self._rng.gamma(_INTERVAL_CV**-2, _INTERVAL_CV**2, len(muscles))
        self._cycles_left -= cycles_in_block
        muscles, units, samples = np.concatenate(rounds, axis=1)
        return muscles, units, samples
