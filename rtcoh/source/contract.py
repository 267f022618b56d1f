"""What a driver provides: a `Source` for a device, or a `Recording` for anything stored or computed."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from rtcoh.diagnostics.finding import Finding
from rtcoh.protocol.model import Protocol
from rtcoh.source.decisions import Decisions
from rtcoh.streams import Packet, Stream


class Origin:
    """The base of `Source` and `Recording`: anything that has streams to deliver.

    Attributes
    ----------
    streams : tuple of Stream
        Every stream that it has packets of.
    findings : sequence of Finding
        Warnings for the user. They may grow while it is read.
    protocol : Protocol or None
        The protocol that a recording was made with.
    """

    streams: tuple[Stream, ...]
    findings: Sequence[Finding] = ()
    protocol: Protocol | None = None

    def prompt(self, cue: object) -> None:
        """Take note of the `cue` that the subject is being given, such as to hold or rest. By default, do nothing.

        Only a simulated subject needs it. `cue` is None while the subject simply follows the task as it runs from the
        first sample. A session calls this on its analysis thread, after each batch of samples.
        """


class Source(Origin, ABC):
    """A device that delivers samples as it measures them. A driver is a subclass of this.

    Set `streams` in the constructor, and write `start`, `read` and `stop`. rtcoh notices silence, reconnects, checks
    each packet against its stream, and records.

    Attributes
    ----------
    streams : tuple of Stream
        Every stream that `read` returns packets of.
    live : bool
        False where the samples can wait, as those of a file can. Such a source is never restarted.
    finished : bool
        Set it to True when no more packets will come.
    restart_after_s : float or None
        After this much silence, or an exception from `read`, rtcoh calls `stop` and tries `start` again. With None,
        silence alone is no reason to.
    block_s : float
        How long the device gathers samples before it sends them, where that is long enough to look like silence.
    details : mapping of str to str
        What the device has said of itself, for a bug report.
    findings : sequence of Finding
        Warnings for the user. A recording stores each active one when it appears or changes.

    Notes
    -----
    A session calls the first `start` on the thread that starts it. From then on, `read`, `stop` and any later `start`
    run on one thread of this source's own, so they need no lock. Other threads only read the attributes.
    """

    live = True
    finished = False
    restart_after_s: float | None = 3.0
    block_s = 0.0
    details: Mapping[str, str] = {}

    @abstractmethod
    def start(self) -> None:
        """Begin to deliver samples. After `stop`, connect anew and set `streams` to what the device is now.

        Raises
        ------
        InputError
            If the device cannot be reached. Its message is shown to the user.
        """

    @abstractmethod
    def read(self) -> Sequence[Packet]:
        """Return whatever has arrived since the last call, without waiting for more.

        Returns
        -------
        sequence of Chunk or Marker
            It may be empty. A chunk's samples have the shape (channels, samples). A timestamp plus its packet's
            `clock_offset_s` is a time on the clock of `time.perf_counter()`, in seconds.

        Raises
        ------
        OSError
            If the link is lost. rtcoh then warns of it, and tries to reconnect.
        """

    @abstractmethod
    def stop(self) -> None:
        """Release the device. It may be called twice, or without `start`."""


class Recording(Origin, ABC):
    """Samples that can be read at any speed, in pieces, and more than once: a file, arrays, or a simulation.

    Attributes
    ----------
    endless : bool
        Whether `packets` never ends, as with a simulation that has no duration.
    path : Path or None
        Its file, if it is one.
    decisions : Decisions
        Those that are stored beside the file, and have been laid over `protocol`.
    """

    endless = False
    path: Path | None = None
    decisions = Decisions()

    @abstractmethod
    def packets(self) -> Iterator[Packet]:
        """Yield the packets of all streams from the start, roughly in order of time, with no empty chunk."""
