"""Each analysis's page in the dashboard shows the numbers of the result."""

from pathlib import Path

import numpy as np
import pytest
from PyQt6.QtGui import QDesktopServices
from PyQt6.QtWidgets import QFileDialog

from rtcoh import Session, analyse, load_protocol
from rtcoh.analyses.grid.result import GridResult
from rtcoh.analyses.units.synchrony import UnitsResult
from rtcoh_ui.setup.experiment import ExperimentForm
from tests.support import protocol
from tests.ui.windows.driving import answer, click, colours_in, press, shown


def finished(qtbot, source, settings):
    with Session(source, settings, speed=0) as session:
        session.wait(100)
    return shown(qtbot, session), session.result()


def opened(qtbot, window, name):
    window.panels.bring_to_front(panel := window.panels.pages[name])
    window.refresh(all_at_once=True)
    qtbot.waitUntil(lambda: getattr(panel, "shown", True) is not None, timeout=60_000)
    return panel


def test_each_measure_has_its_page(qtbot):
    measures = {
        "partial": "Cz",
        "surrogates": "shuffle",
        "granger_order": 20,
        "granger_rate_hz": 250,
        "permutations": 19,
    }
    window, result = finished(qtbot, "sim:cmc?eeg=8&rate=1000&coupling=0.4&duration=60", protocol(measures=measures))
    pair = result.pairs[0]
    assert f"{pair.delay_ms:.1f} ±" in opened(qtbot, window, "Phase").text.text()
    assert opened(qtbot, window, "Cumulant").values.getData()[1] == pytest.approx(pair.extras.cumulant.values)
    assert opened(qtbot, window, "Imaginary").partial[0].getData()[1] == pytest.approx(pair.extras.partial.coherence)
    assert "C3 → FDI" in opened(qtbot, window, "Granger").text.text()
    scalp = opened(qtbot, window, "Scalp")
    assert max(scalp.discs, key=lambda disc: disc.strength).name == "C3"
    assert len(colours_in(scalp)) > 5


def test_units_are_learned_once_and_followed_in_the_run(qtbot, monkeypatch):
    settings = protocol(decomposition={"grids": ["G*"], "learn_s": 6}, montage={"learned": True}, bench={"folder": "."})
    with Session("sim:unit_grid?rate=1024&known_units=false&seed=3", settings, speed=3) as session:
        window = shown(qtbot, session)
        assert opened(qtbot, window, "Raster").bar.isVisible()
        qtbot.waitUntil(lambda: bool(session.view().snapshot.protocol.decomposition.learned), timeout=120_000)
        qtbot.waitUntil(lambda: session.view().snapshot.time_s > 3, timeout=60_000)
        page = opened(qtbot, window, "One unit")
        assert page.pulses.getData()[1].max() > 0.8
        click(page.drop)
        answer(page, "Drop")
        qtbot.waitUntil(lambda: session.view().snapshot.protocol.decomposition.dropped == ("MU1",), timeout=60_000)
        session.start_recording("run.xdf")
        qtbot.waitUntil(lambda: session.view().snapshot.time_s > 8 and session.recording, timeout=60_000)
        raster = opened(qtbot, window, "Raster")
        assert len(raster.strokes.getData()[0]) > 100
        monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: ("saved", ""))
        click(raster.save)
        assert Path("saved.csv").read_text().startswith("unit,time,rtcoh_version\nMU2,0.")
        assert len(opened(qtbot, window, "Spatial filter").discs) == 3
    assert analyse("run.xdf").discharges["MU2"].tolist() == session.result().discharges["MU2"].tolist()


def test_the_grid_page(qtbot):
    settings = protocol(grid={"channels": ["*"], "montages": ["mPCA", "BIP"], "calibration_s": 5})
    window, result = finished(qtbot, "sim:grid?rate=1024&eeg=2&duration=15", settings)
    grid = opened(qtbot, window, "Grid")
    np.testing.assert_array_equal(grid.coherence.values, result.parts.of(GridResult).coherence_map)
    assert grid.table.item(1, 1).text() == f"{result.parts.of(GridResult).montages[1].band_mean:.3f}"
    assert len(colours_in(grid.rms)) > 10
    opened(qtbot, window, "Power")


