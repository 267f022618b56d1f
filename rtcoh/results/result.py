"""What an analysis gives back. Field names are the keys of the JSON output; None stands for unknown."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from rtcoh.analyses.coherence.pair import PairResult
from rtcoh.analyses.coherence.result import CoherenceResult
from rtcoh.basics.json_values import as_json
from rtcoh.basics.text import listing
from rtcoh.errors import Finding, InputError, json_warnings
from rtcoh.maths.measures.outcome import Outcome
from rtcoh.protocol.model import Protocol
from rtcoh.results.parts import Documented, Parts
from rtcoh.signals.clock.summary import StreamSummary
from rtcoh.signals.effort.fatigue import MedianFrequency

_SHOWN_PAIRS = 10


@dataclass(frozen=True)
class TaskResult:
    """How the subject did."""

    trials: int
    rejected: tuple[int, ...]
    in_target: float | None
    """The share of the analysed time in which the feedback channels were in the target."""
    median_hz: Mapping[str, MedianFrequency]


@dataclass(frozen=True, eq=False)
class Result:
    """What `analyse`, an Engine and a Session give back. Start with `pair(x, y)`, `pairs` and `warnings`."""

    streams: tuple[StreamSummary, ...]
    warnings: tuple[Finding, ...]
    protocol: Protocol
    task: TaskResult
    parts: Parts

    def __repr__(self) -> str:
        lines = [*map(repr, self.pairs[:_SHOWN_PAIRS]), *(["..."] if len(self.pairs) > _SHOWN_PAIRS else [])]
        lines += [f"Warning ({each.code}): {each.message}" for each in self.warnings]
        return "\n  ".join([f"rtcoh result, {len(self.pairs)} pairs", *lines])

    @property
    def coherence(self) -> CoherenceResult:
        return self.parts.of(CoherenceResult) or CoherenceResult()

    @property
    def pairs(self) -> Sequence[PairResult]:
        return self.coherence.pairs

    @property
    def outcome(self) -> Outcome:
        """Of all pairs: the first of "coherent", "suspect", "undecided" and "not_found" that any pair has."""
        return self.coherence.outcome

    @property
    def decided_at_s(self) -> float | None:
        return self.coherence.decided_at_s

    @property
    def evidence(self) -> float:
        return self.coherence.evidence

    def pair(self, x: str, y: str) -> PairResult:
        """Case is ignored, unless that makes two pairs alike."""
        analysed = self.coherence.pair_names
        for names, wanted in (
            (analysed, (x, y)),
            (tuple((a.casefold(), b.casefold()) for a, b in analysed), (x.casefold(), y.casefold())),
        ):
            if wanted in names:
                return self.pairs[names.index(wanted)]
        raise InputError(f"{x} × {y} was not analysed. The pairs are: {listing(map(' × '.join, analysed))}.")

    def to_dict(self, full: bool = False, most: int | None = None) -> dict[str, Any]:
        """The document that ``--json`` prints. Of more than `most` pairs, the findings are kept first."""
        document = {"streams": [stream.to_dict() for stream in self.streams], **self.coherence.to_dict(full, most)}
        for part in self.parts:
            if isinstance(part, Documented):
                part.add_to(document)
        return document | {
            "warnings": json_warnings(self.warnings),
            "task": as_json(self.task),
            "protocol": self.protocol.to_dict(),
        }
