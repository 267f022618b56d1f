"""Finds the motor units of one grid, by convolutive blind source separation (Negro et al. 2016).

The electrodes' delayed copies are whitened. There, a unit's filter is the mean of the samples at its discharges. The
search starts at instants of high activity, and finds filter and discharges in turn until they agree.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from rtcoh.analyses.decomposition.pulses import peaks_of, regularity, shared_discharges, silhouette, two_classes
from rtcoh.basics.arrays import Array, Floats, Ints

_COPIES = 1024
"""Electrodes times delays."""
_MOST_DELAYS = 32
_ROUNDS, _STARTS = 10, 32
_FRUITLESS_ROUNDS = 4
_GROWTH = (0.4, 0.8, 1.2, 1.8, 2.5, 3.2, 4.0, 5.0)
"""How many of the highest peaks a second are taken for discharges, in the first steps."""
_SIFTED_AT = 1.8, 4.0
"""The steps after which trains of known units are given up."""
_SETTLING_STEPS = 8
_HOPEFUL = 0.75
_RATES_HZ = 4.0, 45.0
_CVS = 0.03, 0.35
"""Below the first, a train is a stimulator's or the mains'. Above the second, it is of several units."""
_FEWEST_DISCHARGES = 30
_SAME_SHARE = 0.3
_LOUDEST = 4.0
"""An instant so many times as active as all but 2 % of them is an artefact."""


@dataclass(frozen=True)
class SeparatedSource:
    """A train that the search has settled on. Heights are those of the pulse train's square."""

    weights: Array
    discharges: Ints
    noise: float
    height: float
    silhouette: float
    rate_hz: float
    cv: float
    firing_share: float

    def is_unit(self, least_silhouette: float) -> bool:
        return (
            self.silhouette >= least_silhouette
            and len(self.discharges) >= _FEWEST_DISCHARGES
            and _RATES_HZ[0] <= self.rate_hz <= _RATES_HZ[1]
            and _CVS[0] <= self.cv <= _CVS[1]
            and self.firing_share >= 0.8
        )


def _are_one_unit(a: Ints, b: Ints, rate_hz: float) -> bool:
    return shared_discharges(a, b, rate_hz) > _SAME_SHARE * min(len(a), len(b))


def distinct(sources: Sequence[SeparatedSource], rate_hz: float) -> list[int]:
    """The best of each set of duplicates."""
    kept: list[int] = []
    for at in sorted(range(len(sources)), key=lambda at: sources[at].cv / 2 - sources[at].silhouette):
        if not any(_are_one_unit(sources[at].discharges, sources[other].discharges, rate_hz) for other in kept):
            kept.append(at)
    return kept


