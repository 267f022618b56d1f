"""The toolbar and the keys: what the operator can do, and when."""

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QAction
from PyQt6.QtWidgets import QComboBox, QMenu, QSizePolicy, QToolBar, QToolButton, QWidget

from rtcoh.face.live import Operator, View
from rtcoh_ui import words
from rtcoh_ui.widgets import Label, sure


def _menu_button(text: str, menu: QMenu, tip: str = "") -> QToolButton:
    result = QToolButton()
    result.setText(text)
    result.setToolTip(tip)
    result.setMenu(menu)
    result.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
    return result


class Controls(QToolBar):
    """The toolbar and its menus. The window gives each action its deed."""

    def __init__(self, window: QWidget) -> None:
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
        self.mark = action("Mark", "Ctrl+M", "Put a numbered marker into the recording")
        self.reject = action("Reject trial", "Ctrl+Backspace", "Leave the latest trial out of the result")
        self.undo = action("Undo", "Ctrl+Z", "Take the last rejection back")
        self.report = action("Report", "Ctrl+P", "Write the result as an HTML file")
        self.resume = action("Back to live", "Ctrl+L", "Leave the saved result, and show the present again")
        self.note = action("Add a note…", "Ctrl+N")
        self.next_pair, self.previous_pair = action("Next pair", "Ctrl+Down"), action("Previous pair", "Ctrl+Up")
        self.switch_theme, self.reset_layout = action("Dark or light", "Ctrl+T"), action("Reset the layout", "Ctrl+0")
        self.quit = action("Quit", "Ctrl+Q")
        self.pair, self.clock = QComboBox(), Label(size=1.25)
        self.pair.setMinimumContentsLength(12)
        self.pair.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.feedback_menu, more = QMenu(window), QMenu(window)
        more.addActions(
            [self.note, self.next_pair, self.previous_pair, self.switch_theme, self.reset_layout, self.quit]
        )
        self.addActions([self.setup, self.calibrate, self.show_subject])
        self.addWidget(_menu_button("▾", self.feedback_menu, "What the subject sees"))
        self.addSeparator()
        self.addActions([self.record, self.mark, self.reject, self.undo, self.report, self.resume])
        sure(self.widgetForAction(self.record)).setObjectName("record")
        space = QWidget()
        space.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        for widget in (space, self.clock, Label("   Pair", "dim"), self.pair, _menu_button("More", more)):
            self.addWidget(widget)

    def step_pair(self, step: int) -> None:
        self.pair.setCurrentIndex((self.pair.currentIndex() + step) % max(1, self.pair.count()))

    def draw(self, view: View, operator: Operator) -> None:
        recording = operator.session.recording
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
        self.resume.setVisible(view.saved and view.running)
        self.record.setChecked(recording)
        self.record.setText("■ Stop" if recording else "● Record")
        state = "  saved" if view.saved else "" if view.running else "  ended"
        self.clock.setText(words.clock(view.snapshot.time_s) + state)
