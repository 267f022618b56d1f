"""Every page, feedback mode, dialog and report is drawn on a 32-electrode cap: before, during and after a run.

An exception in any of them fails the test, even one that rtcoh catches: see `caught_faults` in conftest.py.
"""

import inspect
import itertools
from pathlib import Path
from typing import get_args

from PyQt6.QtGui import QDesktopServices
from PyQt6.QtWidgets import QDialog, QFileDialog, QTabWidget

from rtcoh import Session
from rtcoh.protocol.tables.feedback import Feedback
from rtcoh_drivers.amplifiers.catalogue import AMPLIFIERS
from rtcoh_ui.setup.amplifier import AmplifierDialog
from rtcoh_ui.setup.check import CheckDialog
from rtcoh_ui.setup.sources import SourceDialog
from rtcoh_ui.widgets import background
from rtcoh_ui.widgets.page import Page
from rtcoh_ui.widgets.traces.view import _ChannelChooser
from tests.support import protocol
from tests.ui.windows.driving import colours_in, press, shown

COMMON = {"feedback": {"signal": "coherence"}, "bench": {"subject": "01", "folder": "."}}
CAP = "sim:gait?eeg=32&rate=1000&coupling=0.4&blinks=6&mains=50"
LABS = {
    CAP: protocol(
        task={"kind": "timed", "countdown_s": 0, "levels": [10, 20], "on_s": 5, "off_s": 0.5},
        band={"further": [[8, 12]]},
        locked={"event": "*Strike*"},
        montage={"learned": True},
        **COMMON,
    ),
    "sim:unit_grid?eeg=32&rate=1024&known_units=false&seed=3": protocol(
        task={"kind": "timed", "countdown_s": 0, "on_s": 11},
        decomposition={"grids": ["G*"], "learn_s": 6},
        grid={"channels": ["G*"], "calibration_s": 2, "components": 2},
        channels={"pairs": [["C?", "G1"]]},
        measures={"granger_order": 10, "granger_rate_hz": 250, "permutations": 19},
        **COMMON,
    ),
}
CHOICES = {key: get_args(Feedback.model_fields[key].annotation) for key in ("signal", "style", "unit")}
MODES = [dict(zip(CHOICES, values, strict=True)) for values in itertools.product(*CHOICES.values())]


def kinds_of(base):
    """rtcoh's own classes that derive from it, and that no other derives from."""
    for kind in base.__subclasses__():
        if kind.__module__.startswith("rtcoh_ui") and not kind.__subclasses__() and not inspect.isabstract(kind):
            yield kind
        yield from kinds_of(kind)


class Tour:
    """Goes through a window, and remembers what kinds of thing it has seen."""

    def __init__(self, qtbot):
        self.qtbot, self.seen = qtbot, set()

    def wait(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=120_000)

    def finish_jobs(self):
        self.wait(lambda: not background._unfinished)

    def look_at(self, widget):
        assert len(colours_in(widget)) > 1, widget
        self.seen.add(type(widget))

    def tabs(self, parent, refresh=lambda: None):
        for tabs in parent.findChildren(QTabWidget):
            for index in range(tabs.count() if tabs.isVisible() else 0):
                tabs.setCurrentIndex(index)
                refresh()
                self.finish_jobs()
                tabs.currentWidget().grab()
                self.seen.add(type(tabs.currentWidget()))
        self.look_at(parent)

    def dashboard(self, window):
        window.refresh()  # which builds the panels anew for another task
        self.qtbot.wait(1)
        self.tabs(window, lambda: window.refresh(all_at_once=True))

    def subject(self, window, live):
        window.controls.feedback_menu.aboutToShow.emit()
        for mode in MODES:
            window.subject.feedback = Feedback(**mode, sound=False)
            self.wait(lambda: window.subject.refresh() or not live or window.subject.gauges[0].level is not None)
            assert window.subject.gauges, mode
            self.look_at(window.subject)

    def dialog(self, dialog):
        dialog.show()
        self.tabs(dialog)
        dialog.reject()
        self.finish_jobs()

    def dialogs(self, window):
        for action in (window.controls.setup, window.controls.calibrate, window.controls.next_subject):
            window.refresh()
            action.trigger()
            (dialog,) = [each for each in window.findChildren(QDialog) if each.isVisible()]
            self.dialog(dialog)

    def report(self, window, name):
        press(window, window.controls.report)
        self.finish_jobs()
        assert "<svg" in (text := Path(name).read_text("utf-8")) or "<img" in text


def visit(tour, source, settings):
    with Session(source, settings, speed=4, task_on_record=True) as session:
        window, replay = shown(tour.qtbot, session), session.sources[0]
        window._timer.stop()  # the tour asks for each frame, so that it is not slowed by others
        window.subject.show()

        def go_round(at_s):
            tour.wait(lambda: session.view().snapshot.time_s > at_s)
            replay.speed = 0.1
            tour.dashboard(window)
            tour.subject(window, live=True)

        go_round(at_s=0.5)
        tour.dialogs(window)
        if source == CAP:
            tour.report(window, "preview.html")

        window._operator.start_run()
        replay.speed = 4
        go_round(at_s=8)
        replay.speed = 4
        session.wait(120)
        replay.speed = 0.1
        window.refresh()
        assert window._operator.outcome

        tour.dashboard(window)
        tour.subject(window, live=True)
        (run,) = window._operator.runs
        tour.report(window, run.with_suffix(".html"))
        window._review(run)
        tour.wait(lambda: window.review and window.review.result)
        tour.tabs(window.review)
        tour.dialogs(window)
    tour.subject(window, live=False)
    window.shut_down()
    return window


def test_everything_draws(qtbot, monkeypatch):
    monkeypatch.setattr(QDesktopServices, "openUrl", lambda _: True)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: ("preview.html", ""))
    tour = Tour(qtbot)
    for source, settings in LABS.items():
        window = visit(tour, source, settings)
    tour.dialog(SourceDialog(None, ()))
    tour.dialog(CheckDialog(window, [source], None))
    tour.dialog(_ChannelChooser(window, {"C3": True, "FDI": False}))
    for name, driver in AMPLIFIERS.items():
        tour.dialog(AmplifierDialog(window, name, driver))
    assert {*kinds_of(Page), *kinds_of(QDialog)} - tour.seen == set()
