"""A session's state, as the screens get it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from rtcoh.errors import Finding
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
    activity: Activity = "ended"

    @property
    def saved(self) -> bool:
        """Whether the coherence is that of a finished recording."""
        return self.activity == "saved"
