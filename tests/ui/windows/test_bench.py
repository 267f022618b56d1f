"""A whole experiment through the windows."""

import threading
import time
import wave
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PyQt6.QtCore import QPoint, QPointF, Qt, QTimer
from PyQt6.QtGui import QWheelEvent
from PyQt6.QtWidgets import QApplication, QFileDialog

from rtcoh import Engine, Marker, Session, analyse, load_protocol
from rtcoh.commands import ChangeFeedback
from rtcoh.live.gauges import GaugeMaker
from rtcoh.protocol.tables.feedback import Feedback
from rtcoh.source.opening import open_source
from rtcoh_ui.dashboard.application import ask_for_setup
from rtcoh_ui.dashboard.feedback import fill_feedback_menu
from rtcoh_ui.setup import channels as columns
from rtcoh_ui.setup.dialog import SetupDialog
from rtcoh_ui.setup.sources import SourceDialog
from rtcoh_ui.subject.captions import gauge_name, gauge_number
from rtcoh_ui.subject.sound import write_tone
from rtcoh_ui.subject.window import SubjectWindow
from rtcoh_ui.widgets import remembered
from rtcoh_ui.widgets.theme import DARK
from tests.live.test_gauges import frozen_view
from tests.support import assert_same_numbers, protocol, stream_of
from tests.ui.windows.driving import answer, click, colours_in, press, shown


def set_up(*steps):
    """Runs the set-up, with one function for each dialog that opens."""
    steps, stop, failures = list(steps), threading.Event(), []

    def act():
        dialog = QApplication.activeModalWidget()
        if steps and isinstance(dialog, (SourceDialog, SetupDialog)[len(steps) % 2]):
            try:
                steps.pop(0)(dialog)
            except AssertionError as failure:
                failures.append(failure)
                stop.set()

    timer = QTimer()
    timer.timeout.connect(act)
    timer.start(20)
    result = ask_for_setup(None, stop)
    timer.stop()
    assert not failures
    return result


def test_from_set_up_through_calibration_and_a_trial_to_the_file(qtbot):
    def choose(dialog):
        dialog.table.item(0, 0).setCheckState(Qt.CheckState.Checked)
        click(dialog.next)

    def fill_in(dialog):
        form, experiment = dialog.channels, dialog.experiment
        form.item(3, columns.NAME).setText("Left FDI")
        form.item(3, columns.MVC).setText("")
        form.pairs.y_choice.setCurrentText("Left FDI")
        click(form.pairs.add)
        assert (experiment.task.currentText(), experiment.on.value()) == ("Steady hold", 120)
        qtbot.keyClicks(experiment.subject, "P/07")
        qtbot.keyClicks(experiment.folder, "data")
        experiment.notch.setCurrentText("50 Hz")
        click(dialog.start)

    sources, settings = set_up(choose, fill_in)
    sources[0].speed = 8
    with Session(sources, settings, task_on_record=True) as session:
        window = shown(qtbot, session)
        press(window, window.controls.show_subject)
        press(window, window.controls.calibrate)
        dialog, headings = window.calibration, set()
        for step in dialog.steps:
            click(step)
            qtbot.waitUntil(lambda: headings.add(window.subject.heading) or dialog.steps[0].isEnabled(), timeout=30_000)
        assert {"Relax", "Get ready   2", "As hard as you can!"} <= headings
        click(dialog.use)
        # The simulated mean is 800, and the best half second of three noisy efforts lies above the mean.
        assert 780 < session.protocol.effort.mvc["Left FDI"] < 1000

        sources[0].speed = 25
        press(window, window.controls.record)
        qtbot.waitUntil(lambda: window.subject.heading == "Hold", timeout=30_000)
        press(window, window.controls.mark)
        press(window, window.controls.reject)
        press(window, window.controls.undo)
        qtbot.waitUntil(lambda: window._operator.view().saved, timeout=60_000)
        window.refresh(all_at_once=True)
        qtbot.waitUntil(lambda: window.subject.heading == "Done. Thank you!")

    path = Path("data", "sub-P07_task-hold_run-01.xdf")
    result = analyse(path)
    (pair,), panels = result.pairs, window.panels
    np.testing.assert_allclose(panels.pages["Spectrum"].run_curve.getData()[1], pair.coherence, rtol=0, atol=1e-9)
    # At this speed the subject can be late, and a first potential alone in a segment of rest counts as a pulse.
    assert (pair.segments, pair.left_out) in ((239, 0), (238, 1))
    numbers = f"{pair.band.mean:.3f} (95 % confidence limit {pair.band.limit:.3f}); {pair.segments} segments"
    assert numbers in panels.pages["Spectrum"].numbers.text()
    assert panels.pages["Spectrum"].verdict.text() == f"C3 × Left FDI: coherent after {pair.band.decided_at_s:.0f} s"
    assert (panels.trial.good.text(), panels.trial.in_target.text()) == (
        "120 of 120 s",
        f"{100 * result.task.in_target:.0f} %",
    )
    assert result.task.in_target > 0.85
    assert_same_numbers(window._operator.result().to_dict(), result.to_dict())
    texts = [p.text for p in open_source(path).packets() if isinstance(p, Marker) and p.stream.startswith("rtcoh")]
    assert texts == ["hold 1 10-20 percent", "mark 1", "rest 1"]
    assert window._operator.next_path().name == "sub-P07_task-hold_run-02.xdf"

    def offered_again(dialog):
        assert (dialog.experiment.subject.text(), dialog.channels.item(3, columns.NAME).text()) == ("", "Left FDI")
        click(dialog.start)

    assert set_up(lambda dialog: click(dialog.next), offered_again)[1].channels == settings.channels
    assert remembered.last_setup().effort.mvc == {}


