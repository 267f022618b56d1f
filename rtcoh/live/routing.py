"""Hands every packet to the recorder and to the analysis, in one and the same order."""

import threading
from collections.abc import Sequence
from concurrent.futures import Future

from rtcoh.commands import (
    ChangeFeedback,
    DropUnits,
    SourcesEnded,
    Supersede,
)
from rtcoh.diagnostics.finding import Finding
from rtcoh.live.engine_thread import EngineThread, FinishedRun, Stage
from rtcoh.live.supervisor import for_recording
from rtcoh.recording.recorder import Recorder
from rtcoh.streams import Chunk, Link, Packet, end_time_s

_CONGESTED_BATCHES = 64


class Router:
    """Takes packets to the engine and the recording.

    Any thread may deliver. A new engine or recording is first told the state that earlier packets have set.
    """

    def __init__(self, analysis: EngineThread) -> None:
        self._engine_thread = analysis
        self._lock = threading.Lock()
        self.recorder: Recorder | None = None
        self.silent: set[str] = set()
        self.standing: list[ChangeFeedback | DropUnits] = []
        """The operator's choices so far, which each new engine and recording is told of."""
        self.newest_s = 0.0

    def deliver(self, packets: Sequence[Packet]) -> None:
        with self._lock:
            for packet in packets:
                if isinstance(packet, Chunk):
                    self.newest_s = end_time_s(packet)
                elif isinstance(packet, Link):
                    (self.silent.discard if packet.up else self.silent.add)(packet.stream)
            self._dispatch(packets)

    def switch(
        self, stage: Stage, recorder: Recorder | None, keep_traces: bool, warnings: Sequence[Finding]
    ) -> Future[FinishedRun]:
        """To another engine and recorder, between the same two packets. Gives the outcome of the engine that was."""
        with self._lock:
            self._engine_thread.put([] if self.recorder else [Supersede()])
            outcome, self.recorder = self._engine_thread.hand_over(stage, keep_traces), recorder
            self._dispatch([Link(name, up=False) for name in sorted(self.silent)])
            self._dispatch(list(self.standing))
            self._dispatch(for_recording(warnings))
        return outcome

    def end(self) -> None:
        """Tell the analysis that no more samples will come, so that what is undecided gets its last look."""
        with self._lock:
            self._engine_thread.put([SourcesEnded()])

    def congested(self) -> bool:
        recorder = self.recorder
        return max(self._engine_thread.backlog, recorder.backlog if recorder else 0) > _CONGESTED_BATCHES

    def _dispatch(self, packets: Sequence[Packet]) -> None:
        if self.recorder is not None:
            self.recorder.put(packets)
        self._engine_thread.put(packets)
