"""A recording carries a protocol of the name that is asked for, and that name now means other settings."""

import json
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner

from rtcoh import Session, analyse, load_protocol
from rtcoh.protocol.files import builtin_names, protocol_text
from rtcoh.protocol.namesake import namesake_warnings
from rtcoh.source.decisions import Decisions
from rtcoh_ui.cli.main import cli
from tests.support import codes

EARLIER_FARMER = load_protocol("farmer2007").changed(emg={"high_pass_hz": 20, "low_pass_hz": 450})


def run(line):
    done = CliRunner().invoke(cli, [*shlex.split(line), "--json"])
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout)


def record(protocol):
    Path("then.toml").write_text(protocol_text(protocol), encoding="utf-8")
    run("simulate a.xdf --protocol then.toml --duration 6 --rate 1000 --set eeg=1 --set emg=1")


def said(line):
    return " ".join(warning["message"] for warning in run(line)["warnings"] if warning["code"] == "protocol")


def test_the_warning_names_each_difference():
    record(EARLIER_FARMER)
    message = said("analyse a.xdf --protocol farmer2007")
    assert "'farmer2007'" in message
    assert ": emg.high_pass_hz is 150 (recorded: 20), emg.low_pass_hz is 5000 (recorded: 450). " in message
    assert "a.xdf" in said("pool a.xdf --protocol farmer2007 --jobs 1")


def test_python_and_a_replay_are_warned_too():
    record(EARLIER_FARMER)
    for asked in ("farmer2007", load_protocol("farmer2007").changed(band={"low_hz": 13})):
        assert "protocol" in codes(analyse("a.xdf", asked))
    with Session("a.xdf", "farmer2007", speed=0) as session:
        session.wait(30)
    assert "protocol" in codes(session.result())


def test_a_file_of_the_lab_that_was_edited_since():
    record(load_protocol().changed(name="mine"))
    Path("mine.toml").write_text("[segments]\nlength_s = 0.5")
    assert "segments.length_s is 0.5 (recorded: 1)" in said("analyse a.xdf --protocol mine.toml")


def test_options_differ_on_purpose():
    record(EARLIER_FARMER)
    assert not said("analyse a.xdf --band 8-12 --set emg.high_pass_hz=150")
    assert not said("analyse a.xdf --protocol default")
    assert not said("analyse a.xdf --protocol farmer2007 --set emg.high_pass_hz=20 --set emg.low_pass_hz=400")
    message = said("analyse a.xdf --protocol farmer2007 --band 8-12 --notch 50 --set emg.low_pass_hz=450")
    assert ": emg.high_pass_hz is 150 (recorded: 20). " in message


def test_changes_from_python_and_decisions_differ_on_purpose():
    record(load_protocol())
    assert "protocol" not in codes(analyse("a.xdf", load_protocol().changed(band={"low_hz": 8})))
    Decisions().changed("band", low_hz=13).save_beside(Path("a.xdf"))
    assert "protocol" not in codes(analyse("a.xdf", "default"))


@pytest.mark.parametrize("name", builtin_names())
def test_the_subject_the_set_up_and_the_calibration_are_no_difference(name):
    recorded = load_protocol(name).changed(
        description="In other words",
        bench={"subject": "03", "run": 4},
        channels={"emg": ["FDI"], "bad": ["C4"]},
        effort={"mvc": {"FDI": 900}, "rest": {"FDI": 3}, "rest_sd": {"FDI": 1}, "newtons_per_unit": {"Force": 2}},
        feedback={"style": "trace"},
        gate={"exclude": [[1, 2]]},
        task={"rejected": [1]},
    )
    assert namesake_warnings(load_protocol(name), recorded) == []


def test_the_units_of_a_calibration_are_no_difference():
    units = {key: {"FDI": "mV"} for key in ("mvc_unit", "rest_unit", "sensor_unit")}
    recorded = load_protocol("farmer2007").changed(effort={"mvc": {"FDI": 0.9}, **units})
    assert namesake_warnings(load_protocol("farmer2007"), recorded) == []
