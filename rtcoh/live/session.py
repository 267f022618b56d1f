"""A live run: sources, the engine and a recording, each on a thread of its own."""

import os
import re
import time
from collections.abc import Sequence
from concurrent.futures import Future, wait
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Self

from rtcoh.basics.log import log
from rtcoh.commands import (
    ChangeFeedback,
    Command,
    DropUnits,
)
from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.transit import legacy
from rtcoh.engine.engine import Engine
from rtcoh.errors import InputError, check_numbers
from rtcoh.live.acquisition import Acquisition, drain
from rtcoh.live.engine_thread import EngineThread, FinishedRun, Stage
from rtcoh.live.freshness import stale_channels, without_stale_effort
from rtcoh.live.reanalysis import completed
from rtcoh.live.routing import Router
from rtcoh.live.supervisor import for_recording
from rtcoh.live.view import View
from rtcoh.protocol.files import ProtocolLike, as_cued, choose_protocol
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.namesake import namesake_warnings
from rtcoh.recording.places import space_warning
from rtcoh.recording.recorder import Recorder, RecordingStatus
from rtcoh.results.result import Result
from rtcoh.segments.schedule import Cue
from rtcoh.signals.effort.meter import Reading
from rtcoh.source.opening import SourceLike, open_sources
from rtcoh.source.replay import Replay
from rtcoh.streams import CUE_STREAM, NOTE_STREAM, Marker, Packet, Stream

_LAST_CUES_S = 2.0


