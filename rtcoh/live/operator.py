"""What an operator does with a session: calibrate, record, pause, reject a trial, and go on to the next subject."""

import math
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from rtcoh.analyses.decomposition.result import DecompositionResult
from rtcoh.commands import DropUnits, RejectTrial, RestoreTrial, Supersede
from rtcoh.diagnostics.catalogue.live import DISK, SILENT
from rtcoh.diagnostics.finding import Diagnostic, Finding, merged
from rtcoh.errors import InputError, RunError
from rtcoh.live.engine_thread import FinishedRun
from rtcoh.live.guide import CalibrationGuide
from rtcoh.live.mvc_watch import MvcWatch
from rtcoh.live.pausing import TaskPauses
from rtcoh.live.preflight import absent_devices, warnings_before_run
from rtcoh.live.run import Run
from rtcoh.live.saved_view import with_saved_run
from rtcoh.live.session import Session
from rtcoh.live.view import Activity, View
from rtcoh.live.visit import Visit
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.tables.effort import CalibrationSettings, with_units
from rtcoh.recording.places import CALIBRATION_TASK, is_calibration, next_path, space_warning
from rtcoh.results.result import Result
from rtcoh.results.snapshot import Snapshot
from rtcoh.segments.trial_totals import OPEN_TRIALS
from rtcoh.source.decisions import Decisions, Note, decisions_path_of

_DOUBLE_CLICK_S = 1.0
_ABOVE_FOR_S = 1.0
"""How long an effort must stay far above its MVC before the calibration is doubted."""


