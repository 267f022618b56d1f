"""A live run: sources, the engine and a recording, each on a thread of its own."""

import os
import time
from collections.abc import Sequence
from concurrent.futures import Future
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Self

from rtcoh.basics.log import log
from rtcoh.commands import StoredCommand, StoreWarning
from rtcoh.diagnostics.catalogue.live import ANALYSIS, FAILURE_IN_SESSION
from rtcoh.diagnostics.finding import Finding, merged
from rtcoh.engine.engine import Engine
from rtcoh.errors import InputError, check_numbers
from rtcoh.live.acquisition import Acquisition
from rtcoh.live.engine_thread import EngineThread, FinishedRun, Stage
from rtcoh.live.freshness import stale_channels, without_stale_effort
from rtcoh.live.readers import ReaderGroup
from rtcoh.live.reanalysis import reanalyse_if_incomplete
from rtcoh.live.recordings import SessionRecordings
from rtcoh.live.routing import Router
from rtcoh.live.view import View
from rtcoh.phrases import Phrase, as_phrase
from rtcoh.protocol.combining import as_cued, choose_protocol
from rtcoh.protocol.files import ProtocolLike
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.namesake import namesake_warnings
from rtcoh.recording.recorder import Recorder, RecordingStatus
from rtcoh.results.result import Result
from rtcoh.segments.schedule import Cue
from rtcoh.signals.effort.meter import Reading
from rtcoh.source.contract import Source
from rtcoh.source.opening import SourceLike, open_sources
from rtcoh.source.replay import Replay
from rtcoh.streams import CUE_STREAM, NOTE_STREAM, Marker, Packet


