"""What an operator does with a session: calibrate, record, pause, reject a trial, and go on to the next subject."""

import time
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from rtcoh.analyses.decomposition.result import DecompositionResult
from rtcoh.commands import (
    DropUnits,
    Pause,
    RejectTrial,
    RestoreTrial,
    Resume,
    Supersede,
)
from rtcoh.diagnostics.finding import Finding
from rtcoh.errors import InputError, RunError
from rtcoh.live.engine_thread import FinishedRun
from rtcoh.live.guide import Guide
from rtcoh.live.preflight import absent_devices, missing_before_run
from rtcoh.live.run import Run
from rtcoh.live.session import Session
from rtcoh.live.view import Activity, View
from rtcoh.live.visit import Visit
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.tables.effort import CalibrationSettings, with_units
from rtcoh.recording.places import CALIBRATION_TASK, is_calibration, next_path, space_warning
from rtcoh.results.result import Result
from rtcoh.results.snapshot import Snapshot
from rtcoh.segments.schedule import Cue
from rtcoh.segments.trial_totals import OPEN_TRIALS
from rtcoh.signals.effort.calibration import MOST_PERCENT, far_above_mvc
from rtcoh.source.decisions import Decisions, Note, beside

_DOUBLE_CLICK_S = 1.0
_BACK_FOR_S = 2.5
"""How long a device must have been back before the task goes on. By then its clock is known again."""
_ABOVE_FOR_S = 1.0
_OF_EFFORTS = ("dominated", "bursts", "crosstalk", "pulses", "tremor", "broadband")
"""Warnings that a calibration's efforts can raise by being so abrupt."""


