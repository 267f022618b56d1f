"""Follows one grid's motor units with frozen filters, second by second, and watches their quality."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtcoh.analyses.decomposition.hold import median_rms
from rtcoh.analyses.decomposition.pulses import find_pulses, pulse_trains, silhouette, two_means
from rtcoh.basics.arrays import Array, Floats, Ints, median, robust_sd
from rtcoh.protocol.tables.decomposition import LearnedGrid, LearnedUnit

POTENTIAL_S = 0.012
"""An action potential is shown for so long on either side of its peak."""
_SHOWN_S = 3
_MARGIN_S = 0.06
"""Peaks this near to a block's end wait for the next, which may hold a higher one or the rest of the potential."""
_ARTEFACT_HEIGHT = 4.5
"""A peak of so many times a discharge's usual height is an artefact."""
_MOST_NOISE = 0.33
"""Of the threshold, before squaring. A pulse train with a larger SD would give false discharges, and so gives none."""

# Quality is judged over the last few seconds in which the muscle had this share of its level in the hold, or more.
_JUDGED_S = 5
_ACTIVE_SHARE = 0.7

# A unit's quality has fallen below this silhouette, or below these shares of its height and its rate in the hold.
_FALLEN_SILHOUETTE = 0.8
_FALLEN_HEIGHT = 0.65
_FALLEN_RATE = 0.5

# A train with this many intervals of under half the usual one, and this share, is no longer that of one unit.
_FEWEST_SHORT_INTERVALS = 6
_SHORT_INTERVAL_SHARE = 0.12

_LOW_QUALITY_SHARE = 0.1
"""A unit whose quality was low for more of the judged time makes its coherence suspect."""


class _UnitSecond(NamedTuple):
    """One unit in one second.

    Attributes
    ----------
    heights : ndarray
        Of all peaks in its squared pulse train.
    discharges : ndarray of int
        The indexes of its action potentials' peaks.
    noisy : bool
        Whether the pulse train was too noisy to give any discharge.
    """

    heights: Floats
    discharges: Ints
    noisy: bool


