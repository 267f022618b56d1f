"""A sequential test for band coherence, which stays valid however often it is looked at (Ramdas et al. 2023).

For independent signals the evidence is a martingale, and by Ville's inequality it ever reaches 1/α with
probability α at most. The same holds for the mean evidence of all pairs, however those depend on one another.
The test *declares* coherence when the evidence gets there.
"""

from dataclasses import dataclass

import numpy as np

from rtcoh.basics.arrays import Bools, Complexes, Floats, Ints
from rtcoh.maths.measures.evidence import evidence_for, log_mean
from rtcoh.maths.spectra.layout import SegmentLayout


@dataclass(frozen=True)
class Verdict:
    """The sequential test's evidence so far, and when it declared coherence.

    Attributes
    ----------
    log_evidence : ndarray, shape (pairs,)
        The natural logarithm. 0 is no evidence either way.
    times_s : ndarray, shape (2 × pairs + 1,)
        When each claim was declared, or NaN: for each pair alone, for each pair corrected for all pairs and bands,
        and last for "some pair is coherent".
    """

    log_evidence: Floats
    times_s: Floats

    @classmethod
    def without_evidence(cls, pairs: int) -> "Verdict":
        """Return the sequential test's state for so many pairs before any segment: no evidence, nothing declared."""
        return cls(np.zeros(pairs), np.full(2 * pairs + 1, np.nan))

    @property
    def decided_at_s(self) -> Floats:
        """When each pair was declared coherent on its own, without correction. NaN if it was not."""
        return self.times_s[: len(self.log_evidence)]

    @property
    def family_decided_at_s(self) -> Floats:
        """When each pair was declared coherent, corrected for all pairs and bands. NaN if it was not."""
        return self.times_s[len(self.log_evidence) : -1]

    @property
    def any_decided_at_s(self) -> float:
        """When the test declared that some pair is coherent. NaN if it did not."""
        return float(self.times_s[-1])

    @property
    def log_mean_evidence(self) -> float:
        """The log of the mean evidence of all pairs, which tests whether some pair is coherent."""
        return float(log_mean(self.log_evidence))


@dataclass
class _TrialEvidence:
    """What one trial has added to the evidence, kept so that it can be rejected."""

    start_s: float
    terms: Floats
    times_before_rejection_s: Floats | None = None
    """The verdict's times as they were when the trial was rejected. None while it counts."""


class SequentialTest:
    """Gathers evidence of coherence in one band segment by segment, and declares when it is enough.

    Parameters
    ----------
    layout : SegmentLayout
        Gives the band, which is the first of the protocol's.
    x, y : ndarray of int, shape (pairs,)
        The two channels of each pair.
    channels : int
        How many channels a segment has.
    alpha : float
        The false positive rate. A pair alone needs an evidence of 1/α, and one of P pairs in B bands needs P B / α.
    bands : int
        B, the number of bands that the protocol tests.

    Attributes
    ----------
    name : {"templates", "direction"}
        The way in which evidence is gathered.
    verdict : Verdict
        The present one. It is replaced, and never changed in place.
    """

    def __init__(self, layout: SegmentLayout, x: Ints, y: Ints, channels: int, alpha: float, bands: int = 1) -> None:
        self._evidence = evidence_for(layout, x, y, channels)
        self.name = self._evidence.name
        self._log_threshold = -np.log(alpha)
        self._log_bands = np.log(bands)
        self._terms = np.zeros((self._evidence.size, len(x)))
        self._trials: dict[int, _TrialEvidence] = {}
        self.verdict = Verdict.without_evidence(len(x))

    def begin_trial(self, trial: int, time_s: float, kept_trials: int) -> None:
        """Begin to keep the evidence of a new trial apart, so that it can be rejected later.

        Parameters
        ----------
        trial : int
            Its number.
        time_s : float
            When it begins.
        kept_trials : int
            So many of the newest trials, with this one, can still be rejected. Older ones count for good.
        """
        self._trials = {number: kept for number, kept in self._trials.items() if number > trial - kept_trials}
        self._trials[trial] = _TrialEvidence(time_s, np.zeros_like(self._terms))

    def reject(self, trials: frozenset[int]) -> None:
        """Make `trials` the set of rejected trials: take out their evidence, and put back that of any others.

        A declaration of coherence that rested on a rejected trial is withdrawn. Only the newest trials can change.
        """
        for number, trial in self._trials.items():
            times_s = self.verdict.times_s
            if number in trials and trial.times_before_rejection_s is None:
                log_evidence = self._add_terms(-trial.terms)
                trial.times_before_rejection_s = times_s
                # A declaration stands if it came before the trial, or if the evidence still suffices.
                withdrawn = (times_s > trial.start_s) & ~self._sufficient(log_evidence)
                self.verdict = Verdict(log_evidence, np.where(withdrawn, np.nan, times_s))
            elif number not in trials and trial.times_before_rejection_s is not None:
                log_evidence = self._add_terms(trial.terms)
                self.verdict = Verdict(log_evidence, np.fmin(times_s, trial.times_before_rejection_s))
                trial.times_before_rejection_s = None

    def add(self, samples: Floats, coefficients: Complexes, good: Bools, trial: int, time_s: float) -> None:
        """Add the evidence of a segment that overlaps none of the earlier ones, and update the verdict.

        Parameters
        ----------
        samples : ndarray, shape (channels, samples)
        coefficients : ndarray of complex, shape (tapers, frequencies, channels)
            The Fourier coefficients of those samples.
        good : ndarray of bool, shape (channels,)
            Which channels are usable.
        trial : int
            The number of the segment's trial, which must have begun.
        time_s : float
            The time that a declaration gets if this segment brings it about.
        """
        terms = self._evidence.terms(samples, coefficients, good)
        self._trials[trial].terms += terms
        log_evidence = self._add_terms(terms)
        declared_now_s = np.where(self._sufficient(log_evidence), time_s, np.nan)
        self.verdict = Verdict(log_evidence, np.fmin(self.verdict.times_s, declared_now_s))  # the first time stays

    def _add_terms(self, terms: Floats) -> Floats:
        """Add the evidence terms (size, pairs) of some segments to the total, and return each pair's log evidence."""
        self._terms += terms
        return self._evidence.log_evidence(self._terms)

    def _sufficient(self, log_evidence: Floats) -> Bools:
        """Return (2 × pairs + 1,): where the pairs' log evidence is enough to declare coherence.

        First comes each pair alone, then each corrected for all pairs and bands, and last "some pair is coherent".
        """
        corrected = np.append(log_evidence - np.log(len(log_evidence)), log_mean(log_evidence)) - self._log_bands
        return np.asarray(np.concatenate((log_evidence, corrected)) >= self._log_threshold)
