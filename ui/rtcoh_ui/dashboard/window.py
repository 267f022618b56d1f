"""The main window: the operator's commands around the panels."""

import time
from collections.abc import Callable
from pathlib import Path

from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtGui import QAction, QCloseEvent
from PyQt6.QtWidgets import QFileDialog, QMainWindow, QSizePolicy

from rtcoh.groups.norms import Norms
from rtcoh.live.operator import Operator
from rtcoh.live.run import Run
from rtcoh.report.text import words
from rtcoh.source.replay import Replay
from rtcoh_ui.dashboard.alarm import AlarmBar
from rtcoh_ui.dashboard.calibration import CalibrationDialog
from rtcoh_ui.dashboard.controls import Controls
from rtcoh_ui.dashboard.feedback import fill_feedback_menu
from rtcoh_ui.dashboard.panels import Panels
from rtcoh_ui.dashboard.replay import ReplayBar
from rtcoh_ui.dashboard.runs import RunsPanel
from rtcoh_ui.review.window import ReviewWindow, choose_and_review, open_review
from rtcoh_ui.setup.dialog import SetupDialog
from rtcoh_ui.setup.visit import apply_protocol, next_subject, visit_line
from rtcoh_ui.subject.window import SubjectWindow
from rtcoh_ui.widgets import remembered
from rtcoh_ui.widgets.basic import Label, ask, ask_text, attempt, fit, not_none
from rtcoh_ui.widgets.page import Look
from rtcoh_ui.widgets.reporting import make_report, show_folder
from rtcoh_ui.widgets.theme import DARK, THEMES, Theme, apply_theme

_FRAME_MS = 32
_VISIT_EVERY_S = 1.0
_SAME_PANELS = {"name", "channels", "eeg", "emg", "montage", "effort", "task", "gate", "feedback", "bench", "clock"}
"""A change in these parts of a protocol needs no new panels."""
_RESETS = "Applying restarts the coherence, the verdict and the time in target. Saved recordings stay as they are."


