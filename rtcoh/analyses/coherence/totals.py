"""The sums that the coherence analysis keeps of a set of segments, and what it keeps of each trial."""

from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from rtcoh.analyses.coherence.artefacts.checks import CheckTotals
from rtcoh.analyses.coherence.band import BandBins
from rtcoh.analyses.coherence.estimate import band_mean_and_limits
from rtcoh.basics.arrays import Floats, Ints
from rtcoh.maths.spectra.slow_sums import MOST_PAIRS_IN_FULL, SlowSums
from rtcoh.maths.spectra.sums import Sums


@dataclass(frozen=True)
class Totals:
    """The cross-spectral sums and counts of a set of segments. They never change, so any thread may read them.

    Attributes
    ----------
    sums : Sums
        The summed auto- and cross-spectra.
    counts : ndarray of int, shape (1 + overlaps, pairs)
        Row 0 counts each pair's segments, and row j those that overlap the one j hops earlier. A single column
        stands for all pairs.
    checks : CheckTotals
        The sums of the checks for artefacts.
    slow_parts : tuple of SlowSums
        The sums of the slower measures, in order of time. Joining them is slow, and waits until they are wanted.
    """

    sums: Sums
    counts: Ints
    checks: CheckTotals
    slow_parts: tuple[SlowSums, ...]

    def plus(self, later: "Totals") -> "Totals":
        """Return the totals of these segments and of some later ones together."""
        return Totals(
            sums=self.sums.plus(later.sums),
            counts=self.counts + later.counts,
            checks=self.checks.plus(later.checks),
            slow_parts=self.slow_parts + later.slow_parts,
        )

    @cached_property
    def slow_sums(self) -> SlowSums:
        """The sums for the cumulant density, Granger causality and other slower measures, joined over all trials."""
        return reduce(SlowSums.plus, self.slow_parts, SlowSums())

    def compact(self) -> "Totals":
        """Return the same totals with the trials' sums for the slower measures joined, to save memory."""
        return replace(self, slow_parts=(self.slow_sums,) if self.slow_parts else ())


@dataclass(frozen=True)
class PartMeans:
    """What is kept of one trial, or of its part in one condition: the pairs' means in the first band.

    Each array has a value for each pair. With many pairs, it has only their average.

    Attributes
    ----------
    good_s : ndarray
        The seconds of data that were used.
    mean : ndarray
        The band mean of the coherence.
    limit : ndarray
        Its confidence limit.
    """

    good_s: Floats
    mean: Floats
    limit: Floats

    @classmethod
    def of(cls, band: BandBins, totals: Totals) -> "PartMeans":
        """Return each pair's good seconds, mean coherence in `band` and confidence limit, from a trial's `totals`.

        With many pairs, only their average is kept.
        """
        in_band = totals.sums.coherence(band.layout.band)
        mean, limits = band_mean_and_limits(band, totals.sums, totals.counts, in_band)
        by_pair = cls(limits.good_s, mean, limits.band)
        return by_pair if len(mean) <= MOST_PAIRS_IN_FULL else by_pair.averaged()

    def averaged(self) -> "PartMeans":
        """Return the average over the pairs, in arrays of one value.

        A pair without data has no part in the mean and the limit, but its lack of good time counts.
        """
        has_mean = np.isfinite(self.mean)
        counted = has_mean if has_mean.any() else slice(None)
        return PartMeans(
            good_s=self.good_s.mean(keepdims=True),
            mean=self.mean[counted].mean(keepdims=True),
            limit=self.limit[counted].mean(keepdims=True),
        )
