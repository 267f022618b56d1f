"""A stream, and what its timeline has shown of it."""

from dataclasses import dataclass
from typing import Any

from rtcoh.signals.clock.timeline import Timeline
from rtcoh.streams import Channel, Stream


@dataclass(frozen=True)
class StreamSummary:
    """A stream, and what its timeline has shown of it."""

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
