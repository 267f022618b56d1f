"""Through liblsl, on loopback, with the sender in another process."""

import json
import os
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pylsl
import pytest

from rtcoh import InputError, Marker, Session, analyse
from rtcoh.source.opening import address, open_source
from rtcoh_drivers.lsl.inlet import Inlet
from rtcoh_drivers.lsl.publisher import Publisher
from tests.rigs import Stalling
from tests.support import RTCOH, assert_same_numbers, codes, protocol, rtcoh, rtcoh_json, samples_of, wait_until


@contextmanager
def running(*command):
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        try:
            assert process.stdout.readline()
            yield process
        finally:
            process.kill()


def sender(*specs):
    return running(sys.executable, Path(__file__).with_name("lsl_sender.py"), json.dumps(specs))


def active(session, code):
    return any(finding.code == code and finding.active for finding in session.view().findings)


def test_the_loopback_configuration_is_in_force():
    with sender({"name": "probe"}):
        (info,) = pylsl.resolve_byprop("name", "probe", timeout=10)
    assert f"SessionID = {info.session_id()}\n" in Path(os.environ["LSLAPICFG"]).read_text()


def test_every_numeric_format_and_markers_arrive_whole():
    formats = ["int8", "int16", "int32", "int64", "float32", "double64"]
    specs = [{"name": each, "format": each, "labels": [f"EMG {each}"]} for each in formats]
    specs += [
        {"name": "cues", "format": "string", "rate": 7, "labels": [""]},
        {"name": "codes", "format": "int32", "rate": 0, "labels": [""]},
    ]
    with sender(*specs), Session([f"lsl:{spec['name']}" for spec in specs], record="run.xdf", duration_s=2) as session:
        assert session.wait(30)
    recording = open_source("run.xdf")
    for each in formats:
        samples, _ = samples_of(recording, each)
        assert (samples.dtype, samples.shape) == (each.replace("double", "float"), (1, 2000))
        assert set(np.diff(samples[0].astype(int)) % 101) == {1}
    texts = {marker.text for marker in session.view().snapshot.markers}
    assert "go \ufffd<b>" in texts
    assert any(text.isdigit() for text in texts)
    assert "gap" not in codes(session.result())


def test_metadata_and_the_three_ways_to_name_a_stream():
    name = "it's a \"name\" & ?'] or ['1'='1"
    specs = [
        {
            "name": name,
            "type": "ExG",
            "source_id": "s1",
            "labels": list("abcde"),
            "units": ["microvolts", "-6", "μV", "Millivolts", "none"],
        },
        {"name": "bare", "type": "EMG", "labels": ["", ""]},
    ]
    with sender(*specs):
        for text in (address("lsl", name), "lsl:?type=exg", "lsl:?source_id=s1"):
            (stream,) = open_source(text).streams
            assert (stream.name, [channel.unit for channel in stream.channels]) == (name, ["µV", "µV", "µV", "mV", ""])
        assert [(c.name, c.kind) for c in open_source("lsl:bare").streams[0].channels] == [
            ("ch1", "emg"),
            ("ch2", "emg"),
        ]
        with pytest.raises(InputError, match=r"No LSL stream answers to lsl:nobody.*lsl:bare"):
            open_source("lsl:nobody?timeout=0.1")


def test_two_streams_with_one_name_are_listed_with_the_way_to_choose():
    with sender({"name": "twin", "source_id": "left"}, {"name": "twin", "source_id": "right"}):
        with pytest.raises(InputError) as refusal:
            open_source("lsl:twin")
        listed = [device["source"] for device in rtcoh_json("devices")["devices"] if device["kind"] == "lsl"]
        assert sorted(listed) == ["lsl:twin?source_id=left", "lsl:twin?source_id=right"]
        assert all(text in str(refusal.value) for text in listed)
        assert {open_source(text).streams[0].name for text in listed} == {"twin (left)", "twin (right)"}


def test_a_sender_with_a_clock_of_its_own_is_placed_by_arrival():
    specs = {"name": "eeg", "labels": ["C3"], "clock": 1.7e9}, {"name": "emg", "labels": ["FDI"]}
    with sender(*specs), Session(["lsl:eeg", "lsl:emg"], duration_s=4) as session:
        assert session.wait(30)
    assert session.result().pairs[0].segments >= 4
    assert "alignment" in codes(session.result())


def test_a_sender_that_dies_is_rejoined_unless_it_has_changed():
    with sender({"name": "amp"}) as first, Session("lsl:amp", record="run.xdf") as session:
        wait_until(lambda: session.view().snapshot.time_s > 1)
        first.kill()
        wait_until(lambda: active(session, "silent"))
        received = session.view().snapshot.streams[0].samples
        with sender({"name": "amp", "rate": 500}):
            wait_until(lambda: active(session, "changed"))
        assert session.view().snapshot.streams[0].samples == received
        with sender({"name": "amp"}):
            wait_until(lambda: session.view().snapshot.streams[0].samples > received + 2500)
    live = session.result()
    assert live.streams[0].lost_samples > 500
    assert_same_numbers(live.to_dict()["pairs"], analyse("run.xdf").to_dict()["pairs"])


