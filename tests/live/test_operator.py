"""The operator's commands, without a window."""

import os
from pathlib import Path

import pytest

from rtcoh import InputError, Session, analyse
from rtcoh.diagnostics.catalogue.signals import FLAT
from rtcoh.live.operator import Operator
from rtcoh.live.preflight import leads_off
from rtcoh.live.visit import Visit
from tests.rigs import FILE_FAULTS
from tests.support import FIXTURES, codes, protocol, wait_until


def test_another_subject_does_not_inherit_the_calibration():
    settings = protocol(bench={"subject": "07"}, effort={"mvc": {"FDI": 900}})
    with Session("sim:cmc", settings) as session:
        operator = Operator(session)
        operator.change_protocol(settings.changed(bench={"task": "grip"}))
        assert session.protocol.effort.mvc == {"FDI": 900}
        operator.change_protocol(settings.changed(bench={"subject": "08"}))
        assert session.protocol.effort.mvc == {}


def test_a_late_note_is_kept_and_a_rejection_can_be_overruled():
    with Session("sim:cmc", protocol(task={"kind": "timed", "on_s": 6}), speed=4, record="run.xdf") as session:
        operator = Operator(session)
        wait_until(operator.rejectable_trial)
        operator.reject_trial()
        session.wait(30)
        operator.stop_run()
        operator.note("coughed", Path("run.xdf"))
    assert analyse("run.xdf").warnings[0].message == "Note: coughed"
    assert analyse("run.xdf").pairs[0].segments == 0
    assert analyse("run.xdf", protocol(band={"low_hz": 8}), rejected=[]).pairs[0].segments == 11


def recorded(operator, repeating=None):
    operator.start_run(repeating)
    wait_until(lambda: operator.poll() or operator.outcome)
    return operator.last_run


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX")
@pytest.mark.parametrize("fault", FILE_FAULTS)
def test_a_rescued_run_stays_one_run_and_keeps_its_number(fault):
    with Session("sim:cmc?rate=500", protocol(bench={"subject": "30", "folder": "stick"})) as session:
        operator = Operator(session)
        operator.start_run()
        FILE_FAULTS[fault](session.view().recording.path)
        operator.stop_run()
    assert operator.runs == [Path("home/rescued/sub-30_task-hold_run-01.xdf").absolute()]
    assert operator.next_path().name == "sub-30_task-hold_run-02.xdf"
    assert operator.visit.namesake_warnings() == []


def test_a_mistyped_name_keeps_the_calibration_and_a_visit_outlives_its_session():
    settings = protocol(bench={"subject": "30"}, task={"kind": "timed", "on_s": 2, "countdown_s": 0})
    with Session("sim:cmc?rate=500", settings, speed=10, task_on_record=True) as session:
        operator = Operator(session)
        operator.change_protocol(settings := settings.changed(effort={"mvc": {"FDI": 900}}))
        recorded(operator)
        Path("sub-02_task-hold_run-01.xdf").touch()
        with pytest.raises(InputError, match="another subject's"):
            operator.change_protocol(settings.changed(bench={"subject": "02"}), corrects_name=True)
        operator.change_protocol(settings.changed(bench={"subject": "03"}), corrects_name=True)
    assert analyse("sub-03_task-hold_run-01.xdf").protocol.bench.subject == "03"
    with Session("sim:cmc?rate=500") as session:
        operator = Operator(session)
        assert "subject" in {each.code for each in operator.warnings_to_confirm()}
        operator.resume(Visit.load_last())
        assert (session.protocol.effort.mvc, operator.next_path().name) == ({"FDI": 900}, "sub-03_task-hold_run-02.xdf")
        assert (list(operator.visit.calibrated_at), len(operator.runs)) == ([], 1)  # typed, so of no known age


def test_a_ruined_run_says_so_and_its_spoilt_trials_can_be_repeated():
    task = {"kind": "timed", "on_s": 10, "countdown_s": 0, "levels": [10, 20]}
    with Session("sim:cmc?rate=500&flat=true&faults_from=5", protocol(task=task), speed=20, record="a.xdf") as session:
        operator = Operator(session)
        wait_until(lambda: operator.poll() or operator.outcome)
        view, run = operator.view(), operator.last_run
        assert view.findings[0].message == "C3 × FDI has good data for only 5 of 20 s. Repeat the run."
        assert "FDI" in leads_off(view)
        assert [step.name for step in run.repetition(session.protocol).task.steps] == ["10 % MVC", "20 % MVC"]
        assert recorded(operator, run).result.task.trials == 2


def test_an_effort_far_above_the_mvc_is_warned_of():
    assert "calibration" in codes(analyse("sim:cmc?rate=500&duration=3", protocol(effort={"mvc": {"FDI": 60}})))
    with Session("sim:cmc?rate=500", protocol(effort={"mvc": {"APB": 50}})) as session:
        operator = Operator(session)
        wait_until(lambda: operator.poll() or "calibration" in {each.code for each in operator.warnings_to_confirm()})
        assert operator.view().findings[0].channels == ("APB",)


def test_a_replay_makes_no_new_run():
    with Session(FIXTURES / "null.xdf", speed=0, record="copy.xdf") as session:
        session.wait(30)
    assert "replay" in codes(analyse("copy.xdf"))
    with Session(FIXTURES / "null.xdf") as session, pytest.raises(InputError, match="nothing new to record"):
        Operator(session).start_run()


def test_a_calibration_is_doubted_under_other_filters_and_stays_with_its_unnamed_subject():
    with Session("sim:cmc?rate=500", settings := protocol(effort={"mvc": {"FDI": 900}})) as session:
        operator = Operator(session)
        for high_pass_hz, doubted in ((100, True), (20, False)):
            operator.change_protocol(settings.changed(emg={"high_pass_hz": high_pass_hz}))
            assert ("calibration" in {each.code for each in operator.warnings_to_confirm()}) == doubted
        Path("sub-42_task-grip_run-01.xdf").touch()
        operator.change_protocol(settings.changed(bench={"subject": "4.2"}), corrects_name=False)
        assert (session.protocol.effort.mvc, operator.warnings_to_confirm()[-1].code) == ({}, "namesake")
        with pytest.raises(InputError, match="Start one first"):
            operator.run_for_note()


def test_a_warning_is_accepted_for_its_own_channels_although_the_view_merges_them(monkeypatch):
    def asked_about():
        return [finding.channels for finding in operator.warnings_to_confirm() if finding.diagnostic == FLAT]

    with Session("sim:cmc?rate=500", protocol(bench={"subject": "30"})) as session:
        operator = Operator(session)
        findings = [FLAT.warn([name], active=name != "C4", extent="") for name in ("FDI", "APB", "C4")]
        monkeypatch.setattr(session, "_protocol_warnings", findings)
        shown = [(finding.channels, finding.active) for finding in operator.view().findings if finding.code == "flat"]
        assert shown == [(("FDI", "APB"), True), (("C4",), False)]
        assert leads_off(operator.view()) == {"FDI", "APB"}
        assert asked_about() == [("FDI", "APB")]
        operator.start_run()
        operator.stop_run()
        assert [finding.code for finding in operator.view().findings].count("flat") == 1
        findings[1] = FLAT.warn(["C3"], extent="")
        assert asked_about() == [("C3",)]
