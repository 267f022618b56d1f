"""Each condition's result, and the contrasts between conditions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product
from typing import Any

import numpy as np
from scipy import special

from rtcoh.analyses.coherence.pair import PairResult
from rtcoh.analyses.coherence.pair_results import PairResults
from rtcoh.basics.arrays import Floats
from rtcoh.basics.json_values import as_json
from rtcoh.maths.measures.change import change, holm, skew_corrected_z
from rtcoh.protocol.selection import Pair, index_of_pair


@dataclass(frozen=True, eq=False)
class ConditionResult:
    """The coherence of all pairs in one condition of a run.

    Attributes
    ----------
    name : str
    trial_numbers : tuple of int
        The trials that the condition has data from, without the rejected ones.
    """

    name: str
    trial_numbers: tuple[int, ...]
    _results: Callable[[], PairResults] | tuple[PairResult, ...]
    """What computes the pairs on first use, or the pairs of a stored result."""

    def __repr__(self) -> str:
        return f"<condition '{self.name}': {self.trials} trials>"

    def __getstate__(self) -> dict[str, Any]:
        # A condition may be pickled without its Result. With the pairs computed, it need not hold the engine.
        return {"name": self.name, "trial_numbers": self.trial_numbers, "_results": tuple(self.pairs)}

    @property
    def trials(self) -> int:
        """The number of trials in the condition, without the rejected ones."""
        return len(self.trial_numbers)

    @property
    def pairs(self) -> Sequence[PairResult]:
        """Each pair's result in this condition, in the order of the run's pairs.

        Their outcomes are undecided until the run is over.
        """
        return self._results if isinstance(self._results, tuple) else self.pair_results

    @cached_property
    def pair_results(self) -> PairResults:
        """The pairs' results with the estimates and outcomes behind them. A stored result raises `TypeError`."""
        if isinstance(self._results, tuple):
            raise TypeError("A stored condition has only its pairs.")
        return self._results()

    def pair(self, x: str, y: str) -> PairResult:
        """Return the result of the channels `x` and `y` in this condition.

        Case is ignored, unless that makes two pairs alike.

        Raises
        ------
        InputError
            If that pair was not analysed.
        """
        if isinstance(self._results, tuple):
            return self._results[index_of_pair(x, y, [(pair.x, pair.y) for pair in self._results])]
        return self.pair_results[index_of_pair(x, y, self.pair_results.names)]


@dataclass(frozen=True)
class Contrast:
    """A test of whether one pair's coherence in one band differs between two conditions.

    The numbers are None where either condition has too little data.

    Attributes
    ----------
    a, b : str
        The two conditions.
    x, y : str
        The pair's channels.
    low, high : float
        The band's edges, in hertz.
    difference : float or None
        The bias-corrected band mean in b, less that in a.
    z : float or None
        The difference over its standard error.
    p : float or None
        The two-sided p-value of `z`.
    family_p : float or None
        The p-value corrected for all contrasts of the run (Holm 1979).
    because : tuple of str
        The codes of the warnings that could explain the coherence in either condition.
    """

    a: str
    b: str
    x: str
    y: str
    low: float
    high: float
    difference: float | None
    z: float | None
    p: float | None
    family_p: float | None
    because: tuple[str, ...]


_Comparison = tuple[tuple[ConditionResult, ConditionResult], int]
"""Two conditions, and the index of the band in which they are compared."""


@dataclass(frozen=True, eq=False)
class Conditions:
    """All conditions of a run, and the contrasts between them.

    Attributes
    ----------
    each : tuple of ConditionResult
    pair_names : tuple of (str, str)
    final : bool
        Whether the run is over.
    stored_contrasts : tuple of Contrast or None
        The contrasts of a stored result, which cannot be computed again. None in a fresh one.
    """

    each: tuple[ConditionResult, ...] = ()
    pair_names: tuple[Pair, ...] = ()
    final: bool = False
    stored_contrasts: tuple[Contrast, ...] | None = None

    @cached_property
    def contrasts(self) -> tuple[Contrast, ...]:
        """A test of the change in coherence for every two conditions, each band and each pair, nested in that order.

        There are none before the run is over: a test that is looked at again and again would sooner or later pass.
        """
        if self.stored_contrasts is not None:
            return self.stored_contrasts
        if not self.final or len(self.each) < 2:
            return ()
        bands = range(len(self.each[0].pair_results.bands))
        comparisons = list(product(combinations(self.each, 2), bands))
        statistics = as_json(_contrast_statistics(comparisons))  # with None for NaN
        causes = {
            (condition, band): _causes(condition.pair_results, band) for condition, band in product(self.each, bands)
        }

        contrasts = []
        for ((a, b), band), by_pair in zip(comparisons, statistics, strict=True):
            low, high = a.pair_results.bands[band].band.edges_hz
            for index, (x, y) in enumerate(self.pair_names):
                difference, z, p, family_p = by_pair[index]
                codes = causes[a, band][index] + causes[b, band][index]
                contrasts.append(
                    Contrast(
                        a=a.name,
                        b=b.name,
                        x=x,
                        y=y,
                        low=low,
                        high=high,
                        difference=difference,
                        z=z,
                        p=p,
                        family_p=family_p,
                        because=tuple(dict.fromkeys(codes)) if codes else (),
                    )
                )
        return tuple(contrasts)


def _contrast_statistics(comparisons: Sequence[_Comparison]) -> Floats:
    """Return the difference, z, p and corrected p between two conditions, as an array of (comparisons, pairs, 4).

    Each comparison is two conditions and a band's index. The difference is the second condition's bias-corrected mean
    coherence in that band, less the first's.
    """
    compared = {(condition, band) for conditions, band in comparisons for condition in conditions}
    in_band = {(condition, band): condition.pair_results.in_band(band) for condition, band in compared}
    sides = [(in_band[a, band], in_band[b, band]) for (a, b), band in comparisons]
    with np.errstate(all="ignore"):  # a pair without data gives NaN
        difference, z = np.array([change(first, second) for first, second in sides]).swapaxes(0, 1)
        # The correction looks far into the tail, where z is not quite normal.
        tail_z = [skew_corrected_z(own_z, first, second) for own_z, (first, second) in zip(z, sides, strict=True)]
    p = 2 * special.ndtr(-np.abs(z))
    family_p = holm(2 * special.ndtr(-np.array(tail_z)))
    return np.stack((difference, z, p, family_p), axis=-1)


def _causes(pairs: PairResults, band: int) -> list[tuple[str, ...]]:
    """Return, for each pair, the codes of the warnings that make it suspect in the band of this index."""
    outcomes = pairs.bands[band].judgement.outcomes
    are_suspect = outcomes.are("suspect").tolist()
    return [outcomes.because(index) if suspect else () for index, suspect in enumerate(are_suspect)]
