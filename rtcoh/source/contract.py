"""What a driver provides: a Source for a device, or a Recording for anything stored or computed."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from rtcoh.diagnostics.finding import Finding
from rtcoh.protocol.model import Protocol
from rtcoh.source.decisions import Decisions
from rtcoh.streams import Packet, Stream


class Origin:
    """What sources and recordings have in common."""

    streams: tuple[Stream, ...]
    findings: Sequence[Finding] = ()
    """Warnings for the user. They may grow while reading."""
    protocol: Protocol | None = None
    """The protocol that a recording was made with."""

    def prompt(self, cue: object) -> None:
        """What the subject is being asked to do, or None while that is the task as it runs from the first sample."""


class Source(Origin, ABC):
    """A device. Set `streams` in the constructor; timestamps plus offsets are `time.perf_counter()` time."""

    live = True
    """False where the samples can wait, as those of a file can."""
    finished = False
    restart_after_s: float | None = 3.0
    """After this much silence, or an exception from `read`, rtcoh calls `stop` and tries `start` again."""
    block_s = 0.0
    """How long it gathers samples before it sends them, where that is long enough to look like silence."""
    details: Mapping[str, str] = {}
    """What the device has said of itself, for a bug report."""

    @abstractmethod
    def start(self) -> None:
        """Begin to deliver. After `stop`, connect anew and set `streams` to what the device is now."""

    @abstractmethod
    def read(self) -> Sequence[Packet]:
        """Whatever has arrived since the last call, without waiting for more."""

    @abstractmethod
    def stop(self) -> None:
        """Release the device. May be called twice, or without `start`."""


class Recording(Origin, ABC):
    """Samples that can be read at any speed, in pieces, and more than once."""

    endless = False
    path: Path | None = None
    """Where it is a file."""
    decisions = Decisions()
    """Those that have been laid over `protocol`."""

    @abstractmethod
    def packets(self) -> Iterator[Packet]:
        """All streams from the start, roughly in order of time, with no empty chunk."""