def test_the_set_up_explains_what_is_missing_and_saves_a_protocol(qtbot, monkeypatch):
    dialog = SetupDialog([stream_of(["ch1", "ch2", "ch3"])], protocol(channels={"emg": ["gone"]}))
    qtbot.addWidget(dialog)
    dialog.show()
    click(dialog.start)
    assert "unknown: ch1, ch2, ch3. Give their types with “Type” in Set-up" in dialog.message.text()
    dialog.channels.item(0, columns.NAME).setText("C3")
    dialog.channels.kinds[1].setCurrentText("EMG")
    dialog.channels.item(1, columns.MVC).setText("1,5")
    click(dialog.start)
    assert "'1,5' is no number" in dialog.message.text()
    dialog.channels.item(1, columns.MVC).setText("1.5")
    dialog.experiment.task.setCurrentText("Target levels")
    dialog.experiment.levels.setText("10, 20")
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: ("lab.toml", ""))
    dialog._save()
    assert dialog._checked().effort.mvc == {"ch2": 1.5}
    saved = load_protocol("lab.toml")
    assert (saved.channels.rename, saved.channels.emg, saved.effort.mvc) == ({"ch1": "C3"}, ("ch2",), {})
    assert (saved.task.kind, saved.task.levels) == ("timed", (10, 20))


@pytest.mark.parametrize(("effort", "side", "colour"), [(5, -1, DARK.orange), (15, 0, DARK.blue), (28, 1, DARK.orange)])
@pytest.mark.parametrize("style", ["bar", "trace"])
def test_the_subject_sees_where_the_effort_is(qtbot, effort, side, colour, style):
    feedback = {"channels": ["FDI", "Force"], "style": style, "unit": "newton"}
    view = frozen_view(f"sim:cmc?effort={effort}&wander=0&duration=7", protocol(feedback=feedback))
    window = SubjectWindow(lambda: view, DARK)
    qtbot.addWidget(window)
    window.show()
    window.refresh()
    assert [(gauge.side, gauge_number(gauge)[-1]) for gauge in window.gauges] == [(side, "%"), (side, "N")]
    assert {DARK.blue, DARK.orange} & colours_in(window) == {colour}

    view = replace(view, arrived_s=dict.fromkeys(view.arrived_s, time.perf_counter() - 1))
    window.refresh()
    assert window.heading == "No signal"
    assert not {DARK.blue, DARK.orange} & colours_in(window)


def test_the_coherence_gauge_is_named_after_its_pair():
    settings = protocol(feedback={"signal": "coherence"})
    (gauge,) = GaugeMaker().make(frozen_view("sim:cmc?coupling=0.5&duration=10", settings), settings.feedback)
    assert (gauge_name(gauge), gauge_number(gauge)) == ("C3 × FDI", f"{gauge.readout.value:.2f}")


def test_without_an_mvc_the_subject_sees_units_and_no_target(recordings):
    view = frozen_view(recordings / "tremor_kinetic.smr", protocol(channels={"emg": ["Flex", "Ext"]}))
    (gauge,) = GaugeMaker().make(view, Feedback())
    assert (gauge_number(gauge)[-2:], gauge.band) == ("µV", None)


