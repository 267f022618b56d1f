"""Finds the motor units of one grid, by convolutive blind source separation (Negro et al. 2016).

The electrodes' delayed copies are whitened. There, a unit's filter is the mean of the samples at its discharges. The
search starts at instants of high activity, and finds filter and discharges in turn until they agree. Each round has
three steps:

1. Grow: from a single instant, take ever more of the pulse train's highest peaks for discharges.
2. Shift each train to the delay at which its unit shows most clearly.
3. Settle: let a split into high and low peaks choose the discharges, until they no longer change.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from rtcoh.analyses.decomposition.pulses import (
    Firing,
    count_shared_discharges,
    find_pulses,
    measure_firing,
    silhouette,
    two_means,
)
from rtcoh.basics.arrays import Array, Floats, Ints

_COPIES = 1024
"""Electrodes times delays. About 1000 is customary (Negro et al. 2016)."""
_MOST_DELAYS = 32
_SAMPLES_AT_ONCE = 4096
"""The delayed copies are a view, and only so many are made real at a time."""
_ARTEFACT_ACTIVITY = 4.0
"""An instant so many times as active as all but 2 % of them is an artefact."""

_ROUNDS = 10
_STARTS_PER_ROUND = 32
_FRUITLESS_ROUNDS = 4
"""After so many rounds in a row without a new unit, the search ends."""
_GROWTH_PER_S = (0.4, 0.8, 1.2, 1.8, 2.5, 3.2, 4.0, 5.0)
"""How many of the highest peaks a second are taken for discharges, in each step of growth."""
_SIFTED_AT_PER_S = (1.8, 4.0)
"""The steps of growth after which trains of known units are given up."""
_SETTLING_STEPS = 8
_SETTLED_SHARE = 0.02
"""A train has settled when no more of its discharges change in one step."""
_HOPELESS_SILHOUETTE = 0.75

# What a source needs to be accepted as a motor unit.
_FEWEST_DISCHARGES = 30
_LOWEST_RATE_HZ = 4.0
_HIGHEST_RATE_HZ = 45.0
_LOWEST_CV = 0.03
"""A more regular train is a stimulator's, or line noise."""
_HIGHEST_CV = 0.35
"""A less regular train is that of several units."""
_LEAST_FIRING_SHARE = 0.8

_DUPLICATE_SHARE = 0.3
"""Two trains that share more of their discharges are one unit."""


@dataclass(frozen=True)
class SeparatedSource:
    """A train of discharges that the search has settled on, with its filter and its quality.

    Attributes
    ----------
    weights : ndarray, shape (whitened dimensions,)
        Its filter, of unit length.
    discharges : ndarray of int
        The indexes of its pulses among the samples.
    noise, height : float
        The mean heights of the low peaks and of the discharges, in the squared pulse train.
    silhouette : float
    firing : Firing
    """

    weights: Array
    discharges: Ints
    noise: float
    height: float
    silhouette: float
    firing: Firing

    def is_unit(self, least_silhouette: float) -> bool:
        """Return whether the source reaches `least_silhouette`, and discharges as often and regularly as a unit."""
        return (
            self.silhouette >= least_silhouette
            and len(self.discharges) >= _FEWEST_DISCHARGES
            and _LOWEST_RATE_HZ <= self.firing.rate_hz <= _HIGHEST_RATE_HZ
            and _LOWEST_CV <= self.firing.cv <= _HIGHEST_CV
            and self.firing.share >= _LEAST_FIRING_SHARE
        )


def _are_one_unit(train: Ints, other: Ints, rate_hz: float) -> bool:
    """Return whether two trains of sample indexes share over 30 % of the shorter one's discharges, at some lag."""
    return count_shared_discharges(train, other, rate_hz) > _DUPLICATE_SHARE * min(len(train), len(other))


def distinct_indexes(sources: Sequence[SeparatedSource], rate_hz: float) -> list[int]:
    """Return the index of the best of each set of duplicates among `sources`, which are sampled at `rate_hz`.

    The best has a high silhouette and regular intervals, and comes first.
    """
    badness = [source.firing.cv / 2 - source.silhouette for source in sources]
    kept: list[int] = []
    for index in sorted(range(len(sources)), key=badness.__getitem__):
        if not any(_are_one_unit(sources[index].discharges, sources[other].discharges, rate_hz) for other in kept):
            kept.append(index)
    return kept