class Session:
    """A live run of some sources, which analyses their samples as they come and can record them.

    Use it as a context manager, or call `start` and `stop`. The whole-run result begins anew when a recording starts
    and when it stops, so that it is always the result that `analyse` finds in the file.

    Parameters
    ----------
    sources : str, path or Source, or a sequence of them
        Devices, such as ``"lsl:NAME"``. Or one file or simulation, such as ``"sim:cmc"``, which is then replayed.
    protocol : Protocol, str or path, optional
        A protocol, the name of a built-in one, or a protocol file. By default it is the one that the first source
        was recorded with, or else rtcoh's default.
    record : str or path, optional
        An XDF file to record to from the start. It must not exist.
    duration_s : float, optional
        The reading ends after this many seconds of data.
    speed : float
        How many times faster than real time a file is replayed. 0 is full speed.
    rate_hz : float, optional
        The sampling rate of a file that states none.
    task_on_record : bool
        If True, the protocol's task runs only during recordings. Otherwise it starts at once.

    Attributes
    ----------
    streams : tuple of Stream
        The streams of all sources.
    protocol : Protocol
        The protocol in use.
    sources : list of Source
        The opened sources.
    guiding : Cue or None
        A cue that is shown in place of the task's, as those of a calibration are.

    Raises
    ------
    InputError
        If a source cannot be opened, or the protocol does not fit the streams.

    Notes
    -----
    Reading, analysis and recording each run on threads of their own. Start, stop and steer a session from one
    thread. Any thread may call `result` and `view`, and read the properties.

    Examples
    --------
    >>> with Session("sim:cmc", duration_s=3, speed=0) as session:
    ...     ended = session.wait()
    >>> result = session.result()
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
        self.guiding: Cue | None = None
        self._first_path = record
        self._duration_s = duration_s
        self._started = False
        self._reported_failures: list[Phrase] = []

        self._result_began_s = 0.0
        self._missing_ends: list[Finding] = []
        """Warnings of streams that stopped short of the end of the last run."""
        self._final: Future[FinishedRun] | None = None
        """The last engine's outcome. It is None until the session stops."""
        self._final_recording: RecordingStatus | None = None
        """The recording that was running when the session stopped."""

        self._task_runs_from_start = record is not None or not task_on_record
        # The first stage is made here, but its file only in `start`, which adds the recorder to this list.
        self._first_recorder: list[Recorder] = []

        with ExitStack() as undo:  # releases the devices if anything below fails
            for source in self.sources:
                undo.callback(source.stop)
            self.streams = tuple(stream for source in self.sources for stream in source.streams)
            stored = self.sources[0].protocol
            self.protocol, self._protocol_warnings = as_cued(choose_protocol(protocol, stored), stored)
            self._protocol_warnings += namesake_warnings(self.protocol, stored)
            engine = self._new_engine(with_task=self._task_runs_from_start)
            self._engine_thread = EngineThread(self._new_stage(engine, self._first_recorder))
            self._router = Router(self._engine_thread)
            self._recordings = SessionRecordings(self._router, self.streams, duration_s, self.replayed)
            self._readers = self._new_readers()
            undo.pop_all()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    # Starting and stopping

    def start(self) -> None:
        """Start the sources, the analysis, and the recording if `record` was given. A second call does nothing.

        Raises
        ------
        InputError
            If a device does not start, the file cannot be created, or the session has been stopped.
        """
        if self._final is not None:
            raise InputError("This session has stopped. Make a new one.")
        if self._started:
            return
        with ExitStack() as undo:
            for source in self.sources:
                undo.callback(source.stop)
                source.start()
            if self._first_path is not None:
                recorder = self._recordings.open(self._first_path, self.protocol)
                recorder.put(self._router.standing)  # the engine has had these commands already
                self._router.recorder = recorder
                self._first_recorder.append(recorder)
            undo.pop_all()
        self._started = True
        for source in self.sources:
            _log_device(source)
        self._engine_thread.start()
        self._readers.start()

    def wait(self, timeout_s: float | None = None) -> bool:
        """Wait for the sources or the task to end.

        A failure of the analysis ends the wait too, unless a recording goes on.

        Parameters
        ----------
        timeout_s : float, optional
            The longest wait, in seconds. By default there is no limit.

        Returns
        -------
        bool
            True if they have ended, and False if the time ran out first.

        Raises
        ------
        InputError
            If the session has not been started.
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
        """Return whether the task is done, or there is nothing more to analyse or record."""
        if self._engine_thread.published.snapshot.progress.cue.phase == "done":
            return True
        if self.recording:
            return not self._readers.acquiring
        return not self.running

    def stop(self) -> None:
        """Wait for what the devices still hold, release them, and close the recording.

        After that, `result` is final. A second call does nothing.
        """
        if self._final is not None:
            return
        try:
            asked_s = self._readers.drain()
            self._readers.stop()
            self._missing_ends = self._record_missing_ends(asked_s)
        finally:  # also after a second Ctrl-C
            self._shut_down()

    def _shut_down(self) -> None:
        """Finish the engine and close any recording, without waiting for more samples."""
        self._readers.stop()  # returns at once, unless `stop` was interrupted
        if not self._started:
            # No acquisition thread will release the sources, and only the analysis thread can finish the engine.
            for source in self.sources:
                source.stop()
            self._started = True
            self._engine_thread.start()
        self._final = self._engine_thread.hand_over(None)
        if self._router.recorder is not None:
            status = self._recordings.close(self._router.recorder, self._final)
            self._router.recorder = None
            self._final_recording = status
        self._final.exception()  # waits for the engine, and leaves any error for `result` to raise

    # The present state

    @property
    def running(self) -> bool:
        """Whether samples are being read and analysed.

        It is False once the sources have ended, the duration is over, or the analysis has broken off.
        """
        return self._readers.acquiring and self._engine_thread.error is None

    @property
    def recording(self) -> bool:
        """Whether a recording is running."""
        return self._router.recorder is not None

    @property
    def replayed(self) -> Path | None:
        """The file that is being replayed. None for a device or a simulation."""
        source = self.sources[0]
        return source.recording.path if isinstance(source, Replay) else None

    @property
    def bounded(self) -> bool:
        """Whether the session ends by itself, with one result for all of it: it has a duration, or replays a file."""
        return self._duration_s is not None or self.replayed is not None

    @property
    def newest_s(self) -> float:
        """The timestamp of the newest sample plus its stream's clock offset, and so comparable with markers' times."""
        return self._router.newest_s

    @property
    def effort(self) -> tuple[Reading, ...]:
        """The newest reading of each EMG and force channel. It never waits.

        A reading's values are None while its samples are too old to stand for the present.
        """
        return self.unmerged_view().snapshot.effort

    def view(self) -> View:
        """Return the newest state, for a screen to draw. It never waits."""
        return self.unmerged_view().with_merged_findings()

    def unmerged_view(self) -> View:
        """Return the newest state as `view` does, but without merging the warnings that share a code.

        That is for logic that asks which channels a warning is about.
        """
        published = self._engine_thread.published
        stale = stale_channels(published, list(self._readers), broken=self._engine_thread.error is not None)
        snapshot = without_stale_effort(published.snapshot, stale)
        return View(
            snapshot=snapshot,
            traces=published.traces,
            arrived_s=published.arrived_s,
            cue=self.guiding or snapshot.progress.cue,
            recording=self._recordings.status,
            findings=(*self._findings(), *snapshot.findings),
            running=self._readers.acquiring,
            stale=stale,
        )

    def result(self, sliding: bool = False) -> Result:
        """Return the result so far. It waits until the analysis has had all samples that have arrived.

        Parameters
        ----------
        sliding : bool
            If True, the result is over the sliding window. Otherwise it is over the whole run.

        Returns
        -------
        Result
            It is final once the session has stopped.

        Raises
        ------
        RunError
            If the analysis has broken off.
        """
        if self._final and self._final_recording and not sliding:
            return self._with_findings(self._final_run.result)
        return self._with_findings(self._engine_thread.ask(sliding))

    @cached_property
    def _final_run(self) -> FinishedRun:
        """The final result and last snapshot of a session that was recording when it stopped.

        The file is analysed anew if the live analysis has missed any of it.
        """
        assert self._final is not None
        assert self._final_recording is not None
        return reanalyse_if_incomplete(self._final.result(), self._final_recording)

    # Recording

    def start_recording(self, path: str | os.PathLike[str], protocol: Protocol | None = None) -> None:
        """Start to record. The protocol's task starts with the recording, and the result begins anew.

        Parameters
        ----------
        path : str or path
            The XDF file. It must not exist.
        protocol : Protocol, optional
            For this run alone, in place of the session's.

        Raises
        ------
        InputError
            If a recording is running already, the session is not, or the file cannot be created.
        """
        self._recordings.refuse_while_recording("start another")
        if not self._readers.acquiring:
            raise InputError("The session is not running, so there is nothing to record.")
        engine = Engine(self.streams, protocol or self.protocol)
        recorder = self._recordings.open(path, engine.protocol)
        self._readers.begin_run()
        self._restart(engine, recorder)

    def stop_recording(self) -> Result:
        """Wait for what the devices still hold, and close the file. The session goes on, with a new result.

        Returns
        -------
        Result
            The result over what the file holds.

        Raises
        ------
        InputError
            If nothing is being recorded.
        RunError
            If the analysis has broken off. The file is closed all the same.
        """
        return self.end_recording().result

    def end_recording(self) -> FinishedRun:
        """Close the running recording as `stop_recording` does, and return its result with its last snapshot."""
        recorder = self._recordings.running_recorder()
        missing_ends = self._record_missing_ends(self._readers.drain())
        outcome = self._restart(self._new_engine(with_task=False), None)
        self._missing_ends = missing_ends
        status = self._recordings.close(recorder, outcome)
        run = reanalyse_if_incomplete(outcome.result(), status)
        return replace(run, result=self._with_findings(run.result))

    def move_recording(self, folder: str | os.PathLike[str]) -> None:
        """Have the running recording go on in another folder, with nothing lost. It does not wait for the move."""
        self._recordings.running_recorder().move_to(Path(folder).expanduser())

    def mark(self, text: str | int, at_s: float | None = None) -> None:
        """Put a note into the recording, as a marker.

        Parameters
        ----------
        text : str or int
            The marker's text.
        at_s : float, optional
            Its time, as an earlier value of `newest_s`. By default it is that of the newest sample.

        Raises
        ------
        InputError
            If nothing is being recorded.
        """
        if not self.recording:
            raise InputError("Nothing is being recorded, so the mark would be lost.")
        self._deliver([Marker(NOTE_STREAM, str(text), self.newest_s if at_s is None else at_s)])

    def _record_missing_ends(self, until_s: float) -> list[Finding]:
        """Return a warning for each stream whose samples stop before `until_s`, and put them into any recording.

        `until_s` is the end of the run, by `time.perf_counter()`.
        """
        findings = self._readers.missing_ends(self._result_began_s, until_s)
        self._deliver([StoreWarning(finding) for finding in findings])
        return findings

    # Steering

    def command(self, command: StoredCommand) -> None:
        """Send a command to the engine. The recording keeps it, so that a replay follows it too.

        Choices of feedback and of dropped motor units hold for later recordings as well. Raises InputError for anything
        that is not a `rtcoh.commands.StoredCommand`.
        """
        if not isinstance(command, StoredCommand):
            raise InputError(f"{command!r} is no command that a recording can hold. See rtcoh.commands.")
        self._router.remember(command)
        self._deliver([command])

    def change_protocol(self, protocol: Protocol) -> None:
        """Go on with another protocol, and begin the result anew. Its task waits for the next recording.

        Raises InputError during a recording, or if the protocol does not fit the streams.
        """
        self._recordings.refuse_while_recording("change the settings")
        Engine(self.streams, protocol)  # raises here, and not at the next recording, if the task does not fit
        self.protocol = protocol
        self._router.forget_choices()
        self._restart(self._new_engine(with_task=False), None)

    def seek(self, start_s: float) -> None:
        """Replay the file from `start_s` seconds after its first sample, and begin the result anew."""
        self._recordings.refuse_while_recording("seek")
        (replay,) = self.sources
        assert isinstance(replay, Replay)
        self._readers.stop()
        self._router.silent.clear()
        self._restart(Engine(self.streams, self.protocol, start_s=start_s), None, keep_traces=False)
        replay.seek(start_s)
        replay.start()
        self._readers = self._new_readers()
        self._readers.start()

    # Failures and warnings

    @property
    def failures(self) -> list[str]:
        """Why a source, the recording or the analysis broke off. It is empty if none did."""
        return [str(failure) for failure in self.failure_phrases]

    @property
    def failure_phrases(self) -> list[Phrase]:
        """Why a source, the recording or the analysis broke off, as messages that name settings in neutral form.

        A front end words those settings as its own options or fields. `failures` has the same as plain text.
        """
        failures = self._data_failures()
        analysis_error = self._engine_thread.error
        if analysis_error:
            failures.append(analysis_error)
        return failures

    def report_failure(self, message: Phrase | str) -> None:
        """Add to `failures`, for something that runs beside the session and has broken off. Any thread may call it."""
        self._reported_failures.append(as_phrase(message))

    def _data_failures(self) -> list[Phrase]:
        """Return the failures of the sources, of the recording, and of whatever has reported one."""
        recording = self._recordings.status
        errors = [*self._readers.errors, recording.error if recording else None, *self._reported_failures]
        return [error for error in errors if error]

    def _findings(self) -> list[Finding]:
        """Return all warnings that are not the engine's own, with the failures first."""
        findings = [FAILURE_IN_SESSION.warn(reason=failure) for failure in self._data_failures()]
        analysis_error = self._engine_thread.error
        if analysis_error:
            findings.append(ANALYSIS.warn(reason=analysis_error))
        return [
            *findings,
            *self._recordings.findings,
            *self._protocol_warnings,
            *self._engine_thread.findings,
            *self._missing_ends,
            *self._readers.findings,
        ]

    def _with_findings(self, result: Result) -> Result:
        """Return an engine's result with the session's warnings added, and one warning for each code."""
        return replace(result, warnings=merged([*self._findings(), *result.warnings]))

    # Connecting the threads

    def _new_engine(self, with_task: bool) -> Engine:
        """Return a new engine for the session's streams and protocol, without its task unless `with_task`."""
        return Engine(self.streams, self.protocol if with_task else self.protocol.without_task())

    def _new_stage(self, engine: Engine, recorders: Sequence[Recorder]) -> Stage:
        """Return `engine` bundled for the analysis thread, with a callback that passes on its cues after each batch.

        The cues go to `recorders`, of which there is one or none, and to any simulated subject.
        """

        def after_feeding(engine: Engine) -> None:  # on the analysis thread
            cues = engine.take_cues()
            if cues:
                for recorder in recorders:
                    recorder.put(cues)
            # A simulated subject follows the cues. It needs none for a task that runs from the first sample.
            for source in self.sources:
                task_cue = None if self._task_runs_from_start else engine.cue
                source.prompt(self.guiding or task_cue)

        return Stage(engine, self.streams, after_feeding)

    def _new_readers(self) -> ReaderGroup:
        """Return an acquisition thread for each source, not yet started."""

        def on_end() -> None:  # on the acquisition thread that has ended
            if self._readers.ended:
                self._router.end()

        return ReaderGroup(
            Acquisition(source, self._duration_s, self._deliver, self._router.congested, on_end)
            for source in self.sources
        )

    def _restart(self, engine: Engine, recorder: Recorder | None, keep_traces: bool = True) -> Future[FinishedRun]:
        """Begin a new result with this engine, and return a future of the old engine's final result.

        `recorder` gets the packets from now on, and None records nothing. Without `keep_traces`, the raw traces on
        screen begin anew too.
        """
        self._task_runs_from_start = False
        self._result_began_s = time.perf_counter()
        self._missing_ends = []
        warnings = self._readers.findings_to_store
        stage = self._new_stage(engine, [recorder] if recorder else [])
        return self._router.switch(stage, recorder, keep_traces, warnings)

    def _deliver(self, packets: Sequence[Packet]) -> None:
        """Pass packets to the analysis and to any recording, from any thread.

        A replayed file's cues are dropped if a task makes them anew.
        """
        if self.protocol.task.kind != "none":
            packets = [packet for packet in packets if not (isinstance(packet, Marker) and packet.stream == CUE_STREAM)]
        self._router.deliver(packets)


def _log_device(source: Source) -> None:
    """Write a source's driver, details and streams to the log."""
    streams = [f"'{stream.name}' ({len(stream.channels)} channels, {stream.rate_hz:g} Hz)" for stream in source.streams]
    log.info("Reading from %s %s: %s", type(source).__name__, dict(source.details), ", ".join(streams))
