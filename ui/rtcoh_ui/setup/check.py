"""`rtcoh check` in a window."""

import threading
from collections.abc import Sequence
from concurrent.futures import Future

from PyQt6.QtGui import QFontDatabase
from PyQt6.QtWidgets import QApplication, QDialog, QPlainTextEdit, QWidget

from rtcoh.basics.log import explain
from rtcoh.live.check import check
from rtcoh.protocol.model import Protocol
from rtcoh.report.text.check import check_text
from rtcoh.source.opening import open_sources
from rtcoh_ui.widgets.background import in_background
from rtcoh_ui.widgets.basic import button, column, fit, not_none, row
from rtcoh_ui.widgets.wording import for_window

SECONDS = 10.0


class CheckDialog(QDialog):
    """It closes only once the devices are free again."""

    def __init__(self, parent: QWidget, sources: Sequence[str], protocol: Protocol | None) -> None:
        super().__init__(parent)
        self.setWindowTitle("rtcoh – check")
        fit(self, 980, 560)
        self.text, self._stop = QPlainTextEdit(f"Listening for {SECONDS:g} s…"), threading.Event()
        self.text.setReadOnly(True)
        self.text.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self.copy = button("Copy", lambda: not_none(QApplication.clipboard()).setText(self.text.toPlainText()))
        self.copy.setEnabled(False)
        self.setLayout(column(self.text, row(None, self.copy, button("Close", self.reject))))

        def measured() -> str:
            opened = open_sources(sources, protocol, 1.0, None)
            own = protocol if protocol and {*protocol.bench.sources} == {*sources} else Protocol()  # its names fit
            return check_text(check(opened, own, SECONDS, self._stop), sources)

        in_background(self, measured, self._show, outlives=True)

    def _show(self, future: Future[str]) -> None:
        error = future.exception()
        self.text.setPlainText(for_window(explain(error)) if error else future.result())
        self.copy.setEnabled(True)
        if self._stop.is_set():
            self.reject()

    def reject(self) -> None:
        self._stop.set()
        if self.copy.isEnabled():
            super().reject()
