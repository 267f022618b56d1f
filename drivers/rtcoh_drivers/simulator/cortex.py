"""The simulated cortex: the beta rhythm that drives the muscles, feedback from a muscle, and the EEG."""

import math

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.maths.filters import butterworth, filter_block
from rtcoh_drivers.simulator.noise import band_noise, pink_noise

BETA_HZ = 21.0
"""The centre of the beta rhythm, and thus the frequency of the peak coherence."""
_BETA_WIDTH_HZ = 9.0
_ALPHA_HZ = 10.0
_ALPHA_WIDTH_HZ = 2.0

_MEMORY_S = 0.5  # how much of the past is kept, so that a signal can be read after a conduction delay
_BACKGROUND_UV2_PER_HZ = 0.5  # power density of the 1/f background at BETA_HZ
_BETA_OVER_BACKGROUND = 4.0  # ratio of powers at BETA_HZ, in the electrode on which the rhythm is centred
_MAX_OFFSET_UV = 40.0  # an electrode's DC offset
# The SD of the beta rhythm's spread over the scalp, in electrode spacings: of the hand area, and a newborn's leg area.
_SPREADS = {"C3": 1.6, "Cz": 0.6}

_AFFERENT_PER_UV = 0.06  # tuned so that at 15 % MVC a strength of 1 gives about the demo's coherence
_AFFERENT_HALF_WIDTH_HZ = 6

# Positions on the 10-10 grid, in electrode spacings from Cz: rows towards the front, and columns towards the right.
_ROWS = {"Fp": 4, "F": 2, "FC": 1, "C": 0, "CP": -1, "P": -2, "O": -4}
_COLUMNS = {"5": -3, "3": -2, "1": -1, "z": 0, "2": 1, "4": 2, "6": 3}
_FAR_POSITION = (5.0, -3.0)  # where the beta rhythm hardly reaches


def electrode_positions(count: int, site: str = "C3") -> dict[str, tuple[float, float]]:
    """Return the names of `count` EEG electrodes, each with its position (right, front) in electrode spacings from Cz.

    The first is `site`, and the others follow outwards from it. With C3, the usual Cz, C4 and Fp1 come next.
    Once the 10-10 names run out, electrodes are numbered, and lie far from the site.
    """
    positions = {}
    for row, front in _ROWS.items():
        for column, right in _COLUMNS.items():
            if abs(front) < 4 or abs(right) < 2:  # the rows Fp and O have only three electrodes
                positions[row + column] = (float(right), float(front))

    first = ["C3", "Cz", "C4", "Fp1"] if site == "C3" else []
    others = sorted(positions.keys() - first, key=lambda name: (math.dist(positions[name], positions[site]), name))
    order = first + others
    named = {name: positions[name] for name in order[:count]}
    numbered = {f"EEG{index + 1}": _FAR_POSITION for index in range(len(order), count)}
    return named | numbered


