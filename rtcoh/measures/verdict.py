"""A test for band coherence that stays valid however often it is looked at.

Each new segment's cross-spectrum is scored against the direction that the earlier ones suggest. For independent
signals the score is symmetric about zero, so the evidence, a product of 1 + tanh(score), is a martingale, and
by Ville's inequality it ever reaches 1/alpha with probability alpha at most.
"""

from dataclasses import dataclass

import numpy as np

from rtcoh.arrays import Bools, Complexes, Floats, Ints
from rtcoh.spectra.layout import Layout
from rtcoh.spectra.sums import power_of

_PRIOR_SEGMENTS = 20


@dataclass(frozen=True)
class Verdict:
    """One value per pair. Times are NaN until coherence is declared."""

    log_evidence: Floats
    decided_at_s: Floats


class SequentialTest:
    def __init__(self, layout: Layout, x: Ints, y: Ints, channels: int, alpha: float) -> None:
        self._x, self._y, self._band = x, y, layout.band
        self._threshold = -np.log(alpha)
        self._length = layout.length
        self._free_from = 0
        bins = layout.band.stop - layout.band.start
        self._power = np.zeros((bins, channels))
        self._channel_counts = np.zeros(channels)
        self._earlier = np.zeros((bins + 2, len(x)), np.complex128)  # with a row of zeros on either side
        self._counts = np.zeros(len(x))
        self.verdict = Verdict(np.zeros(len(x)), np.full(len(x), np.nan))

    def withdraw(self, log_evidence: Floats, since_s: float) -> Floats:
        """Take out the evidence of a rejected stretch, and any decision that rested on it. Returns the old times."""
        left, decided = self.verdict.log_evidence - log_evidence, self.verdict.decided_at_s
        self.verdict = Verdict(left, np.where((decided > since_s) & (left < self._threshold), np.nan, decided))
        return decided

    def reinstate(self, log_evidence: Floats, decided_at_s: Floats) -> None:
        self.verdict = Verdict(
            self.verdict.log_evidence + log_evidence, np.fmin(self.verdict.decided_at_s, decided_at_s)
        )

    def add(self, coefficients: Complexes, good: Bools, start: int, time_s: float) -> None:
        """Offer the segment that begins at sample `start`. Only disjoint ones are used."""
        if start < self._free_from or not good.any():
            return
        self._free_from = start + self._length
        values = np.where(good, coefficients[self._band], 0)
        self._power += power_of(values)
        self._channel_counts += good
        values *= np.sqrt(self._channel_counts / np.where(self._power > 0, self._power, np.inf))
        z = values[:, self._x].conj() * values[:, self._y]

        direction = self._earlier[:-2] + self._earlier[1:-1] + self._earlier[2:]
        score = np.einsum("fp,fp->p", z, direction.conj()).real / (3 * (self._counts + _PRIOR_SEGMENTS))
        self._earlier[1:-1] += z
        self._counts += good[self._x] & good[self._y]

        # log(1 + tanh s), in a form that cannot underflow
        log_evidence = self.verdict.log_evidence + np.log(2) - np.logaddexp(0, -2 * score)
        decided = self.verdict.decided_at_s
        self.verdict = Verdict(
            log_evidence, np.fmin(decided, np.where(log_evidence >= self._threshold, time_s, np.nan))
        )
