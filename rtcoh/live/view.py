"""A session's state, as the screens get it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Literal

from rtcoh.diagnostics.finding import Finding, merged
from rtcoh.live.scope import Trace
from rtcoh.recording.recorder import RecordingStatus
from rtcoh.results.snapshot import Snapshot
from rtcoh.segments.schedule import Cue

Activity = Literal["monitoring", "calibrating", "recording", "paused", "saved", "replaying", "ended"]


@dataclass(frozen=True)
class View:
    """Everything that a screen shows at one moment. It is immutable, so any thread may read it."""

    snapshot: Snapshot
    traces: tuple[Trace, ...]
    arrived_s: Mapping[str, float]
    """By stream: `time.perf_counter()` when its newest samples in here were read."""
    cue: Cue
    """What the subject is asked to do: by a calibration if one is running, and else by the task."""
    recording: RecordingStatus | None
    """The running recording, or else the last one. None before the first."""
    findings: tuple[Finding, ...]
    """The warnings of the session and of the engine, both active and past."""
    running: bool
    """Whether the sources are still being read."""
    stale: frozenset[str] = frozenset()
    """The channels whose newest samples in here are too old to stand for the present. Their effort is unknown."""
    activity: Activity = "ended"
    """What the operator is doing. Only the view of an `Operator` sets it."""

    def is_stale(self, channels: Iterable[str]) -> bool:
        """Return whether the newest samples of any of these channels are too old to stand for the present."""
        return not self.stale.isdisjoint(channels)

    @property
    def saved(self) -> bool:
        """Whether the coherence in this view is the final result of the last recording, and not the live one."""
        return self.activity == "saved"

    def with_merged_findings(self) -> "View":
        """Return a copy with at most one active and one past warning for each code."""
        return replace(self, findings=merged(self.findings, keep_past_apart=True))
