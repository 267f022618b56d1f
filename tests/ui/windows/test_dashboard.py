import threading
import time
from pathlib import Path

import numpy as np
from PyQt6.QtCore import QPoint, Qt, QTimer
from PyQt6.QtWidgets import QFileDialog, QLabel

from rtcoh import Session, analyse
from rtcoh.live.operator import Operator
from rtcoh.source.opening import open_source
from rtcoh_ui.dashboard import application
from rtcoh_ui.dashboard.panels import Panels
from rtcoh_ui.widgets.extremes import column_extremes
from rtcoh_ui.widgets.theme import DARK, LIGHT
from tests.rigs import Counting, Disk
from tests.support import FIXTURES, codes, protocol, rtcoh_json, samples_of
from tests.ui.windows.driving import answer, click, colours_in, press, shown


def test_the_window_shows_the_numbers_of_the_analysis(qtbot):
    with Session(FIXTURES / "cmc.xdf", speed=0) as session:
        session.wait(30)
    window = shown(qtbot, session)
    window.controls.pair.setCurrentIndex(1)
    window.refresh(all_at_once=True)
    pair = analyse(FIXTURES / "cmc.xdf").pair("C3", "APB")
    np.testing.assert_allclose(window.panels.pages["Spectrum"].run_curve.getData()[1], pair.coherence, atol=1e-12)
    assert (
        window.panels.pages["Spectrum"].verdict.text()
        == f"C3 × APB: coherent after {pair.band.family_decided_at_s:.0f} s"
    )
    assert len(window.panels.pages["Over time"].mean_curve.getData()[0]) == pair.segments
    assert {DARK.blue, DARK.orange, DARK.green} <= colours_in(window.panels.traces)
    assert DARK.blue in colours_in(window.panels.effort)


def test_a_suspect_pair_is_not_green_and_a_replay_that_has_ended_is_decided(qtbot):
    with Session("sim:null?eeg=1&crosstalk=0.4&duration=30&rate=1000", speed=0) as session:
        session.wait(30)
        window, heading = shown(qtbot, session), []
        qtbot.waitUntil(lambda: not session.view().snapshot.coherence.outcomes.are("undecided").any())
        for pair in (0, 2):
            window.controls.pair.setCurrentIndex(pair)
            window.refresh(all_at_once=True)
            heading.append(
                (
                    window.panels.pages["Spectrum"].verdict.text(),
                    window.panels.pages["Spectrum"].verdict.property("tone"),
                )
            )
    assert heading == [("C3 × FDI: not found", ""), ("FDI × APB: suspect: crosstalk", "warn")]
    assert "Move the electrodes apart" in window.panels.pages["Spectrum"].numbers.text()


def test_the_tremor_recording_replays_in_the_window(qtbot, recordings):
    with Session(recordings / "tremor_kinetic.smr", protocol(channels={"emg": ["Flex", "Ext"]}), speed=30) as session:
        window = shown(qtbot, session)
        qtbot.waitUntil(lambda: "87 segments" in window.panels.pages["Spectrum"].numbers.text(), timeout=30_000)
    frequencies, coherence = window.panels.pages["Spectrum"].run_curve.getData()
    assert (frequencies[coherence.argmax()], round(coherence.max(), 2)) == (7, 0.52)
    assert DARK.blue not in colours_in(window.panels.effort)  # no MVC, so no target


def test_the_record_button(qtbot):
    with Session("sim:cmc", speed=10) as session:
        window = shown(qtbot, session)
        press(window, window.controls.record)
        assert "No subject" in answer(window, "Record anyway")
        qtbot.waitUntil(
            lambda: not window._operator.just_toggled and session.view().snapshot.time_s > 4, timeout=30_000
        )
        assert window.status.text().startswith("Recording to")
        press(window, window.controls.record)
        assert window.status.text().startswith("Not recording. Last saved")
    (path,) = Path().rglob("*.xdf")
    assert analyse(path).pairs[0].segments >= 4


def test_thinning_keeps_a_single_peak():
    extremes = np.zeros((700, 2), np.float32)
    extremes[333] = -4, 9
    (low,), (high,) = column_extremes(extremes[:, :, None], 1000, 170)
    assert (np.nanmin(low), np.nanmax(high), np.isnan(low[:50]).all()) == (-4, 9, True)


def test_the_command_opens_the_window_and_ends_with_a_result():
    assert rtcoh_json("demo", "--duration", 5, "--speed", 5)["pairs"][0]["segments"] == 9


def test_every_panel_draws_in_both_themes_and_fits_a_small_screen(qtbot):
    with Session("sim:cmc?eeg=20&emg=4&duration=12&mains=50&coupling=0.5", speed=0) as session:
        session.wait(30)
    window = shown(qtbot, session)
    for theme in (LIGHT, DARK):
        window.controls.switch_theme.trigger()
        for name, colour in (("Power", theme.orange), ("Spectrogram", theme.panel), ("Pairs", theme.text)):
            window.panels.bring_to_front(window.panels.pages[name])
            qtbot.wait(20)
            window.refresh(all_at_once=True)
            assert colour in colours_in(window.panels.pages[name], step=1)
    assert window.minimumSizeHint().width() <= 1366
    assert window.minimumSizeHint().height() <= 700
    assert "50 Hz line noise" in window.panels.findings.item(0).text()
    assert window.panels.pages["Spectrogram"].image.image.max() > 0.1
    frequencies, decibels = window.panels.pages["Power"].curves[1].getData()
    assert frequencies[decibels.argmax()] == 50
    matrix = window.panels.pages["Pairs"]
    qtbot.mouseClick(matrix, Qt.MouseButton.LeftButton, pos=matrix.cell(1, 2).center().toPoint())
    assert window.controls.pair.currentText() == "C4 × APB"


