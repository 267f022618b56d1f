from pathlib import Path

import numpy as np
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QColor

from rtcoh import Session, analyse
from rtcoh_ui.dashboard.traces import column_extremes
from rtcoh_ui.dashboard.window import Dashboard
from rtcoh_ui.theme import DARK
from tests.support import FIXTURES, protocol, rtcoh_json


def shown(qtbot, session):
    window = Dashboard(session, DARK)
    qtbot.addWidget(window)
    window.show()
    return window


def colours_in(widget):
    image = widget.grab().toImage()
    return {QColor(image.pixel(x, y)).name() for x in range(0, image.width(), 3) for y in range(0, image.height(), 3)}


def test_the_window_shows_the_numbers_of_the_analysis(qtbot):
    with Session(FIXTURES / "cmc.xdf", speed=0) as session:
        session.wait(30)
    window = shown(qtbot, session)
    window.pair.setCurrentIndex(1)
    window.refresh()
    pair = analyse(FIXTURES / "cmc.xdf").pair("C3", "APB")
    np.testing.assert_allclose(window.spectrum.trial_curve.getData()[1], pair.coherence, atol=1e-12)
    assert window.spectrum.verdict.text() == f"C3 × APB: coherent after {pair.band.decided_at_s:.0f} s"
    assert len(window.history.mean_curve.getData()[0]) == pair.segments
    assert {DARK.blue, DARK.orange, DARK.green} <= colours_in(window.traces)
    assert DARK.green in colours_in(window.effort)


def test_the_tremor_recording_replays_in_the_window(qtbot, recordings):
    with Session(recordings / "tremor_kinetic.smr", protocol(channels={"emg": ["Flex", "Ext"]}), speed=30) as session:
        window = shown(qtbot, session)
        qtbot.waitUntil(lambda: "87 segments" in window.spectrum.numbers.text(), timeout=30_000)
    frequencies, coherence = window.spectrum.trial_curve.getData()
    assert (frequencies[coherence.argmax()], round(coherence.max(), 2)) == (7, 0.52)
    assert DARK.green not in colours_in(window.effort)  # no MVC, so no target


def test_the_record_button(qtbot):
    with Session("sim:cmc", speed=10) as session:
        window = shown(qtbot, session)
        qtbot.mouseClick(window.record_button, Qt.MouseButton.LeftButton)
        qtbot.waitUntil(lambda: session.view().recording.bytes_written > 300_000, timeout=30_000)
        assert window.status.text().startswith("Recording to")
        qtbot.mouseClick(window.record_button, Qt.MouseButton.LeftButton)
        assert window.status.text().startswith("Saved")
    (path,) = Path().rglob("*.xdf")
    assert analyse(path).pairs[0].segments >= 4


def test_thinning_keeps_a_single_peak():
    extremes = np.zeros((700, 2), np.float32)
    extremes[333] = -4, 9
    low, high = column_extremes(extremes, 1000, 170)
    assert (np.nanmin(low), np.nanmax(high), np.isnan(low[:50]).all()) == (-4, 9, True)


def test_the_command_opens_the_window_and_ends_with_a_result():
    assert rtcoh_json("demo", "--duration", 5, "--speed", 5)["pairs"][0]["segments"] == 9