class Session:
    """A live run of some sources. Use it as a context manager, or call `start` and `stop`.

    The whole-run result begins anew when a recording starts and when it stops, so that it is always the
    result that `analyse` finds in the file. `speed` and `rate_hz` apply to files; speed 0 is full speed.
    With `task_on_record`, the protocol's task runs only during recordings; otherwise it starts at once.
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
        task_on_record: bool = False,
    ) -> None:
        check_numbers(duration_s=duration_s, speed=speed, rate_hz=rate_hz)
        self.sources = open_sources(sources, protocol, speed, rate_hz)
        self._first_recording, self._duration_s = record, duration_s
        self._last_recording: RecordingStatus | None = None
        self._space: Finding | None = None
        self._started = False
        self._reported: list[str] = []
        self._result_began_s = 0.0
        self._missing_ends: list[Finding] = []
        self._final_recording: RecordingStatus | None = None
        self._final: Future[FinishedRun] | None = None
        self.guiding: Cue | None = None
        """A cue that goes before the task's, as those of a calibration do."""
        with ExitStack() as undo:
            for source in self.sources:
                undo.callback(source.stop)
            self.streams = tuple(stream for source in self.sources for stream in source.streams)
            stored = self.sources[0].protocol
            self.protocol, self._notes = as_cued(choose_protocol(protocol, stored), stored)
            self._notes += namesake_warnings(self.protocol, stored)
            self._on_schedule = record is not None or not task_on_record
            self._first_recorder: list[Recorder] = []
            self._engine_thread = EngineThread(self._stage(self._engine(self._on_schedule), self._first_recorder))
            self._router = Router(self._engine_thread)
            self._readers = self._new_readers()
            undo.pop_all()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self) -> None:
        if self._final is not None:
            raise InputError("This session has stopped. Make a new one.")
        if self._started:
            return
        with ExitStack() as undo:
            for source in self.sources:
                undo.callback(source.stop)
                source.start()
            if self._first_recording is not None:
                self._router.recorder = self._new_recorder(self._first_recording, self.protocol)
                self._first_recorder.append(self._router.recorder)
            undo.pop_all()
        self._started = True
        self._log_devices()
        self._engine_thread.start()
        for reader in self._readers:
            reader.start()

    @property
    def running(self) -> bool:
        """False once the sources have ended, the duration is over, or the analysis has broken off."""
        return self._acquiring and self._engine_thread.error is None

    @property
    def _acquiring(self) -> bool:
        return any(reader.running for reader in self._readers if reader.signals)

    @property
    def recording(self) -> bool:
        return self._router.recorder is not None

    @property
    def replayed(self) -> Path | None:
        """The file, if the source is one."""
        return self.sources[0].recording.path if isinstance(self.sources[0], Replay) else None

    @property
    def bounded(self) -> bool:
        """Whether it ends by itself, with one result for all of it."""
        return self._duration_s is not None or self.replayed is not None

    @property
    def newest_s(self) -> float:
        """The time of the newest sample, on the markers' clock."""
        return self._router.newest_s

    def wait(self, timeout_s: float | None = None) -> bool:
        """Wait for the sources or the task to end. Returns whether they have.

        A fault in the analysis ends the wait too, unless a recording goes on.
        """
        if not self._started:
            raise InputError("The session has not started. Call start(), or use it in a with block.")
        began_s = time.perf_counter()
        while not self._is_over():
            if timeout_s is not None and time.perf_counter() - began_s >= timeout_s:
                return False
            time.sleep(0.01)
        return True

    def _is_over(self) -> bool:
        if self._engine_thread.published.snapshot.progress.cue.phase == "done":
            return True
        return not (self._acquiring if self.recording else self.running)

    def view(self) -> View:
        """The newest state. It never waits."""
        published = self._engine_thread.published
        stale = stale_channels(published, self._readers, broken=self._engine_thread.error is not None)
        snapshot = without_stale_effort(published.snapshot, stale)
        return View(
            snapshot=snapshot,
            traces=published.traces,
            arrived_s=published.arrived_s,
            cue=self.guiding or snapshot.progress.cue,
            recording=self._status(),
            findings=(*self._findings(), *snapshot.findings),
            running=self._acquiring,
            stale=stale,
        )

    def start_recording(self, path: str | os.PathLike[str], protocol: Protocol | None = None) -> None:
        """The protocol's task starts with it. `protocol` is for a run that differs from the session's."""
        self._refuse_while_recording("start another")
        if not self._acquiring:
            raise InputError("The session is not running, so there is nothing to record.")
        engine = Engine(self.streams, protocol or self.protocol)
        recorder = self._new_recorder(path, engine.protocol)
        for reader in self._readers:
            reader.begin_run()
        self._restart(engine, recorder)

    def stop_recording(self) -> Result:
        """Wait for what the devices still hold, close the file, and give the result over what it holds."""
        return self.end_recording().result

    def end_recording(self) -> FinishedRun:
        """Do as `stop_recording`, and give the run's last snapshot too."""
        if (recorder := self._router.recorder) is None:
            raise InputError("Nothing is being recorded.")
        missing_ends = self._count_missing_ends(drain(self._readers))
        outcome = self._restart(self._engine(with_task=False), None)
        self._missing_ends = missing_ends
        self._close(recorder, outcome)
        run = completed(outcome.result(), recorder.status)
        return replace(run, result=self._with_findings(run.result))

    def move_recording(self, folder: str | os.PathLike[str]) -> None:
        """Go on recording in another folder, with nothing lost."""
        if (recorder := self._router.recorder) is None:
            raise InputError("Nothing is being recorded.")
        recorder.move_to(Path(folder).expanduser())

    def change_protocol(self, protocol: Protocol) -> None:
        """Begins the result anew."""
        self._refuse_while_recording("change the settings")
        Engine(self.streams, protocol)  # it must do for a recording too
        self.protocol = protocol
        self._router.standing = []
        self._restart(self._engine(with_task=False), None)

    def mark(self, text: str | int, at_s: float | None = None) -> None:
        """Put a note into the recording, at the newest sample or at an earlier `newest_s`."""
        if not self.recording:
            raise InputError("Nothing is being recorded, so the mark would be lost.")
        self._deliver([Marker(NOTE_STREAM, str(text), self.newest_s if at_s is None else at_s)])

    def command(self, command: Command) -> None:
        """Steer the engine. The recording keeps the command, so a replay obeys it too."""
        if not isinstance(command, Command):
            raise InputError(f"{command!r} is no command. Use one of the types in rtcoh.commands.")
        if isinstance(command, ChangeFeedback | DropUnits):
            self._router.standing.append(command)
        self._deliver([command])

    def seek(self, start_s: float) -> None:
        """Play a file from there. Begins the result anew."""
        self._refuse_while_recording("seek")
        (replay,) = self.sources
        assert isinstance(replay, Replay)
        for reader in self._readers:
            reader.stop()
        self._router.silent.clear()
        self._restart(Engine(self.streams, self.protocol, start_s=start_s), None, keep_traces=False)
        replay.seek(start_s)
        replay.start()
        self._readers = self._new_readers()
        self._readers[0].start()

    def stop(self) -> None:
        """Wait for what the devices still hold, release them, and close the recording. Then `result` is final."""
        if self._final is not None:
            return
        try:
            asked_s = drain(self._readers)
            for reader in self._readers:
                reader.stop()
            self._missing_ends = self._count_missing_ends(asked_s)
        finally:  # also after a second Ctrl-C
            self._shut_down()

    def _shut_down(self) -> None:
        for reader in self._readers:
            reader.stop()
        if not self._started:
            for source in self.sources:
                source.stop()
            self._started = True
            self._engine_thread.start()
        self._final = self._engine_thread.hand_over(None)
        if self._router.recorder is not None:
            self._close(self._router.recorder, self._final)
            self._router.recorder = None
            self._final_recording = self._last_recording
        self._final.exception()

    def result(self, sliding: bool = False) -> Result:
        """Over the whole run so far, or over the sliding window. Raises RunError if the analysis broke off."""
        if self._final and self._final_recording and not sliding:
            return self._with_findings(self._final_run.result)
        return self._with_findings(self._engine_thread.ask(sliding))

    @cached_property
    def _final_run(self) -> FinishedRun:
        """The outcome of a session that was recording when it stopped."""
        assert self._final is not None
        assert self._final_recording is not None
        return completed(self._final.result(), self._final_recording)

    @property
    def effort(self) -> tuple[Reading, ...]:
        """The newest reading of each EMG and force channel, with None for what is stale. It never waits."""
        return self.view().snapshot.effort

    @property
    def failures(self) -> list[str]:
        """Why a source, the recording or the analysis broke off, if one did."""
        return [*self._data_failures(), *filter(None, [self._engine_thread.error])]

    def report_failure(self, message: str) -> None:
        """Add to `failures`, for something that runs beside the session and has broken off."""
        self._reported.append(message)

    def _data_failures(self) -> list[str]:
        recording = self._status()
        errors = [*(reader.error for reader in self._readers), recording.error if recording else None, *self._reported]
        return [error for error in errors if error]

    def _engine(self, with_task: bool) -> Engine:
        return Engine(self.streams, self.protocol if with_task else self.protocol.without_task())

    def _stage(self, engine: Engine, recorders: Sequence[Recorder]) -> Stage:
        def after_feeding(engine: Engine) -> None:
            if cues := engine.take_cues():
                for recorder in recorders:
                    recorder.put(cues)
            for source in self.sources:
                source.prompt(self.guiding or (None if self._on_schedule else engine.cue))

        return Stage(engine, self.streams, after_feeding)

    def _new_readers(self) -> list[Acquisition]:
        def on_end() -> None:
            if all(reader.ended for reader in self._readers if reader.signals):
                self._router.end()

        return [
            Acquisition(each, self._duration_s, self._deliver, self._router.congested, on_end) for each in self.sources
        ]

    def _new_recorder(self, path: str | os.PathLike[str], protocol: Protocol) -> Recorder:
        ours = [Stream(name, 0) for name in (CUE_STREAM, NOTE_STREAM) if all(s.name != name for s in self.streams)]
        place = Path(path).expanduser()
        self._space = space_warning(place.parent, self.streams, self._duration_s or protocol.task.duration_s)
        run = re.search(r"_run-0*([1-9]\d*)$", place.stem)
        stored = protocol.changed(bench={"run": int(run[1])}) if run else protocol
        recorder = Recorder(place, (*self.streams, *ours), stored)
        if self.replayed:
            copy = legacy("replay", f"This was recorded from a replay of {self.replayed.name}, and is no new run.")
            recorder.put(for_recording([copy]))
        return recorder

    def _log_devices(self) -> None:
        for source in self.sources:
            streams = [f"'{each.name}' ({len(each.channels)} channels, {each.rate_hz:g} Hz)" for each in source.streams]
            log.info("Reading from %s %s: %s", type(source).__name__, dict(source.details), ", ".join(streams))

    def _count_missing_ends(self, until_s: float) -> list[Finding]:
        """Return a warning for each stream that stops short of this moment, and put them into any recording."""
        findings = [each for reader in self._readers for each in reader.missing_ends(self._result_began_s, until_s)]
        self._deliver(for_recording(findings))
        return findings

    def _refuse_while_recording(self, deed: str) -> None:
        if (recorder := self._router.recorder) is not None:
            raise InputError(f"Stop the recording to {recorder.status.path} before you {deed}.")

    def _close(self, recorder: Recorder, outcome: Future[FinishedRun]) -> None:
        wait([outcome], _LAST_CUES_S)
        recorder.close()
        self._last_recording, self._space = recorder.status, None

    def _status(self) -> RecordingStatus | None:
        recorder = self._router.recorder
        return recorder.status if recorder else self._last_recording

    def _restart(self, engine: Engine, recorder: Recorder | None, keep_traces: bool = True) -> Future[FinishedRun]:
        self._on_schedule = False
        self._result_began_s = time.perf_counter()
        self._missing_ends = []
        warnings = [finding for reader in self._readers for finding in reader.findings if finding.active]
        return self._router.switch(self._stage(engine, [recorder] if recorder else []), recorder, keep_traces, warnings)

    def _with_findings(self, result: Result) -> Result:
        return replace(result, warnings=(*self._findings(), *result.warnings))

    def _findings(self) -> list[Finding]:
        recording, fault = self._status(), self._engine_thread.error
        return [
            *(legacy("failure", message) for message in self._data_failures()),
            *([legacy("analysis", fault)] if fault else ()),
            *(recording.findings if recording else ()),
            *([self._space] if self._space else ()),
            *self._notes,
            *self._engine_thread.findings,
            *self._missing_ends,
            *(finding for reader in self._readers for finding in reader.findings),
        ]

    def _deliver(self, packets: Sequence[Packet]) -> None:
        if self.protocol.task.kind != "none":  # a replayed recording's cues are made anew
            packets = [packet for packet in packets if not (isinstance(packet, Marker) and packet.stream == CUE_STREAM)]
        self._router.deliver(packets)
