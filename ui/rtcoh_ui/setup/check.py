"""The dialog that tries devices out, as `rtcoh check` does in a terminal."""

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
from rtcoh_ui.widgets.basic import button, column, not_none, resize_within_screen, row
from rtcoh_ui.widgets.wording import for_window, in_window

SECONDS = 10.0
"""How long the devices are listened to."""


class CheckDialog(QDialog):
    """Listens to the `sources` for some seconds, and shows what it measured as a text that can be copied.

    The dialog closes only once the devices are free again.
    """

    def __init__(self, parent: QWidget, sources: Sequence[str], protocol: Protocol | None) -> None:
        super().__init__(parent)
        self._sources = sources
        self._protocol = protocol
        self._stop = threading.Event()
        self._is_listening = True

        self.setWindowTitle("rtcoh – check")
        resize_within_screen(self, 980, 560)
        self.text = QPlainTextEdit(f"Listening for {SECONDS:g} s…")
        self.text.setReadOnly(True)
        self.text.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self.copy = button("Copy", lambda: not_none(QApplication.clipboard()).setText(self.text.toPlainText()))
        self.copy.setEnabled(False)
        self.setLayout(column(self.text, row(None, self.copy, button("Close", self.reject))))
        in_background(self, self._listen, self._show_outcome, outlives=True)

    def _listen(self) -> str:
        """Open the sources, measure them and return the text of the check. This runs on another thread."""
        protocol = self._protocol
        opened = open_sources(self._sources, protocol, speed=1.0, rate_hz=None)
        if protocol is None or set(protocol.bench.sources) != set(self._sources):
            protocol = Protocol()  # the channel names of other devices would not fit
        return check_text(check(opened, protocol, SECONDS, self._stop), self._sources, in_window)

    def _show_outcome(self, future: Future[str]) -> None:
        """Show the check's text or its error, and close if the user has asked for that meanwhile."""
        self._is_listening = False
        error = future.exception()
        self.text.setPlainText(for_window(explain(error)) if error else future.result())
        self.copy.setEnabled(True)
        if self._stop.is_set():
            self.reject()

    def reject(self) -> None:
        """Stop listening, and close as soon as the devices are free."""
        self._stop.set()
        if not self._is_listening:
            super().reject()
