"""What the views draw."""

from collections.abc import Mapping
from dataclasses import dataclass

from rtcoh.clock.summary import StreamSummary
from rtcoh.effort.meter import Reading, Ticks
from rtcoh.engine.coherence import CoherenceState
from rtcoh.engine.task import Progress
from rtcoh.errors import Finding
from rtcoh.grid.result import GridResult
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.selection import Pair
from rtcoh.quality.power import RawPower
from rtcoh.streams import Marker
from rtcoh.units.synchrony import UnitsResult


@dataclass(frozen=True)
class Snapshot:
    """The engine's state at one moment. It never changes, so any thread may read it."""

    time_s: float
    protocol: Protocol
    streams: tuple[StreamSummary, ...]
    pairs: tuple[Pair, ...]
    coherence: CoherenceState | None
    """None where there is no pair."""
    effort: tuple[Reading, ...]
    ticks: tuple[Ticks, ...]
    smoothing_s: float
    progress: Progress
    power: tuple[RawPower, ...]
    clipped_s: Mapping[str, float]
    findings: tuple[Finding, ...]
    markers: tuple[Marker, ...]
    """The newest ones, cues included."""
    grid: GridResult | None
    units: UnitsResult | None
