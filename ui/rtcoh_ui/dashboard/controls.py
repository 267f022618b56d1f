"""The toolbar and the keys: what the operator can do, and when."""

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QAction, QKeySequence
from PyQt6.QtWidgets import QComboBox, QMainWindow, QMenu, QSizePolicy, QToolBar, QToolButton, QWidget

from rtcoh.live.operator import Operator
from rtcoh.live.run import Run
from rtcoh.live.view import View
from rtcoh.report.text import words
from rtcoh_ui.dashboard.runs import repeat_text
from rtcoh_ui.widgets.basic import Choice, Label, not_none

_STATES = {
    "monitoring": ("NOT RECORDING", "idle"),
    "saved": ("NOT RECORDING", "idle"),
    "calibrating": ("CALIBRATING", "idle"),
    "replaying": ("REPLAY {}", "idle"),
    "ended": ("ENDED {}", "idle"),
    "recording": ("● RECORDING {}", "recording"),
    "paused": ("● PAUSED {}", "paused"),
}


def _menu_button(text: str, menu: QMenu, tip: str = "") -> QToolButton:
    result = QToolButton()
    result.setText(text)
    result.setToolTip(tip)
    result.setMenu(menu)
    result.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
    return result


class Controls(QToolBar):
    """The toolbar and its menus. The window gives each action its deed."""

    def __init__(self, window: QMainWindow) -> None:
        super().__init__("Controls")
        self.setObjectName("Controls")
        self.setMovable(False)

        def action(text: str, shortcut: str, tip: str = "") -> QAction:
            result = QAction(text, window)
            result.setShortcut(shortcut)
            result.setShortcutContext(Qt.ShortcutContext.ApplicationShortcut)
            result.setToolTip(f"{tip} ({shortcut})")
            window.addAction(result)
            return result

        self.setup = action("Set-up", "Ctrl+E", "Channels, task and file names")
        self.calibrate = action("Calibrate", "Ctrl+K", "Measure rest and MVC")
        self.show_subject = action("Subject's screen", "F2", "Open the subject's window")
        self.record = action("● Record", "Ctrl+R", "Run the task into a new file. The result starts anew")
        self.record.setCheckable(True)
        self.pause = action("Pause", "Ctrl+Space", "Hold the task. It goes on with a countdown")
        self.pause.setShortcuts([self.pause.shortcut(), QKeySequence("F4")])  # macOS keeps the first for itself
        self.mark = action("Mark", "Ctrl+M", "Put a numbered marker into the recording")
        self.reject = action("Reject trial", "Ctrl+Backspace", "Leave the latest trial out of the result")
        self.undo = action("Undo", "Ctrl+Z", "Take the last rejection back")
        self.report = action("Report", "Ctrl+P", "Write the result as an HTML file")
        self.resume = action("Back to live", "Ctrl+L", "Leave the saved result, and show the present again")
        self.repeat = action("", "Ctrl+Shift+R", "Record the spoilt and the rejected trials again, as a new run")
        self.open, self.folder = action("Open…", "Ctrl+O"), action("Show folder", "Ctrl+Shift+O")
        self.next_subject = action("Next subject…", "Ctrl+Shift+N")
        self.note = action("Add a note…", "Ctrl+N")
        self.next_pair, self.previous_pair = action("Next pair", "Ctrl+Down"), action("Previous pair", "Ctrl+Up")
        self.switch_theme, self.reset_layout = action("Dark or light", "Ctrl+T"), action("Reset the layout", "Ctrl+0")
        self.quit = action("Quit", "Ctrl+Q")
        self.pair, self.state = Choice(), Label(size=1.25)
        self._run: Run | None = None
        self.pair.setMinimumContentsLength(12)
        self.pair.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.feedback_menu = QMenu(window)
        for title, actions in {
            "File": [self.open, self.folder, self.quit],
            "Visit": [self.next_subject, self.note],
            "View": [self.next_pair, self.previous_pair, self.switch_theme, self.reset_layout],
        }.items():
            not_none(not_none(window.menuBar()).addMenu(title)).addActions(actions)
        self.addActions([self.setup, self.calibrate, self.show_subject])
        self.addWidget(_menu_button("▾", self.feedback_menu, "What the subject sees"))
        self.addSeparator()
        self.addActions(
            [self.record, self.pause, self.mark, self.reject, self.undo, self.report, self.resume, self.repeat]
        )
        not_none(self.widgetForAction(self.record)).setObjectName("record")
        space = QWidget()
        space.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        for widget in (space, self.state, Label("   Pair", "dim"), self.pair):
            self.addWidget(widget)

    def step_pair(self, step: int) -> None:
        self.pair.setCurrentIndex((self.pair.currentIndex() + step) % max(1, self.pair.count()))

    def draw(self, view: View, operator: Operator) -> None:
        recording = view.activity in ("recording", "paused")
        idle, new = view.running and not recording and not operator.guide, not operator.session.replayed
        if operator.last_run is not self._run:
            self._run = operator.last_run
            self.repeat.setText(repeat_text(self._run))
        for action, enabled, visible in (
            (self.setup, idle, True),
            (self.calibrate, idle and bool(view.snapshot.effort), True),
            (self.record, (idle and new) or recording, True),
            (self.next_subject, idle and new, True),
            (self.open, not recording, True),  # this and a report would slow the subject's screen
            (self.report, not operator.guide, not recording),
            (self.pause, True, operator.can_pause),
            (self.mark, True, recording),
            (self.reject, operator.rejectable() is not None, recording),
            (self.undo, operator.restorable() is not None, recording),
            (self.resume, True, view.saved and view.running),
            (self.repeat, idle, view.saved and bool(self.repeat.text())),
        ):
            action.setVisible(visible)
            action.setEnabled(enabled)
        self.record.setChecked(recording)
        self.record.setText("■ Stop" if recording else "● Record")
        self.pause.setText("Go on" if operator.paused_by_hand else "Pause")
        text, tone = _STATES[view.activity]
        self.state.say(f" {text.format(words.clock(view.snapshot.time_s))} ", tone)
