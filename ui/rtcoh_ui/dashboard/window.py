"""The main window: the operator's commands around the panels."""

from collections.abc import Callable

from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtGui import QAction, QCloseEvent
from PyQt6.QtWidgets import (
    QComboBox,
    QFileDialog,
    QInputDialog,
    QMainWindow,
    QMenu,
    QMessageBox,
    QSizePolicy,
    QToolBar,
    QToolButton,
    QWidget,
)

from rtcoh.errors import InputError, RunError
from rtcoh.groups.norms import Norms
from rtcoh.live.operator import Operator
from rtcoh.source.replay import Replay
from rtcoh_ui import remembered, words
from rtcoh_ui.dashboard.alarm import AlarmBar
from rtcoh_ui.dashboard.calibration import CalibrationDialog
from rtcoh_ui.dashboard.feedback import fill_feedback_menu
from rtcoh_ui.dashboard.panels import Panels
from rtcoh_ui.dashboard.replay import ReplayBar
from rtcoh_ui.dashboard.reporting import make_report
from rtcoh_ui.setup.dialog import SetupDialog
from rtcoh_ui.subject.window import SubjectWindow
from rtcoh_ui.theme import DARK, THEMES, Theme, apply_theme
from rtcoh_ui.widgets import Label, message_box, sure

_FRAME_MS = 32
_RESETS = "Applying restarts the coherence, the verdict and the time in target. Saved recordings stay as they are."


