"""A whole visit, and the next subject's, on an amplifier that says nothing about itself."""

import os
import threading
from pathlib import Path

import numpy as np
import pytest
from PyQt6.QtCore import QPoint, Qt
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QFileDialog, QInputDialog

from rtcoh import Session, analyse, load_protocol
from rtcoh.live import guide, operator
from rtcoh.offline.calibration import calibration_from
from rtcoh.source.opening import open_source
from rtcoh_ui.dashboard.application import ask_for_channels
from rtcoh_ui.review.result import TRIAL
from rtcoh_ui.setup import channels as columns
from tests.leg import Leg
from tests.support import codes, protocol
from tests.ui.windows.driving import answer, click, press, shown, when_asked


def type_in(window, text):
    (dialog,) = [each for each in window.findChildren(QInputDialog) if each.isVisible()]
    dialog.setTextValue(text)
    dialog.accept()


def test_a_visit_and_the_next_subject(qtbot, monkeypatch):
    for name, seconds in {
        "_SETTLE_S": 0.3,
        "_REST_S": 0.8,
        "_COUNTDOWN_S": 0.3,
        "_PUSH_S": 1.5,
        "_AFTER_S": 0.3,
    }.items():
        monkeypatch.setattr(guide, name, seconds)
    monkeypatch.setattr(operator, "_ABOVE_FOR_S", 5)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: ("study", ""))

    def wait(condition):
        qtbot.waitUntil(lambda: bool(condition()), timeout=40_000)

    def fill_in(dialog):
        for at, name in enumerate(("TA", "SOL")):
            dialog.channels.item(at, columns.NAME).setText(name)
        dialog.channels.kinds[2].setCurrentText("Unused")
        dialog.experiment.task.setCurrentText("Target levels")
        dialog.experiment.levels.setText("10 20")
        dialog.experiment.on.setValue(4)
        dialog.experiment.off.setValue(0.5)
        dialog.experiment.subject.setText("03")
        dialog.settings["Analysis"].fields["segments.length_s"].setText("0.25")
        dialog._save()
        click(dialog.start)

    def calibrate(muscle):
        movement[0] = muscle
        press(window, window.controls.calibrate)
        dialog = window.calibration
        assert dialog.table.item(muscle, 0).checkState() == Qt.CheckState.Checked
        for step in dialog.steps[:2]:
            click(step)
            wait(dialog.steps[0].isEnabled)
        click(dialog.use)

    def intention():
        cue = session.view().cue
        return {"push": (movement[0], 1.0), "hold": (0, cue.target and cue.target.centre / 100)}.get(
            cue.phase, (0, 0.0)
        )

    with Leg(f"leg-{os.getpid()}") as leg:
        source, movement = open_source(f"lsl:{leg.name}"), [0]
        with when_asked(fill_in):
            settings = ask_for_channels([source], protocol(task={"countdown_s": 1}), threading.Event())
        with Session(source, settings, task_on_record=True) as session:
            window, leg.intention = shown(qtbot, session), intention
            wait(lambda: session.effort[0].value)
            press(window, window.controls.record)
            assert "TA has no MVC" in answer(window, "Cancel")
            assert (window.controls.state.text().strip(), session.recording) == ("NOT RECORDING", False)
            calibrate(0)
            calibrate(1)
            first_mvc = session.protocol.effort.mvc
            assert first_mvc == pytest.approx({"TA": 1000 * 0.93, "SOL": 600 * 0.93}, rel=0.1)  # what the filter passes
            wait(lambda: "Subject 03" in window.visit.text() and "Calibrated just now" in window.visit.text())

            press(window, window.controls.record)
            press(window, window.controls.record)  # a double click
            wait(lambda: session.view().snapshot.time_s > 3)
            leg.plugged = False
            wait(lambda: "PAUSED" in window.controls.state.text() and window.alarm.isVisible())
            qtbot.wait(1000)
            leg.plugged = True
            wait(lambda: window._operator.outcome)
            assert "gap" in {each.code for each in window._operator.view().findings if each.active}
            window.refresh()
            assert not window.alarm.isVisible()

            window.panels.bring_to_front(window.runs)
            wait(window.runs.review.isEnabled)
            assert window.runs.table.item(0, 1).text() == "10 % MVC, 20 % MVC"
            assert window.runs.table.item(0, 2).text() in ("7 of 8 s", "8 of 8 s")
            assert not window.runs.repeat.text()  # the pause has made up for the outage
            click(window.runs.review)
            wait(lambda: window.review and window.review.result)
            review = window.review
            assert [trial.condition for trial in review.result.trials] == ["10 % MVC", "10 % MVC", "20 % MVC"]
            review.panel.trials.item(0, TRIAL).setCheckState(Qt.CheckState.Unchecked)
            wait(lambda: review.result)
            last, canvas = review.result.trials[2], review.traces.canvas
            review.traces.span.setCurrentText("60 s")
            QTest.mousePress(canvas, Qt.MouseButton.LeftButton, pos=QPoint(round(canvas.x_of(last.start_s + 1)), 50))
            QTest.mouseMove(canvas, end := QPoint(round(canvas.x_of(last.start_s + 2)), 50))
            QTest.mouseRelease(canvas, Qt.MouseButton.LeftButton, pos=end)
            review.exclude.trigger()
            wait(lambda: review.result)
            assert review.result.trials[2].good_s == pytest.approx(last.good_s - 1.1, abs=0.25)
            review.exports["figures"].trigger()
            wait(lambda: "Wrote" in review.statusBar().currentMessage())
            numbers, curve = review.panel.numbers.text(), review.panel.spectra.curves[1][0].getData()[1]
            review.close()
            wait(lambda: window.runs.repeat.text() in ("Repeat trial 1", "Repeat trials 1, 3"))

            window.controls.next_subject.trigger()
            type_in(window, "04")
            assert (session.protocol.effort.mvc, window._operator.runs) == ({}, [])
            leg.mvc = leg.mvc / 2
            wait(lambda: session.effort[0].value)
            calibrate(0)
            press(window, window.controls.record)
            wait(lambda: window._operator.outcome)
            assert "silent" not in {each.code for each in window._operator.last_run.warnings}
            window.panels.bring_to_front(window.panels.pages["Spectrum"])
            window.refresh(all_at_once=True)

    first, second = (analyse(f"sub-{name}_task-hold_run-01.xdf") for name in ("03", "04"))
    assert (first.protocol.bench.subject, first.protocol.effort.mvc, first.task.rejected) == ("03", first_mvc, (1,))
    assert f"{first.pairs[0].band.mean:.3f}" in numbers
    assert "decisions" in codes(first)
    np.testing.assert_array_equal(curve, first.conditions[1].pairs[0].coherence)
    assert second.protocol.bench.subject == "04"
    assert second.protocol.effort.mvc == pytest.approx({"TA": 500 * 0.93}, rel=0.1)
    np.testing.assert_allclose(
        window.panels.pages["Spectrum"].run_curve.getData()[1], second.pairs[0].coherence, atol=1e-9
    )
    assert calibration_from("sub-03_task-calibration_run-02.xdf", settings)["mvc"] == first_mvc
    assert [*Path("sub-03_task-hold_run-01_figures").glob("*.svg")]
    assert load_protocol("study.toml") == session.protocol.for_study().changed(name="study")
