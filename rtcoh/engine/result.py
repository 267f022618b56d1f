"""What an analysis gives back. Field names are the keys of the JSON output; None stands for unknown."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from rtcoh.arrays import Floats
from rtcoh.clock.timeline import Timeline
from rtcoh.errors import Finding, InputError, listing
from rtcoh.protocol.model import Protocol
from rtcoh.streams import Channel, Stream


def optional(value: float | np.floating[Any]) -> float | None:
    return float(value) if math.isfinite(value) else None


def json_numbers(values: Floats) -> list[float | None]:
    numbers: list[float | None] = values.tolist()
    return numbers if np.isfinite(values).all() else [optional(value) for value in values]


def json_warnings(findings: tuple[Finding, ...]) -> list[dict[str, Any]]:
    return [{"code": f.code, "message": f.message, "channels": list(f.channels)} for f in findings]


@dataclass(frozen=True)
class StreamSummary:
    name: str
    rate: float
    measured_rate: float | None
    samples: int
    lost_samples: int
    channels: tuple[Channel, ...]
    silent: bool = False
    alignment: str | None = None
    """How the stream is tied to the common clock; None where it is in no pair."""
    alignment_error_ms: float | None = None

    @classmethod
    def of(
        cls, stream: Stream, timeline: Timeline, silent: bool = False, alignment: str | None = None
    ) -> "StreamSummary":
        measured_hz = timeline.measured_rate_hz
        return cls(
            stream.name,
            stream.rate_hz,
            measured_hz,
            timeline.received,
            timeline.lost,
            stream.channels,
            silent,
            alignment,
        )

    @property
    def duration_s(self) -> float:
        return (self.samples + self.lost_samples) / self.rate

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "rate": self.rate,
            "measured_rate": self.measured_rate,
            "samples": self.samples,
            "lost_samples": self.lost_samples,
            "alignment": self.alignment,
            "alignment_error_ms": self.alignment_error_ms,
            "channels": [{"name": c.name, "kind": c.kind, "unit": c.unit or None} for c in self.channels],
        }


@dataclass(frozen=True)
class BandResult:
    low: float
    high: float
    mean: float | None
    limit: float | None
    """The limit for `mean`. Single bins pass their own limit by chance too often to be a finding."""
    peak: float | None
    peak_hz: float | None
    decided_at_s: float | None
    """When the sequential test declared coherence, in seconds from the first sample."""


@dataclass(frozen=True)
class PairResult:
    x: str
    y: str
    frequencies: Floats
    coherence: Floats
    """Magnitude-squared, from 0 to 1; NaN where unknown."""
    segments: int
    left_out: int
    good_s: float
    effective_segments: float
    limit: float | None
    delay_ms: float | None
    """Positive when y follows x."""
    delay_trusted: bool
    """False where only arrival times link the two channels' devices."""
    band: BandResult

    def highest(self) -> tuple[float, float] | None:
        """The highest coherence of the whole spectrum, and its frequency."""
        if np.isnan(self.coherence).all():
            return None
        at = np.nanargmax(self.coherence)
        return float(self.coherence[at]), float(self.frequencies[at])

    def to_dict(self) -> dict[str, Any]:
        arrays = {"frequencies": json_numbers(self.frequencies), "coherence": json_numbers(self.coherence)}
        return vars(self) | arrays | {"band": asdict(self.band)}


@dataclass(frozen=True)
class TaskResult:
    trials: int
    rejected: tuple[int, ...]
    in_target: float | None
    """The share of the analysed time in which the feedback channels were in the target."""
    median_hz: Mapping[str, tuple[float | None, float | None]]
    """By muscle: its median frequency at the start and at the end."""

    def to_dict(self) -> dict[str, Any]:
        medians = {name: {"start": start, "end": end} for name, (start, end) in self.median_hz.items()}
        return vars(self) | {"rejected": list(self.rejected), "median_hz": medians}


@dataclass(frozen=True)
class Result:
    streams: tuple[StreamSummary, ...]
    pairs: tuple[PairResult, ...]
    warnings: tuple[Finding, ...]
    protocol: Protocol
    task: TaskResult

    def pair(self, x: str, y: str) -> PairResult:
        for pair in self.pairs:
            if (pair.x, pair.y) == (x, y):
                return pair
        raise InputError(f"{x} × {y} was not analysed. The pairs are: {listing(f'{p.x} × {p.y}' for p in self.pairs)}.")

    def to_dict(self) -> dict[str, Any]:
        """The document that ``--json`` prints."""
        return {
            "streams": [stream.to_dict() for stream in self.streams],
            "pairs": [pair.to_dict() for pair in self.pairs],
            "warnings": json_warnings(self.warnings),
            "task": self.task.to_dict(),
            "protocol": self.protocol.to_dict(),
        }
