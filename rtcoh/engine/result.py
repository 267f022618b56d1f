"""What an analysis gives back. Field names are the keys of the JSON output; None stands for unknown."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from rtcoh.arrays import Array, Floats
from rtcoh.clock.summary import StreamSummary
from rtcoh.effort.fatigue import MedianFrequency
from rtcoh.engine.pair import PairResult
from rtcoh.errors import Finding, InputError, json_warnings
from rtcoh.grid.result import GridResult
from rtcoh.measures.outcome import Outcome, Outcomes, overall
from rtcoh.plain import plain
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.selection import Pair
from rtcoh.text import listing
from rtcoh.units.synchrony import UnitsResult

_SHOWN_PAIRS = 10


@dataclass(frozen=True)
class TaskResult:
    trials: int
    rejected: tuple[int, ...]
    in_target: float | None
    """The share of the analysed time in which the feedback channels were in the target."""
    median_hz: Mapping[str, MedianFrequency]


@dataclass(frozen=True, eq=False)
class Result:
    """What `analyse`, an Engine and a Session give back. Start with `pair(x, y)`, `pairs` and `warnings`."""

    streams: tuple[StreamSummary, ...]
    pairs: Sequence[PairResult]
    warnings: tuple[Finding, ...]
    protocol: Protocol
    task: TaskResult
    decided_at_s: float | None
    """When the family-wise test declared that some pair is coherent."""
    evidence: float
    test: str | None
    """Which sequential test ran: "templates", or "direction" for very many pairs."""
    outcomes: Outcomes | None
    grid: GridResult | None
    units: UnitsResult | None
    pair_names: tuple[Pair, ...]
    band_means: Floats
    """Of all pairs at once, in the order of `pair_names`."""
    history: tuple[Floats, Array] | None
    """Times, and (times, 2, pairs): the sliding band mean and its limit over the last ten minutes."""

    def __repr__(self) -> str:
        lines = [*map(repr, self.pairs[:_SHOWN_PAIRS]), *(["..."] if len(self.pairs) > _SHOWN_PAIRS else [])]
        lines += [f"Warning ({each.code}): {each.message}" for each in self.warnings]
        return "\n  ".join([f"rtcoh result, {len(self.pairs)} pairs", *lines])

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"pairs": tuple(self.pairs)}

    @property
    def outcome(self) -> Outcome:
        """Of all pairs: the first of "coherent", "suspect", "undecided" and "not_found" that any pair has."""
        return overall(word for word, count in self._counts().items() if count)

    def _counts(self) -> dict[Outcome, int]:
        return self.outcomes.counts if self.outcomes else {}

    def pair(self, x: str, y: str) -> PairResult:
        """Case is ignored, unless that makes two pairs alike."""
        for names, wanted in (
            (self.pair_names, (x, y)),
            (tuple((a.casefold(), b.casefold()) for a, b in self.pair_names), (x.casefold(), y.casefold())),
        ):
            if wanted in names:
                return self.pairs[names.index(wanted)]
        raise InputError(f"{x} × {y} was not analysed. The pairs are: {listing(map(' × '.join, self.pair_names))}.")

    def to_dict(self, full: bool = False, most: int | None = None) -> dict[str, Any]:
        """The document that ``--json`` prints. Of more than `most` pairs, the findings are kept first."""
        order: Sequence[int] = range(len(self.pairs))
        if self.outcomes and most is not None and len(order) > most:
            order = self.outcomes.ranked(self.band_means)[:most].tolist()
        pairs = [self.pairs[at].to_dict(full) for at in order]
        for pair in pairs if self.units else ():
            pair |= plain(self.units and self.units.synchrony_of(pair["x"], pair["y"])) or {"cis": None}
        return {
            "streams": [stream.to_dict() for stream in self.streams],
            "pairs": pairs,
            "verdict": {
                "decided_at_s": self.decided_at_s,
                "evidence": self.evidence,
                "test": self.test,
                "outcome": self.outcome,
                "counts": self._counts(),
            },
            **({"grid": plain(self.grid)} if self.grid else {}),
            **({"units": plain(self.units.units)} if self.units else {}),
            "warnings": json_warnings(self.warnings),
            "task": plain(self.task),
            "protocol": self.protocol.to_dict(),
        }
