"""Runs the dashboard until it is closed."""

import locale
import sys
import threading
from types import TracebackType

from PyQt6.QtCore import QTimer
from PyQt6.QtWidgets import QApplication

from rtcoh.live.session import Session
from rtcoh_ui.dashboard.window import Dashboard
from rtcoh_ui.theme import DARK, apply_theme


def show(session: Session, stop: threading.Event, close_at_end: bool) -> None:
    application: QApplication = QApplication.instance() or QApplication(["rtcoh"])
    locale.setlocale(locale.LC_NUMERIC, "C")  # Qt has just changed it, and BrainFlow parses numbers by it
    apply_theme(DARK)
    window = Dashboard(session, DARK)
    session.start()
    window.show()

    def check() -> None:
        if not session.running:
            session.stop()
        if stop.is_set() or (close_at_end and not session.running):
            application.exit()

    timer = QTimer(window)
    timer.timeout.connect(check)
    timer.start(100)
    told: set[str] = set()

    # Without a hook of ours, PyQt aborts the process on an exception in a slot, and the recording with it.
    def tell(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        if repr(error) not in told:
            told.add(repr(error))
            print(f"The window met a fault: {error!r}. Any recording goes on.", file=sys.stderr)

    before, sys.excepthook = sys.excepthook, tell
    try:
        application.exec()
    finally:
        sys.excepthook = before
