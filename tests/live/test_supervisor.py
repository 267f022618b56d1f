"""A device that goes silent or sends nonsense."""

import time

import numpy as np

from rtcoh import Channel, Chunk, InputError, Source, Stream
from rtcoh.live.supervisor import Supervisor
from rtcoh.phrases import for_command_line, phrase
from rtcoh.streams import Link


class Scripted(Source):
    def __init__(self):
        self.streams = (Stream("amp", 1000, (Channel("FDI"),), "float32"),)
        self.calls, self.next = [], []

    def start(self):
        self.calls.append("start")

    def stop(self):
        self.calls.append("stop")

    def read(self):
        packets, self.next = self.next, []
        return packets


def test_silence_is_shown_within_a_second_and_retried():
    source, now = Scripted(), [0.0]
    supervisor = Supervisor(source, lambda: now[0])

    def read_at(time_s, *packets):
        now[0], source.next = time_s, list(packets)
        return supervisor.read()

    chunk = Chunk("amp", np.ones((1, 2)) / 3, time.perf_counter() + np.zeros(2))
    assert read_at(0, chunk)[0].samples.dtype == np.float32
    assert read_at(0.5) == []
    assert read_at(0.8) == [Link("amp", up=False)]
    assert [(finding.code, finding.active) for finding in supervisor.findings] == [("silent", True)]
    assert not any(read_at(time_s) for time_s in np.arange(1.1, 3.9, 0.1))
    assert source.calls == ["stop", "start"]
    assert read_at(4, chunk)[0] == Link("amp", up=True)
    assert read_at(4.1, Chunk("amp", np.ones((2, 1)), np.zeros(1))) == [Link("amp", up=False)]
    assert "shape (2, 1)" in supervisor.findings[0].message


def test_a_stall_of_this_computer_is_not_held_against_the_device():
    source, now = Scripted(), [0.0]
    supervisor = Supervisor(source, lambda: now[0])
    source.next = [Chunk("amp", np.ones((1, 2)), np.zeros(2))]
    supervisor.read()
    now[0] = 30.0
    assert (supervisor.read(), supervisor.findings, source.calls) == ([], [], [])


def test_an_outage_of_a_marker_stream_is_remembered():
    source, now = Scripted(), [0.0]
    source.streams, source.next = (Stream("cues", 0),), [Chunk("cues", np.ones((1, 1)), np.zeros(1))]
    supervisor = Supervisor(source, lambda: now[0])
    supervisor.read()
    now[0] = 0.6
    supervisor.read()
    assert [(finding.code, finding.active) for finding in supervisor.findings] == [("silent", False)]


def test_a_bug_in_a_driver_is_logged_and_the_device_started_anew(caught_faults):
    source = Scripted()
    source.read = lambda: None + 1
    supervisor = Supervisor(source)
    supervisor.read()
    assert "rtcoh.log" in supervisor.findings[0].message
    assert "None + 1" in caught_faults()
    assert source.calls == ["stop"]


def test_an_outage_keeps_its_reason_for_each_front_end_and_is_stored_in_the_past_tense():
    def read():
        raise InputError(phrase("The rate is unknown. Give it with {option:rate}."))

    source = Scripted()
    source.read = read
    supervisor = Supervisor(source)
    supervisor.read()
    reason = "The rate is unknown. Give it with --rate HZ."
    (live,) = supervisor.findings
    (stored,) = supervisor.stored_findings
    assert (
        live.worded(for_command_line) == f"No data from 'amp': {reason} Check its cable and power; rtcoh keeps trying."
    )
    assert stored.worded(for_command_line) == f"No data from 'amp' for a part of the run: {reason}"