class Search:
    """The search in some samples (electrodes, samples). `tick` is called often, with the share that is done."""

    def __init__(self, samples: Array, rate_hz: float, tick: Callable[[float], None]) -> None:
        self._rate_hz, self._tick, self._done = rate_hz, tick, 0.15
        self.delays = min(_MOST_DELAYS, round(_COPIES / len(samples)))
        flat = np.ascontiguousarray(samples.T, np.float32).ravel()
        copies = sliding_window_view(flat, self.delays * len(samples))[:: len(samples)]
        parts = np.array_split(copies, max(1, len(copies) // 4096))
        covariance = np.zeros((copies.shape[1],) * 2)
        for part in (each.astype(np.float64) for each in parts):
            covariance += part.T @ part
            tick(0.05)
        values, vectors = np.linalg.eigh(covariance / len(copies))
        kept = values > max(values[: len(values) // 2].mean(), 1e-11 * values[-1])
        self._whitening = (vectors[:, kept] / np.sqrt(values[kept])).astype(np.float32)
        tick(0.1)
        self._white = np.concatenate([np.ascontiguousarray(part) @ self._whitening for part in parts])
        self._activity = np.einsum("sd,sd->s", self._white, self._white)
        wild = self._activity > _LOUDEST * np.quantile(self._activity, 0.98)
        self._white[wild], self._activity[wild] = 0, 0

    def filter_of(self, source: SeparatedSource) -> Array:
        """(delays, electrodes)"""
        return np.asarray((self._whitening @ source.weights).reshape(self.delays, -1))

    def units(self, least_silhouette: float) -> list[SeparatedSource]:
        found: list[SeparatedSource] = []
        untried, fruitless = self._activity.copy(), 0
        for number in range(_ROUNDS):
            self._done = 0.15 + 0.85 * number / _ROUNDS
            starts = peaks_of(untried, self._rate_hz)
            starts = starts[np.argsort(-untried[starts], kind="stable")[: 4 * _STARTS : 4]]
            sources = self._settled([self._at_best_delay(each) for each in self._grown(starts, found)])
            before, found = len(found), [*found, *(each for each in sources if each.is_unit(least_silhouette))]
            found = [found[at] for at in distinct(found, self._rate_hz)]
            if (fruitless := 0 if len(found) > before else fruitless + 1) == _FRUITLESS_ROUNDS:
                break
            tried = np.zeros(len(untried), bool)
            tried[np.concatenate([starts, *(each.discharges for each in found)])] = True
            untried[ndimage.maximum_filter1d(tried, self.delays)] = 0
        return found

    def _at_best_delay(self, train: Ints) -> Ints:
        """A unit shows at many delays, and most clearly at one."""
        train = train[(train >= self.delays) & (train < len(self._white) - self.delays)]
        shifts = np.arange(-self.delays, self.delays + 1)
        clearness = [
            np.square(self._white[train + shift].sum(axis=0)).sum() - self._activity[train + shift].sum()
            for shift in shifts
        ]
        return np.asarray(train + shifts[np.argmax(clearness)])

    def _trains(self, trains: Sequence[Ints]) -> tuple[Array, Array]:
        """The filters that these discharges give, and their pulse trains.

        A discharge's own sample is left out of the filter that judges it. Else any instants would confirm themselves.
        """
        self._tick(self._done)
        sums = np.array([self._white[each].sum(axis=0) for each in trains])
        lengths = np.maximum(np.linalg.norm(sums, axis=1, keepdims=True), 1e-30)
        weights = sums / lengths
        pulses = weights @ self._white.T
        for row, each, length in zip(pulses, trains, lengths, strict=True):
            row[each] -= self._activity[each] / length
        return weights, pulses

    def _grown(self, starts: Ints, known: Sequence[SeparatedSource]) -> list[Ints]:
        trains = [np.array([start]) for start in starts]
        seconds = len(self._white) / self._rate_hz
        for per_second in _GROWTH:
            grown: list[Ints] = []
            for row in self._trains(trains)[1] if trains else ():
                peaks = peaks_of(row, self._rate_hz)
                train = np.sort(peaks[np.argsort(-row[peaks], kind="stable")[: round(per_second * seconds)]])
                others = [*(each.discharges for each in known), *grown] if per_second in _SIFTED_AT else []
                if not any(_are_one_unit(train, other, self._rate_hz) for other in others):
                    grown.append(train)
            trains = grown
        return trains

    def _settled(self, trains: list[Ints]) -> list[SeparatedSource]:
        settled: list[SeparatedSource] = []
        for step in range(_SETTLING_STEPS):
            if not trains:
                break
            moving = []
            for before, weights, row in zip(trains, *self._trains(trains), strict=True):
                if (source := self._classified(weights, row)) is None or source.silhouette < _HOPEFUL:
                    continue
                changed = len(np.setxor1d(before, source.discharges)) > 0.02 * len(before)
                if changed and step < _SETTLING_STEPS - 1:
                    moving.append(source.discharges)
                else:
                    settled.append(source)
            trains = moving
        return settled

    def _classified(self, weights: Array, row: Array) -> SeparatedSource | None:
        peaks = peaks_of(row, self._rate_hz)
        if len(peaks) < _FEWEST_DISCHARGES:
            return None
        heights: Floats = row[peaks].astype(np.float64) ** 2
        noise, height = two_classes(np.minimum(heights, np.sort(heights)[-_FEWEST_DISCHARGES // 3]))
        high = heights > (noise + height) / 2
        if high.sum() < 3:
            return None
        quality = silhouette(heights[high], noise)
        return SeparatedSource(weights, peaks[high], noise, height, quality, *regularity(peaks[high], self._rate_hz))
