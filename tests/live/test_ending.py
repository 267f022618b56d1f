"""What a device still holds at the end of a run is recorded, or counted as lost."""

import re
import threading
import time

import pytest

from rtcoh import Session, analyse
from rtcoh.live import acquisition
from rtcoh.source.opening import open_source
from tests.rigs import Stalling, for_seconds
from tests.support import assert_same_numbers, codes, samples_of, wait_until


def recorded(stream="amp"):
    return len(samples_of(open_source("run.xdf"), stream)[1])


def counted(result):
    messages = " ".join(warning.message for warning in result.warnings)
    return sum(map(int, re.findall(r"about (\d+) samples never arrived", messages)))


@pytest.mark.parametrize("timing", ["stamped", "arrival"])
@pytest.mark.parametrize("end", [Session.stop, Session.stop_recording])
def test_a_backlog_is_drained_before_the_file_is_closed(end, timing):
    with Session(device := Stalling(timing=timing), record="run.xdf") as session:
        for_seconds(session, 0.2)
        device.stalled = True
        time.sleep(0.8)
        threading.Timer(0.2, setattr, [device, "stalled", False]).start()
        measured = device.measured
        result = end(session) or session.result()
    assert recorded() >= measured
    assert counted(result) == 0


@pytest.mark.parametrize("end", ["stop", "duration"])
def test_what_never_comes_is_counted_live_and_in_the_file(end, monkeypatch):
    monkeypatch.setattr(acquisition, "QUIET_DRAIN_S", 0.2)
    monkeypatch.setattr(acquisition, "_OVERTIME_S", 0.2)
    with Session(device := Stalling(), record="run.xdf", duration_s=1.0 if end == "duration" else None) as session:
        for_seconds(session, 0.1)
        device.stalled = True
        session.wait(0.6 if end == "stop" else 30)
        due = device.measured if end == "stop" else 1000
    assert counted(session.result()) == pytest.approx(due - recorded(), abs=60)
    assert counted(analyse("run.xdf")) == counted(session.result()) > 0


@pytest.mark.parametrize(("sample", "error_s"), [(0, -100), (200, 100)])
def test_one_false_stamp_does_not_end_a_duration(sample, error_s):
    device = Stalling()
    read = device.read

    def read_with_error():
        first, chunks = device.sent, read()
        if first <= sample < device.sent:
            chunks[0].times_s[sample - first] += error_s
        return chunks

    device.read = read_with_error
    with Session(device, record="run.xdf", duration_s=0.5) as session:
        assert session.wait(30)
    assert recorded() == 500


def test_a_sound_run_has_no_warning_of_a_loss():
    with Session([Stalling("eeg", ["C3"], 250), Stalling("emg", ["FDI"])], record="run.xdf") as session:
        for_seconds(session, 0.4)
    assert "gap" not in codes(session.result())


@pytest.mark.parametrize("late", ["eeg", "emg"])
def test_the_final_result_uses_what_came_late(late):
    devices = {"eeg": Stalling("eeg", ["C3"], 500), "emg": Stalling("emg", ["FDI"])}
    with Session([*devices.values()], record="run.xdf") as session:
        for_seconds(session, 0.5)
        devices[late].stalled = True
        wait_until(lambda: session.result().pairs[0].left_out >= 2)
        devices[late].stalled = False
        result = session.stop_recording() if late == "eeg" else None
    (pair,) = (result := result or session.result()).pairs
    assert pair.left_out <= 1  # the first can begin before the second device does
    assert pair.segments >= 2 * recorded("emg") // 1000 - 3
    assert_same_numbers(result.to_dict()["pairs"], analyse("run.xdf").to_dict()["pairs"])


def test_a_driver_that_hangs_is_waited_for_only_once(monkeypatch):
    monkeypatch.setattr(acquisition, "LONGEST_DRAIN_S", 0.2)
    device = Stalling()
    released = threading.Event()
    device.stop = lambda: released.wait(30)
    waits_s = []
    with Session(device, record="run.xdf") as session:
        for_seconds(session, 0.2)
        thread = session._readers[0]._thread
        join = thread.join
        thread.join = lambda timeout_s: (waits_s.append(timeout_s), join(timeout_s))
    released.set()
    assert waits_s == [0.2]
    assert recorded() == device.sent
