"""The operator's main window: it draws the panels with each frame, and carries out the commands."""

import time
from collections.abc import Callable
from pathlib import Path

from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtGui import QAction, QCloseEvent
from PyQt6.QtWidgets import QFileDialog, QMainWindow, QSizePolicy

from rtcoh.groups.norms import Norms
from rtcoh.live.operator import Operator
from rtcoh.live.run import Run
from rtcoh.live.view import View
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
from rtcoh_ui.setup.visit import apply_protocol, ask_for_next_subject, visit_line
from rtcoh_ui.subject.window import SubjectWindow
from rtcoh_ui.widgets import remembered
from rtcoh_ui.widgets.basic import Label, ask, ask_text, call_showing_errors, not_none, open_once, resize_within_screen
from rtcoh_ui.widgets.page import PageContext
from rtcoh_ui.widgets.reporting import make_report, show_folder
from rtcoh_ui.widgets.theme import DARK, THEMES, Theme, apply_theme
from rtcoh_ui.widgets.wording import in_window

_FRAME_MS = 32
_VISIT_LINE_EVERY_S = 1.0  # finding the next file's name reads the disk
_MOST_PREFLIGHT_WARNINGS = 5
_SAME_PANELS = {"name", "channels", "eeg", "emg", "montage", "effort", "task", "gate", "feedback", "bench", "clock"}
"""A change in these parts of a protocol needs no new panels."""
_SETUP_NOTICE = "Applying restarts the coherence, its test and the time in target. Saved recordings stay as they are."