class Operator:
    """The operator's side of a session.

    Call `poll` often. After a recording, its outcome stays in the view until `dismiss` or the next one.
    """

    def __init__(self, session: Session) -> None:
        self.session, self.visit = session, Visit(session.protocol)
        self.guide: Guide | None = None
        self.outcome: FinishedRun | None = None
        self.last_run: Run | None = None
        self._runs: dict[Path, tuple[float, Run]] = {}  # each with the time of the decisions that it follows
        self._shown_warnings: tuple[Finding, ...] = ()
        self._rejected: list[int] = []
        self._accepted: set[tuple[str, tuple[str, ...]]] = set()
        self._toggled_s = self._absent_s = -float("inf")
        self._paused_by: str | None = None
        self._below_s: dict[str, float] = {}
        self._too_high: dict[str, Finding] = {}

    def poll(self) -> None:
        view, now_s = self.session.view(), time.perf_counter()
        self.session.guiding = self.guide.update(view.snapshot) if self.guide else None
        if self.guide:
            return
        if not (self.session.recording or self.session.bounded) and view.snapshot.protocol.task.kind == "none":
            self._keep_units(view.snapshot)
        for reading in view.snapshot.effort:
            name, percent = reading.channel.name, reading.percent or 0.0
            if percent <= MOST_PERCENT:
                self._below_s[name] = now_s
            elif now_s - self._below_s.setdefault(name, now_s) > _ABOVE_FOR_S:
                self._too_high.setdefault(name, far_above_mvc(name, percent))
        failing = view.recording is not None and view.recording.error is not None
        # A failing recording stays open, so that the operator can still choose where its data go.
        if self.session.recording and not failing and (view.cue.phase == "done" or not view.running):
            self.stop_run()
        elif self.can_pause and absent_devices(view):
            self._absent_s = now_s
            self._pause(self._paused_by or "device")
        elif self._paused_by == "device" and now_s - self._absent_s > _BACK_FOR_S:
            self._pause(None)

    def view(self) -> View:
        view = self.session.view()
        if self.outcome is None:
            found = [each for each in view.findings if not (self.guide and each.code in _OF_EFFORTS)]
            return replace(view, activity=self._activity(view), findings=(*self._doubts(), *found))
        last = self.outcome.snapshot
        snapshot = replace(
            view.snapshot, time_s=last.time_s, protocol=last.protocol, progress=last.progress, parts=last.parts
        )
        own = {each.message for each in self._shown_warnings}
        findings = (*self._shown_warnings, *(each for each in view.findings if each.message not in own))
        cue = last.progress.cue if last.progress.cue.phase == "done" else Cue("relax")
        return replace(view, activity="saved", snapshot=snapshot, cue=cue, findings=findings)

    def _doubts(self) -> list[Finding]:
        """About the calibration."""
        return [*self._too_high.values(), *self.visit.outdated]

    def _activity(self, view: View) -> Activity:
        if self.guide:
            return "calibrating"
        if self.session.recording:
            return "paused" if view.cue.phase == "paused" else "recording"
        return "ended" if not view.running else "replaying" if self.session.replayed else "monitoring"

    # The visit

    def change_protocol(self, protocol: Protocol, corrects_name: bool | None = None) -> None:
        """Another subject or visit inherits nothing, unless the old name was only mistyped.

        Unless told, that is so only for a first name, before the first run.
        """
        old = self.session.protocol
        if (old.bench.subject, old.bench.visit) == (protocol.bench.subject, protocol.bench.visit):
            self.session.change_protocol(protocol)
            self._go_on_with(self.visit.with_protocol(protocol))
        elif corrects_name or (corrects_name is None and not (old.bench.subject or self.runs)):
            self.session.change_protocol(protocol)
            try:
                self._go_on_with(self.visit.corrected(protocol))
            except InputError:
                self.session.change_protocol(old)
                raise
        else:
            typed = {name: mvc for name, mvc in protocol.effort.mvc.items() if mvc not in old.effort.mvc.values()}
            names = protocol.bench.model_dump(include={"subject", "visit"})
            marked = [name for name in protocol.channels.bad if name not in old.channels.bad]
            effort = with_units({"mvc": typed}, protocol.effort.mvc_unit)
            fresh = protocol.for_study().changed(bench=names, effort=effort, channels={"bad": marked})
            self.resume(Visit(old.for_study()).with_protocol(fresh))

    def resume(self, visit: Visit) -> None:
        """Go on with an earlier visit, or with a new one."""
        self.session.change_protocol(visit.protocol.changed(bench={"sources": self.session.protocol.bench.sources}))
        self._accepted, self._runs, self.last_run = set(), {}, None
        self._go_on_with(replace(visit, protocol=self.session.protocol))

    def _go_on_with(self, visit: Visit) -> None:
        if self.last_run and self.last_run.path not in visit.files:
            self.last_run = None
        self.visit, self.outcome, self._too_high, self._below_s = visit, None, {}, {}
        if not self.session.replayed:
            visit.keep()

    @property
    def runs(self) -> list[Path]:
        """Those of the visit that are finished."""
        status = self.session.view().recording
        running = status.first_path if status and not status.closed else None
        return [path for path in self.visit.files if path != running and not is_calibration(path)]

    def run(self, path: Path, analyse: Callable[[Path], Result]) -> Run:
        """As `analyse` finds it. That takes a while for a resumed visit, and after each decision."""
        decided_s = beside(path).stat().st_mtime if beside(path).exists() else 0.0
        if path not in self._runs or self._runs[path][0] != decided_s:
            self._runs[path] = decided_s, Run(path, analyse(path))
        return self._runs[path][1]

    # Calibration

    def begin_calibration(self) -> Guide:
        """The raw efforts are recorded beside the runs."""
        self.dismiss()
        if not self.session.replayed:
            protocol = self.session.protocol.without_task()
            self._record(next_path(protocol.bench.model_copy(update={"task": CALIBRATION_TASK, "run": 1})), protocol)
            if protocol.decomposition.grids:
                self.session.command(Supersede())  # maximal efforts are no hold to learn units on
            self.session.result()  # waits for the new engine, whose clock the guide will count on
        self.guide = Guide()
        return self.guide

    def measure(self, attempt: int | None, channels: Collection[str]) -> None:
        """An effort of these channels, counted from 0, or with None the rest."""
        assert self.guide is not None
        self.guide.begin(attempt, self.session.view().snapshot, channels)
        if self.session.recording:
            self.session.mark("rest" if attempt is None else f"effort {attempt + 1}: {', '.join(channels)}")

    def end_calibration(self, settings: CalibrationSettings | None) -> None:
        """`settings` add to the calibration that there is."""
        guide, self.guide, self.session.guiding = self.guide, None, None
        recorded = guide is not None and self.session.recording
        if guide and recorded:
            self.session.end_recording()
            if not (recorded := bool(guide.calibration.rest)):  # nothing was measured
                self.visit.files[-1].unlink(missing_ok=True)
                self._go_on_with(replace(self.visit, files=self.visit.files[:-1]))
        if settings:
            self.change_protocol(protocol := self.session.protocol.changed(effort=with_units(settings)))
            if guide and settings == guide.settings():
                self._go_on_with(self.visit.calibrated(settings["mvc"]))
            if recorded:  # its header, written before the efforts, has the calibration that they replace
                with suppress(RunError, IndexError):
                    Decisions({"effort": protocol.effort.calibration()}).keep(self.visit.files[-1])

    # Motor units

    def _keep_units(self, snapshot: Snapshot) -> None:
        """Once they are in the protocol, every run follows the same units from its first sample."""
        found, protocol = snapshot.parts.of(DecompositionResult), self.session.protocol
        same_grids = found and found.settings and snapshot.protocol.decomposition == protocol.decomposition
        if found and same_grids and found.units:
            self.change_protocol(protocol.changed(decomposition=found.settings))

    def drop_unit(self, name: str) -> None:
        if found := self.view().snapshot.parts.of(DecompositionResult):
            if len(found.units) < 2:
                raise InputError("That is the last unit. Learn again, or turn the decomposition off in Set-up.")
            if self.outcome:
                self.change_protocol(self.session.protocol.changed(decomposition={"dropped": [*found.dropped, name]}))
            else:
                self.session.command(DropUnits((*found.dropped, name)))

    def learn_units_again(self) -> None:
        self.change_protocol(
            self.session.protocol.changed(decomposition=self.session.protocol.decomposition.unlearned())
        )

    # Runs

    def next_path(self) -> Path:
        return next_path(self.session.protocol.bench, self.visit.files)

    def missing(self) -> list[Finding]:
        """What to ask about before a run. What a run has been started with is not asked again in this visit."""
        protocol, live = self.session.protocol, self.session.view()
        found = missing_before_run(replace(live, findings=(*self._doubts(), *live.findings)), protocol)
        found += self.visit.namesakes()
        found += filter(None, [space_warning(self.next_path().parent, self.session.streams, protocol.task.duration_s)])
        return [each for each in found if (each.code, each.channels) not in self._accepted]

    @property
    def just_toggled(self) -> bool:
        """Whether a click on Record now would be the second half of a double click."""
        return time.perf_counter() - self._toggled_s < _DOUBLE_CLICK_S

    def start_run(self, repeating: Run | None = None) -> None:
        """Of the whole task, or of another run's spoilt trials."""
        if self.session.replayed:
            raise InputError("This is a replay of a file, so there is nothing new to record.")
        self._keep_units(self.session.view().snapshot)
        accepted = {(each.code, each.channels) for each in self.missing() if each.code not in ("silent", "disk")}
        self._record(self.next_path(), repeating.repetition(self.session.protocol) if repeating else None)
        self._accepted |= accepted
        self._rejected, self._paused_by, self._toggled_s = [], None, time.perf_counter()

    def _record(self, path: Path, protocol: Protocol | None) -> None:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot create the folder {path.parent}: {error.strerror}. Choose another.") from None
        self.session.start_recording(path, protocol)
        self._go_on_with(replace(self.visit, files=(*self.visit.files, path)))

    def stop_run(self) -> None:
        too_high, self._paused_by, self._toggled_s = self._too_high, None, time.perf_counter()
        outcome, status = self.session.end_recording(), self.session.view().recording
        assert status is not None
        self._keep_units(outcome.snapshot)
        # A run that has moved whole stays one run. The file that it left behind has only a part.
        replaced = {status.path, status.first_path} if status.whole else {status.path}
        earlier = [path for path in self.visit.files if path not in replaced]
        self._go_on_with(replace(self.visit, files=(*earlier, status.path)))
        self.outcome, self.last_run, self._too_high = outcome, Run(status.path, outcome.result), too_high
        self._runs[status.path] = 0.0, self.last_run
        self._shown_warnings = tuple(
            replace(each, active=True) for each in (*self._doubts(), *self.last_run.warnings) if each.code != "silent"
        )

    def dismiss(self) -> None:
        self.outcome = None

    @property
    def can_pause(self) -> bool:
        return self.session.recording and not self.guide and self.session.view().snapshot.protocol.task.kind == "timed"

    def toggle_pause(self) -> None:
        """A pause for a lost device becomes the operator's own, and then lasts until they end it."""
        if self._paused_by == "operator":
            waits = time.perf_counter() - self._absent_s <= _BACK_FOR_S
            self._pause("device" if waits else None)
        elif self.can_pause:
            self._pause("operator")

    @property
    def paused_by_hand(self) -> bool:
        return self._paused_by == "operator"

    def _pause(self, by: str | None) -> None:
        if bool(by) != bool(self._paused_by):
            now_s = self.session.view().snapshot.time_s
            self.session.command(Pause(now_s) if by else Resume(now_s))
        self._paused_by = by

    def note(self, text: str, recording: Path, at_s: float | None = None) -> Path:
        """Into the recording at the time when it was begun, or beside it if that has ended. Returns where it went."""
        status = self.session.view().recording
        if self.session.recording and status and status.path == recording:
            self.session.mark(text, at_s)
            return recording
        decisions = Decisions.of(recording)
        replace(decisions, notes=(*decisions.notes, Note(text))).keep(recording)
        return beside(recording)

    def noted_run(self) -> Path:
        """Where a note would go: to the running recording, or else to this visit's last run."""
        if self.session.recording and (status := self.session.view().recording):
            return status.path
        if not self.runs:
            raise InputError("Notes go with a recording. Start one first.")
        return self.runs[-1]

    def rejectable(self) -> int | None:
        """The latest trial of the running recording, unless it is rejected already."""
        trial = self.session.view().snapshot.progress.cue.trial
        return trial if self.session.recording and not self.guide and trial and trial not in self._rejected else None

    def restorable(self) -> int | None:
        trial = self.session.view().snapshot.progress.cue.trial
        # One trial of margin, because the next may begin while the command is on its way.
        recent = self.session.recording and self._rejected and self._rejected[-1] > trial - OPEN_TRIALS + 1
        return self._rejected[-1] if recent and not self.guide else None

    def reject_trial(self) -> None:
        if (trial := self.rejectable()) is not None:
            self._rejected.append(trial)
            self.session.command(RejectTrial(trial))

    def undo_rejection(self) -> None:
        if self.restorable() is not None:
            self.session.command(RestoreTrial(self._rejected.pop()))

    def result(self) -> Result:
        """Stop, and give the result that is in the view."""
        self.session.stop()
        return self.outcome.result if self.outcome else self.session.result()
