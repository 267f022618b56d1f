"""The summary of a stream that a result or a snapshot holds."""

from dataclasses import dataclass
from typing import Any

from rtcoh.signals.clock.timeline import Timeline
from rtcoh.streams import Channel, Stream


@dataclass(frozen=True)
class StreamSummary:
    """A stream's channels, sampling rate and sample counts, and how it is synchronised with the others."""

    name: str
    rate: float
    """The stated sampling rate in Hz."""
    measured_rate: float | None
    """The sampling rate in Hz by the timestamps. None until there are enough."""
    samples: int
    """How many were received, for each channel."""
    lost_samples: int
    channels: tuple[Channel, ...]
    silent: bool = False
    """Whether the stream has stopped sending."""
    alignment: str | None = None
    """How the stream is synchronised with the common clock. None where it is in no pair."""
    alignment_error_ms: float | None = None
    """The estimated error of that synchronisation, if it is known."""

    @classmethod
    def of(
        cls, stream: Stream, timeline: Timeline, silent: bool = False, alignment: str | None = None
    ) -> "StreamSummary":
        """Summarise a `stream`, with its measured rate and its sample counts as its `timeline` has them now.

        `silent` says that it has stopped sending. `alignment` names how it is synchronised with the other streams, such
        as "ttl", or is None for a stream that is in no pair.
        """
        return cls(
            name=stream.name,
            rate=stream.rate_hz,
            measured_rate=timeline.measured_rate_hz,
            samples=timeline.received,
            lost_samples=timeline.lost,
            channels=stream.channels,
            silent=silent,
            alignment=alignment,
        )

    @property
    def duration_s(self) -> float:
        """The stream's length in seconds at the stated sampling rate, with the samples that were lost."""
        return (self.samples + self.lost_samples) / self.rate

    def to_dict(self) -> dict[str, Any]:
        """Return the stream's entry in the JSON output: its name, rates, sample counts, alignment and channels."""
        return {
            "name": self.name,
            "rate": self.rate,
            "measured_rate": self.measured_rate,
            "samples": self.samples,
            "lost_samples": self.lost_samples,
            "alignment": self.alignment,
            "alignment_error_ms": self.alignment_error_ms,
            "channels": [
                {"name": channel.name, "kind": channel.kind, "unit": channel.unit or None} for channel in self.channels
            ],
        }
