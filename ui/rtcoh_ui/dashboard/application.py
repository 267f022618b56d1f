"""Runs the set-up and the dashboard until they are closed."""

import gc
import locale
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from types import TracebackType

from PyQt6.QtCore import QTimer
from PyQt6.QtWidgets import QApplication, QDialog, QMainWindow

from rtcoh.basics.log import explain
from rtcoh.groups.norms import Norms
from rtcoh.live.operator import Operator
from rtcoh.live.preview import Preview
from rtcoh.offline.review import Review
from rtcoh.protocol.files import load_protocol
from rtcoh.protocol.model import Protocol
from rtcoh.source.contract import Source
from rtcoh_ui.dashboard.window import Dashboard
from rtcoh_ui.review.window import ReviewWindow
from rtcoh_ui.setup.dialog import SetupDialog
from rtcoh_ui.setup.sources import SourceDialog
from rtcoh_ui.setup.visit import holds_a_visit, offer_to_resume
from rtcoh_ui.widgets import remembered
from rtcoh_ui.widgets.basic import ask, not_none
from rtcoh_ui.widgets.theme import THEMES, apply_theme

_SWITCH_S = 0.001
_GARBAGE = 700
_FAULT_SHOWN_MS = 20_000


@cache
def application() -> QApplication:
    result: QApplication = QApplication.instance() or QApplication(["rtcoh"])
    locale.setlocale(locale.LC_NUMERIC, "C")  # Qt has just changed it, and BrainFlow parses numbers by it
    apply_theme(THEMES[remembered.theme_name()])
    return result


@contextmanager
def _event_loop(finished: Callable[[], bool], end: Callable[[], None]) -> Iterator[None]:
    told: set[type] = set()

    # Without a hook of ours, PyQt aborts the process on an exception in a slot, and the recording with it.
    def tell(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        message = f"{explain(error)} Any recording goes on."
        if type(error) not in told:
            told.add(type(error))
            print(message, file=sys.stderr)
        for window in QApplication.topLevelWidgets():
            if isinstance(window, QMainWindow):  # no dialog, which would take the keys from the operator
                not_none(window.statusBar()).showMessage(f"  {message}", _FAULT_SHOWN_MS)

    # Garbage is collected here and nowhere else: a Qt object that another thread frees can crash the process.
    def tick() -> None:
        counts = gc.get_count()
        if counts[0] > _GARBAGE:
            gc.collect(2 if counts[2] > 10 else 1 if counts[1] > 10 else 0)
        if finished():
            end()

    timer = QTimer()
    timer.timeout.connect(tick)
    collecting = gc.isenabled()
    gc.disable()
    timer.start(100)
    hook, interval_s, sys.excepthook = sys.excepthook, sys.getswitchinterval(), tell
    sys.setswitchinterval(_SWITCH_S)  # a sample passes three threads on its way to the screen
    try:
        yield
    finally:
        timer.stop()
        if collecting:
            gc.enable()
        sys.excepthook = hook
        sys.setswitchinterval(interval_s)


def _accepted(dialog: QDialog, stop: threading.Event) -> bool:
    with _event_loop(stop.is_set, dialog.reject):
        return bool(dialog.exec())


def ask_for_setup(given: Protocol | None, stop: threading.Event) -> tuple[list[Source], Protocol] | None:
    """Opened sources and their protocol, or None if the user gives up."""
    application()
    last = remembered.last_setup()
    while _accepted(chooser := SourceDialog(given or last, last.bench.sources if last else ()), stop):
        first = chooser.opened[0]
        is_file = not first.live and not chooser.texts[0].startswith("sim:")
        fresh = load_protocol().changed(task={"kind": "none" if is_file else "timed"})
        streams = [stream for source in chooser.opened for stream in source.streams]
        protocol = given or (
            first.protocol or fresh if is_file else remembered.with_own_channels(last or fresh, streams)
        )
        protocol = protocol.changed(bench={"sources": [] if is_file else chooser.texts})
        if chosen := ask_for_channels(chooser.opened, protocol, stop):
            return chooser.opened, chosen
        for source in chooser.opened:
            source.stop()
    return None


def ask_for_channels(sources: Sequence[Source], protocol: Protocol, stop: threading.Event) -> Protocol | None:
    application()
    streams = [stream for source in sources for stream in source.streams]
    with Preview(sources) as preview:
        if not _accepted(dialog := SetupDialog(streams, protocol, traces=preview.traces), stop):
            return None
    if dialog.protocol.bench.sources:
        remembered.keep_setup(dialog.protocol, streams)
    return dialog.protocol


def for_this_subject(protocol: Protocol, stop: threading.Event) -> Protocol:
    """Without its subject and MVC, unless the user says that they hold."""
    if not (question := holds_a_visit(protocol)):
        return protocol
    application()
    used: list[bool] = []
    _accepted(ask(None, question, {"Yes, use them": lambda: used.append(True), "No, only the protocol": None}), stop)
    return protocol if used else protocol.for_study()


def review(opened: Review, stop: threading.Event) -> None:
    qt = application()
    (window := ReviewWindow(opened, THEMES[remembered.theme_name()])).show()
    with _event_loop(stop.is_set, qt.exit):
        qt.exec()
        window.close()


def show(operator: Operator, stop: threading.Event, close_at_end: bool, norms: Norms | None = None) -> None:
    qt, session = application(), operator.session
    window = Dashboard(operator, THEMES[remembered.theme_name()], norms)
    window.show()
    gc.collect()
    gc.freeze()  # a full collection of all that is loaded would stall the screens for some 50 ms
    session.start()
    if session.sources[0].live and not session.recording and not close_at_end:
        offer_to_resume(window, operator)
    with _event_loop(lambda: stop.is_set() or (close_at_end and session.wait(0)), qt.exit):
        qt.exec()
        window.shut()
        window.hide()
