"""A red bar for what must not wait: a failing disk, a silent device, a stopped analysis."""

import time
from collections.abc import Callable

from PyQt6.QtWidgets import QApplication, QSizePolicy, QToolBar

from rtcoh.live.view import View
from rtcoh_ui.widgets.basic import Label, button, not_none
from rtcoh_ui.widgets.wording import in_window

_BELL_EVERY_S = 5.0


class AlarmBar(QToolBar):
    """A red bar that shows the first active warning whose severity is "error", and is hidden while there is none.

    While the recording fails, it also has a button that calls `choose_folder`.
    """

    def __init__(self, choose_folder: Callable[[], None]) -> None:
        super().__init__("Alarm")
        self.setObjectName("alarm")
        self.setMovable(False)
        self.message = Label(size=1.15, wrap=True)
        self.message.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        self.message.setFixedHeight(2 * self.message.fontMetrics().lineSpacing())
        self.addWidget(self.message)
        self.rescue = button("Continue in another folder…", choose_folder)
        self._rescue_action = not_none(self.addWidget(self.rescue))  # a toolbar hides a widget by its action
        self._rung_s = 0.0

    def draw(self, view: View) -> None:
        """Show the first active error of `view` in the bar, or hide the bar if there is none.

        The bell rings when it appears, and every few seconds while the recording fails.
        """
        errors = [finding for finding in view.findings if finding.active and finding.severity == "error"]
        recording = view.recording
        recording_fails = bool(recording and recording.error and not recording.closed)
        self.message.setText(errors[0].worded(in_window) if errors else "")
        self._rescue_action.setVisible(recording_fails)

        reminder_is_due = recording_fails and time.monotonic() - self._rung_s > _BELL_EVERY_S
        if errors and (self.isHidden() or reminder_is_due):
            self._rung_s = time.monotonic()
            QApplication.beep()
            QApplication.alert(self.window())
        self.setVisible(bool(errors))
