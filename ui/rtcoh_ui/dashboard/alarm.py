"""A red bar for what must not wait: a failing disk, a silent device, a stopped analysis."""

import time
from collections.abc import Callable

from PyQt6.QtWidgets import QApplication, QSizePolicy, QToolBar

from rtcoh.live.view import View
from rtcoh_ui.widgets.basic import Label, button, not_none
from rtcoh_ui.widgets.wording import in_window

_BELL_EVERY_S = 5.0


class AlarmBar(QToolBar):
    """The red bar."""

    def __init__(self, choose_folder: Callable[[], None]) -> None:
        super().__init__("Alarm")
        self.setObjectName("alarm")
        self.setMovable(False)
        self.message = Label(size=1.15, wrap=True)
        self.message.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        self.message.setFixedHeight(2 * self.message.fontMetrics().lineSpacing())
        self.addWidget(self.message)
        self.rescue = button("Go on in another folder…", choose_folder)
        self._rescue_action = not_none(self.addWidget(self.rescue))
        self._rung_s = 0.0

    def draw(self, view: View) -> None:
        urgent = [
            finding.worded(in_window) for finding in view.findings if finding.active and finding.severity == "error"
        ]
        failing = bool(view.recording and view.recording.error and not view.recording.closed)
        self.message.setText(urgent[0] if urgent else "")
        self._rescue_action.setVisible(failing)
        if urgent and (self.isHidden() or (failing and time.monotonic() - self._rung_s > _BELL_EVERY_S)):
            self._rung_s = time.monotonic()
            QApplication.beep()
            QApplication.alert(self.window())
        self.setVisible(bool(urgent))
