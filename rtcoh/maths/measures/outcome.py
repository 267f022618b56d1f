"""The one word for a pair and band, from the tests and from what else could have made the coherence."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from rtcoh.basics.arrays import Bools, Floats, Ints
from rtcoh.maths.measures.limits import Limits
from rtcoh.maths.measures.verdict import Verdict

Outcome = Literal["coherent", "suspect", "undecided", "not_found"]
OUTCOMES: tuple[Outcome, ...] = get_args(Outcome)

LAST_LOOK_SHARE = 0.2
"""Of alpha, for the band mean's one look at the end. The sequential test uses most of the rest."""
_OVERWHELMING = 12.0
"""A log evidence that real coherence does not reach with its band mean under the limit."""
_SAFETY = 2.0
_ERRORS = 3.0


@dataclass(frozen=True)
class Outcomes:
    """The outcome of each pair."""

    places: Ints
    """In OUTCOMES."""
    explaining: Mapping[str, Bools]
    """By warning code, the suspect pairs whose coherence it could explain."""

    def word(self, pair: int) -> Outcome:
        return OUTCOMES[int(self.places[pair])]

    def because(self, pair: int) -> tuple[str, ...]:
        return tuple(code for code, pairs in self.explaining.items() if pairs[pair])

    def are(self, outcome: Outcome) -> Bools:
        return np.asarray(self.places == OUTCOMES.index(outcome))

    def ranked(self, band_means: Floats) -> Ints:
        return ranked([self], band_means)

    @property
    def counts(self) -> dict[Outcome, int]:
        return counts_of([self])


def ranked(outcomes: Sequence[Outcomes], band_means: Floats) -> Ints:
    """The pairs: first those that are coherent in any of `outcomes`, then the suspect, each by falling band mean."""
    best = np.min([each.places for each in outcomes], axis=0)
    return np.asarray(np.lexsort((-band_means, np.minimum(best, OUTCOMES.index("undecided")))))


def counts_of(outcomes: Sequence[Outcomes]) -> dict[Outcome, int]:
    return {word: sum(int(each.are(word).sum()) for each in outcomes) for word in OUTCOMES if outcomes}


def overall(outcomes: Iterable[Outcome]) -> Outcome:
    """Of several pairs: the first of OUTCOMES that any has."""
    return min(outcomes, key=OUTCOMES.index, default="undecided")


def is_shown(verdict: Verdict, band_mean: Floats, limits: Limits, final: bool) -> Bools:
    """Whether chance is ruled out, allowing for all pairs.

    A declaration lapses once its evidence has fallen back to none, as that of a false alarm does. It lapses too if
    the band mean does not bear it out: the test's flat taper lets in more from a strong line beside the band.
    """
    evidence = verdict.log_evidence - np.log(len(band_mean))
    borne_out = np.where(evidence > _OVERWHELMING, band_mean > limits.band, evidence > 0)
    declared = ~np.isnan(verdict.family_decided_at_s) & ~np.isnan(band_mean) & borne_out
    return np.asarray(declared | (final & (band_mean > limits.family)))


def could_explain(doubt: Floats, above_chance: Floats, averaged: Floats) -> Bools:
    """Whether a fault that gives `doubt` of coherence could, with some luck, give all that is above chance.

    `averaged` is the effective segments times the effective bins.
    """
    with np.errstate(all="ignore"):
        return np.asarray((doubt > 0) & (above_chance < _SAFETY * doubt + _ERRORS * np.sqrt(2 * doubt / averaged)))


def decide(
    shown: Bools, settled: Bools, doubts: Mapping[str, Floats], above_chance: Floats, averaged: Floats
) -> Outcomes:
    """`settled` are the pairs with an end and enough data. `doubts` is the coherence that each fault could give."""
    explaining = {code: shown & could_explain(doubt, above_chance, averaged) for code, doubt in doubts.items()}
    suspect = np.any([np.zeros(len(shown), bool), *explaining.values()], axis=0)
    return Outcomes(np.select([shown & ~suspect, suspect, ~settled], [0, 1, 2], 3), explaining)
