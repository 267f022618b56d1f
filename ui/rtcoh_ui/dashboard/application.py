"""The command line's way into the windows: each function here runs a window until it is closed.

All take `stop`, an event that closes the window from outside, as Ctrl+C does.
"""

import gc
import locale
import threading
from collections.abc import Sequence
from functools import cache

from PyQt6.QtWidgets import QApplication, QDialog

from rtcoh.groups.norms import Norms
from rtcoh.live.operator import Operator
from rtcoh.live.preview import Preview
from rtcoh.offline.review import Review
from rtcoh.protocol.files import load_protocol
from rtcoh.protocol.model import Protocol
from rtcoh.source.contract import Source
from rtcoh.streams import Stream
from rtcoh_ui.dashboard.event_loop import guarded_event_loop
from rtcoh_ui.dashboard.window import Dashboard
from rtcoh_ui.review.window import ReviewWindow
from rtcoh_ui.setup.dialog import SetupDialog
from rtcoh_ui.setup.sources import SourceDialog
from rtcoh_ui.setup.visit import offer_to_resume, same_subject_question
from rtcoh_ui.widgets import remembered
from rtcoh_ui.widgets.basic import ask
from rtcoh_ui.widgets.theme import THEMES, apply_theme


@cache
def application() -> QApplication:
    """Return Qt's application object. The first call makes it, and applies the remembered theme."""
    qt: QApplication = QApplication.instance() or QApplication(["rtcoh"])
    locale.setlocale(locale.LC_NUMERIC, "C")  # Qt has just changed it, and BrainFlow parses numbers by it
    apply_theme(THEMES[remembered.theme_name()])
    return qt


def ask_for_setup(given: Protocol | None, stop: threading.Event) -> tuple[list[Source], Protocol] | None:
    """Let the user choose the sources and then set them up, and return the opened sources with their protocol.

    The set-up starts from the `given` protocol, if there is one. Cancelling it leads back to the choice of sources.
    The result is None if the user cancels that too, or if `stop` is set.
    """
    application()
    last = remembered.last_setup()
    while True:
        chooser = SourceDialog(given or last, last.bench.sources if last else ())
        if not _run_dialog(chooser, stop):
            return None
        protocol = ask_for_channels(chooser.opened, _starting_protocol(chooser, given, last), stop)
        if protocol:
            return chooser.opened, protocol
        for source in chooser.opened:
            source.stop()


def _starting_protocol(chooser: SourceDialog, given: Protocol | None, last: Protocol | None) -> Protocol:
    """Return the protocol that the set-up first shows for the sources that `chooser` has opened.

    It is the one `given` on the command line, or else a file's own, or else the one that was set up `last` time with
    the channel settings of these amplifiers. Failing those, it is the default.
    """
    first_source = chooser.opened[0]
    is_file = not first_source.live and not chooser.texts[0].startswith("sim:")
    default = load_protocol().changed(task={"kind": "none" if is_file else "timed"})
    if given:
        protocol = given
    elif is_file:
        protocol = first_source.protocol or default
    else:
        protocol = remembered.with_remembered_channels(last or default, _streams_of(chooser.opened))
    return protocol.changed(bench={"sources": [] if is_file else chooser.texts})


def ask_for_channels(sources: Sequence[Source], protocol: Protocol, stop: threading.Event) -> Protocol | None:
    """Let the user edit `protocol` in the set-up, beside a live preview of `sources`, and return the outcome.

    The result is None if the user cancels, or if `stop` is set. The set-up of devices is remembered for next time.
    """
    application()
    streams = _streams_of(sources)
    with Preview(sources) as preview:
        dialog = SetupDialog(streams, protocol, traces=preview.traces)
        if not _run_dialog(dialog, stop):
            return None
    if dialog.protocol.bench.sources:
        remembered.keep_setup(dialog.protocol, streams)
    return dialog.protocol


def confirm_subject(protocol: Protocol, stop: threading.Event) -> Protocol:
    """Return `protocol` without any subject and MVC in it, unless the user confirms that they are this subject's.

    Setting `stop` counts as a no.
    """
    question = same_subject_question(protocol)
    if not question:
        return protocol
    application()
    confirmed = threading.Event()
    _run_dialog(ask(None, question, {"Yes, use them": confirmed.set, "No, only the protocol": None}), stop)
    return protocol if confirmed.is_set() else protocol.for_study()


def run_review(opened: Review, stop: threading.Event) -> None:
    """Show the review window for an `opened` recording, until the user closes it or `stop` is set."""
    qt = application()
    window = ReviewWindow(opened, THEMES[remembered.theme_name()])
    window.show()
    with guarded_event_loop(stop.is_set, qt.exit):
        qt.exec()
        window.close()


def run_dashboard(operator: Operator, stop: threading.Event, close_at_end: bool, norms: Norms | None = None) -> None:
    """Start a session, and show its dashboard until that is closed.

    Parameters
    ----------
    operator : Operator
        Holds the session, which the caller stops afterwards.
    stop : threading.Event
        Closes the dashboard.
    close_at_end : bool
        Whether the dashboard also closes when the session ends.
    norms : Norms, optional
        Reference values to show beside the result.
    """
    qt = application()
    session = operator.session
    window = Dashboard(operator, THEMES[remembered.theme_name()], norms)
    window.show()
    gc.collect()
    gc.freeze()  # a full collection of all that is loaded would stall the screens for some 50 ms
    session.start()
    if session.sources[0].live and not session.recording and not close_at_end:
        offer_to_resume(window, operator)

    def is_finished() -> bool:
        return stop.is_set() or (close_at_end and session.wait(0))

    with guarded_event_loop(is_finished, qt.exit):
        qt.exec()
        window.shut_down()
        window.hide()


def _run_dialog(dialog: QDialog, stop: threading.Event) -> bool:
    """Show a dialog until it is closed, and return whether it was accepted."""
    with guarded_event_loop(stop.is_set, dialog.reject):
        return bool(dialog.exec())


def _streams_of(sources: Sequence[Source]) -> list[Stream]:
    """Return the streams of all sources as one list."""
    return [stream for source in sources for stream in source.streams]
