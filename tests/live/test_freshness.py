"""Nothing stale passes for fresh."""

import math
import threading
import time

import numpy as np
import pylsl
import pytest

from rtcoh import Engine, Session
from rtcoh.live.backlog import Backlog
from rtcoh.source.opening import open_source
from rtcoh.streams import Chunk
from rtcoh_drivers.lsl.publisher import Publisher
from tests.rigs import Stalling
from tests.support import codes, protocol, samples_of, stream_of, wait_until


def is_known(session):
    return session.effort[0].value is not None


def listen(name):
    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", name, timeout=10)[0], recover=False)
    inlet.open_stream(10)
    return inlet


def test_after_a_fault_in_the_engine_nothing_is_passed_off_as_running(monkeypatch, caught_faults):
    session = Session("sim:cmc", speed=5)
    with Publisher(session, "faulty"), session:
        effort, coherence = listen("faulty-effort"), listen("faulty-coherence")
        wait_until(lambda: math.isfinite(effort.pull_sample(10)[0][0]))
        wait_until(lambda: math.isfinite(coherence.pull_sample(10)[0][0]))
        monkeypatch.setattr(Engine, "feed", lambda *_: 1 / 0)
        assert session.wait(10)
        assert not session.running
        assert "ZeroDivisionError" in session.failures[0]
        assert "rtcoh.log" in session.failures[0]
        assert not is_known(session)
        for inlet in (effort, coherence):
            wait_until(lambda inlet=inlet: all(map(math.isnan, inlet.pull_sample(10)[0])))
        assert all(math.isnan(effort.pull_sample(10)[0][0]) for _ in range(10))
    assert "1 / 0" in caught_faults()


@pytest.mark.parametrize("source", ["sim:cmc", Stalling()], ids=["replay", "device"])
def test_effort_is_unknown_while_the_engine_hangs(source, monkeypatch):
    feed, free = Engine.feed, threading.Event()
    with Session(source) as session:
        wait_until(lambda: is_known(session))
        monkeypatch.setattr(Engine, "feed", lambda *arguments: free.wait(30) and feed(*arguments))
        wait_until(lambda: not is_known(session), 10)
        free.set()
        wait_until(lambda: is_known(session))


def test_a_fault_in_publishing_is_a_failure(monkeypatch, caught_faults):
    monkeypatch.setattr(Publisher, "_send_markers", lambda *_: 1 / 0)
    with Publisher(session := Session("sim:cmc")), session:
        assert "Publishing has stopped" in wait_until(lambda: session.failures)[0]
    assert "1 / 0" in caught_faults()


@pytest.mark.parametrize("pace", [0.98, 1.0, 1.02])
def test_a_backlog_is_told_from_a_latency_and_from_a_clock_that_drifts_or_is_reset(pace):
    backlog = Backlog([stream_of(["FDI"], 10)])

    def behind_s(measured_s, now_s, clock_s):
        backlog.take([Chunk("amp", [[0.0]], [clock_s + pace * measured_s])], now_s)
        return backlog.behind_s("amp", now_s)

    assert max(behind_s(n / 10, n / 10 + 3, 500 if n < 3000 else 0) for n in range(6000)) < 0.01
    assert behind_s(600, 613, 0) == pytest.approx(10, abs=0.1)


@pytest.mark.parametrize(("pace", "warned"), [(0.9998, False), (1.01, False), (0.97, True), (0.8, True)])
def test_a_lag_that_creeps_up_is_warned_of_and_counts_at_the_end(pace, warned):
    backlog = Backlog([stream_of(["FDI"], 10)])
    for number in range(36_001):
        backlog.take([Chunk("amp", np.zeros((1, 1)), np.array([pace * number / 10]))], number / 10)
    assert [finding.code for finding in backlog.findings] == ["rate"] * warned
    assert backlog.reached_s("amp") == pytest.approx(3600 * min(pace, 1), abs=2)


@pytest.mark.parametrize("pace", [1, 2])
def test_blocks_in_several_packets_and_a_wrong_rate_are_not_taken_for_a_backlog(pace):
    backlog = Backlog([stream_of(["FDI"], 1000, timing="arrival")])
    for block, packet in np.ndindex(50, 5):
        now_s = 0.15 * block + 0.003 * packet
        backlog.take([Chunk("amp", np.zeros((1, 30 * pace)), np.full(30 * pace, now_s))], now_s)
    assert backlog.flowing_until_s < 1


def test_a_recording_that_starts_in_a_stall_begins_with_what_was_measured_from_then_on():
    with Session(device := Stalling()) as session:
        wait_until(lambda: is_known(session))
        device.stalled = True
        wait_until(lambda: "silent" in codes(session.result()))
        time.sleep(0.2)
        asked_s = time.perf_counter()
        session.start_recording("run.xdf")
        started_s = time.perf_counter()
        device.stalled = False
        wait_until(lambda: is_known(session))
        session.stop_recording()
        session.start_recording("next.xdf")
        assert "silent" not in codes(session.stop_recording())
    assert asked_s - 0.1 < samples_of(open_source("run.xdf"))[1][0] < started_s + 0.01


def test_a_recording_inherits_nothing_from_a_finished_task(monkeypatch):
    finish = Engine.finish
    monkeypatch.setattr(Engine, "finish", lambda engine: time.sleep(0.1) or finish(engine))
    with Session("sim:cmc", protocol(task={"kind": "timed", "countdown_s": 0, "on_s": 4}), speed=10) as session:
        assert session.wait(20)
        session.start_recording("run.xdf")
        assert session.view().cue.phase != "done"
        assert session.wait(20)
        assert session.stop_recording().pairs[0].segments == 7
