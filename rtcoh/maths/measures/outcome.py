"""Decides the outcome of each pair in a band, from the tests and from the artefacts that could explain it.

A significant pair is "coherent", or "suspect" if an artefact or confound could give all of its coherence.
Any other is "undecided" until the run has ended with enough data, and then "not_found".
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from rtcoh.basics.arrays import Bools, Floats, Ints
from rtcoh.maths.measures.limits import Limits
from rtcoh.maths.measures.verdict import Verdict

Outcome = Literal["coherent", "suspect", "undecided", "not_found"]
OUTCOMES: tuple[Outcome, ...] = get_args(Outcome)
_COHERENT, _SUSPECT, _UNDECIDED, _NOT_FOUND = range(len(OUTCOMES))

LAST_LOOK_SHARE = 0.2
"""The share of alpha for the band mean's one look at the end. The sequential test uses most of the rest."""
_OVERWHELMING_LOG_EVIDENCE = 12.0
"""Real coherence does not reach this with its band mean under the confidence limit."""

# An artefact could explain a coherence of up to so many times its estimated bias, plus so many standard errors.
_BIAS_MARGIN = 2.0
_STANDARD_ERRORS = 3.0


@dataclass(frozen=True)
class Outcomes:
    """The outcome of each pair in one band.

    Attributes
    ----------
    places : ndarray of int, shape (pairs,)
        Each pair's outcome, as its index in `OUTCOMES`.
    explaining : mapping of str to ndarray of bool
        By warning code, the suspect pairs whose coherence that artefact could explain.
    """

    places: Ints
    explaining: Mapping[str, Bools]

    def word(self, pair: int) -> Outcome:
        """Return the outcome of the pair with this index, such as "coherent"."""
        return OUTCOMES[int(self.places[pair])]

    def because(self, pair: int) -> tuple[str, ...]:
        """Return the warning codes that make the pair with this index suspect. Any other pair has none."""
        return tuple(code for code, pairs in self.explaining.items() if pairs[pair])

    def are(self, outcome: Outcome) -> Bools:
        """Return which pairs have this outcome."""
        return np.asarray(self.places == OUTCOMES.index(outcome))

    def ranked(self, band_means: Floats) -> Ints:
        """Return the pairs' indexes: the coherent, the suspect and then the rest, each by falling mean coherence.

        `band_means` (pairs,) is that mean over the band. A pair is suspect if an artefact could explain its coherence.
        """
        return ranked([self], band_means)

    @property
    def counts(self) -> dict[Outcome, int]:
        """How many pairs have each outcome."""
        return counts_of([self])


def ranked(outcomes: Sequence[Outcomes], band_means: Floats) -> Ints:
    """Return the pairs' indexes in the order of interest: the coherent, the suspect and then the rest.

    Parameters
    ----------
    outcomes : sequence of Outcomes
        Of the same pairs, as in several bands. A pair ranks by the best that it has.
    band_means : ndarray, shape (pairs,)
        The mean coherence. Within each of the three groups, the highest comes first.

    Returns
    -------
    ndarray of int, shape (pairs,)
    """
    best = np.min([band.places for band in outcomes], axis=0)
    return np.asarray(np.lexsort((-band_means, np.minimum(best, _UNDECIDED))))


def counts_of(outcomes: Sequence[Outcomes]) -> dict[Outcome, int]:
    """Return how often each outcome occurs over all pairs of several `Outcomes`. An empty sequence gives no keys."""
    if not outcomes:
        return {}
    return {word: sum(int(band.are(word).sum()) for band in outcomes) for word in OUTCOMES}


def overall(outcomes: Iterable[Outcome]) -> Outcome:
    """Return the first of "coherent", "suspect", "undecided" and "not_found" among `outcomes`, else "undecided"."""
    return min(outcomes, key=OUTCOMES.index, default="undecided")


def is_significant(verdict: Verdict, band_mean: Floats, limits: Limits, final: bool) -> Bools:
    """Return which pairs have significant coherence in the band, corrected for all pairs.

    A pair is significant if the sequential test has declared it, or if its final band mean passes the corrected limit.
    A declaration lapses once its evidence has fallen back to none, as that of a false positive does. It lapses too if
    the band mean does not bear it out: the test's flat taper lets in more from a strong line beside the band.

    Parameters
    ----------
    verdict : Verdict
        Of the sequential test.
    band_mean : ndarray, shape (pairs,)
        The mean coherence over the band.
    limits : Limits
        Its confidence limits.
    final : bool
        Whether the data are complete, so that the band mean may have its one look.

    Returns
    -------
    ndarray of bool, shape (pairs,)
    """
    log_evidence = verdict.log_evidence - np.log(len(band_mean))
    borne_out = np.where(log_evidence > _OVERWHELMING_LOG_EVIDENCE, band_mean > limits.band, log_evidence > 0)
    declared = ~np.isnan(verdict.family_decided_at_s) & ~np.isnan(band_mean) & borne_out
    return np.asarray(declared | (final & (band_mean > limits.family)))


def could_explain(doubt: Floats, above_chance: Floats, averaged: Floats) -> Bools:
    """Return for which pairs an artefact could give all of the coherence: U < 2 b + 3 √(2 b / N), with b > 0.

    Parameters
    ----------
    doubt : ndarray, shape (pairs,)
        b, the artefact's estimated bias: the coherence that it would give the band.
    above_chance : ndarray, shape (pairs,)
        U, the band's bias-corrected mean coherence.
    averaged : ndarray, shape (pairs,)
        N, the effective segments times the effective bins. The standard error of a coherence b is √(2 b / N).

    Returns
    -------
    ndarray of bool, shape (pairs,)
    """
    with np.errstate(all="ignore"):
        largest_explained = _BIAS_MARGIN * doubt + _STANDARD_ERRORS * np.sqrt(2 * doubt / averaged)
        return np.asarray((doubt > 0) & (above_chance < largest_explained))


def decide(
    shown: Bools, settled: Bools, doubts: Mapping[str, Floats], above_chance: Floats, averaged: Floats
) -> Outcomes:
    """Return each pair's outcome, from its significance and from the artefacts that could explain its coherence.

    Parameters
    ----------
    shown : ndarray of bool, shape (pairs,)
        Which pairs are significant.
    settled : ndarray of bool, shape (pairs,)
        Which have come to their end with enough data, and so are "not_found" if they are not significant.
    doubts : mapping of str to ndarray, shape (pairs,)
        By warning code, the estimated bias of that artefact.
    above_chance : ndarray, shape (pairs,)
        The band's bias-corrected mean coherence.
    averaged : ndarray, shape (pairs,)
        The effective segments times the effective bins.

    Returns
    -------
    Outcomes
    """
    explaining = {code: shown & could_explain(bias, above_chance, averaged) for code, bias in doubts.items()}
    suspect = np.zeros(len(shown), bool)
    for explained in explaining.values():
        suspect |= explained
    places = np.select([shown & ~suspect, suspect, ~settled], [_COHERENT, _SUSPECT, _UNDECIDED], _NOT_FOUND)
    return Outcomes(places, explaining)
