"""A unit's action potentials, each at its electrode's place."""

import numpy as np

from rtcoh.basics.arrays import Array, Floats


def on_the_grid(potentials: Floats, places: Array) -> tuple[Floats, Floats]:
    """One curve, broken by NaN. Electrodes lie one apart, from 1, with the rows counted downwards as negative.

    The grid's mean is taken out. It is much the same for all units, and would hide where each one lies.
    """
    potentials = potentials - potentials.mean(axis=0)
    rows, columns = np.nonzero(places >= 0)
    waves = np.pad(potentials[places[rows, columns]], ((0, 0), (0, 1)), constant_values=np.nan)
    across = 1 + columns[:, None] + np.linspace(-0.45, 0.45, waves.shape[1])
    return across.ravel(), (0.9 * waves / (np.abs(potentials).max() or 1.0) - 1 - rows[:, None]).ravel()