class Dashboard(QMainWindow):
    """The operator's window."""

    def __init__(self, operator: Operator, theme: Theme, norms: Norms | None = None) -> None:
        super().__init__()
        self._norms = norms
        self._operator, self._session, self._theme = operator, operator.session, theme
        self.setWindowTitle(f"rtcoh – {self._session.streams[0].name}")
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.NoContextMenu)
        fit(self, 1340, 700)
        self.subject = SubjectWindow(operator.view, theme)
        self.calibration: CalibrationDialog | None = None
        self._notes = 0
        self.controls = Controls(self)
        self._connect_controls()
        self.addToolBar(self.controls)
        self.addToolBarBreak()
        self.alarm = AlarmBar(self._choose_folder)
        self.addToolBar(self.alarm)
        self.alarm.hide()
        source = self._session.sources[0]
        self.replay = (
            ReplayBar(operator, source) if isinstance(source, Replay) and not source.recording.endless else None
        )
        if self.replay:
            self.addToolBar(Qt.ToolBarArea.BottomToolBarArea, self.replay)
        self.status = Label(tone="dim")
        self.status.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.status.setIndent(6)
        not_none(self.statusBar()).addWidget(self.status, 1)
        self.visit = Label()
        self._told: tuple[object, float] = None, 0.0
        not_none(self.statusBar()).addPermanentWidget(self.visit)
        self.review: ReviewWindow | None = None
        self._build_panels()
        self._timer = QTimer(self)
        self._timer.setTimerType(Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self.refresh)
        self._timer.start(_FRAME_MS)

    def _connect_controls(self) -> None:
        controls, operator = self.controls, self._operator
        deeds: dict[QAction, Callable[[], object]] = {
            controls.setup: self._set_up,
            controls.calibrate: self._calibrate,
            controls.show_subject: lambda: self.subject.present(self),
            controls.record: self._toggle_recording,
            controls.pause: operator.toggle_pause,
            controls.repeat: lambda: self._start_run(operator.last_run),
            controls.open: lambda: choose_and_review(self._theme, self, self._reviewing),
            controls.folder: lambda: show_folder((self._session.replayed or operator.next_path()).parent),
            controls.next_subject: lambda: next_subject(self, operator),
            controls.mark: self._mark,
            controls.reject: operator.reject_trial,
            controls.undo: operator.undo_rejection,
            controls.report: lambda: make_report(self, operator, self.runs.selected, self._norms),
            controls.resume: operator.dismiss,
            controls.note: self._note,
            controls.next_pair: lambda: controls.step_pair(1),
            controls.previous_pair: lambda: controls.step_pair(-1),
            controls.switch_theme: self._switch_theme,
            controls.reset_layout: lambda: self._rebuild(keep_layout=False),
            controls.quit: self.close,
        }
        for action, deed in deeds.items():
            action.triggered.connect(lambda _, deed=deed: self._attempt(deed))
        menu = controls.feedback_menu
        menu.aboutToShow.connect(lambda: fill_feedback_menu(menu, self._session, self.subject))

    def _build_panels(self) -> None:
        view, chosen = self._operator.view(), self.controls.pair.currentText()
        self._pairs, self._settings = view.snapshot.pairs, self._shape()
        self.controls.pair.clear()
        self.controls.pair.addItems(map(words.pair_name, self._pairs))
        self.controls.pair.setCurrentText(chosen)
        self.runs = RunsPanel(self._theme, self._operator, self._review, self._start_run)
        look = Look(view.snapshot, self._theme, self.controls.pair.setCurrentIndex, self._norms, self._operator)
        self.panels = Panels(self, look, self.runs)

    def _shape(self) -> object:
        """What the panels are built for."""
        protocol = self._operator.view().snapshot.protocol
        return protocol.condition_names, [table for name, table in protocol if name not in _SAME_PANELS]

    def _rebuild(self, keep_layout: bool = True) -> None:
        layout, old, shape = self.saveState(), self.panels, (self._pairs, self._settings)
        old.remove()
        self._build_panels()
        self.panels.continue_from(old, same_result=shape == (self._pairs, self._settings))
        if keep_layout:
            self.restoreState(layout)

    def refresh(self, all_at_once: bool = False) -> None:
        operator = self._operator
        self._attempt(operator.poll)
        view = operator.view()
        if (
            view.snapshot.pairs is not self._pairs and view.snapshot.pairs != self._pairs
        ) or self._shape() != self._settings:
            self._rebuild()
            return
        self._pairs = view.snapshot.pairs
        self.alarm.draw(view)
        if self.replay:
            self.replay.refresh()
        if self.calibration and operator.guide:
            self.calibration.draw(view)
        self.controls.draw(view, operator)
        self.status.say(words.recording(view.recording), "bad" if view.recording and view.recording.error else "dim")
        if operator.visit is not self._told[0] or time.monotonic() > self._told[1] + _VISIT_EVERY_S:
            self._told = operator.visit, time.monotonic()
            self.visit.say(visit_line(operator, view) + "  ", "" if operator.visit.protocol.bench.subject else "warn")
        self.panels.trial.run = operator.last_run
        # Last, so that a fault in drawing leaves the alarm and the buttons working.
        self.panels.draw(view, self.controls.pair.currentIndex(), all_at_once)

    def _attempt(self, deed: Callable[[], object]) -> None:
        attempt(self, deed)

    def _toggle_recording(self) -> None:
        if self._operator.just_toggled:
            return
        if self._session.recording:
            self._operator.stop_run()
        else:
            self._start_run(None)
        self.refresh()

    def _start_run(self, repeating: Run | None) -> None:
        def start() -> None:
            self._attempt(lambda: self._operator.start_run(repeating))
            if self.subject.isVisible():  # on a single screen, the click has just buried it
                self.subject.raise_()

        if missing := self._operator.missing():
            ask(self, "\n\n".join(each.message for each in missing[:5]), {"Record anyway": start, "Cancel": None})
        else:
            start()

    def _set_up(self) -> None:
        def applied() -> None:
            self.subject.feedback = self._session.protocol.feedback
            if self._session.protocol.bench.sources:
                remembered.keep_setup(self._session.protocol, self._session.streams)

        session = self._session
        dialog = SetupDialog(session.streams, session.protocol, self, _RESETS, lambda: session.view().traces)
        dialog.accepted.connect(lambda: apply_protocol(self, self._operator, dialog.protocol, applied))
        dialog.finished.connect(dialog.deleteLater)
        dialog.open()

    def _calibrate(self) -> None:
        self.calibration = CalibrationDialog(self._operator, self._theme, self)
        self.panels.bring_up(self.panels.traces)
        self.calibration.move(self.geometry().right() - self.calibration.width(), self.geometry().top() + 70)
        self.calibration.show()

    def _review(self, path: Path) -> None:
        open_review(path, self._theme, self, self._reviewing)

    def _reviewing(self, window: ReviewWindow) -> None:
        def decided() -> None:
            self._operator.dismiss()
            self.runs.forget()

        self.review = window
        window.decided.connect(decided)

    def _mark(self) -> None:
        self._notes += 1
        self._session.mark(f"mark {self._notes}")
        not_none(self.statusBar()).showMessage(f"  Mark {self._notes} set", 1500)

    def _note(self) -> None:
        run, begun_s = self._operator.noted_run(), self._session.newest_s

        def keep(text: str) -> None:
            not_none(self.statusBar()).showMessage(
                f"  The note is in {self._operator.note(text, run, begun_s).name}", 5000
            )

        ask_text(self, f"A note for {run.name}:", keep)

    def _switch_theme(self) -> None:
        name = "light" if self._theme is DARK else "dark"
        self._theme = self.subject.theme = THEMES[name]
        remembered.keep_theme(name)
        apply_theme(self._theme)
        self._rebuild()

    def _choose_folder(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self, "Go on recording in"):
            self._attempt(lambda: self._session.move_recording(folder))

    def _save_and_close(self) -> None:
        if self._operator.guide:
            self._operator.end_calibration(None)
        elif self._session.recording:
            self._operator.stop_run()
        self.close()

    def closeEvent(self, a0: QCloseEvent | None) -> None:
        if self._session.recording and a0:
            a0.ignore()
            ask(
                self,
                "A recording is running.",
                {"Stop, save and quit": lambda: self._attempt(self._save_and_close), "Cancel": None},
            )
        else:
            self.shut()

    def shut(self) -> None:
        """Stop drawing, without any question."""
        self._timer.stop()
        self.subject.close()
        for window in self.findChildren(ReviewWindow):
            window.close()
