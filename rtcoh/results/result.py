"""What an analysis gives back. Field names are the keys of the JSON output; None stands for unknown."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from rtcoh.analyses.coherence.conditions import ConditionResult, Contrast
from rtcoh.analyses.coherence.pair import PairResult
from rtcoh.analyses.coherence.result import CoherenceResult
from rtcoh.analyses.locked.result import LockedMap, LockedResult
from rtcoh.analyses.units.synchrony import UnitsResult
from rtcoh.basics.arrays import Floats
from rtcoh.basics.json_values import as_json
from rtcoh.basics.text import listing
from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.serialise import json_warnings
from rtcoh.errors import InputError
from rtcoh.maths.measures.outcome import Outcome
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.selection import place_of
from rtcoh.results.long_table import as_dataframe, rows_of
from rtcoh.results.parts import Documented, Parts
from rtcoh.results.trials import TrialRow, trial_rows
from rtcoh.segments.effort import TrialEffort
from rtcoh.segments.overview import RunOverview
from rtcoh.signals.clock.summary import StreamSummary
from rtcoh.signals.effort.fatigue import MedianFrequency
from rtcoh.version import UNSTATED_VERSION, __version__

if TYPE_CHECKING:
    from pandas import DataFrame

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
    efforts: tuple[TrialEffort, ...] = ()
    left_out: Mapping[str, Sequence[tuple[float, float]]] = field(default_factory=dict)
    """By channel, the stretches whose segments went into no pair, in seconds from the first sample."""
    decisions: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """The keys of the protocol that were set beside the recording."""
    overview: RunOverview = field(default_factory=RunOverview)
    rtcoh_version: str = __version__
    """The version that made the numbers. A pickle keeps it."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"rtcoh_version": UNSTATED_VERSION} | state)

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
        return self.pairs[place_of(x, y, self.coherence.pair_names)]

    @property
    def conditions(self) -> tuple[ConditionResult, ...]:
        return self.coherence.conditions.each

    def condition(self, name: str) -> ConditionResult:
        for each in self.conditions:
            if each.name == name:
                return each
        raise InputError(f"There is no condition '{name}'. There are: {listing(c.name for c in self.conditions)}.")

    @property
    def contrasts(self) -> tuple[Contrast, ...]:
        return self.coherence.conditions.contrasts

    @property
    def trials(self) -> tuple[TrialRow, ...]:
        return trial_rows(self.efforts, self.coherence.by_part, self.coherence.pair_names, self.task.rejected)

    def locked(self, x: str, y: str, condition: str | None = None) -> LockedMap:
        """A pair's coherence around the events."""
        if (locked := self.parts.of(LockedResult)) is None:
            raise InputError("No event was named, so there is no locked coherence. Give one as event=.")
        return locked.map(place_of(x, y, locked.pairs), condition and self.condition(condition).name)

    @property
    def discharges(self) -> dict[str, Floats]:
        """By motor unit, in the seconds of the recording."""
        found = self.parts.of(UnitsResult)
        return {unit.name: unit.times_s for unit in found.units} if found else {}

    def to_dataframe(self) -> "DataFrame":
        """The long table: a row for each condition, pair and band. It needs pandas."""
        return as_dataframe(rows_of(self.to_dict()))

    def to_dict(self, full: bool = False, most: int | None = None) -> dict[str, Any]:
        """The document that ``--json`` prints. Of more than `most` pairs, the findings are kept first."""
        document = {"streams": [stream.to_dict() for stream in self.streams], **self.coherence.to_dict(full, most)}
        for part in self.parts:
            if isinstance(part, Documented):
                part.add_to(document)
        return document | {
            "warnings": json_warnings(self.warnings),
            "task": as_json(self.task),
            "trials": as_json(self.trials),
            "protocol": self.protocol.to_dict(),
            "rtcoh_version": self.rtcoh_version,
        }
