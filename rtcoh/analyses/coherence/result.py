"""What coherence gives to a result and to a screen."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from rtcoh.analyses.coherence.estimate import Estimate
from rtcoh.analyses.coherence.pair import PairResult
from rtcoh.analyses.coherence.pair_results import PairResults
from rtcoh.basics.arrays import Array, Floats
from rtcoh.maths.measures.outcome import Outcome, Outcomes, overall
from rtcoh.maths.measures.verdict import Verdict
from rtcoh.protocol.selection import Pair


@dataclass(frozen=True, eq=False)
class CoherenceResult:
    """The coherence of all pairs. The defaults stand for a run with none."""

    pair_names: tuple[Pair, ...] = ()
    pairs: Sequence[PairResult] = ()
    band_means: Floats = field(default_factory=partial(np.empty, 0))
    outcomes: Outcomes | None = None
    decided_at_s: float | None = None
    """When the family-wise test declared that some pair is coherent."""
    evidence: float = 1.0
    test: str | None = None
    """Which sequential test ran: "templates", or "direction" for very many pairs."""
    history: tuple[Floats, Array] | None = None
    """Times, and (times, 2, pairs): the sliding band mean and its limit over the last ten minutes."""

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"pairs": tuple(self.pairs)}

    @property
    def counts(self) -> dict[Outcome, int]:
        return self.outcomes.counts if self.outcomes else {}

    @property
    def outcome(self) -> Outcome:
        return overall(word for word, count in self.counts.items() if count)

    def to_dict(self, full: bool, most: int | None) -> dict[str, Any]:
        order: Sequence[int] = range(len(self.pairs))
        if self.outcomes and most is not None and len(order) > most:
            order = self.outcomes.ranked(self.band_means)[:most].tolist()
        verdict = {key: getattr(self, key) for key in ("decided_at_s", "evidence", "test", "outcome", "counts")}
        return {"pairs": [self.pairs[at].to_dict(full) for at in order], "verdict": verdict}


@dataclass(frozen=True)
class CoherenceState:
    """All that is known of coherence after the newest segment."""

    frequencies_hz: Floats
    window: Estimate
    pairs: PairResults
    """Over the whole run. Its slower measures are worked out when asked for, on the asker's thread."""
    history_s: Floats
    history: Array
    """(times, 2, pairs): the sliding window's band mean, and its limit."""

    @property
    def whole_run(self) -> Estimate:
        return self.pairs.estimate

    @property
    def verdict(self) -> Verdict:
        return self.pairs.verdict

    @property
    def outcomes(self) -> Outcomes:
        return self.pairs.judgement.outcomes
