"""Samples of every stored format. They stand for users' files: add to them, and never rewrite one."""

import json
import shutil
import time
from pathlib import Path

import pytest

from rtcoh import analyse, load_protocol
from rtcoh.basics.home import home_folder
from rtcoh.groups.batch import load_records
from rtcoh.groups.comparison import pool_records
from rtcoh.groups.inputs import find_entries
from rtcoh.groups.norms import Norms
from rtcoh.groups.results.summaries import summary_from_dict
from rtcoh.live.visit import Visit
from rtcoh.report.html.page import write_group_report
from rtcoh.results.document import read_document
from rtcoh.source.opening import open_recording
from tests.chance.decomposition import known_units, matches

HERE = Path(__file__).parent


def test_protocol_format_1():
    protocol = load_protocol(HERE / "protocol-1.toml")
    assert (protocol.emg.low_pass_hz, protocol.segments.overlap, protocol.effort.target_percent) == (450, 0.5, (10, 20))


def test_recording_format_1():
    expected, result = json.loads((HERE / "recording-1.json").read_text()), analyse(HERE / "recording-1.xdf")
    assert [[stream.name, stream.samples, stream.lost_samples] for stream in result.streams] == expected["streams"]
    assert result.pairs[0].segments == expected["segments"]
    assert result.pairs[0].band.mean == pytest.approx(expected["band_mean"], abs=1e-6)


def test_result_format_1():
    (stored,) = read_document(HERE / "result-1.json", "result")["pairs"]
    (pooled,) = pool_records(load_records(find_entries([HERE / "result-1.json"]))).to_dict()["pairs"]
    assert pooled["coherence"] == pytest.approx(stored["coherence"])
    assert pooled["cumulant"]["values"] == pytest.approx(stored["cumulant"]["values"])


def test_norms_format_1():
    settings = load_protocol().changed(spectrum={"high_hz": 35})
    found = [Norms(HERE / "norms-1.json").centile_of_mean(("C3", "FDI"), mean, 17, settings) for mean in (1e-4, 0.9)]
    assert found[0].centile < 1 < 99 < found[1].centile


@pytest.mark.parametrize("kind", ["pool", "comparison"])
def test_group_formats_1(kind):
    write_group_report(summary_from_dict(read_document(HERE / f"{kind}-1.json", kind)), Path("report.html"))
    assert "Plots of C3 × FDI" in Path("report.html").read_text(encoding="utf-8")


def test_decisions_format_1():
    shutil.copy(HERE / "recording-1.xdf", "a.xdf")
    shutil.copy(HERE / "decisions-1.json", "a.xdf.decisions.json")
    result = analyse("a.xdf")
    assert (result.protocol.gate.exclude, result.protocol.band.low_hz) == (((1, 2),), 13)
    assert any("Note on trial 1: coughed" in each.message for each in result.warnings)


def test_decisions_format_2():
    shutil.copy(HERE / "recording-1.xdf", "b.xdf")
    shutil.copy(HERE / "decisions-2.json", "b.xdf.decisions.json")
    protocol = open_recording("b.xdf").protocol
    assert (protocol.gate.exclude, protocol.band.low_hz) == (((1, 2),), 13)


def test_visit_format_1(monkeypatch):
    home_folder().mkdir()
    shutil.copy(HERE / "visit-1.json", home_folder() / "visit.json")
    monkeypatch.setattr(time, "time", lambda: 1_800_000_060.0)
    visit = Visit.load_last()
    assert (visit.protocol.bench.subject, visit.protocol.effort.mvc, [*visit.calibrated_at]) == (
        "03",
        {"TA": 992},
        ["TA"],
    )


def test_learned_units_in_protocol_format_1():
    source = "sim:unit_grid?rate=1024&eeg=0&seed=3&duration=4"
    found = analyse(source, HERE / "protocol-1-units.toml").discharges
    assert [share > 0.9 for share, _ in matches(found, known_units(source)[1]).values()] == [True, True]
