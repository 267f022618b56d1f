"""`rtcoh check` in a window."""

import threading
from collections.abc import Sequence
from concurrent.futures import Future

from PyQt6.QtGui import QFontDatabase
from PyQt6.QtWidgets import QApplication, QDialog, QPlainTextEdit, QWidget

from rtcoh.face.basics import explain
from rtcoh.face.live import check
from rtcoh.face.settings import Protocol
from rtcoh.face.sources import open_sources
from rtcoh_ui.background import in_background
from rtcoh_ui.tables.check import check_text
from rtcoh_ui.widgets import button, column, fit, row, sure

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
        self.copy = button("Copy", lambda: sure(QApplication.clipboard()).setText(self.text.toPlainText()))
        self.copy.setEnabled(False)
        self.setLayout(column(self.text, row(None, self.copy, button("Close", self.reject))))

        def measured() -> str:
            opened = open_sources(sources, protocol, 1.0, None)
            own = protocol if protocol and {*protocol.bench.sources} == {*sources} else Protocol()  # its names fit
            return check_text(check(opened, own, SECONDS, self._stop), sources)

        in_background(self, measured, self._show, outlives=True)

    def _show(self, future: Future[str]) -> None:
        error = future.exception()
        self.text.setPlainText(explain(error) if error else future.result())
        self.copy.setEnabled(True)
        if self._stop.is_set():
            self.reject()

    def reject(self) -> None:
        self._stop.set()
        if self.copy.isEnabled():
            super().reject()
