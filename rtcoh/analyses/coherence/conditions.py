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
from rtcoh.basics.json_values import as_json
from rtcoh.maths.measures.change import cautious_z, change, holm
from rtcoh.protocol.selection import Pair, place_of


@dataclass(frozen=True, eq=False)
class ConditionResult:
    """One condition. Its `pairs` are as those of the whole run, and are undecided until that is over."""

    name: str
    trial_numbers: tuple[int, ...]
    """Without the rejected ones."""
    _results: Callable[[], PairResults]

    def __repr__(self) -> str:
        return f"<condition '{self.name}': {self.trials} trials>"

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_results": None, "pairs": tuple(self.pairs)}

    @property
    def trials(self) -> int:
        return len(self.trial_numbers)

    @cached_property
    def pairs(self) -> PairResults:
        return self._results()

    def pair(self, x: str, y: str) -> PairResult:
        pairs: Sequence[PairResult] = self.pairs
        return pairs[place_of(x, y, pairs.names if isinstance(pairs, PairResults) else [(p.x, p.y) for p in pairs])]


@dataclass(frozen=True)
class Contrast:
    """Condition b against a, for one pair and band. The numbers are None where either has too little data."""

    a: str
    b: str
    x: str
    y: str
    low: float
    high: float
    difference: float | None
    """Of the band means above chance: b less a."""
    z: float | None
    p: float | None
    family_p: float | None
    """Allowing for all contrasts of the run."""
    because: tuple[str, ...]
    """The codes of the warnings that could explain the coherence of either."""


@dataclass(frozen=True, eq=False)
class Conditions:
    """All conditions of a run."""

    each: tuple[ConditionResult, ...] = ()
    pair_names: tuple[Pair, ...] = ()
    final: bool = False

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"contrasts": self.contrasts}

    @cached_property
    def contrasts(self) -> tuple[Contrast, ...]:
        """None before the end: a test that is looked at again and again would sooner or later pass."""
        if not self.final or len(self.each) < 2:
            return ()
        bands = range(len(self.each[0].pairs.bands))
        in_band = {(each, band): each.pairs.in_band(band) for each in self.each for band in bands}
        tests = [*product(combinations(self.each, 2), bands)]
        with np.errstate(all="ignore"):
            rise, z = np.array([change(in_band[a, band], in_band[b, band]) for (a, b), band in tests]).swapaxes(0, 1)
            far = [
                cautious_z(own, in_band[a, band], in_band[b, band])
                for own, ((a, b), band) in zip(z, tests, strict=True)
            ]
        p, family = 2 * special.ndtr(-np.abs(z)), holm(2 * special.ndtr(-np.array(far)))
        numbers = as_json(np.stack((rise, z, p, family), axis=-1))
        causes = {(each, band): _causes(each.pairs, band) for each, band in in_band}
        found = []
        for ((a, b), band), rows in zip(tests, numbers, strict=True):
            low, high = a.pairs.bands[band].band.edges_hz
            for (x, y), row, one, other in zip(self.pair_names, rows, causes[a, band], causes[b, band], strict=True):
                because = tuple(dict.fromkeys(one + other)) if one or other else ()
                found.append(Contrast(a.name, b.name, x, y, low, high, row[0], row[1], row[2], row[3], because))
        return tuple(found)


def _causes(pairs: PairResults, band: int) -> list[tuple[str, ...]]:
    outcomes = pairs.bands[band].judgement.outcomes
    return [outcomes.because(at) if suspect else () for at, suspect in enumerate(outcomes.are("suspect").tolist())]
