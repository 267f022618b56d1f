"""A test for band coherence that stays valid however often it is looked at.

For independent signals the evidence is a martingale, and by Ville's inequality it ever reaches 1/alpha with
probability alpha at most. The same holds for the mean evidence of all pairs, however those depend on one another.
"""

from dataclasses import dataclass

import numpy as np

from rtcoh.basics.arrays import Bools, Complexes, Floats, Ints
from rtcoh.maths.measures.evidence import evidence_for, log_mean
from rtcoh.maths.spectra.layout import SegmentLayout


@dataclass(frozen=True)
class Verdict:
    """The sequential test's evidence so far, and when it declared."""

    log_evidence: Floats
    times_s: Floats
    """When each was declared, else NaN: for each pair alone, for each among all pairs, and last for any pair."""

    @classmethod
    def without_evidence(cls, pairs: int) -> "Verdict":
        return cls(np.zeros(pairs), np.full(2 * pairs + 1, np.nan))

    @property
    def decided_at_s(self) -> Floats:
        return self.times_s[: len(self.log_evidence)]

    @property
    def family_decided_at_s(self) -> Floats:
        return self.times_s[len(self.log_evidence) : -1]

    @property
    def any_decided_at_s(self) -> float:
        return float(self.times_s[-1])

    @property
    def log_mean_evidence(self) -> float:
        return float(log_mean(self.log_evidence))


@dataclass
class _Trial:
    """What one trial has added to the evidence's terms, and the times that its rejection took back."""

    since_s: float
    terms: Floats
    withdrawn_s: Floats | None = None


class SequentialTest:
    """Gathers evidence segment by segment, and declares when it is enough. It is for the first of `bands`."""

    def __init__(self, layout: SegmentLayout, x: Ints, y: Ints, channels: int, alpha: float, bands: int = 1) -> None:
        self._evidence = evidence_for(layout, x, y, channels)
        self.name = self._evidence.name
        self._threshold, self._log_bands = -np.log(alpha), np.log(bands)
        self._terms = np.zeros((self._evidence.size, len(x)))
        self._trials: dict[int, _Trial] = {}
        self.verdict = Verdict.without_evidence(len(x))

    def begin_trial(self, trial: int, time_s: float, kept_trials: int) -> None:
        self._trials = {number: each for number, each in self._trials.items() if number > trial - kept_trials}
        self._trials[trial] = _Trial(time_s, np.zeros_like(self._terms))

    def reject(self, trials: frozenset[int]) -> None:
        """Take out the evidence of these trials and any decision that rested on it, and put back that of others."""
        for number, trial in self._trials.items():
            times_s = self.verdict.times_s
            if number in trials and trial.withdrawn_s is None:
                left, trial.withdrawn_s = self._after(-trial.terms), times_s
                self.verdict = Verdict(
                    left, np.where((times_s > trial.since_s) & ~self._passing(left), np.nan, times_s)
                )
            elif number not in trials and trial.withdrawn_s is not None:
                self.verdict = Verdict(self._after(trial.terms), np.fmin(times_s, trial.withdrawn_s))
                trial.withdrawn_s = None

    def add(self, samples: Floats, coefficients: Complexes, good: Bools, trial: int, time_s: float) -> None:
        """Take a segment that overlaps none of the earlier ones."""
        terms = self._evidence.terms(samples, coefficients, good)
        self._trials[trial].terms += terms
        evidence = self._after(terms)
        self.verdict = Verdict(
            evidence, np.fmin(self.verdict.times_s, np.where(self._passing(evidence), time_s, np.nan))
        )

    def _after(self, terms: Floats) -> Floats:
        self._terms += terms
        return self._evidence.log_evidence(self._terms)

    def _passing(self, log_evidence: Floats) -> Bools:
        among_all = np.append(log_evidence - np.log(len(log_evidence)), log_mean(log_evidence)) - self._log_bands
        return np.asarray(np.concatenate((log_evidence, among_all)) >= self._threshold)
