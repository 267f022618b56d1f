"""All that coherence sums over some segments."""

from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from rtcoh.analyses.coherence.band import BandBins
from rtcoh.analyses.coherence.estimate import band_and_limits
from rtcoh.analyses.coherence.faults.checks import CheckTotals
from rtcoh.basics.arrays import Floats, Ints
from rtcoh.maths.spectra.slow_sums import MOST_PAIRS_IN_FULL, SlowSums
from rtcoh.maths.spectra.sums import Sums


@dataclass(frozen=True)
class Totals:
    """They never change, so any thread may read them."""

    sums: Sums
    counts: Ints
    checks: CheckTotals
    slow_parts: tuple[SlowSums, ...]
    """In order of time. Joining them is slow, and waits until they are wanted."""

    def plus(self, later: "Totals") -> "Totals":
        sums, checks = self.sums.plus(later.sums), self.checks.plus(later.checks)
        return Totals(sums, self.counts + later.counts, checks, self.slow_parts + later.slow_parts)

    @cached_property
    def slow_sums(self) -> SlowSums:
        return reduce(SlowSums.plus, self.slow_parts, SlowSums())

    def compact(self) -> "Totals":
        return replace(self, slow_parts=self.slow_parts and (self.slow_sums,))


@dataclass(frozen=True)
class PartMeans:
    """What is kept of each trial: its pairs' means in the first band. Of many pairs, only their average."""

    good_s: Floats
    mean: Floats
    limit: Floats

    @classmethod
    def of(cls, band: BandBins, totals: Totals) -> "PartMeans":
        in_band = totals.sums.coherence(band.layout.band)
        mean, limits = band_and_limits(band, totals.sums, totals.counts, in_band)
        whole = cls(limits.good_s, mean, limits.band)
        return whole if len(mean) <= MOST_PAIRS_IN_FULL else whole.averaged()

    def averaged(self) -> "PartMeans":
        """A pair without data has no mean, but its lack of good time counts."""
        known = np.isfinite(self.mean) if np.isfinite(self.mean).any() else slice(None)
        return PartMeans(*(each.mean(keepdims=True) for each in (self.good_s, self.mean[known], self.limit[known])))