class Follower:
    """Finds the discharges of one grid's units in consecutive blocks, with the filters that were learned.

    Parameters
    ----------
    learned : LearnedGrid
        The filters, and the electrodes that they mix.
    electrodes : sequence of str
        All of the grid's electrodes, in the order of a block's rows.
    rate_hz : float
        The blocks' sampling rate.
    first : int
        The index of the first block's first sample.

    Attributes
    ----------
    silhouettes : ndarray, shape (units,)
        Over the last judged seconds. NaN before there are any, and for a unit that was silent.
    fallen : ndarray of bool, shape (units,)
        Whose quality is low now.
    fell_at_s : ndarray, shape (units,)
        When each unit's quality first fell, or NaN.
    """

    def __init__(self, learned: LearnedGrid, electrodes: Sequence[str], rate_hz: float, first: int) -> None:
        units = len(learned.units)
        self.learned = learned
        self.silhouettes = np.full(units, np.nan)
        self.fallen = np.zeros(units, bool)
        self.fell_at_s = np.full(units, np.nan)

        self._rate_hz = rate_hz
        self._good_rows = [electrodes.index(name) for name in learned.electrodes]
        self._filters = np.array([unit.weights(len(self._good_rows)) for unit in learned.units])
        self._margin = round(_MARGIN_S * rate_hz)
        self._samples = np.zeros((len(electrodes), 2 * self._margin), np.float32)
        self._end = first  # the index after the newest sample

        reach = round(POTENTIAL_S * rate_hz)
        self._potential_lags = np.arange(-reach, reach + 1)
        self._potential_sums = np.zeros((units, len(electrodes), len(self._potential_lags)))
        self._discharge_counts = np.zeros(units)
        self._recent_trains: deque[Array] = deque(maxlen=_SHOWN_S)

        self._judged_seconds = [deque[_UnitSecond](maxlen=_JUDGED_S) for _ in learned.units]
        self._judged_s = 0
        self._fallen_s = np.zeros(units)

    @property
    def settled(self) -> int:
        """The index of the decimated sample before which `feed` has returned every discharge."""
        earliest_lag = min(0, *(unit.lag for unit in self.learned.units))  # a potential may peak before its pulse
        return self._end - self._margin + earliest_lag

    @property
    def low_quality_units(self) -> list[str]:
        """The names of the units whose quality was low for over a tenth of the time in which it was judged."""
        too_long = self._fallen_s > _LOW_QUALITY_SHARE * self._judged_s
        return [self.learned.units[index].name for index in np.flatnonzero(too_long)]

    def feed(self, block: Array, scored: bool) -> list[tuple[int, int]]:
        """Return the discharges in the next filtered `block` (electrodes, samples), as (sample index, unit index).

        Samples are counted after decimation, from the start of the run. Discharges in the last 60 ms come with the next
        block. The units' quality is judged only in blocks that are `scored`.
        """
        # Two margins of the block before come first: one that waited, and one as its context.
        samples = np.hstack((self._samples[:, -2 * self._margin :], np.nan_to_num(block)))
        self._samples = samples
        self._end += block.shape[1]
        length = samples.shape[1]
        first = self._end - length

        is_active = median_rms(samples[self._good_rows], self._rate_hz) > _ACTIVE_SHARE * self.learned.level
        is_judged = scored and is_active and block.shape[1] > self._rate_hz / 2
        trains = pulse_trains(self._filters, samples[self._good_rows])
        self._recent_trains.append(trains[:, self._margin : length - self._margin])

        discharges = []
        for index, (unit, train) in enumerate(zip(self.learned.units, trains, strict=True)):
            second = self._detect(unit, train, length)
            around = (second.discharges[:, None] + self._potential_lags).clip(0, length - 1)
            self._potential_sums[index] += samples[:, around].sum(axis=1)
            self._discharge_counts[index] += len(second.discharges)
            discharges += [(max(0, first + sample), index) for sample in second.discharges.tolist()]
            if is_judged:
                self._judged_seconds[index].append(second)

        if is_judged:
            self._judge_quality()
            self._judged_s += 1
            self._fallen_s = self._fallen_s + self.fallen
        self.fell_at_s[self.fallen & np.isnan(self.fell_at_s)] = self._end / self._rate_hz
        return discharges

    def _detect(self, unit: LearnedUnit, train: Array, length: int) -> _UnitSecond:
        """Return the peak heights and discharges in a unit's pulse `train`, and whether it is too noisy to give any.

        The train was made from `length` samples. Peaks within 60 ms of either end of those are ignored.
        """
        peaks = find_pulses(train, self._rate_hz)
        peaks = peaks[(peaks >= self._margin) & (peaks < length - self._margin)]
        heights = train[peaks].astype(np.float64) ** 2
        threshold = (unit.noise + unit.height) / 2
        noisy = bool(robust_sd(train) > _MOST_NOISE * np.sqrt(threshold))
        is_discharge = (heights > threshold) & (heights < _ARTEFACT_HEIGHT * unit.height) & (not noisy)
        return _UnitSecond(heights, peaks[is_discharge] + unit.lag, noisy)

    def _judge_quality(self) -> None:
        """Update each unit's silhouette, and whether its quality has `fallen`, from the last five active seconds.

        Nothing changes until there have been five.
        """
        if len(self._judged_seconds[0]) < _JUDGED_S:
            return
        counts = np.array([sum(len(second.discharges) for second in seconds) for seconds in self._judged_seconds])
        silent = counts / _JUDGED_S < _FALLEN_RATE * np.array([unit.rate_hz for unit in self.learned.units])
        # A single unit may simply have stopped. If most have, in an active muscle, the filters no longer fit.
        self.fallen = silent & (silent.mean() > 0.5)

        for index, (unit, seconds) in enumerate(zip(self.learned.units, self._judged_seconds, strict=True)):
            self.silhouettes[index] = np.nan
            if not silent[index]:
                heights = np.concatenate([second.heights for second in seconds])
                heights = heights[heights < _ARTEFACT_HEIGHT * unit.height]
                noise, height = two_means(heights)
                self.silhouettes[index] = silhouette(heights[heights > (noise + height) / 2], noise)
                self.fallen[index] = (
                    self.silhouettes[index] < _FALLEN_SILHOUETTE
                    or height < _FALLEN_HEIGHT * unit.height
                    or _has_many_short_intervals(seconds)
                )
            is_mostly_noisy = sum(second.noisy for second in seconds) > _JUDGED_S / 2
            self.fallen[index] |= is_mostly_noisy

    def mean_potentials(self) -> Floats:
        """Return each unit's spike-triggered average over all discharges so far, as (units, electrodes, samples)."""
        return np.asarray(self._potential_sums / np.maximum(self._discharge_counts, 1)[:, None, None])

    def recent_pulses(self) -> Array:
        """Return the squared pulse trains (units, samples) of the last seconds, in which a usual discharge is 1."""
        no_samples = np.zeros((len(self.learned.units), 0), np.float32)
        trains = np.hstack([no_samples, *self._recent_trains])
        return np.asarray(np.maximum(trains, 0) ** 2 / [[unit.height] for unit in self.learned.units])


def _has_many_short_intervals(seconds: Sequence[_UnitSecond]) -> bool:
    """Return whether so many intervals are under half the median that the train must hold another unit's discharges."""
    intervals = np.concatenate([np.diff(second.discharges) for second in seconds])
    short = np.sum(intervals < median(intervals) / 2) if len(intervals) else 0
    return bool(short >= max(_FEWEST_SHORT_INTERVALS, _SHORT_INTERVAL_SHARE * len(intervals)))
