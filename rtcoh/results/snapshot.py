"""What the views draw."""

from collections.abc import Mapping
from dataclasses import dataclass

from rtcoh.analyses.coherence.result import CoherenceState
from rtcoh.diagnostics.finding import Finding
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.selection import Pair
from rtcoh.results.parts import Parts
from rtcoh.results.trials import TrialRow, trial_rows
from rtcoh.segments.task import Progress
from rtcoh.signals.clock.summary import StreamSummary
from rtcoh.signals.effort.meter import Reading, Ticks
from rtcoh.signals.quality.power import RawPower
from rtcoh.streams import Marker


@dataclass(frozen=True)
class Snapshot:
    """The engine's state at one moment. It never changes, so any thread may read it."""

    time_s: float
    protocol: Protocol
    streams: tuple[StreamSummary, ...]
    pairs: tuple[Pair, ...]
    effort: tuple[Reading, ...]
    ticks: tuple[Ticks, ...]
    smoothing_s: float
    progress: Progress
    power: tuple[RawPower, ...]
    clipped_s: Mapping[str, float]
    findings: tuple[Finding, ...]
    markers: tuple[Marker, ...]
    """The newest ones, cues included."""
    parts: Parts

    @property
    def coherence(self) -> CoherenceState | None:
        """None where there is no pair."""
        return self.parts.of(CoherenceState)

    @property
    def trials(self) -> tuple[TrialRow, ...]:
        """The latest ones, the newest first. A trial gets its coherence when the next begins."""
        by_part = self.coherence.by_part if self.coherence else {}
        return trial_rows(self.progress.latest, by_part, self.pairs, self.progress.rejected)