@pytest.mark.parametrize("stated_hz", [0, 5])
def test_a_burst_of_markers_is_recorded_whole(stated_hz, monkeypatch):
    outlet = pylsl.StreamOutlet(
        pylsl.StreamInfo(f"burst{stated_hz}", "Markers", 1, stated_hz, "string", ""), max_buffered=9000
    )
    read, free = Inlet.read, threading.Event()
    monkeypatch.setattr(Inlet, "read", lambda inlet: read(inlet) if free.is_set() else [])
    texts = [f"m{number}" for number in range(8000)]
    with Session([Stalling(), source := open_source(f"lsl:burst{stated_hz}")], record="run.xdf"):
        outlet.push_chunk([[text] for text in texts])
        wait_until(lambda: source._inlet.samples_available() == len(texts), 10)
        free.set()
    assert [each.text for each in open_source("run.xdf").packets() if isinstance(each, Marker)] == texts


def test_markers_that_liblsl_drops_with_their_sender_are_counted():
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo("closing", "Markers", 1, 0, "string", ""))
    (source := open_source("lsl:closing")).start()
    outlet.push_chunk([["go"]] * 500)
    wait_until(lambda: source._inlet.samples_available() == 500)
    del outlet
    time.sleep(0.3)
    read = 0
    with suppress(OSError):
        while True:
            read += len(source.read())
    assert read == 500 or f"The last {500 - read} markers of 'closing' were lost" in source.findings[0].message


def test_mne_lsls_player_as_the_sender():
    script = """
import time, mne, numpy as np
from mne_lsl.player import PlayerLSL
mne.set_log_level("error")
data = np.arange(60_000.0) + np.arange(3)[:, None]
raw = mne.io.RawArray(data, mne.create_info(["x", "y", "z"], 1000, ["eeg", "emg", "stim"]))
player = PlayerLSL(raw, chunk_size=20, name="player").start()
print("ready", flush=True)
time.sleep(60)
"""
    with running(sys.executable, "-c", script), Session("lsl:player", record="run.xdf", duration_s=3) as session:
        assert session.wait(30)
    (stream,) = session.result().streams
    assert [channel.kind for channel in stream.channels] == ["eeg", "emg", "other"]
    assert stream.lost_samples == 0
    assert set(np.diff(samples_of(open_source("run.xdf"))[0]).ravel()) == {1}


def test_two_served_devices_are_recorded_and_the_analysis_repeats_the_live_result():
    source = "sim:cmc?eeg_rate=1000&rate=2048&drift_ppm=200&jitter_ms=2&ttl=1&latency_ms=40"
    with running(*RTCOH, "stream", source):
        options = "--headless", "--duration", 6, "--record", "run.xdf", "--ttl", "*TTL"
        live = rtcoh_json("monitor", "lsl:sim-eeg", "lsl:sim-emg", *options)
    assert [stream["alignment"] for stream in live["streams"]] == ["ttl", "reference"]
    assert live["pairs"][0]["segments"] >= 6
    assert_same_numbers(live, rtcoh_json("analyse", "run.xdf"))


def test_stream_serves_every_sample_and_the_description():
    source = "sim:cmc?duration=2"
    with (
        running(*RTCOH, "stream", source, "--name", "served", "--wait"),
        Session("lsl:served", record="run.xdf") as session,
    ):
        wait_until(lambda: active(session, "silent"))
    original, received = open_source(source), open_source("run.xdf")
    assert received.streams[0].channels == original.streams[0].channels
    np.testing.assert_array_equal(samples_of(received)[0], samples_of(original)[0])


def test_effort_coherence_verdict_and_cues_are_published():
    session = Session("sim:cmc?coupling=0.5", protocol(channels={"pairs": [["C3", "FDI"]]}), speed=10)
    with Publisher(session):
        inlets = {}
        for name in ("effort", "coherence", "events"):
            inlets[name] = pylsl.StreamInlet(
                pylsl.resolve_byprop("name", f"rtcoh-{name}", timeout=10)[0], recover=False
            )
            inlets[name].open_stream(10)
        labels = inlets["coherence"].info(10).get_channel_labels()
        with session:
            events = [json.loads(inlets["events"].pull_sample(30)[0][0]) for _ in range(2)]
            time.sleep(0.2)
            effort, bands = (inlets[name].pull_chunk(0.0, 10_000)[0][-1] for name in ("effort", "coherence"))
    assert [(event["event"], event.get("text")) for event in events] == [("marker", "hold"), ("coherent", None)]
    assert labels == ["C3 x FDI mean", "C3 x FDI limit", "C3 x FDI coherent"]
    assert bands[0] > bands[1] > 0
    assert bands[2] == 1
    assert 5 < effort[0] == pytest.approx(effort[1] / 8)


@pytest.mark.parametrize(
    "content",
    [
        None,
        " [lab]\nKnownPeers = {127.0.0.1}\n",
        "\ufeff[lab]\n",
        "[lab]\n# comment\n",
        "[lab]\nKnownPeers =\n",
        "[log]\nlevel = 1\nlevel = 2\n",
    ],
)
def test_a_configuration_that_liblsl_would_ignore_is_refused_before_it_loads(content):
    from rtcoh_drivers.lsl.library import check_configuration

    if content:
        Path("bad.cfg").write_text(content, encoding="utf-8")
    with pytest.raises(InputError, match="would ignore it and broadcast"):
        check_configuration(Path("bad.cfg"))


def test_devices_gives_text_to_paste():
    assert '"brainflow:cyton?serial_port=PORT"' in rtcoh("devices", "--wait", 0.1).stdout