class UnitSearch:
    """The search for motor units in one grid's hold. Making it whitens the samples.

    Parameters
    ----------
    samples : ndarray, shape (electrodes, samples)
        Filtered, with none missing.
    rate_hz : float
        Their sampling rate.
    on_progress : callable
        It is called often with the share that is done, and may raise an exception to end the search.
    """

    def __init__(self, samples: Array, rate_hz: float, on_progress: Callable[[float], None]) -> None:
        self._rate_hz = rate_hz
        self._on_progress = on_progress
        self._progress = 0.15
        electrodes = len(samples)
        self._delays = min(_MOST_DELAYS, round(_COPIES / electrodes))

        # Extend. With the samples laid out time by time, an instant's delayed copies lie side by side, so the
        # extended signal (instants, delays × electrodes) is only a view.
        flat = np.ascontiguousarray(samples.T, np.float32).ravel()
        extended = sliding_window_view(flat, self._delays * electrodes)[::electrodes]
        parts = np.array_split(extended, max(1, len(extended) // _SAMPLES_AT_ONCE))
        covariance = np.zeros((extended.shape[1], extended.shape[1]))
        for part in parts:
            precise = part.astype(np.float64)
            covariance += precise.T @ precise
            on_progress(0.05)

        # Whiten. Directions weaker than the mean of the smaller half of the eigenvalues are noise, and are dropped.
        values, vectors = np.linalg.eigh(covariance / len(extended))
        kept = values > max(values[: len(values) // 2].mean(), 1e-11 * values[-1])
        self._whitening = (vectors[:, kept] / np.sqrt(values[kept])).astype(np.float32)
        on_progress(0.1)
        self._white = np.concatenate([np.ascontiguousarray(part) @ self._whitening for part in parts])

        # An instant's activity is its squared length, which is high when some unit discharges.
        self._activity = np.einsum("sd,sd->s", self._white, self._white)
        is_artefact = self._activity > _ARTEFACT_ACTIVITY * np.quantile(self._activity, 0.98)
        self._white[is_artefact] = 0
        self._activity[is_artefact] = 0

    def electrode_filter(self, source: SeparatedSource) -> Array:
        """Return a source's filter as (delays, electrodes), for samples that are not whitened."""
        return np.asarray((self._whitening @ source.weights).reshape(self._delays, -1))

    def find_units(self, least_silhouette: float) -> list[SeparatedSource]:
        """Run the search, and return the distinct sources that pass for motor units, the best first."""
        units: list[SeparatedSource] = []
        untried_activity = self._activity.copy()
        fruitless_rounds = 0
        for round_number in range(_ROUNDS):
            self._progress = 0.15 + 0.85 * round_number / _ROUNDS
            # Start at every fourth of the most active instants that are left.
            peaks = find_pulses(untried_activity, self._rate_hz)
            starts = peaks[np.argsort(-untried_activity[peaks], kind="stable")[: 4 * _STARTS_PER_ROUND : 4]]
            trains = [self._shift_to_clearest_delay(train) for train in self._grow(starts, units)]
            accepted = [source for source in self._settle(trains) if source.is_unit(least_silhouette)]

            count_before = len(units)
            candidates = units + accepted
            units = [candidates[index] for index in distinct_indexes(candidates, self._rate_hz)]
            fruitless_rounds = 0 if len(units) > count_before else fruitless_rounds + 1
            if fruitless_rounds == _FRUITLESS_ROUNDS:
                break

            # No later round starts near these starts, or near a discharge of a known unit.
            tried = np.zeros(len(untried_activity), bool)
            tried[np.concatenate([starts, *(unit.discharges for unit in units)])] = True
            untried_activity[ndimage.maximum_filter1d(tried, self._delays)] = 0
        return units

    def _filters_and_pulses(self, trains: Sequence[Ints]) -> tuple[Array, Array]:
        """Return the filters (trains, dimensions) that these discharges give, and their pulse trains (trains, samples).

        A discharge's own sample is excluded from the filter that judges it. Else any instants would confirm themselves.
        """
        self._on_progress(self._progress)
        sums = np.array([self._white[train].sum(axis=0) for train in trains])
        lengths = np.maximum(np.linalg.norm(sums, axis=1, keepdims=True), 1e-30)
        weights = sums / lengths
        pulses = weights @ self._white.T
        for pulse_train, train, length in zip(pulses, trains, lengths, strict=True):
            pulse_train[train] -= self._activity[train] / length  # what each sample adds to its own pulse
        return weights, pulses

    def _grow(self, starts: Ints, known: Sequence[SeparatedSource]) -> list[Ints]:
        """Grow a train of discharges from each sample index in `starts`, and return those that are of no `known` unit.

        Each step makes a filter from the train, and takes more of its output's highest peaks as the next train.
        """
        trains = [np.array([start]) for start in starts]
        duration_s = len(self._white) / self._rate_hz
        for per_second in _GROWTH_PER_S:
            if not trains:
                break
            _, pulses = self._filters_and_pulses(trains)
            trains = []
            for pulse_train in pulses:
                peaks = find_pulses(pulse_train, self._rate_hz)
                highest = np.argsort(-pulse_train[peaks], kind="stable")[: round(per_second * duration_s)]
                train = np.sort(peaks[highest])
                if per_second in _SIFTED_AT_PER_S:
                    others = [*(unit.discharges for unit in known), *trains]
                    if any(_are_one_unit(train, other, self._rate_hz) for other in others):
                        continue
                trains.append(train)
        return trains

    def _shift_to_clearest_delay(self, train: Ints) -> Ints:
        """Return the discharges' sample indexes, shifted to where the whitened samples at them are most alike.

        A unit shows at many lags. Discharges too near either end of the data are dropped.
        """
        train = train[(train >= self._delays) & (train < len(self._white) - self._delays)]
        shifts = np.arange(-self._delays, self._delays + 1)
        # The squared length of the samples' sum, less their own, leaves the products of each with the others.
        likeness = [
            np.square(self._white[train + shift].sum(axis=0)).sum() - self._activity[train + shift].sum()
            for shift in shifts
        ]
        return np.asarray(train + shifts[np.argmax(likeness)])

    def _settle(self, trains: list[Ints]) -> list[SeparatedSource]:
        """Refine each train's filter and discharges in turn until they agree, and return the sources that result.

        A train whose silhouette becomes hopelessly low is dropped.
        """
        settled: list[SeparatedSource] = []
        for step in range(_SETTLING_STEPS):
            if not trains:
                break
            filters, pulses = self._filters_and_pulses(trains)
            still_changing = []
            for train, weights, pulse_train in zip(trains, filters, pulses, strict=True):
                source = self._classify_peaks(weights, pulse_train)
                if source is None or source.silhouette < _HOPELESS_SILHOUETTE:
                    continue
                has_changed = len(np.setxor1d(train, source.discharges)) > _SETTLED_SHARE * len(train)
                if has_changed and step < _SETTLING_STEPS - 1:
                    still_changing.append(source.discharges)
                else:
                    settled.append(source)
            trains = still_changing
        return settled

    def _classify_peaks(self, weights: Array, pulse_train: Array) -> SeparatedSource | None:
        """Return the source whose discharges are the pulse train's high peaks, or None if there are too few.

        `weights` is the filter that gave `pulse_train`. The peaks are split into high and low by 2-means.
        """
        peaks = find_pulses(pulse_train, self._rate_hz)
        if len(peaks) < _FEWEST_DISCHARGES:
            return None
        heights: Floats = pulse_train[peaks].astype(np.float64) ** 2
        # Capped at the tenth highest, a few outliers cannot make a class of their own.
        cap = np.sort(heights)[-_FEWEST_DISCHARGES // 3]
        noise, height = two_means(np.minimum(heights, cap))
        is_discharge = heights > (noise + height) / 2
        if is_discharge.sum() < 3:
            return None
        return SeparatedSource(
            weights=weights,
            discharges=peaks[is_discharge],
            noise=noise,
            height=height,
            silhouette=silhouette(heights[is_discharge], noise),
            firing=measure_firing(peaks[is_discharge], self._rate_hz),
        )