class Operator:
    """The operator's side of a session: the visit, its calibrations and its runs, without any window.

    It has no thread and no lock. Use it from the session's controlling thread, and call `poll` often.

    Attributes
    ----------
    session : Session
    visit : Visit
        The present subject's calibration and files.
    guide : CalibrationGuide or None
        The running calibration.
    outcome : FinishedRun or None
        That of the last recording. It stays in the view until `dismiss_outcome`, the next recording or a new
        protocol.
    last_run : Run or None
        The run that was finished last, if it belongs to this visit.
    """

    def __init__(self, session: Session) -> None:
        self.session = session
        self.visit = Visit(session.protocol)
        self.guide: CalibrationGuide | None = None
        self.outcome: FinishedRun | None = None
        self.last_run: Run | None = None
        self._outcome_warnings: tuple[Finding, ...] = ()
        self._analysed: dict[Path, tuple[float, Run]] = {}
        """The visit's runs, each with the modification time of the decisions that it was analysed with."""
        self._accepted: set[tuple[Diagnostic, tuple[str, ...]]] = set()
        """The warnings, with their channels, in spite of which a run of this visit was started."""
        self._rejected_trials: list[int] = []
        self._toggled_s = -math.inf
        """When a run was last started or stopped."""
        self._pauses = TaskPauses(session)
        self._mvc_watch = MvcWatch(_ABOVE_FOR_S)

    def poll(self) -> None:
        """Do what is due without a click: lead a calibration, end a finished run, or pause for an absent device."""
        view = self.session.unmerged_view()
        now_s = time.perf_counter()
        self.session.guiding = self.guide.update(view.snapshot) if self.guide else None
        if self.guide:
            return

        # Keeping the units begins the result anew, so it must wait while anybody could want that result.
        if not (self.session.recording or self.session.bounded) and view.snapshot.protocol.task.kind == "none":
            self._keep_units(view.snapshot)
        self._mvc_watch.update(view.snapshot.effort, now_s)

        # A failing recording stays open, so that the operator can still choose where its data go.
        failing = view.recording is not None and view.recording.error is not None
        if self.session.recording and not failing and (view.cue.phase == "done" or not view.running):
            self.stop_run()
        else:
            self._pauses.follow_devices(self.can_pause and bool(absent_devices(view)), now_s)

    def view(self) -> View:
        """Return what the screens show: the live state, with the last recording's result until that is dismissed."""
        live = self.session.unmerged_view()
        if self.outcome is not None:
            return with_saved_run(live, self.outcome.snapshot, self._outcome_warnings).with_merged_findings()
        findings = list(live.findings)
        if self.guide:
            findings = [finding for finding in findings if not finding.diagnostic.raised_by_mvc]
        view = replace(live, activity=self._activity(live), findings=(*self._calibration_warnings(), *findings))
        return view.with_merged_findings()

    def _calibration_warnings(self) -> list[Finding]:
        """Return the warnings of MVCs that have been far exceeded, or were measured with other settings."""
        return [*self._mvc_watch.warnings.values(), *self.visit.outdated]

    def _activity(self, view: View) -> Activity:
        """Return "calibrating", "recording", "paused", "replaying", "monitoring" or "ended", whichever holds now."""
        if self.guide:
            return "calibrating"
        if self.session.recording:
            return "paused" if view.cue.phase == "paused" else "recording"
        if not view.running:
            return "ended"
        return "replaying" if self.session.replayed else "monitoring"

    def result(self) -> Result:
        """Stop the session, and return the last recording's result if that is still on screen, or else the live one."""
        self.session.stop()
        return self.outcome.result if self.outcome else self.session.result()

    # The visit

    def change_protocol(self, protocol: Protocol, corrects_name: bool | None = None) -> None:
        """Go on with another protocol. If it names another subject or visit, a new visit begins, uncalibrated.

        Parameters
        ----------
        protocol : Protocol
            The new protocol.
        corrects_name : bool, optional
            True if the old name was only mistyped. The visit then keeps its calibration, and its files are renamed.
            By default that is assumed only for a first name, before the first run.
        """
        old = self.session.protocol
        if (old.bench.subject, old.bench.visit) == (protocol.bench.subject, protocol.bench.visit):
            self.session.change_protocol(protocol)
            self._set_visit(self.visit.with_protocol(protocol))
        elif corrects_name or (corrects_name is None and not (old.bench.subject or self.runs)):
            self.session.change_protocol(protocol)
            try:
                self._set_visit(self.visit.rename_files(protocol))
            except InputError:
                self.session.change_protocol(old)
                raise
        else:
            self.resume(Visit.of_next_subject(old, protocol))

    def resume(self, visit: Visit) -> None:
        """Make `visit` the present subject's visit, with its protocol, calibration and files.

        It may be an earlier one or a new one. The session keeps its sources, and begins its result anew.
        """
        self.session.change_protocol(visit.protocol.changed(bench={"sources": self.session.protocol.bench.sources}))
        self._accepted = set()
        self._analysed = {}
        self.last_run = None
        self._set_visit(replace(visit, protocol=self.session.protocol))

    def _set_visit(self, visit: Visit) -> None:
        """Make this the present visit, and save it for resuming after a crash unless the session is a replay.

        That takes the last recording's result off the screen, and clears the warnings of exceeded MVCs.
        """
        if self.last_run and self.last_run.path not in visit.files:
            self.last_run = None
        self.visit = visit
        self.outcome = None
        self._mvc_watch = MvcWatch(_ABOVE_FOR_S)
        if not self.session.replayed:
            visit.save()

    @property
    def runs(self) -> list[Path]:
        """The files of the visit's finished runs, without its calibrations."""
        status = self.session.unmerged_view().recording
        running = status.first_path if status and not status.closed else None
        return [path for path in self.visit.files if path != running and not is_calibration(path)]

    def run(self, path: Path, analyse: Callable[[Path], Result]) -> Run:
        """Return the finished run in the file `path`, with its result.

        The result is cached. It comes from `analyse`, which takes a while, for a resumed visit and whenever the
        exclusions, rejections or settings that are saved beside the file have changed.
        """
        decisions_path = decisions_path_of(path)
        decided_s = decisions_path.stat().st_mtime if decisions_path.exists() else 0.0
        if path not in self._analysed or self._analysed[path][0] != decided_s:
            self._analysed[path] = (decided_s, Run(path, analyse(path)))
        return self._analysed[path][1]

    # Calibration

    def begin_calibration(self) -> CalibrationGuide:
        """Begin a calibration, and return the object that cues and measures its rest and maximal efforts.

        Unless the session is a replay, the raw signals are recorded to a file beside the runs.
        """
        self.dismiss_outcome()
        if not self.session.replayed:
            protocol = self.session.protocol.without_task()
            bench = protocol.bench.model_copy(update={"task": CALIBRATION_TASK, "run": 1})
            self._record(next_path(bench), protocol)
            if protocol.decomposition.grids:
                self.session.command(Supersede())  # motor units are not to be learned from maximal efforts
            self.session.result()  # waits for the new engine, whose clock the guide will count on
        self.guide = CalibrationGuide()
        return self.guide

    def begin_calibration_step(self, attempt: int | None, channels: Collection[str]) -> None:
        """Begin to measure maximal effort number `attempt` (from 0) of `channels`, or with None the rest."""
        assert self.guide is not None
        self.guide.begin(attempt, self.session.unmerged_view().snapshot, channels)
        if self.session.recording:
            self.session.mark("rest" if attempt is None else f"effort {attempt + 1}: {', '.join(channels)}")

    def end_calibration(self, settings: CalibrationSettings | None) -> None:
        """End any running calibration and its recording, and put new MVCs and rest levels into the protocol.

        `settings` has them by effort setting and then by channel. With None, the old calibration stays.
        """
        guide = self.guide
        self.guide = None
        self.session.guiding = None
        has_file = guide is not None and self.session.recording and self._close_calibration_file(guide)
        if not settings:
            return
        protocol = self.session.protocol.changed(effort=with_units(settings))
        self.change_protocol(protocol)
        if guide and settings == guide.settings():  # measured, and not typed or taken from a file
            self._set_visit(self.visit.with_calibration_now(settings["mvc"]))
        if has_file:
            # The file's header was written before the efforts, and so has the calibration that they replace.
            with suppress(RunError, IndexError):
                Decisions({"effort": protocol.effort.calibration()}).save_beside(self.visit.files[-1])

    def _close_calibration_file(self, guide: CalibrationGuide) -> bool:
        """End a calibration's recording, and delete the file if nothing was measured. Return whether it is kept."""
        self.session.end_recording()
        if guide.calibration.rest:
            return True
        self.visit.files[-1].unlink(missing_ok=True)
        self._set_visit(replace(self.visit, files=self.visit.files[:-1]))
        return False

    # Motor units

    def _keep_units(self, snapshot: Snapshot) -> None:
        """Put newly learned motor units into the protocol, so that every run follows them from its first sample."""
        learned = snapshot.parts.of(DecompositionResult)
        protocol = self.session.protocol
        if not (learned and learned.settings and learned.units):
            return
        if snapshot.protocol.decomposition == protocol.decomposition:  # else the snapshot is of earlier settings
            self.change_protocol(protocol.changed(decomposition=learned.settings))

    def drop_unit(self, name: str) -> None:
        """Exclude a decomposed motor unit from now on. Raise InputError if it is the last one."""
        decomposition = self.view().snapshot.parts.of(DecompositionResult)
        if not decomposition:
            return
        if len(decomposition.units) < 2:
            raise InputError("That is the last unit. Learn again, or turn the decomposition off in Set-up.")
        dropped = [*decomposition.dropped, name]
        if self.outcome:  # the engine that is on show has finished, and takes no command
            self.change_protocol(self.session.protocol.changed(decomposition={"dropped": dropped}))
        else:
            self.session.command(DropUnits(tuple(dropped)))

    def learn_units_again(self) -> None:
        """Discard the protocol's motor units, so that the decomposition learns them anew."""
        protocol = self.session.protocol
        self.change_protocol(protocol.changed(decomposition=protocol.decomposition.without_filters()))

    # Runs

    def next_path(self) -> Path:
        """Return the file that the next run will be recorded to."""
        return next_path(self.session.protocol.bench, self.visit.files)

    def warnings_to_confirm(self) -> list[Finding]:
        """Return the warnings that the operator should confirm before a run starts, one for each code.

        A warning in spite of which a run was started is not asked about again in this visit.
        """
        return list(merged(self._unaccepted_warnings()))

    def _unaccepted_warnings(self) -> list[Finding]:
        """Return the warnings to confirm before a run, unmerged, because each is accepted for its own channels."""
        protocol = self.session.protocol
        live = self.session.unmerged_view()
        view = replace(live, findings=(*self._calibration_warnings(), *live.findings))
        findings = [*warnings_before_run(view, protocol), *self.visit.namesake_warnings()]
        short_of_space = space_warning(self.next_path().parent, self.session.streams, protocol.task.duration_s)
        if short_of_space:
            findings.append(short_of_space)
        return [finding for finding in findings if (finding.diagnostic, finding.channels) not in self._accepted]

    @property
    def just_toggled(self) -> bool:
        """Whether a click on Record now would be the second half of a double click."""
        return time.perf_counter() - self._toggled_s < _DOUBLE_CLICK_S

    def start_run(self, repeating: Run | None = None) -> None:
        """Start to record the next run: the whole task, or only the spoilt trials of the earlier run `repeating`.

        A trial is spoilt if it was rejected or has too little good data. In a replay, this raises InputError.
        """
        if self.session.replayed:
            raise InputError("This is a replay of a file, so there is nothing new to record.")
        self._keep_units(self.session.unmerged_view().snapshot)
        # A silent device and a full disk are asked about before every run.
        accepted = {
            (finding.diagnostic, finding.channels)
            for finding in self._unaccepted_warnings()
            if finding.diagnostic not in (SILENT, DISK)
        }
        self._record(self.next_path(), repeating.repetition(self.session.protocol) if repeating else None)
        self._accepted |= accepted
        self._rejected_trials = []
        self._pauses.forget()
        self._toggled_s = time.perf_counter()

    def _record(self, path: Path, protocol: Protocol | None) -> None:
        """Start to record to `path`, in a folder that is made if need be, and add the file to the visit.

        `protocol` holds for this recording alone. None stands for the session's.
        """
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot create the folder {path.parent}: {error.strerror}. Choose another.") from None
        self.session.start_recording(path, protocol)
        self._set_visit(replace(self.visit, files=(*self.visit.files, path)))

    def stop_run(self) -> None:
        """End the running recording, and keep its result on screen until `dismiss_outcome`."""
        mvc_warnings = self._mvc_watch.warnings  # they are about this run, and must outlast `_set_visit`
        self._pauses.forget()
        self._toggled_s = time.perf_counter()
        outcome = self.session.end_recording()
        status = self.session.unmerged_view().recording
        assert status is not None
        self._keep_units(outcome.snapshot)

        # A run that has moved whole stays one run. The file that it left behind has only a part.
        replaced = {status.path, status.first_path} if status.whole else {status.path}
        earlier = [path for path in self.visit.files if path not in replaced]
        self._set_visit(replace(self.visit, files=(*earlier, status.path)))

        self.outcome = outcome
        self.last_run = Run(status.path, outcome.result)
        self._mvc_watch.warnings = mvc_warnings
        self._analysed[status.path] = (0.0, self.last_run)
        # All that troubled the run counts as active beside its result. Only a silence would be a false alarm.
        warnings = (*self._calibration_warnings(), *self.last_run.warnings)
        self._outcome_warnings = tuple(
            replace(finding, active=True) for finding in warnings if finding.diagnostic != SILENT
        )

    def dismiss_outcome(self) -> None:
        """Take the last recording's result off the screens, which then show the live analysis again."""
        self.outcome = None

    # During a run

    @property
    def can_pause(self) -> bool:
        """Whether a run with a timed task is being recorded."""
        return self._is_in_run and self.session.unmerged_view().snapshot.protocol.task.kind == "timed"

    @property
    def _is_in_run(self) -> bool:
        """Whether a recording is running that is no calibration."""
        return self.session.recording and not self.guide

    @property
    def paused_by_hand(self) -> bool:
        """Whether the operator has paused the task, as opposed to an absent device."""
        return self._pauses.cause == "operator"

    def toggle_pause(self) -> None:
        """Pause the task, or end the operator's pause.

        A pause for a lost device becomes the operator's own, and then lasts until they end it.
        """
        if self.paused_by_hand:
            self._pauses.resume_by_hand()
        elif self.can_pause:
            self._pauses.pause_by_hand()

    def rejectable_trial(self) -> int | None:
        """Return the number of the running recording's latest trial. None if there is none, or it is rejected."""
        trial = self.session.unmerged_view().snapshot.progress.cue.trial
        if self._is_in_run and trial and trial not in self._rejected_trials:
            return trial
        return None

    def restorable_trial(self) -> int | None:
        """Return the number of the trial that was rejected last, if the engine can still restore it."""
        if not (self._is_in_run and self._rejected_trials):
            return None
        present = self.session.unmerged_view().snapshot.progress.cue.trial
        rejected = self._rejected_trials[-1]
        # One trial of margin, because the next may begin while the command is on its way.
        return rejected if rejected > present - OPEN_TRIALS + 1 else None

    def reject_trial(self) -> None:
        """Exclude the running recording's latest trial from the result, if there is one to reject."""
        trial = self.rejectable_trial()
        if trial is not None:
            self._rejected_trials.append(trial)
            self.session.command(RejectTrial(trial))

    def undo_rejection(self) -> None:
        """Restore the trial that was rejected last, if that is still possible."""
        if self.restorable_trial() is not None:
            self.session.command(RestoreTrial(self._rejected_trials.pop()))

    # Notes

    def note(self, text: str, recording: Path, at_s: float | None = None) -> Path:
        """Keep the note `text` with a `recording`, and return the file that it went into.

        While that recording runs, the note becomes a marker at `at_s`: the session's `newest_s` when the operator began
        to type, or with None the present. Afterwards it goes into the file beside the recording that holds its
        exclusions and rejections.
        """
        status = self.session.unmerged_view().recording
        if self.session.recording and status and status.path == recording:
            self.session.mark(text, at_s)
            return recording
        decisions = Decisions.load_beside(recording)
        replace(decisions, notes=(*decisions.notes, Note(text))).save_beside(recording)
        return decisions_path_of(recording)

    def run_for_note(self) -> Path:
        """Return the recording that a note would go with: the running one, or else this visit's last run."""
        status = self.session.unmerged_view().recording
        if self.session.recording and status:
            return status.path
        if not self.runs:
            raise InputError("Notes go with a recording. Start one first.")
        return self.runs[-1]
