"""The dashboard's toolbar, menus and keys: what the operator can do, and when."""

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QAction, QKeySequence
from PyQt6.QtWidgets import QComboBox, QMainWindow, QMenu, QSizePolicy, QToolBar, QToolButton, QWidget

from rtcoh.live.operator import Operator
from rtcoh.live.run import Run
from rtcoh.live.view import Activity, View
from rtcoh.report.text import words
from rtcoh_ui.dashboard.runs import repeat_button_text
from rtcoh_ui.widgets.basic import Choice, Label, not_none

# The text and the tone of the badge that says whether a recording runs
_BADGES: dict[Activity, tuple[str, str]] = {
    "monitoring": ("NOT RECORDING", "idle"),
    "saved": ("NOT RECORDING", "idle"),
    "calibrating": ("CALIBRATING", "idle"),
    "replaying": ("REPLAY {time}", "idle"),
    "ended": ("ENDED {time}", "idle"),
    "recording": ("● RECORDING {time}", "recording"),
    "paused": ("● PAUSED {time}", "paused"),
}


def _menu_button(text: str, menu: QMenu, tip: str) -> QToolButton:
    """Return a toolbar button that drops a menu down."""
    tool_button = QToolButton()
    tool_button.setText(text)
    tool_button.setToolTip(tip)
    tool_button.setMenu(menu)
    tool_button.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
    return tool_button


def _offer(action: QAction, *, enabled: bool = True, visible: bool = True) -> None:
    """Show or hide an action, and enable or disable it."""
    action.setVisible(visible)
    action.setEnabled(enabled)


class Controls(QToolBar):
    """The dashboard's toolbar, which also fills the menu bar of `window`. The window connects the actions.

    Attributes
    ----------
    pair : Choice
        The chosen pair, which all pages show.
    state : Label
        The badge that says whether a recording runs.
    feedback_menu : QMenu
        Filled by the window each time that it opens.
    """

    def __init__(self, window: QMainWindow) -> None:
        super().__init__("Controls")
        self.setObjectName("Controls")
        self.setMovable(False)
        self._last_run: Run | None = None

        def action(text: str, shortcut: str, tip: str = "") -> QAction:
            new_action = QAction(text, window)
            new_action.setShortcut(shortcut)
            # The keys also work while the subject's window has the focus.
            new_action.setShortcutContext(Qt.ShortcutContext.ApplicationShortcut)
            new_action.setToolTip(f"{tip} ({shortcut})")
            window.addAction(new_action)
            return new_action

        # On the toolbar
        self.setup = action("Set-up", "Ctrl+E", "Channels, task and file names")
        self.calibrate = action("Calibrate", "Ctrl+K", "Measure rest and MVC")
        self.show_subject = action("Subject's screen", "F2", "Open the subject's window")
        self.record = action("● Record", "Ctrl+R", "Run the task into a new file. The result starts anew")
        self.record.setCheckable(True)
        self.pause = action("Pause", "Ctrl+Space", "Pause the task. It resumes with a countdown")
        self.pause.setShortcuts([self.pause.shortcut(), QKeySequence("F4")])  # macOS keeps the first for itself
        self.mark = action("Mark", "Ctrl+M", "Put a numbered marker into the recording")
        self.reject = action("Reject trial", "Ctrl+Backspace", "Exclude the latest trial from the result")
        self.undo = action("Undo", "Ctrl+Z", "Take the last rejection back")
        self.report = action("Report", "Ctrl+P", "Write the result as an HTML file")
        self.resume = action("Back to live", "Ctrl+L", "Leave the saved result, and show the present again")
        self.repeat = action("", "Ctrl+Shift+R", "Record the spoilt and the rejected trials again, as a new run")

        # In the menus
        self.open = action("Open…", "Ctrl+O")
        self.folder = action("Show folder", "Ctrl+Shift+O")
        self.quit = action("Quit", "Ctrl+Q")
        self.next_subject = action("Next subject…", "Ctrl+Shift+N")
        self.note = action("Add a note…", "Ctrl+N")
        self.next_pair = action("Next pair", "Ctrl+Down")
        self.previous_pair = action("Previous pair", "Ctrl+Up")
        self.switch_theme = action("Dark or light", "Ctrl+T")
        self.reset_layout = action("Reset the layout", "Ctrl+0")

        self.feedback_menu = QMenu(window)
        self.state = Label(size=1.25)
        self.pair = Choice()
        self.pair.setMinimumContentsLength(12)
        self.pair.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self._fill_menu_bar(window)
        self._fill_toolbar()

    def _fill_menu_bar(self, window: QMainWindow) -> None:
        """Add the File, Visit and View menus to the window."""
        menus = {
            "File": [self.open, self.folder, self.quit],
            "Visit": [self.next_subject, self.note],
            "View": [self.next_pair, self.previous_pair, self.switch_theme, self.reset_layout],
        }
        menu_bar = not_none(window.menuBar())
        for title, actions in menus.items():
            not_none(menu_bar.addMenu(title)).addActions(actions)

    def _fill_toolbar(self) -> None:
        """Put the buttons on the toolbar's left, and the recording indicator and the choice of pair on its right."""
        self.addActions([self.setup, self.calibrate, self.show_subject])
        self.addWidget(_menu_button("▾", self.feedback_menu, "What the subject sees"))
        self.addSeparator()
        self.addActions([self.record, self.pause, self.mark, self.reject, self.undo])
        self.addActions([self.report, self.resume, self.repeat])
        not_none(self.widgetForAction(self.record)).setObjectName("record")  # the theme turns it red
        spacer = QWidget()
        spacer.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        for widget in (spacer, self.state, Label("   Pair", "dim"), self.pair):
            self.addWidget(widget)

    def step_pair(self, step: int) -> None:
        """Choose the pair that lies so many places further on in the list, wrapping round at its ends."""
        self.pair.setCurrentIndex((self.pair.currentIndex() + step) % max(1, self.pair.count()))

    def draw(self, view: View, operator: Operator) -> None:
        """Offer the actions that `operator` allows in `view`, and update their texts and the recording indicator."""
        if operator.last_run is not self._last_run:
            self._last_run = operator.last_run
            self.repeat.setText(repeat_button_text(self._last_run))

        is_recording = view.activity in ("recording", "paused")
        is_idle = view.running and not is_recording and not operator.guide
        can_start_run = is_idle and not operator.session.replayed
        _offer(self.setup, enabled=is_idle)
        _offer(self.calibrate, enabled=is_idle and bool(view.snapshot.effort))
        _offer(self.record, enabled=can_start_run or is_recording)
        _offer(self.next_subject, enabled=can_start_run)
        # Opening a file or writing a report would slow the subject's screen during a run.
        _offer(self.open, enabled=not is_recording)
        _offer(self.report, enabled=not operator.guide, visible=not is_recording)
        _offer(self.pause, visible=operator.can_pause)
        _offer(self.mark, visible=is_recording)
        _offer(self.reject, enabled=operator.rejectable_trial() is not None, visible=is_recording)
        _offer(self.undo, enabled=operator.restorable_trial() is not None, visible=is_recording)
        _offer(self.resume, visible=view.saved and view.running)
        _offer(self.repeat, enabled=is_idle, visible=view.saved and bool(self.repeat.text()))

        self.record.setChecked(is_recording)
        self.record.setText("■ Stop" if is_recording else "● Record")
        self.pause.setText("Resume" if operator.paused_by_hand else "Pause")
        template, tone = _BADGES[view.activity]
        badge = template.format(time=words.clock(view.snapshot.time_s))
        self.state.show_text(f" {badge} ", tone)
