"""A live run: sources, the engine and a recording, each on a thread of its own."""

import os
import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from rtcoh.engine.engine import Engine, Snapshot
from rtcoh.engine.result import Result
from rtcoh.errors import Finding, InputError, RunError
from rtcoh.live.acquisition import Acquisition
from rtcoh.live.analysis import Analysis
from rtcoh.live.scope import Trace
from rtcoh.protocol.files import ProtocolLike, choose_protocol, load_protocol
from rtcoh.recording.recorder import Recorder, RecordingStatus
from rtcoh.recording.writer import XdfWriter
from rtcoh.source.contract import Recording, Source
from rtcoh.source.registry import SourceLike, open_source
from rtcoh.source.replay import Replay
from rtcoh.streams import Link, Packet

_CONGESTED_BATCHES = 64


@dataclass(frozen=True)
class View:
    """Everything that a screen shows."""

    snapshot: Snapshot
    traces: tuple[Trace, ...]
    recording: RecordingStatus | None
    findings: tuple[Finding, ...]
    running: bool


def open_sources(
    sources: SourceLike | Sequence[SourceLike], protocol: ProtocolLike | None, speed: float, rate_hz: float | None
) -> list[Source]:
    """Open all or none. Recordings come wrapped in a Replay."""
    opened: list[Source] = []
    settings = None if protocol is None else load_protocol(protocol)
    with ExitStack() as undo:
        for item in [sources] if isinstance(sources, str) or not isinstance(sources, Sequence) else sources:
            source = open_source(item, rate_hz, settings)
            opened.append(Replay(source, speed) if isinstance(source, Recording) else source)
            undo.callback(opened[-1].stop)
        if not opened:
            raise InputError("There is no source. Give a file or a device, or try `rtcoh demo`.")
        if len(opened) > 1 and not all(source.live for source in opened):
            raise InputError("A file or a simulation shares no clock with other sources. Give it alone.")
        undo.pop_all()
    return opened


class Session:
    """Use it as a context manager, or call `start` and `stop`.

    The whole-trial result begins anew when a recording starts and when it stops, so that it is always the
    result that `analyse` finds in the file. `speed` and `rate_hz` apply to files; speed 0 is full speed.
    """

    def __init__(
        self,
        sources: SourceLike | Sequence[SourceLike],
        protocol: ProtocolLike | None = None,
        *,
        record: str | os.PathLike[str] | None = None,
        duration_s: float | None = None,
        speed: float = 1.0,
        rate_hz: float | None = None,
    ) -> None:
        self.sources = open_sources(sources, protocol, speed, rate_hz)
        with ExitStack() as undo:
            for source in self.sources:
                undo.callback(source.stop)
            self.streams = tuple(stream for source in self.sources for stream in source.streams)
            self.protocol = choose_protocol(protocol, self.sources[0].protocol)
            self._analysis = Analysis(Engine(self.streams, self.protocol))
            self._readers = [Acquisition(s, duration_s, self._deliver, self._congested) for s in self.sources]
            undo.pop_all()
        self._first_recording = record
        self._lock = threading.Lock()  # gives the recorder and the analysis one order of packets
        self._recorder: Recorder | None = None
        self._last_recording: RecordingStatus | None = None
        self._silent: set[str] = set()
        self._started = False
        self._final: Future[Result] | None = None

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self) -> None:
        if self._started:
            return
        with ExitStack() as undo:
            for source in self.sources:
                undo.callback(source.stop)
                source.start()
            if self._first_recording is not None:
                self._recorder = self._new_recorder(self._first_recording)
            undo.pop_all()
        self._started = True
        self._analysis.start()
        for reader in self._readers:
            reader.start()

    @property
    def running(self) -> bool:
        """False once the sources have ended, or the duration is over."""
        return any(reader.running for reader in self._readers if reader.has_signals)

    def wait(self, timeout_s: float | None = None) -> bool:
        """Wait for the sources to end. Returns whether they have."""
        began_s = time.perf_counter()
        while self.running and (timeout_s is None or time.perf_counter() - began_s < timeout_s):
            time.sleep(0.01)
        return not self.running

    def view(self) -> View:
        """The newest state. It never waits."""
        published, recorder = self._analysis.published, self._recorder
        recording = recorder.status if recorder else self._last_recording
        findings = (*self._findings(), *published.snapshot.findings)
        return View(published.snapshot, published.traces, recording, findings, self.running)

    def start_recording(self, path: str | os.PathLike[str]) -> None:
        if self._recorder is not None and not self._recorder.status.closed:
            raise InputError(f"Already recording to {self._recorder.status.path}. Stop that recording first.")
        if not self.running:
            raise InputError("The session is not running, so there is nothing to record.")
        engine = Engine(self.streams, self.protocol)
        self._restart(engine, self._new_recorder(path))

    def stop_recording(self) -> Result:
        """Close the file, and give the result over what it holds."""
        if (recorder := self._recorder) is None:
            raise InputError("Nothing is being recorded.")
        result = self._restart(Engine(self.streams, self.protocol), None)
        self._close(recorder)
        return self._with_findings(result)

    def stop(self) -> None:
        """Release the sources and close the recording. Then `result` is final."""
        if self._final is not None:
            return
        for reader in self._readers:
            reader.stop()
        if not self._started:
            for source in self.sources:
                source.stop()
            self._started = True
            self._analysis.start()
        if self._recorder is not None:
            self._close(self._recorder)
            self._recorder = None
        self._final = self._analysis.hand_over(None)
        self._final.exception()

    def result(self) -> Result:
        """Stop, and give the result over the whole trial. Raises RunError if the analysis broke off."""
        self.stop()
        assert self._final is not None
        return self._with_findings(self._final)

    @property
    def failures(self) -> list[str]:
        """Why a source or the recording broke off, if one did."""
        recorder = self._recorder
        recording = recorder.status if recorder else self._last_recording
        errors = [*(reader.error for reader in self._readers), recording and recording.error]
        return [str(error) for error in errors if error]

    def _new_recorder(self, path: str | os.PathLike[str]) -> Recorder:
        return Recorder(XdfWriter(Path(path).expanduser(), self.streams, self.protocol))

    def _close(self, recorder: Recorder) -> None:
        recorder.close()
        self._last_recording = recorder.status

    def _restart(self, engine: Engine, recorder: Recorder | None) -> Future[Result]:
        with self._lock:
            result = self._analysis.hand_over(engine)
            self._recorder = recorder
            self._dispatch([Link(name, up=False) for name in sorted(self._silent)])
        return result

    def _with_findings(self, result: Future[Result]) -> Result:
        if isinstance(error := result.exception(), RunError):
            raise error
        return replace(result.result(), warnings=(*self._findings(), *result.result().warnings))

    def _findings(self) -> list[Finding]:
        return [
            *(Finding("failure", message) for message in self.failures),
            *self._analysis.findings,
            *(finding for reader in self._readers for finding in reader.findings),
        ]

    def _deliver(self, packets: Sequence[Packet]) -> None:
        with self._lock:
            for packet in packets:
                if isinstance(packet, Link):
                    (self._silent.discard if packet.up else self._silent.add)(packet.stream)
            self._dispatch(packets)

    def _dispatch(self, packets: Sequence[Packet]) -> None:
        if self._recorder is not None:
            self._recorder.put(packets)
        self._analysis.put(packets)

    def _congested(self) -> bool:
        recorder = self._recorder
        return max(self._analysis.backlog, recorder.backlog if recorder else 0) > _CONGESTED_BATCHES
