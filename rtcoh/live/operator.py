"""What an operator does with a session: calibrate, record runs, reject a trial, and look at the result."""

from dataclasses import replace
from pathlib import Path

from rtcoh.errors import Finding, InputError
from rtcoh.live.engine_thread import FinishedRun
from rtcoh.live.guide import Guide
from rtcoh.live.session import Session
from rtcoh.live.view import View
from rtcoh.protocol.model import Protocol
from rtcoh.recording.places import next_path, space_warning
from rtcoh.results.result import Result
from rtcoh.segments.trial_totals import OPEN_TRIALS


class Operator:
    """The operator's side of a session.

    Call `poll` often. After a recording, its outcome stays in the view until `dismiss` or the next one.
    """

    def __init__(self, session: Session) -> None:
        self.session = session
        self.guide: Guide | None = None
        self.outcome: FinishedRun | None = None
        self._rejected: list[int] = []

    def poll(self) -> None:
        view = self.session.view()
        self.session.guiding = self.guide.update(view.snapshot) if self.guide else None
        failing = view.recording is not None and view.recording.error is not None
        # A failing recording stays open, so that the operator can still choose where its data go.
        if self.session.recording and not failing and (view.cue.phase == "done" or not view.running):
            self.stop_run()

    def view(self) -> View:
        view = self.session.view()
        if self.outcome is None:
            return view
        last = self.outcome.snapshot
        snapshot = replace(
            view.snapshot, time_s=last.time_s, protocol=last.protocol, progress=last.progress, parts=last.parts
        )
        return replace(
            view,
            saved=True,
            snapshot=snapshot,
            cue=last.progress.cue if last.progress.cue.phase == "done" else view.cue,
        )

    def next_path(self) -> Path:
        return next_path(self.session.protocol.bench)

    def space_warning(self) -> Finding | None:
        return space_warning(self.next_path().parent, self.session.streams, self.session.protocol.task.duration_s)

    def start_run(self) -> None:
        path = self.next_path()
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot create the folder {path.parent}: {error.strerror}. Choose another.") from None
        self.session.start_recording(path)
        self.outcome, self._rejected = None, []

    def stop_run(self) -> None:
        self.outcome = self.session.end_recording()

    def dismiss(self) -> None:
        self.outcome = None

    def change_protocol(self, protocol: Protocol) -> None:
        """Another subject does not inherit the calibration."""
        old = self.session.protocol
        if old.bench.subject not in ("", protocol.bench.subject) and protocol.effort.mvc == old.effort.mvc:
            protocol = protocol.changed(effort=protocol.effort.without_subject())
        self.session.change_protocol(protocol)
        self.outcome = None

    def note(self, text: str, recording: Path) -> Path:
        """Into the recording, or into a text file beside it if it has ended meanwhile. Returns where it went."""
        status = self.session.view().recording
        if self.session.recording and status and status.path == recording:
            self.session.mark(text)
            return recording
        beside = recording.with_suffix(".notes.txt")
        try:
            with beside.open("a", encoding="utf-8") as file:
                file.write(f"{text}\n")
        except OSError as error:
            raise InputError(f"Cannot write {beside}: {error.strerror}. The note was: {text}") from None
        return beside

    def rejectable(self) -> int | None:
        """The latest trial of the running recording, unless it is rejected already."""
        trial = self.session.view().snapshot.progress.cue.trial
        return trial if self.session.recording and trial and trial not in self._rejected else None

    def restorable(self) -> int | None:
        trial = self.session.view().snapshot.progress.cue.trial
        # One trial of margin, because the next may begin while the command is on its way.
        recent = self.session.recording and self._rejected and self._rejected[-1] > trial - OPEN_TRIALS + 1
        return self._rejected[-1] if recent else None

    def reject_trial(self) -> None:
        if (trial := self.rejectable()) is not None:
            self._rejected.append(trial)
            self.session.command("reject", trial=trial)

    def undo_rejection(self) -> None:
        if self.restorable() is not None:
            self.session.command("restore", trial=self._rejected.pop())

    def result(self) -> Result:
        """Stop, and give the result that is in the view."""
        self.session.stop()
        return self.outcome.result if self.outcome else self.session.result()