class BetaDrive:
    """Two independent beta rhythms: one descends to the muscles, and the other stays in the cortex.

    Each has a power density of 1 at its peak. They can be read at any time in the latest block or shortly before it.
    """

    def __init__(self, rng: np.random.Generator, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._noise = band_noise(rng, rate_hz, channels=2, peak_hz=BETA_HZ, width_hz=_BETA_WIDTH_HZ)
        self._memory_samples = round(_MEMORY_S * rate_hz)
        self._values = self._noise.next_block(self._memory_samples)  # (2, samples); at first the time before 0 s
        self._end = 0  # the number of the next sample

    def extend(self, count: int) -> None:
        """Generate the next `count` samples of both beta rhythms, and drop those that no conduction delay can reach."""
        recent = self._values[:, -self._memory_samples :]
        self._values = np.concatenate((recent, self._noise.next_block(count)), axis=1)
        self._end += count

    def descending(self, times_s: Floats) -> Floats:
        """Return the beta rhythm that descends to the muscles, interpolated at `times_s`, which may have any shape."""
        return _interpolate_recent(self._values[0], self._end, times_s * self._rate_hz)

    def local(self, times_s: Floats) -> Floats:
        """Return the beta rhythm that stays in the cortex and drives no muscle, interpolated at `times_s`."""
        return _interpolate_recent(self._values[1], self._end, times_s * self._rate_hz)


class AfferentFeedback:
    """The first muscle's activity on its way back to the cortex: rectified, band-passed around beta, and delayed."""

    def __init__(self, rate_hz: float, strength: float, delay_s: float) -> None:
        self._rate_hz = rate_hz
        self._strength = strength
        self._delay_s = delay_s
        self._sections = butterworth(1, BETA_HZ - _AFFERENT_HALF_WIDTH_HZ, BETA_HZ + _AFFERENT_HALF_WIDTH_HZ, rate_hz)
        self._filter_state = np.zeros((1, 1, 2))  # (channels, sections, 2)
        self._memory_samples = round(_MEMORY_S * rate_hz)
        self._values = np.zeros(self._memory_samples)
        self._end = 0  # the number of the next sample

    def next_block(self, emg_uv: Floats, times_s: Floats) -> Floats:
        """Take the muscle's next samples `emg_uv`, and return the feedback that reaches the cortex at `times_s`.

        That is the beta band of the rectified EMG, delayed, and scaled to add to the rhythms of `BetaDrive`. The times
        are the EEG's, whose sampling rate may differ.
        """
        (beta,) = filter_block(self._sections, np.abs(emg_uv)[None], self._filter_state)
        self._values = np.append(self._values[-self._memory_samples :], beta)
        self._end += len(beta)
        delayed = _interpolate_recent(self._values, self._end, (times_s - self._delay_s) * self._rate_hz)
        return self._strength * _AFFERENT_PER_UV * delayed


def _interpolate_recent(values: Floats, end: int, positions: Floats) -> Floats:
    """Return a signal at the fractional sample numbers `positions`, given its latest `values` before sample `end`."""
    numbers = np.arange(end - len(values), end)
    return np.asarray(np.interp(positions, numbers, values))


class ScalpEeg:
    """The simulated EEG: 1/f background, occipital alpha, DC offsets, and a beta rhythm centred on `site`.

    Attributes
    ----------
    front : ndarray, shape (channels,)
        How far each electrode lies in front of Cz, in electrode spacings.
    """

    def __init__(self, rng: np.random.Generator, rate_hz: float, count: int, site: str) -> None:
        right, self.front = np.array(list(electrode_positions(count, site).values())).T
        background_rng, alpha_rng = rng.spawn(2)
        self._background = pink_noise(background_rng, rate_hz, count, at_hz=BETA_HZ, density=_BACKGROUND_UV2_PER_HZ)

        # All electrodes see one alpha source. Its gain rises from 1 at the front to 4 over the occiput.
        self._alpha = band_noise(alpha_rng, rate_hz, channels=1, peak_hz=_ALPHA_HZ, width_hz=_ALPHA_WIDTH_HZ)
        self._alpha_gain_uv = (1 + 3 * np.exp(-(((self.front + 4) / 3) ** 2)))[:, None]

        # Beta falls off as a Gaussian from the site, which is the first electrode and lies in the central row.
        nearness = np.exp(-((right - right[0]) ** 2 + self.front**2) / (2 * _SPREADS[site] ** 2))
        self._beta_gain_uv = (nearness * math.sqrt(_BETA_OVER_BACKGROUND * _BACKGROUND_UV2_PER_HZ))[:, None]
        self._offset_uv = rng.uniform(-_MAX_OFFSET_UV, _MAX_OFFSET_UV, (count, 1))

    def next_block(self, drive: BetaDrive, times_s: Floats, afferent: Floats | float, drive_coherence: float) -> Floats:
        """Return the next block of EEG in µV, with the shape (channels, samples).

        Parameters
        ----------
        drive : BetaDrive
            The cortex's beta rhythms, already extended over this block.
        times_s : ndarray, shape (samples,)
            The times at which the drive is read.
        afferent : ndarray of shape (samples,), or 0.0
            Feedback from the muscle, which adds to the beta rhythm.
        drive_coherence : float
            The wanted coherence between the site's EEG and the descending drive, at the beta peak.
        """
        # The background dilutes the coherence, so a larger share of the beta power has to descend.
        share = drive_coherence * (1 + 1 / _BETA_OVER_BACKGROUND)
        beta = math.sqrt(share) * drive.descending(times_s) + math.sqrt(1 - share) * drive.local(times_s)
        alpha_uv = self._alpha_gain_uv * self._alpha.next_block(len(times_s))
        rhythms_uv = alpha_uv + self._beta_gain_uv * (beta + afferent)
        return np.asarray(self._background.next_block(len(times_s)) + rhythms_uv + self._offset_uv)
