"""The engine's state at one moment, which is all that the views draw."""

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
    """The engine's state at one moment. It never changes, so any thread may read it.

    Attributes
    ----------
    time_s : float
        That moment, in the seconds of the run.
    protocol : Protocol
    streams : tuple of StreamSummary
    pairs : tuple of (str, str)
    effort : tuple of Reading
        The newest effort of each muscle and force.
    ticks : tuple of Ticks
        The recent course of that effort, for each stream that has such a channel.
    smoothing_s : float
        The time over which the effort is smoothed.
    progress : Progress
        Where the task stands.
    power : tuple of RawPower
        Each stream's spectra of the raw signals.
    clipped_s : mapping of str to float
        By channel, when it last clipped, counted in the seconds of signal that its stream has sent.
    findings : tuple of Finding
        The warnings, including those whose trouble has passed.
    markers : tuple of Marker
        The newest ones, cues included.
    parts : Parts
        What each analysis gives to a screen.
    """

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
    parts: Parts

    @property
    def coherence(self) -> CoherenceState | None:
        """The coherence in the sliding window and over the whole run so far, or None in a run without pairs."""
        return self.parts.of(CoherenceState)

    @property
    def trials(self) -> tuple[TrialRow, ...]:
        """A row for each of the latest trials, the newest first. A trial gets its coherence when the next begins."""
        by_part = self.coherence.by_part if self.coherence else {}
        return trial_rows(self.progress.latest, by_part, self.pairs, self.progress.rejected)
