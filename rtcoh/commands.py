"""Commands: packets that steer the engine, and travel in order with the samples.

A recording stores the operator's commands, so that a replay obeys them too. `rtcoh.recording.events` has their
stored form.
"""

from dataclasses import dataclass
from typing import Literal

from rtcoh.diagnostics.finding import Finding


@dataclass(frozen=True)
class Pause:
    """The operator paused the task at `at_s`, in seconds from the first sample."""

    at_s: float


@dataclass(frozen=True)
class Resume:
    """The operator resumed the task at `at_s`, in seconds from the first sample."""

    at_s: float


@dataclass(frozen=True)
class RejectTrial:
    """The operator excluded a trial from the result. Trials count from 1."""

    trial: int


@dataclass(frozen=True)
class RestoreTrial:
    """The operator took back the rejection of a trial."""

    trial: int


@dataclass(frozen=True)
class ChangeFeedback:
    """The operator changed what the subject sees or hears. None leaves a choice as it is. It changes no result."""

    signal: Literal["effort", "raw", "coherence"] | None = None
    style: Literal["bar", "trace"] | None = None
    unit: Literal["percent", "newton"] | None = None
    smoothing_s: float | None = None
    sound: bool | None = None


@dataclass(frozen=True)
class DropUnits:
    """From now on, exactly these decomposed motor units are excluded."""

    names: tuple[str, ...]


@dataclass(frozen=True)
class StoreWarning:
    """A source gave a warning, which the recording is to keep. The engine does nothing with it."""

    finding: Finding


@dataclass(frozen=True)
class Supersede:
    """Nobody will ask for this engine's result, so it need not finish any slow learning."""


@dataclass(frozen=True)
class SourcesEnded:
    """The sources will send no more samples, so what is still undecided gets its last test."""


@dataclass(frozen=True)
class Finish:
    """The last packet of a run. An analysis that holds samples back passes them on now."""


StoredCommand = Pause | Resume | RejectTrial | RestoreTrial | ChangeFeedback | DropUnits | StoreWarning | Supersede
"""The commands that a recording can hold."""
Command = StoredCommand | SourcesEnded | Finish