class Dashboard(QMainWindow):
    def __init__(self, operator: Operator, theme: Theme, norms: Norms | None = None) -> None:
        super().__init__()
        self._norms = norms
        self._operator, self._session, self._theme = operator, operator.session, theme
        self.setWindowTitle(f"rtcoh – {self._session.streams[0].name}")
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.NoContextMenu)
        self.resize(1340, 700)
        self.subject = SubjectWindow(operator.view, theme)
        self.calibration: CalibrationDialog | None = None
        self._notes = 0
        self._build_toolbar()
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
        sure(self.statusBar()).addWidget(self.status, 1)
        self._build_panels()
        self._timer = QTimer(self)
        self._timer.setTimerType(Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self.refresh)
        self._timer.start(_FRAME_MS)

    def _action(self, text: str, shortcut: str, tip: str, deed: Callable[[], object]) -> QAction:
        action = QAction(text, self)
        action.setShortcut(shortcut)
        action.setShortcutContext(Qt.ShortcutContext.ApplicationShortcut)
        action.setToolTip(f"{tip} ({shortcut})")
        action.triggered.connect(lambda: self._attempt(deed))
        self.addAction(action)
        return action

    def _build_toolbar(self) -> None:
        operator, act = self._operator, self._action
        self.setup = act("Set-up", "Ctrl+E", "Channels, task and file names", self._set_up)
        self.calibrate = act("Calibrate", "Ctrl+K", "Measure rest and MVC", self._calibrate)
        self.show_subject = act(
            "Subject's screen", "F2", "Open the subject's window", lambda: self.subject.present(self)
        )
        self.record = act(
            "● Record", "Ctrl+R", "Run the task into a new file. The result starts anew", self._toggle_recording
        )
        self.record.setCheckable(True)
        self.mark = act("Mark", "Ctrl+M", "Put a numbered marker into the recording", self._mark)
        self.reject = act(
            "Reject trial", "Ctrl+Backspace", "Leave the latest trial out of the result", operator.reject_trial
        )
        self.undo = act("Undo", "Ctrl+Z", "Take the last rejection back", operator.undo_rejection)
        self.report = act(
            "Report", "Ctrl+P", "Write the result as an HTML file", lambda: make_report(self, operator, self._norms)
        )
        self.resume = act(
            "Back to live", "Ctrl+L", "Leave the saved result, and show the present again", operator.dismiss
        )
        self.pair, self.clock = QComboBox(), Label(size=1.25)
        self.pair.setMinimumContentsLength(12)
        self.pair.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.switch_theme = act("Dark or light", "Ctrl+T", "", self._switch_theme)
        more, feedback = QMenu(self), QMenu(self)
        more.addActions(
            [
                act("Add a note…", "Ctrl+N", "", self._note),
                act("Next pair", "Ctrl+Down", "", lambda: self._step_pair(1)),
                act("Previous pair", "Ctrl+Up", "", lambda: self._step_pair(-1)),
                self.switch_theme,
                act("Reset the layout", "Ctrl+0", "", lambda: self._rebuild(keep_layout=False)),
                act("Quit", "Ctrl+Q", "", self.close),
            ]
        )
        feedback.aboutToShow.connect(lambda: fill_feedback_menu(feedback, self._session, self.subject))
        self.feedback_menu = feedback

        self.toolbar = toolbar = QToolBar("Controls")
        toolbar.setObjectName("Controls")
        toolbar.setMovable(False)
        toolbar.addActions([self.setup, self.calibrate, self.show_subject])
        toolbar.addWidget(self._menu_button("▾", feedback, "What the subject sees"))
        toolbar.addSeparator()
        toolbar.addActions([self.record, self.mark, self.reject, self.undo, self.report, self.resume])
        sure(toolbar.widgetForAction(self.record)).setObjectName("record")
        space = QWidget()
        space.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        for widget in (space, self.clock, Label("   Pair", "dim"), self.pair, self._menu_button("More", more, "")):
            toolbar.addWidget(widget)
        self.addToolBar(toolbar)

    @staticmethod
    def _menu_button(text: str, menu: QMenu, tip: str) -> QToolButton:
        result = QToolButton()
        result.setText(text)
        result.setToolTip(tip)
        result.setMenu(menu)
        result.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        return result

    def _build_panels(self) -> None:
        view, chosen = self._operator.view(), self.pair.currentText()
        self._pairs, self._settings = view.snapshot.pairs, self._shape()
        self.pair.clear()
        self.pair.addItems(map(words.pair_name, self._pairs))
        self.pair.setCurrentText(chosen)
        self.panels = Panels(self, view, self._theme, self.pair.setCurrentIndex, self._norms)

    def _shape(self) -> object:
        """What the panels are built for."""
        protocol = self._operator.view().snapshot.protocol
        return protocol.band, protocol.spectrum, protocol.segments, protocol.measures, protocol.grid, protocol.units

    def _rebuild(self, keep_layout: bool = True) -> None:
        layout = self.saveState()
        self.panels.remove()
        self._build_panels()
        if keep_layout:
            self.restoreState(layout)

    def refresh(self, all_at_once: bool = False) -> None:
        operator = self._operator
        self._attempt(operator.poll)
        view, recording = operator.view(), self._session.recording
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
        idle = view.running and not recording and not operator.guide
        for action, enabled in (
            (self.setup, idle),
            (self.calibrate, idle and bool(view.snapshot.effort)),
            (self.record, idle or recording),
            (self.mark, recording),
            (self.report, not recording and not operator.guide),  # drawing it would slow the subject's screen
            (self.reject, operator.rejectable() is not None),
            (self.undo, operator.restorable() is not None),
        ):
            action.setEnabled(enabled)
        self.resume.setVisible(operator.outcome is not None and view.running)
        self.record.setChecked(recording)
        self.record.setText("■ Stop" if recording else "● Record")
        self.clock.setText(
            words.clock(view.snapshot.time_s) + ("  saved" if operator.outcome else "" if view.running else "  ended")
        )
        self.status.say(words.recording(view.recording), "bad" if view.recording and view.recording.error else "dim")
        # Last, so that a fault in drawing leaves the alarm and the buttons working.
        self.panels.draw(view, self.pair.currentIndex(), all_at_once)

    def _attempt(self, deed: Callable[[], object]) -> None:
        try:
            deed()
        except (InputError, RunError) as error:
            message_box(self, str(error)).open()

    def _ask(self, question: str, yes: str, then: Callable[[], object]) -> None:
        box = message_box(self, question)
        sure(box.addButton(yes, QMessageBox.ButtonRole.AcceptRole)).clicked.connect(lambda: self._attempt(then))
        box.setDefaultButton(box.addButton(QMessageBox.StandardButton.Cancel))
        box.open()

    def _toggle_recording(self) -> None:
        if self._session.recording:
            self._operator.stop_trial()
        elif warning := self._operator.space_warning():
            self._ask(warning.message, "Record anyway", self._operator.start_trial)
        else:
            self._operator.start_trial()
        self.refresh()

    def _set_up(self) -> None:
        dialog = SetupDialog(self._session.streams, self._session.protocol, self, _RESETS)

        def apply() -> None:
            self._operator.change_protocol(dialog.protocol)
            self.subject.feedback = dialog.protocol.feedback
            if dialog.protocol.bench.sources:
                remembered.keep_setup(dialog.protocol)

        dialog.accepted.connect(lambda: self._attempt(apply))
        dialog.finished.connect(dialog.deleteLater)
        dialog.open()

    def _calibrate(self) -> None:
        self._operator.dismiss()
        self.calibration = CalibrationDialog(self._operator, self._theme, self)
        self.calibration.show()

    def _mark(self) -> None:
        self._notes += 1
        self._session.mark(f"mark {self._notes}")
        sure(self.statusBar()).showMessage(f"  Mark {self._notes} set", 1500)

    def _note(self) -> None:
        if not self._session.recording or (status := self._session.view().recording) is None:
            raise InputError("Notes go into a recording. Start one first.")
        dialog = QInputDialog(self)
        dialog.setWindowTitle("rtcoh")
        dialog.setLabelText("Note for the recording:")

        def keep(text: str) -> None:
            sure(self.statusBar()).showMessage(f"  The note is in {self._operator.note(text, status.path)}", 5000)

        dialog.textValueSelected.connect(lambda text: self._attempt(lambda: keep(text)))
        dialog.open()

    def _step_pair(self, step: int) -> None:
        self.pair.setCurrentIndex((self.pair.currentIndex() + step) % max(1, self.pair.count()))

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
        if self._session.recording:
            self._operator.stop_trial()
        self.close()

    def closeEvent(self, a0: QCloseEvent | None) -> None:
        if self._session.recording and a0:
            a0.ignore()
            self._ask("A recording is running.", "Stop, save and quit", self._save_and_close)
        else:
            self.shut()

    def shut(self) -> None:
        """Stop drawing, without any question."""
        self._timer.stop()
        self.subject.close()
