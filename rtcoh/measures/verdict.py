"""A test for band coherence that stays valid however often it is looked at.

Each new segment's cross-spectrum is scored against the direction that the earlier ones suggest. For independent
signals the score is symmetric about zero, so the evidence, a product of 1 + tanh(score), is a martingale, and
by Ville's inequality it ever reaches 1/alpha with probability alpha at most. The same holds for the mean
evidence of all pairs, however those depend on one another.
"""

from dataclasses import dataclass

import numpy as np

from rtcoh.arrays import Bools, Complexes, Floats, Ints, power_of
from rtcoh.spectra.layout import Layout
from rtcoh.spectra.products import products_for

_PRIOR_SEGMENTS = 20
_LOUDEST = 10.0
"""A segment counts as at most this many times the usual power, so that one artefact cannot deafen the test."""


@dataclass(frozen=True)
class Verdict:
    log_evidence: Floats
    times_s: Floats
    """When each was declared, else NaN: for each pair alone, for each among all pairs, and last for any pair."""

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
        return _log_mean(self.log_evidence)


def _log_mean(logs: Floats) -> float:
    return float(logs.max() + np.log(np.exp(logs - logs.max()).mean()))


@dataclass
class _Trial:
    """What one trial has added to the evidence, and the times that its rejection took back."""

    since_s: float
    log_evidence: Floats
    withdrawn_s: Floats | None = None


class SequentialTest:
    def __init__(self, layout: Layout, x: Ints, y: Ints, channels: int, alpha: float) -> None:
        self._x, self._y, self._band = x, y, layout.band
        self._threshold = -np.log(alpha)
        self._length = layout.length
        self._free_from = 0
        bins = len(layout.band_bins)
        self._power = np.zeros((bins, channels))
        self._channel_counts = np.zeros(channels)
        self._products = products_for(x, y)
        self._direction = np.zeros((bins, self._products.cells), np.complex128)
        self._counts = np.zeros(len(x))
        self._trials: dict[int, _Trial] = {}
        self.verdict = Verdict(np.zeros(len(x)), np.full(2 * len(x) + 1, np.nan))

    def begin_trial(self, trial: int, time_s: float, kept_trials: int) -> None:
        self._trials = {number: each for number, each in self._trials.items() if number > trial - kept_trials}
        self._trials[trial] = _Trial(time_s, np.zeros(len(self._x)))

    def reject(self, trials: frozenset[int]) -> None:
        """Take out the evidence of these trials and any decision that rested on it, and put back that of others."""
        for number, trial in self._trials.items():
            evidence, times_s = self.verdict.log_evidence, self.verdict.times_s
            if number in trials and trial.withdrawn_s is None:
                left, trial.withdrawn_s = evidence - trial.log_evidence, times_s
                self.verdict = Verdict(
                    left, np.where((times_s > trial.since_s) & ~self._passing(left), np.nan, times_s)
                )
            elif number not in trials and trial.withdrawn_s is not None:
                self.verdict = Verdict(evidence + trial.log_evidence, np.fmin(times_s, trial.withdrawn_s))
                trial.withdrawn_s = None

    def _passing(self, log_evidence: Floats) -> Bools:
        among_all = log_evidence - np.log(len(log_evidence))
        return np.asarray(np.concatenate((log_evidence, among_all, [_log_mean(log_evidence)])) >= self._threshold)

    def add(self, coefficients: Complexes, good: Bools, start: int, trial: int, time_s: float) -> None:
        """Offer the segment that begins at sample `start`. Only disjoint ones are used."""
        if start < self._free_from or not good.any():
            return
        self._free_from = start + self._length
        values = np.where(good, coefficients[:, self._band], 0)
        power = power_of(values).sum(axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            usual = self._power.sum(axis=0) / self._channel_counts
            damping = np.where(self._channel_counts >= 3, np.fmin(1, _LOUDEST * usual / power.sum(axis=0)), 1)
        self._power += power * damping
        self._channel_counts += good
        values *= np.sqrt(damping * self._channel_counts / np.where(self._power > 0, self._power, np.inf))
        z = np.zeros_like(self._direction)
        self._products.add_cross(z, values, np.ones(len(values)))
        parts = np.einsum("fc,fc->c", z.view(np.float64), self._direction.view(np.float64))
        score = (parts[::2] + parts[1::2])[self._products.pair_cells] / (3 * (self._counts + _PRIOR_SEGMENTS))
        # The direction at a bin is the sum of all earlier z there and at its two neighbours.
        self._direction += z
        self._direction[1:] += z[:-1]
        self._direction[:-1] += z[1:]
        self._counts += good[self._x] & good[self._y]

        # log(1 + tanh s), in a form that cannot underflow
        gained = 2 * np.minimum(score, 0) - np.log((1 + np.exp(-2 * np.abs(score))) / 2)
        self._trials[trial].log_evidence += gained
        evidence = self.verdict.log_evidence + gained
        self.verdict = Verdict(
            evidence, np.fmin(self.verdict.times_s, np.where(self._passing(evidence), time_s, np.nan))
        )