class Dashboard(QMainWindow):
    """The operator's window onto a live session or a replay.

    Parameters
    ----------
    operator : Operator
        Holds the session, and decides what each command does.
    theme : Theme
    norms : Norms, optional
        Reference values to show beside the result.

    Attributes
    ----------
    subject : SubjectWindow
        Hidden until the operator opens it.
    calibration : CalibrationDialog or None
        The one that was opened last, as `review` is the last review window.
    replay : ReplayBar or None
        Only the replay of a file that has an end has one.
    """

    def __init__(self, operator: Operator, theme: Theme, norms: Norms | None = None) -> None:
        super().__init__()
        self._operator = operator
        self._session = operator.session
        self._theme = theme
        self._norms = norms
        self._mark_count = 0
        self._shown_visit: object = None
        self._visit_shown_s = 0.0
        self.subject = SubjectWindow(operator.view, theme)
        self.calibration: CalibrationDialog | None = None
        self.review: ReviewWindow | None = None
        self.replay: ReplayBar | None = None

        self.setWindowTitle(f"rtcoh – {self._session.streams[0].name}")
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.NoContextMenu)  # Qt's own menu could hide the alarm bar
        resize_within_screen(self, 1340, 700)
        self._add_toolbars()
        self._add_status_bar()
        self._connect_controls()
        self._build_panels()

        self._timer = QTimer(self)
        self._timer.setTimerType(Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self.refresh)
        self._timer.start(_FRAME_MS)

    # Building the window

    def _add_toolbars(self) -> None:
        """Add the controls, the hidden alarm bar below them, and for a file the replay's bar at the bottom."""
        self.controls = Controls(self)
        self.addToolBar(self.controls)
        self.addToolBarBreak()
        self.alarm = AlarmBar(self._move_recording)
        self.addToolBar(self.alarm)
        self.alarm.hide()
        source = self._session.sources[0]
        if isinstance(source, Replay) and not source.recording.endless:
            self.replay = ReplayBar(self._operator, source)
            self.addToolBar(Qt.ToolBarArea.BottomToolBarArea, self.replay)

    def _add_status_bar(self) -> None:
        """Fill the status bar: the recording's status on the left, the subject, MVC and next file on the right."""
        self.status = Label(tone="dim")
        self.status.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)  # a long path is cut off
        self.status.setIndent(6)
        self.visit = Label()
        status_bar = not_none(self.statusBar())
        status_bar.addWidget(self.status, 1)
        status_bar.addPermanentWidget(self.visit)

    def _connect_controls(self) -> None:
        """Give each action its handler. An error that the user can mend becomes a message box."""
        controls = self.controls
        operator = self._operator
        handlers: dict[QAction, Callable[[], object]] = {
            controls.setup: self._open_setup,
            controls.calibrate: self._open_calibration,
            controls.show_subject: lambda: self.subject.present(self),
            controls.record: self._toggle_recording,
            controls.pause: operator.toggle_pause,
            controls.repeat: lambda: self._start_run(operator.last_run),
            controls.open: lambda: choose_and_review(self._theme, self, self._follow_review),
            controls.folder: lambda: show_folder((self._session.replayed or operator.next_path()).parent),
            controls.next_subject: lambda: ask_for_next_subject(self, operator),
            controls.mark: self._set_mark,
            controls.reject: operator.reject_trial,
            controls.undo: operator.undo_rejection,
            controls.report: lambda: make_report(self, operator, self.runs.selected, self._norms),
            controls.resume: operator.dismiss_outcome,
            controls.note: self._ask_for_note,
            controls.next_pair: lambda: controls.step_pair(1),
            controls.previous_pair: lambda: controls.step_pair(-1),
            controls.switch_theme: self._switch_theme,
            controls.reset_layout: lambda: self._rebuild_panels(keep_layout=False),
            controls.quit: self.close,
        }
        for action, handler in handlers.items():
            action.triggered.connect(lambda _, handler=handler: call_showing_errors(self, handler))
        menu = controls.feedback_menu
        menu.aboutToShow.connect(lambda: fill_feedback_menu(menu, self._session, self.subject))

    def _build_panels(self) -> None:
        """Make the panels and the list of pairs for the session as it is. The chosen pair stays if it still exists."""
        view = self._operator.view()
        self._pairs = view.snapshot.pairs
        self._built_for = _panel_settings(view)

        pair_choice = self.controls.pair
        chosen_name = pair_choice.currentText()
        pair_choice.clear()
        pair_choice.addItems(map(words.pair_name, self._pairs))
        pair_choice.setCurrentText(chosen_name)

        self.runs = RunsPanel(self._theme, self._operator, self._review, self._start_run)
        look = PageContext(view.snapshot, self._theme, pair_choice.setCurrentIndex, self._norms, self._operator)
        self.panels = Panels(self, look, self.runs)

    def _rebuild_panels(self, keep_layout: bool = True) -> None:
        """Replace all panels by new ones. They stay where the user has put them, if `keep_layout`."""
        layout = self.saveState()
        old_panels = self.panels
        old_contents = (self._pairs, self._built_for)
        old_panels.remove()
        self._build_panels()
        self.panels.continue_from(old_panels, same_result=old_contents == (self._pairs, self._built_for))
        if keep_layout:
            self.restoreState(layout)

    # Drawing

    def refresh(self, all_at_once: bool = False) -> None:
        """Do what the session has due, such as ending a finished run, and draw one frame.

        If the pairs or the analysis have changed, the panels are rebuilt instead. A frame redraws at most one analysis
        tab, unless `all_at_once`.
        """
        operator = self._operator
        call_showing_errors(self, operator.poll)
        view = operator.view()
        pairs = view.snapshot.pairs
        # Comparing thousands of pairs in every frame is slow, and mostly they are the same object.
        has_other_pairs = pairs is not self._pairs and pairs != self._pairs
        if has_other_pairs or _panel_settings(view) != self._built_for:
            self._rebuild_panels()
            return
        self._pairs = pairs

        self.alarm.draw(view)
        if self.replay:
            self.replay.refresh()
        if self.calibration and operator.guide:
            self.calibration.draw(view)
        self.controls.draw(view, operator)
        self._draw_status_bar(view)
        self.panels.trial.run = operator.last_run
        # Last, so that an error in drawing leaves the alarm and the buttons working.
        self.panels.draw(view, self.controls.pair.currentIndex(), all_at_once)

    def _draw_status_bar(self, view: View) -> None:
        """Show the recording's status. Renew the subject, calibration and next file on a change, or each second."""
        recording_fails = view.recording and view.recording.error
        self.status.show_text(words.recording(view.recording), "bad" if recording_fails else "dim")
        visit = self._operator.visit
        now_s = time.monotonic()
        if visit is not self._shown_visit or now_s > self._visit_shown_s + _VISIT_LINE_EVERY_S:
            self._shown_visit = visit
            self._visit_shown_s = now_s
            self.visit.show_text(
                f"{visit_line(self._operator, view)}  ", "" if visit.protocol.bench.subject else "warn"
            )

    def _show_briefly(self, message: str, duration_ms: int) -> None:
        """Show a message in the status bar for `duration_ms`."""
        not_none(self.statusBar()).showMessage(f"  {message}", duration_ms)

    # The operator's commands

    def _toggle_recording(self) -> None:
        """Stop the running recording, or start a new run. The second half of a double click does nothing."""
        if self._operator.just_toggled:
            return
        if self._session.recording:
            self._operator.stop_run()
        else:
            self._start_run(None)
        self.refresh()

    def _start_run(self, repeating: Run | None) -> None:
        """Start to record a run, but ask first if there are warnings to confirm.

        It has the whole task if `repeating` is None, and else only that run's rejected or largely lost trials.
        """

        def start() -> None:
            call_showing_errors(self, lambda: self._operator.start_run(repeating))
            if self.subject.isVisible():  # on a single screen, the click has just buried it
                self.subject.raise_()

        findings = self._operator.warnings_to_confirm()[:_MOST_PREFLIGHT_WARNINGS]
        if findings:
            question = "\n\n".join(finding.worded(in_window) for finding in findings)
            ask(self, question, {"Record anyway": start, "Cancel": None})
        else:
            start()

    def _open_setup(self) -> None:
        """Open the set-up. What the user applies there goes to the session, and is remembered for next time."""
        session = self._session

        def follow_protocol() -> None:
            self.subject.feedback = session.protocol.feedback
            if session.protocol.bench.sources:
                remembered.keep_setup(session.protocol, session.streams)

        dialog = SetupDialog(
            session.streams, session.protocol, parent=self, notice=_SETUP_NOTICE, traces=lambda: session.view().traces
        )
        dialog.accepted.connect(lambda: apply_protocol(self, self._operator, dialog.protocol, follow_protocol))
        open_once(dialog)

    def _open_calibration(self) -> None:
        """Open the calibration at the window's right edge, so that the traces can be watched beside it."""
        self.calibration = CalibrationDialog(self._operator, self._theme, self)
        self.panels.bring_to_front(self.panels.traces)
        self.calibration.move(self.geometry().right() - self.calibration.width(), self.geometry().top() + 70)
        self.calibration.show()

    def _review(self, path: Path) -> None:
        """Open a recording in a review window."""
        open_review(path, self._theme, self, self._follow_review)

    def _follow_review(self, window: ReviewWindow) -> None:
        """Have each edit in a review `window`, such as an exclusion, drop the dashboard's results of finished runs.

        The edit may have made them out of date.
        """

        def drop_results() -> None:
            self._operator.dismiss_outcome()
            self.runs.invalidate()

        self.review = window
        window.decided.connect(drop_results)

    def _set_mark(self) -> None:
        """Put the next numbered marker into the recording."""
        self._mark_count += 1
        self._session.mark(f"mark {self._mark_count}")
        self._show_briefly(f"Mark {self._mark_count} set", 1500)

    def _ask_for_note(self) -> None:
        """Ask for a note on the running or the last run. It is dated to this moment, and not to the end of typing."""
        recording = self._operator.run_for_note()
        asked_s = self._session.newest_s

        def store(text: str) -> None:
            stored_in = self._operator.note(text, recording, asked_s)
            self._show_briefly(f"The note is in {stored_in.name}", 5000)

        ask_text(self, f"A note for {recording.name}:", store)

    def _switch_theme(self) -> None:
        """Change between the dark and the light theme, and remember the choice."""
        name = "light" if self._theme is DARK else "dark"
        self._theme = THEMES[name]
        self.subject.theme = self._theme
        remembered.keep_theme(name)
        apply_theme(self._theme)
        self._rebuild_panels()

    def _move_recording(self) -> None:
        """Ask for another folder, and continue the failing recording there."""
        folder = QFileDialog.getExistingDirectory(self, "Continue recording in")
        if folder:
            call_showing_errors(self, lambda: self._session.move_recording(folder))

    # Closing

    def closeEvent(self, a0: QCloseEvent | None) -> None:
        """Close with the subject's and the review windows, but ask first if a recording is running."""
        if self._session.recording and a0:
            a0.ignore()
            answers = {"Stop, save and quit": lambda: call_showing_errors(self, self._save_and_close), "Cancel": None}
            ask(self, "A recording is running.", answers)
        else:
            self.shut_down()

    def _save_and_close(self) -> None:
        """End the calibration or the run that is being recorded, and then close."""
        if self._operator.guide:
            self._operator.end_calibration(None)
        elif self._session.recording:
            self._operator.stop_run()
        self.close()

    def shut_down(self) -> None:
        """Stop drawing, and close the subject's and the review windows, without any question."""
        self._timer.stop()
        self.subject.close()
        for window in self.findChildren(ReviewWindow):
            window.close()


def _panel_settings(view: View) -> object:
    """Return the parts of the protocol that the panels are built for. Any change in them needs new panels."""
    protocol = view.snapshot.protocol
    tables = [table for name, table in protocol if name not in _SAME_PANELS]
    return protocol.condition_names, tables
