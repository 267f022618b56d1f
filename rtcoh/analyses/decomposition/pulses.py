"""A motor unit's pulse train, and the discharges in it.

A unit's filter sums delayed copies of the electrodes, so that each of its action potentials becomes one short pulse.
"""

from typing import NamedTuple

import numpy as np
import scipy

from rtcoh.basics.arrays import Array, Floats, Ints

REFRACTORY_S = 0.02
_PAUSE_S = 0.25
"""A longer interval between two discharges is a pause, and tells nothing of the unit's rate."""
_SAME_DISCHARGE_S = 0.001
_LONGEST_SHIFT_S = 0.05
_MOST_WITHIN_REACH = 6
"""Discharges that are a refractory period apart fit so often into the longest shift, taken both ways."""


def pulse_trains(filters: Array, samples: Array) -> Array:
    """Apply `filters` (units, delays, electrodes) to `samples` (electrodes, samples), and return the pulse trains.

    They are (units, samples − delays + 1). Each value is made of the sample at its own index and those after it.
    """
    units, delays, _ = filters.shape
    count = samples.shape[1] - delays + 1
    # One product mixes the electrodes for all units and delays. The delays are then summed, each with its shift.
    mixed = (filters.reshape(units * delays, -1) @ samples).reshape(units, delays, -1)
    trains: Array = mixed[:, 0, :count].copy()
    for delay in range(1, delays):
        trains += mixed[:, delay, delay : delay + count]
    return trains


def find_pulses(train: Array, rate_hz: float) -> Ints:
    """Return the indexes of the positive peaks in `train`, sampled at `rate_hz`, a refractory period or more apart."""
    peaks, _ = scipy.signal.find_peaks(train, height=0, distance=round(REFRACTORY_S * rate_hz))
    return peaks.astype(np.int64)


def two_means(heights: Floats) -> tuple[float, float]:
    """Split the peaks' heights into a low and a high class by an exact 2-means, and return the two classes' means."""
    ordered = np.sort(heights)
    totals = np.cumsum(ordered)
    # In one dimension, every split between two neighbours can be tried.
    low_counts = np.arange(1, len(ordered))
    high_counts = low_counts[::-1]
    low_means = totals[:-1] / low_counts
    high_means = (totals[-1] - totals[:-1]) / high_counts
    best = np.argmax(low_counts * high_counts * (high_means - low_means) ** 2)  # the most variance between classes
    return float(low_means[best]), float(high_means[best])


def silhouette(heights: Floats, noise: float) -> float:
    """Return how well the `heights` of a unit's discharges stand apart from `noise`, the other peaks' mean height.

    It is (b − a) / max(a, b), where a sums the heights' squared distances from their own mean, and b those from the
    noise (Negro et al. 2016). A perfect unit has 1.
    """
    within = np.sum((heights - heights.mean()) ** 2)
    between = np.sum((heights - noise) ** 2)
    return float((between - within) / max(between, within, 1e-300))


class Firing(NamedTuple):
    """How regularly a train discharges.

    Attributes
    ----------
    rate_hz : float
        One over the median interval, without pauses.
    cv : float
        The intervals' coefficient of variation, without pauses.
    share : float
        The share of the intervals that are no pause.
    """

    rate_hz: float
    cv: float
    share: float


def measure_firing(discharges: Ints, rate_hz: float) -> Firing:
    """Return the rate and regularity of `discharges`, which are indexes of samples at the sampling rate `rate_hz`."""
    intervals_s = np.diff(discharges) / rate_hz
    firing_s = intervals_s[intervals_s < _PAUSE_S]
    if len(firing_s) < 2:
        return Firing(rate_hz=0.0, cv=np.inf, share=0.0)
    return Firing(
        rate_hz=float(1 / np.median(firing_s)),
        cv=float(firing_s.std() / firing_s.mean()),
        share=len(firing_s) / len(intervals_s),
    )


def count_shared_discharges(train: Ints, other: Ints, rate_hz: float) -> int:
    """Return how many discharges `train` and `other` share, within a millisecond, at the best shift of up to 50 ms.

    Both are sorted indexes of samples at the sampling rate `rate_hz`.
    """
    reach = round(_LONGEST_SHIFT_S * rate_hz)
    width = max(2, round(_SAME_DISCHARGE_S * rate_hz)) + 1
    # For each discharge of the train, other[first:stop] are those within reach.
    first = np.searchsorted(other, train - reach)
    stop = np.searchsorted(other, train + reach, "right")
    lags = [np.zeros(0, np.int64)]
    for step in range(_MOST_WITHIN_REACH):
        neighbour = first + step
        exists = neighbour < stop
        if exists.any():
            lags.append(other[neighbour[exists]] - train[exists])
    correlogram = np.bincount(np.concatenate(lags) + reach, minlength=2 * reach + 1)
    return int(np.convolve(correlogram, np.ones(width, np.int64)).max())