def test_a_replay_pauses_and_seeks(qtbot):
    with Session(FIXTURES / "cmc.xdf") as session:
        window = shown(qtbot, session)
        bar, replay = window.replay, session.sources[0]
        qtbot.waitUntil(lambda: bar.slider.maximum() == 45)
        bar.pause.trigger()
        qtbot.wait(50)
        paused_at = replay.position_s
        qtbot.wait(100)
        assert replay.position_s == paused_at
        bar.slider.setValue(30)
        bar.speed.setCurrentText("16×")
        bar.pause.trigger()
        qtbot.waitUntil(lambda: not session.running, timeout=30_000)
    assert session.result().to_dict()["pairs"] == analyse(FIXTURES / "cmc.xdf", start_s=30).to_dict()["pairs"]


def test_closing_while_recording_asks_first(qtbot):
    with Session("sim:cmc", record="run.xdf") as session:
        window = shown(qtbot, session)
        window.close()
        assert window.isVisible()
        assert session.recording
        answer(window, "Stop, save and quit")
        assert not window.isVisible()
    assert "truncated" not in codes(analyse("run.xdf"))


def test_a_name_is_shown_as_text(qtbot):
    with Session("sim:cmc?duration=4", protocol(channels={"rename": {"C3": "<b>C3</b>"}}), speed=0) as session:
        session.wait(30)
    window = shown(qtbot, session)
    window.refresh(all_at_once=True)
    labels = [label for label in window.findChildren(QLabel) if "<b>C3</b>" in label.text()]
    assert labels
    assert all(label.textFormat() == Qt.TextFormat.PlainText for label in labels)


def test_a_window_frozen_for_five_seconds_and_a_fault_in_drawing_lose_no_sample(
    qtbot, monkeypatch, capsys, caught_faults
):
    source, stop = Counting(), threading.Event()
    session = Session(source, record="run.xdf")

    def freeze_then_break():
        began_s = time.perf_counter()
        while time.perf_counter() < began_s + 5:  # busy, so that it competes for the interpreter too
            pass
        monkeypatch.setattr(Panels, "draw", lambda *_: 1 / 0)
        QTimer.singleShot(500, stop.set)

    QTimer.singleShot(500, freeze_then_break)
    application.run_dashboard(Operator(session), stop, close_at_end=False)
    session.stop()
    assert "ZeroDivisionError" in capsys.readouterr().err
    assert "1 / 0" in caught_faults()
    assert source.sent > 5.5 * 2000
    assert samples_of(open_source("run.xdf"))[0][0].tolist() == list(range(source.sent))


def test_a_failing_disk_raises_the_alarm_and_the_button_moves_the_recording(qtbot, monkeypatch):
    with Session(Counting(), record="run.xdf") as session:
        window = shown(qtbot, session)
        Disk(session).room = 0
        qtbot.waitUntil(window.alarm.isVisible)
        assert "No space left" in window.alarm.message.text()
        monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: "elsewhere")
        qtbot.waitUntil(window.alarm.rescue.isVisible)
        click(window.alarm.rescue)
        qtbot.waitUntil(window.alarm.isHidden)
        session.stop_recording()
    assert Path("elsewhere/run.xdf").stat().st_size > Path("run.xdf").stat().st_size


def test_another_theme_keeps_the_open_page_and_the_spectrogram(qtbot):
    with Session("sim:cmc?duration=20", speed=10) as session:
        window = shown(qtbot, session)
        window.panels.bring_to_front(window.panels.pages["Spectrogram"])
        qtbot.waitUntil(lambda: not session.running, timeout=30_000)
    window.refresh(all_at_once=True)
    before = window.panels.pages["Spectrogram"].image.image
    window.controls.switch_theme.trigger()
    qtbot.waitUntil(lambda: window.panels.pages["Spectrogram"].image.image is not None)
    assert np.ptp(before, axis=0).any()
    np.testing.assert_array_equal(window.panels.pages["Spectrogram"].image.image, before)


def test_traces_share_a_scale_keep_the_pair_in_view_and_freeze(qtbot):
    with Session("sim:cmc?eeg=30&rate=500", protocol(channels={"scales": {"APB": 0.01}}), speed=5) as session:
        window = shown(qtbot, session)
        traces, canvas = window.panels.traces, window.panels.traces.canvas
        window.controls.pair.setCurrentText("FDI × APB")
        qtbot.waitUntil(lambda: session.view().snapshot.time_s > 2)
        click(traces.freeze)
        window.refresh()
        assert window.panels.pages["Spectrum"].verdict.text().startswith("Preview of")
        assert [lane.channel.name for lane in canvas.picture.lanes[:3]] == ["FDI", "APB", "C3"]
        frozen, sizes = canvas.picture.extremes, np.nanmax(np.abs(canvas._heights), axis=(0, 2))
        assert sizes[1] < sizes[0] / 20
        traces.scale.setCurrentText("Own scales")
        qtbot.wait(100)
        assert np.nanmax(np.abs(canvas._heights[:, 1])) > 0.3
        np.testing.assert_array_equal(canvas.picture.extremes, frozen)
        qtbot.mouseMove(canvas, QPoint(canvas.width() - 20, 10))
        assert canvas.under_pointer().startswith("FDI at -0.")
