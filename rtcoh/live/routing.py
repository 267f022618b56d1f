"""Hands every packet to the recorder and to the analysis, in one and the same order."""

import threading
from collections.abc import Sequence
from concurrent.futures import Future
from typing import Any

from rtcoh.commands import ChangeFeedback, Command, DropUnits, SourcesEnded, StoreWarning, Supersede
from rtcoh.diagnostics.finding import Finding
from rtcoh.live.engine_thread import EngineThread, FinishedRun, Stage
from rtcoh.recording.recorder import Recorder
from rtcoh.streams import Chunk, Link, Packet, end_time_s

_CONGESTED_BATCHES = 64


class Router:
    """Takes packets to the analysis thread and to the recorder.

    Any thread may deliver. One lock covers each delivery and each change of engine and recorder. So both get the
    packets in the same order, and a recording is sent the same packets as its engine. Nothing under the lock
    waits for the disk or for the analysis.

    Attributes
    ----------
    recorder : Recorder or None
        The running recording.
    silent : set of str
        The streams whose link is down.
    newest_s : float
        The time of the last sample that was delivered, on the markers' clock.
    """

    def __init__(self, analysis: EngineThread) -> None:
        self._engine_thread = analysis
        self._lock = threading.Lock()
        self.recorder: Recorder | None = None
        self.silent: set[str] = set()
        self.newest_s = 0.0
        # The operator's standing choices. Each is updated in one step, so they need no lock.
        self._feedback_choices: dict[str, Any] = {}
        self._dropped_units: DropUnits | None = None

    @property
    def standing(self) -> list[Command]:
        """At most two commands, with the operator's choices of feedback and of dropped motor units so far.

        Each new engine and recording gets them.
        """
        commands: list[Command] = []
        if self._feedback_choices:
            commands.append(ChangeFeedback(**self._feedback_choices))
        if self._dropped_units is not None:
            commands.append(self._dropped_units)
        return commands

    def remember(self, command: Command) -> None:
        """Keep a choice of feedback or of dropped motor units for later runs, and ignore any other command."""
        if isinstance(command, ChangeFeedback):
            self._feedback_choices.update({name: value for name, value in vars(command).items() if value is not None})
        elif isinstance(command, DropUnits):
            self._dropped_units = command

    def forget_choices(self) -> None:
        """Forget the operator's choices of feedback and of dropped motor units, as a new protocol requires."""
        self._feedback_choices = {}
        self._dropped_units = None

    def deliver(self, packets: Sequence[Packet]) -> None:
        """Queue packets for any running recording and for the analysis."""
        with self._lock:
            for packet in packets:
                if isinstance(packet, Chunk):
                    self.newest_s = end_time_s(packet)
                elif isinstance(packet, Link):
                    if packet.up:
                        self.silent.discard(packet.stream)
                    else:
                        self.silent.add(packet.stream)
            self._dispatch(packets)

    def switch(
        self, stage: Stage, recorder: Recorder | None, keep_traces: bool, warnings: Sequence[Finding]
    ) -> Future[FinishedRun]:
        """Change to another engine and recorder between the same two packets, and return the old engine's outcome.

        Both are first told the state that earlier packets have set: silent streams, and the operator's choices.

        Parameters
        ----------
        stage : Stage
            The new engine.
        recorder : Recorder or None
            The new recording, if any. The caller closes the old one.
        keep_traces : bool
            Whether the traces go on, or begin anew.
        warnings : sequence of Finding
            The sources' active warnings, for the new recording to store.
        """
        with self._lock:
            # Nobody asks for the result of an engine that had no recording.
            self._engine_thread.put([] if self.recorder else [Supersede()])
            outcome = self._engine_thread.hand_over(stage, keep_traces)
            self.recorder = recorder
            self._dispatch([Link(name, up=False) for name in sorted(self.silent)])
            self._dispatch(self.standing)
            self._dispatch([StoreWarning(finding) for finding in warnings])
        return outcome

    def end(self) -> None:
        """Tell the analysis that no more samples will come, so that undecided pairs are tested a last time."""
        with self._lock:
            self._engine_thread.put([SourcesEnded()])

    def congested(self) -> bool:
        """Return whether the analysis or the recorder is so far behind that a file should not be read further yet."""
        recorder = self.recorder
        return max(self._engine_thread.backlog, recorder.backlog if recorder else 0) > _CONGESTED_BATCHES

    def _dispatch(self, packets: Sequence[Packet]) -> None:
        """Queue packets for the recorder first, and then for the analysis. The lock must be held."""
        if self.recorder is not None:
            self.recorder.put(packets)
        self._engine_thread.put(packets)