def test_the_units_page(qtbot):
    settings = load_protocol("johnston2005").changed(units={"sort": "Needle"}, channels={"pairs": [["unit1", "unit2"]]})
    window, result = finished(qtbot, "sim:units?duration=20", settings)
    units = opened(qtbot, window, "Units")
    assert f"CIS {result.parts.of(UnitsResult).synchrony_of('unit1', 'unit2').cis:.2f}" in units.text.text()
    assert units.templates[0].getData()[1] == pytest.approx(result.parts.of(UnitsResult).units[2].template)


def test_a_report_of_a_running_session(qtbot, monkeypatch):
    addresses = []
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: ("live.html", ""))
    monkeypatch.setattr(QDesktopServices, "openUrl", addresses.append)
    with Session("sim:cmc?eeg=1&emg=1", speed=5) as session:
        window = shown(qtbot, session)
        qtbot.waitUntil(lambda: session.view().snapshot.time_s > 5, timeout=30_000)
        press(window, window.controls.report)
        qtbot.waitUntil(lambda: bool(addresses), timeout=60_000)
        assert session.running
    assert "Plots of C3 × FDI" in Path(addresses[0].toLocalFile()).read_text(encoding="utf-8")


def test_the_pages_of_conditions_bands_trials_and_events(qtbot):
    settings = load_protocol("gait").changed(conditions={"a": [[0, 20]], "b": [[20, 40]]}, band={"further": ["gamma"]})
    window, result = finished(qtbot, "sim:gait?rate=1000&eeg=0&coupling=0.5&duration=40", settings)
    conditions = opened(qtbot, window, "Conditions")
    assert conditions.curves["b"][0].getData()[1] == pytest.approx(result.condition("b").pairs[0].coherence)
    assert "b against a: no significant difference" in conditions.finding.text()
    assert opened(qtbot, window, "Bands").table.item(1, 1).text() == f"{result.pairs[0].bands[1].mean:.3f}"
    assert opened(qtbot, window, "Trials").table.item(0, 1).text() == "b"
    locked = opened(qtbot, window, "Event-related")
    assert locked.shown.clusters == result.locked("TA", "EDL").clusters
    assert "% of the cycle" in locked.finding.text()
    assert len(colours_in(locked.plot)) > 20


def test_the_subject_sees_the_instruction_and_the_coming_path(qtbot):
    steps = [{"name": "up", "level": 20, "instruction": "Push slowly", "shape": "ramp"}]
    settings = protocol(task={"kind": "timed", "countdown_s": 0, "on_s": 20, "steps": steps})
    with Session("sim:cmc?rate=1000&eeg=0", settings) as session:
        subject = shown(qtbot, session).subject
        subject.show()
        qtbot.waitUntil(
            lambda: subject.refresh() or (subject.shown.cue.time_s > 0.5 and subject.gauges[0].path is not None)
        )
        (gauge,), now_s = subject.gauges, subject.shown.cue.time_s - 0.2
    assert subject.heading == "Push slowly"
    assert gauge.path[len(gauge.path) // 2] == pytest.approx(gauge.band)
    assert gauge.path[-1].mean() / np.mean(gauge.band) == pytest.approx((now_s + 6) / now_s)
    assert np.isnan(gauge.path[0]).all()


def test_the_set_up_keeps_a_protocols_steps(qtbot):
    levels = load_protocol("levels").changed(task={"level_unit": "newton"})
    qtbot.addWidget(form := ExperimentForm())
    form.show_protocol(levels)
    form.shape.setCurrentText("Sine")
    assert levels.changed(**form.tables()).task == levels.changed(task={"shape": "sine"}).task
    form.task.setCurrentText("Steady hold")
    assert not levels.changed(**form.tables()).condition_names
