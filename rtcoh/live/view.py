"""A session's state, as the screens get it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

from rtcoh.diagnostics.finding import Finding
from rtcoh.live.scope import Trace
from rtcoh.recording.recorder import RecordingStatus
from rtcoh.results.snapshot import Snapshot
from rtcoh.segments.schedule import Cue

Activity = Literal["monitoring", "calibrating", "recording", "paused", "saved", "replaying", "ended"]


@dataclass(frozen=True)
class View:
    """Everything that a screen shows."""

    snapshot: Snapshot
    traces: tuple[Trace, ...]
    arrived_s: Mapping[str, float]
    cue: Cue
    recording: RecordingStatus | None
    findings: tuple[Finding, ...]
    running: bool
    """Whether the sources are still being read."""
    stale: frozenset[str] = frozenset()
    """The channels whose newest samples in here are too old to stand for the present. Their effort is unknown."""
    activity: Activity = "ended"

    def is_stale(self, channels: Iterable[str]) -> bool:
        """Return whether any of these channels is stale."""
        return not self.stale.isdisjoint(channels)

    @property
    def saved(self) -> bool:
        """Whether the coherence is that of a finished recording."""
        return self.activity == "saved"
