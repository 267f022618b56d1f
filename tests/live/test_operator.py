"""The operator's commands, without a window."""

from pathlib import Path

from rtcoh import Session, analyse
from rtcoh.live.operator import Operator
from tests.support import protocol, wait_until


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
        wait_until(operator.rejectable)
        operator.reject_trial()
        session.wait(30)
        operator.stop_run()
        assert operator.note("coughed", Path("run.xdf")).read_text() == "coughed\n"
    assert analyse("run.xdf").pairs[0].segments == 0
    assert analyse("run.xdf", protocol(band={"low_hz": 8}), rejected=[]).pairs[0].segments == 11
