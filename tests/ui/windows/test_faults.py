"""Faults of rtcoh's own in a window, and windows that close during a job."""

import gc
import threading

import pytest
from PyQt6 import sip
from PyQt6.QtCore import QTimer
from PyQt6.QtWidgets import QWidget

from rtcoh import Session
from rtcoh.live.gauges import GaugeMaker
from rtcoh_ui.dashboard.event_loop import guarded_event_loop
from rtcoh_ui.widgets import background
from tests.ui.windows.driving import shown


def test_a_fault_in_a_window_is_logged_and_the_operator_told_where(qtbot, caught_faults):
    with Session("sim:cmc") as session:
        window = shown(qtbot, session)
        with guarded_event_loop(lambda: False, lambda: None):
            QTimer.singleShot(0, lambda: 1 / 0)
            qtbot.waitUntil(lambda: "rtcoh.log" in window.statusBar().currentMessage())
    assert "1 / 0" in caught_faults()


def test_the_subject_is_not_left_with_the_last_bar_after_a_fault(qtbot, monkeypatch):
    with Session("sim:cmc") as session:
        subject = shown(qtbot, session).subject
        qtbot.waitUntil(lambda: subject.refresh() or subject.gauges[0].level is not None, timeout=30_000)
        monkeypatch.setattr(GaugeMaker, "make", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            subject.refresh()
    assert (subject.gauges, subject.heading) == ([], "No signal")


@pytest.mark.parametrize("fate", ["forgotten", "deleted", "deleted by the answer"])
def test_a_window_may_go_at_any_moment_of_a_job(qtbot, fate):
    free, answers = threading.Event(), []

    def begin():
        window = QWidget()

        def then(future):
            answers.append(future.result())
            if fate == "deleted by the answer":
                sip.delete(window)
            gc.collect()

        background.in_background(window, lambda: free.wait(30) and bool(window), then)
        if fate == "deleted":
            sip.delete(window)

    begin()
    gc.collect()
    free.set()
    qtbot.waitUntil(lambda: not background._unfinished)
    assert answers == ([] if fate == "deleted" else [True])


def test_a_fault_in_a_job_is_logged_even_if_its_window_has_gone(qtbot, caught_faults):
    background.in_background(window := QWidget(), lambda: 1 / 0, lambda _: None)
    sip.delete(window)
    qtbot.waitUntil(lambda: not background._unfinished)
    assert "1 / 0" in caught_faults()
