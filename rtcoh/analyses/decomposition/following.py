"""Follows one grid's units with frozen filters, second by second, and watches their quality."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtcoh.analyses.decomposition.hold import level_of
from rtcoh.analyses.decomposition.pulses import peaks_of, pulse_trains, silhouette, two_classes
from rtcoh.basics.arrays import Array, Floats, median, robust_sd
from rtcoh.protocol.tables.decomposition import LearnedGrid

POTENTIAL_S = 0.012
"""An action potential is shown for so long on either side of its peak."""
_MARGIN_S = 0.06
_TALLEST = 4.5
"""A peak of so many times a discharge's usual height is an artefact."""
_NOISIEST = 0.33
"""Of the threshold: a pulse train with more noise would give false discharges, and gives none."""
_WATCHED_S, _SHOWN_S = 5, 3
_ACTIVE = 0.7
_DOUBTFUL_SHARE = 0.1
_FALLEN_SILHOUETTE, _FALLEN_HEIGHT, _FALLEN_RATE = 0.8, 0.65, 0.5
_FEWEST_CROWDED, _CROWDED_SHARE = 6, 0.12
"""Intervals under half the usual one. A train that has so many is no longer one unit's."""


class _Watched(NamedTuple):
    """One unit's second, in which the muscle was about as active as in the hold, or more."""

    heights: Floats
    discharges: int
    intervals: Array
    noisy: bool


class Follower:
    """Takes the filtered samples of all of a grid's `electrodes`, in consecutive blocks."""

    def __init__(self, learned: LearnedGrid, electrodes: Sequence[str], rate_hz: float, first: int) -> None:
        self.learned, self._rate_hz = learned, rate_hz
        self._good = [electrodes.index(name) for name in learned.electrodes]
        self._filters = np.array([unit.weights(len(self._good)) for unit in learned.units])
        self._margin, self._reach = round(_MARGIN_S * rate_hz), round(POTENTIAL_S * rate_hz)
        self._samples = np.zeros((len(electrodes), 2 * self._margin), np.float32)
        self._end = first
        self._sums = np.zeros((len(learned.units), len(electrodes), 2 * self._reach + 1))
        self._counts = np.zeros(len(learned.units))
        self._watched = [deque[_Watched](maxlen=_WATCHED_S) for _ in learned.units]
        self._recent: deque[Array] = deque(maxlen=_SHOWN_S)
        self.silhouettes = np.full(len(learned.units), np.nan)
        self.fallen = np.zeros(len(learned.units), bool)
        self._judged_s, self._fallen_s = 0, np.zeros(len(learned.units))
        self.fell_at_s = np.full(len(learned.units), np.nan)

    @property
    def settled(self) -> int:
        """No discharge before this sample is still to come."""
        return self._end - self._margin - max(0, *(-unit.lag for unit in self.learned.units))

    @property
    def doubtful(self) -> list[str]:
        """The units whose quality has been low for long enough to matter."""
        long = self._fallen_s > _DOUBTFUL_SHARE * self._judged_s
        return [self.learned.units[at].name for at in np.flatnonzero(long)]

    def feed(self, block: Array, scored: bool) -> list[tuple[int, int]]:
        """(sample, unit), up to a margin before the block's end. Quality is watched only where it is `scored`."""
        self._samples = samples = np.hstack((self._samples[:, -2 * self._margin :], np.nan_to_num(block)))
        self._end += block.shape[1]
        active = level_of(samples[self._good], self._rate_hz) > _ACTIVE * self.learned.level
        found = []
        watching = scored and active and block.shape[1] > self._rate_hz / 2
        trains, own = pulse_trains(self._filters, samples[self._good]), slice(self._margin, -self._margin)
        self._recent.append(trains[:, self._margin : samples.shape[1] - self._margin])
        for at, (unit, train) in enumerate(zip(self.learned.units, trains, strict=True)):
            peaks = peaks_of(train, self._rate_hz)
            peaks = peaks[(peaks >= own.start) & (peaks < samples.shape[1] + own.stop)]
            heights, threshold = train[peaks].astype(np.float64) ** 2, (unit.noise + unit.height) / 2
            noisy = bool(robust_sd(train) > _NOISIEST * np.sqrt(threshold))
            places = peaks[(heights > threshold) & (heights < _TALLEST * unit.height) & (not noisy)] + unit.lag
            around = (places[:, None] + np.arange(-self._reach, self._reach + 1)).clip(0, samples.shape[1] - 1)
            self._sums[at] += samples[:, around].sum(axis=1)
            self._counts[at] += len(places)
            found += [(max(0, self._end - samples.shape[1] + place), at) for place in places.tolist()]
            if watching:
                self._watched[at].append(_Watched(heights, len(places), np.diff(places), noisy))
        if watching:
            self._judge()
            self._judged_s, self._fallen_s = self._judged_s + 1, self._fallen_s + self.fallen
        self.fell_at_s[self.fallen & np.isnan(self.fell_at_s)] = self._end / self._rate_hz
        return found

    def _judge(self) -> None:
        if len(self._watched[0]) < _WATCHED_S:
            return
        rates = np.array([sum(each.discharges for each in seconds) / _WATCHED_S for seconds in self._watched])
        silent = rates < _FALLEN_RATE * np.array([unit.rate_hz for unit in self.learned.units])
        self.fallen = silent & (silent.mean() > 0.5)  # a single unit may simply have stopped
        for at, (unit, seconds) in enumerate(zip(self.learned.units, self._watched, strict=True)):
            heights = np.concatenate([each.heights for each in seconds])
            heights = heights[heights < _TALLEST * unit.height]
            self.silhouettes[at] = np.nan
            if not silent[at]:
                noise, height = two_classes(heights)
                self.silhouettes[at] = silhouette(heights[heights > (noise + height) / 2], noise)
                self.fallen[at] = self.silhouettes[at] < _FALLEN_SILHOUETTE or height < _FALLEN_HEIGHT * unit.height
                intervals = np.concatenate([each.intervals for each in seconds])
                crowded = np.sum(intervals < median(intervals) / 2) if len(intervals) else 0
                self.fallen[at] |= crowded >= max(_FEWEST_CROWDED, _CROWDED_SHARE * len(intervals))
            self.fallen[at] |= sum(each.noisy for each in seconds) > _WATCHED_S / 2

    def potentials(self) -> Floats:
        """(units, electrodes, samples): the mean around the discharges so far."""
        return np.asarray(self._sums / np.maximum(self._counts, 1)[:, None, None])

    def pulses(self) -> Array:
        """(units, samples) of the last seconds, scaled so that a usual discharge is 1."""
        trains = np.hstack([np.zeros((len(self._counts), 0), np.float32), *self._recent])
        return np.asarray(np.maximum(trains, 0) ** 2 / [[unit.height] for unit in self.learned.units])
