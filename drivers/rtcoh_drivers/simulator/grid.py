"""What an 8 × 8 grid sees of a muscle under it, and of another one further off."""

import numpy as np

from rtcoh.basics.arrays import Floats, Ints
from rtcoh_drivers.simulator.muscles import LEAD_S

SIDE = 8

_SPACING_MM = 4.0
_SPEED_MM_PER_S = 4000.0
_FIBRE_MM = 22.0
_NOISE_UV = 4.0


class Grid:
    """A simulated grid.

    Action potentials travel both ways from the end plate, and fall off with the square of the distance. Where they die
    out at the tendon, they give a far field that all electrodes see at once. The second muscle lies deep and to one
    side, so it too is nearly the same everywhere.
    """

    def __init__(self, rng: np.random.Generator, rate_hz: float, sizes: Floats, far_share: float) -> None:
        self._rng, self._far_share = rng, far_share
        across, along = (
            each.ravel() for each in np.meshgrid(*[(np.arange(SIDE) - 3.5) * _SPACING_MM] * 2, indexing="ij")
        )
        units = len(sizes), 1, 1
        side_mm, depth_mm, plate_mm = rng.uniform(-16, 16, units), rng.uniform(3, 12, units), rng.normal(-6, 2, units)
        distance_mm = np.hypot(across[:, None] - side_mm, depth_mm)
        half = round(LEAD_S * rate_hz)
        times_s = np.arange(-half, half + 1) / rate_hz + 0.003
        t = (times_s - np.abs(along[:, None] - plate_mm) / _SPEED_MM_PER_S) / (0.0012 + 0.00012 * distance_mm)
        travelling = (1 - 2 * t**2) * np.exp(-(t**2)) * (6 / distance_mm) ** 2
        t = (times_s - _FIBRE_MM / _SPEED_MM_PER_S) / 0.0012
        self._waves = 45 * sizes[:, None, None] * (travelling + 0.6 * t * np.exp(-(t**2)) / depth_mm)
        self._far_weights = (1 / np.hypot(1, np.hypot(across - 30, along) / 40))[:, None]
        self._tail = np.zeros((SIDE**2, 2 * half + 1))

    def next(self, units: Ints, samples: Ints, far_muscle: Floats) -> Floats:
        """Microvolts (electrodes, samples), wired down each column in turn."""
        count, span = len(far_muscle), self._tail.shape[1]
        values = np.zeros((SIDE**2, count + span))
        values[:, :span] = self._tail
        for unit, sample in zip(units.tolist(), samples.tolist(), strict=True):
            values[:, sample : sample + span] += self._waves[unit]
        self._tail = values[:, count:]
        noise = _NOISE_UV * self._rng.standard_normal((SIDE**2, count))
        return np.asarray(values[:, :count] + self._far_share * self._far_weights * far_muscle + noise)