def test_the_feedback_menu_changes_the_screen_and_the_recording_keeps_it(qtbot):
    with Session("sim:cmc", record="run.xdf", speed=5) as session:
        window = shown(qtbot, session)
        press(window, window.controls.show_subject)
        fill_feedback_menu(window.controls.feedback_menu, session, window.subject)
        actions = {action.text(): action for action in window.controls.feedback_menu.actions()}
        assert "Band coherence" not in actions
        actions["Raw EMG"].trigger()
        actions["Smoothed over 0.1 s"].trigger()
        qtbot.waitUntil(lambda: session.view().snapshot.smoothing_s == 0.1)
        qtbot.waitUntil(lambda: window.subject.gauges[0].past.ndim == 2)
        assert DARK.blue in colours_in(window.subject)
        session.stop_recording()
    commands = [packet for packet in open_source("run.xdf").packets() if isinstance(packet, ChangeFeedback)]
    assert commands == [ChangeFeedback(signal="raw"), ChangeFeedback(smoothing_s=0.1)]


def test_a_tone_has_its_pitch():
    write_tone(Path("go.wav"), 990, 0.5)
    with wave.open("go.wav") as file:
        samples = np.frombuffer(file.readframes(10**6), "<i2")
    assert np.abs(np.fft.rfft(samples)).argmax() / 0.5 == 990


def test_the_set_up_offers_the_next_free_run(qtbot):
    Path("sub-07_task-hold_run-01.xdf").touch()
    dialog = SetupDialog([stream_of(["C3", "FDI"])], protocol(bench={"subject": "07"}))
    qtbot.addWidget(dialog)
    assert dialog.experiment.run.value() == 2
    dialog.experiment.subject.setText("08")
    assert dialog.experiment.run.value() == 1
    dialog.experiment.run.setValue(5)
    dialog.experiment.folder.setText("data")
    assert dialog.experiment.run.value() == 5


def test_a_protocol_changes_only_what_it_states_and_its_subject_is_asked_about(qtbot):
    settings = protocol(task={"kind": "timed", "on_s": 40}, emg={"notch_hz": 50}, channels={"scales": {"FDI": 2}})
    qtbot.addWidget(dialog := SetupDialog([stream_of(["C3", "FDI"])], settings))
    dialog.show()
    Path("old.toml").write_text("[band]\nlow_hz = 8\n[bench]\nsubject = '03'\n[effort]\nmvc = { FDI = 992 }")
    dialog._load("old.toml")
    assert "subject 03 and an MVC" in answer(dialog, "No, only the protocol")
    assert dialog._checked() == settings.changed(name="old", band={"low_hz": 8}, feedback={"channels": ["FDI"]})
    dialog._load("jaiser2016")
    assert "only 2 segments of each trial" in dialog.experiment.limits.text()
    dialog.experiment.task.setCurrentText("Steady hold")
    assert (dialog._checked().task.segments_per_trial, dialog._checked().emg.notch_hz) == (0, 50)
    dialog.settings["Analysis"].fields["bands"].setText("alpha, 20-25")
    dialog.settings["Analysis"].fields["emg.high_pass_hz"].setText("5000")
    assert dialog._checked() is None
    message = dialog.message.text().replace(" in Set-up", "")
    assert "“EMG high-pass (Hz)” must be below “EMG low-pass (Hz)”" in message


def test_kinds_by_mouse_and_never_by_the_wheel(qtbot):
    qtbot.addWidget(dialog := SetupDialog([stream_of(["C3", "C4", "a", "b", "c"])], protocol()))
    dialog.show()
    form, place = dialog.channels, QPointF(5, 5)
    buttons, keys = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier
    wheel = QWheelEvent(place, place, QPoint(), QPoint(0, -120), buttons, keys, Qt.ScrollPhase.NoScrollPhase, False)
    QApplication.sendEvent(form.kinds[1], wheel)
    assert form.kinds[1].currentText() == "EEG"
    for at, held in ((2, keys), (4, Qt.KeyboardModifier.ShiftModifier)):
        middle = form.table.visualItemRect(form.item(at, columns.NAME)).center()
        qtbot.mouseClick(form.table.viewport(), Qt.MouseButton.LeftButton, held, middle)
    form.all_kinds.activated.emit(form.all_kinds.findText("EMG"))
    form.kinds[1].setCurrentText("Bad today")
    assert Engine([stream_of(["C3", "C4", "a", "b", "c"])], dialog._checked()).pairs[2:4] == (("C3", "c"), ("a", "b"))
    assert dialog._checked().for_study().channels.bad == ()
