import re
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from rtcoh import Chunk, InputError, Marker, Session, analyse
from rtcoh.live.check import check
from rtcoh.offline.survey import survey
from rtcoh.recording.writer import write_recording
from rtcoh.report.text.check import check_text
from rtcoh.source.opening import open_recording, open_source, open_sources
from rtcoh_drivers.amplifiers import trigno
from rtcoh_drivers.amplifiers.arrival import ArrivalStamper, SampleBlock
from tests.drivers.amplifiers import otb, servers, tied
from tests.drivers.amplifiers.card import Card
from tests.drivers.amplifiers.cases import CASES, audit
from tests.drivers.amplifiers.emulator import HOST, Emulator, free_port, numbers_of
from tests.support import codes, protocol, rtcoh_json, run_engine, samples_of, stream_of, wait_until

SCHEMES = "quattrocento", "sessantaquattro", "muovi", "trigno", "rda", "fieldtrip"


@contextmanager
def running(case, monkeypatch, **options):
    with case.make(**({} if case.make is Card else options)) as device:
        if case.make is Card:
            monkeypatch.setattr("nidaqmx.utils._select_interpreter", lambda *_: device)
        yield device, case.source(getattr(device, "port", 0))


def heard(source, seconds):
    source.start()
    packets, until_s = [], time.perf_counter() + seconds
    while time.perf_counter() < until_s:
        packets += source.read()
        time.sleep(0.002)
    source.stop()
    return packets


def first_pair(source):
    x, y = (channel.name for channel in source.streams[0].channels[1:3])
    return protocol(channels={"emg": [x, y], "pairs": [[x, y]]})


@pytest.mark.parametrize("name", CASES)
def test_every_value_is_right_and_every_gap_counted_through_all_faults(name, monkeypatch):
    case, counts_itself = CASES[name], name not in ("Trigno", "NI")
    with running(case, monkeypatch, split=True) as (device, text):
        source = open_source(text)
        wait_until(lambda: not device.streaming)
        with Session(source, first_pair(source), record="a.xdf") as session:

            def then(seconds=0.6, **faults):
                """Makes the faults, and waits for data from after them."""
                vars(device).update(faults)
                wait_until(lambda: not any(getattr(device, fault) for fault in faults))
                wanted = session.view().snapshot.streams[0].samples + seconds * case.rate_hz
                wait_until(lambda: session.view().snapshot.streams[0].samples > wanted)

            then()
            then(1.0, stall_s=0.3)
            then(drop=200 * counts_itself)
            then(restart=True)
            if name != "NI":
                then(slip=(3, 4)[name in ("Muovi", "Trigno")])
        wait_until(lambda: not device.streaming)
    (stream, *_), (samples, wrong, missing) = session.result().streams, audit("a.xdf", case)
    assert (stream.rate, stream.channels[0].scale * case.step) == pytest.approx((case.rate_hz, case.size))
    assert (samples, wrong, len(missing)) == (stream.samples, 0, counts_itself + 1 + (name != "NI"))
    contents = survey(open_recording("a.xdf"), protocol())
    gaps = [gap.lost for gap in contents.gaps[stream.name]]
    assert gaps == pytest.approx(missing, abs=0.1 * case.rate_hz)
    assert not counts_itself or (gaps[0] == missing[0] and 200 <= gaps[0] <= 200 + 200 * (name == "FieldTrip"))
    assert name in ("NI", "FieldTrip") or any("lost its alignment" in each.message for each in contents.warnings)
    assert bool(contents.markers) == counts_itself or name == "Sessantaquattro"


@pytest.mark.parametrize("name", ["Quattrocento", "FieldTrip"])
def test_a_cable_that_is_pulled_without_a_word(name, monkeypatch):
    with running(CASES[name], monkeypatch) as (device, text):
        (source := open_source(text)).restart_after_s = 1.0
        with Session(source, first_pair(source), record="a.xdf") as session:
            wait_until(lambda: session.view().snapshot.time_s > 0.5)
            session._readers[0]._supervisor._heard_s = dict.fromkeys([source.streams[0].name], time.perf_counter())
            device.pulled = True
            wait_until(lambda: not session._readers[0]._supervisor.connected)
            assert session.view().findings[0].code == "silent"
            device.pulled, before = False, session.view().snapshot.streams[0].samples
            wait_until(lambda: session.view().snapshot.streams[0].samples > before + CASES[name].rate_hz)
    _, wrong, missing = audit("a.xdf", CASES[name])
    assert (wrong, [session.result().streams[0].lost_samples]) == (0, pytest.approx(missing, abs=200))


def test_the_commands_are_those_of_the_makers_examples():
    with otb.Quattrocento(closes=False, left_running=True) as device:
        names = [
            c.name for c in open_source(f"quattrocento:{HOST}?port={device.port}&channels=408").streams[0].channels
        ]
        wait_until(lambda: len(device.commands) == 4)
    inputs = bytes.fromhex("0000" + 12 * "000014")
    assert device.commands == [b"\xcf" + inputs + b"\xac", b"\x80" + inputs + b"\xcb"] * 2
    assert [names[at] for at in (0, 128, 384, 401)] == ["IN1-1", "MI1-1", "AUX1", "Trigger"]
    for make, scheme, commands in (
        (otb.Sessantaquattro, "sessantaquattro", "5841 5840"),
        (otb.Muovi, "muovi", "09 08"),
    ):
        with make() as device:
            open_source(f"{scheme}:{HOST}?port={device.port}")
            wait_until(lambda: len(device.commands) == 2)
        assert " ".join(command.hex() for command in device.commands) == commands


def test_a_program_that_ends_without_stopping_leaves_the_device_stopped():
    program = "import sys; from rtcoh.source.opening import open_source; (kept := open_source(sys.argv[1])).start()"
    with otb.Quattrocento(closes=False) as device:
        subprocess.run([sys.executable, "-c", program, f"quattrocento:{HOST}?port={device.port}"], check=True)
        wait_until(lambda: [command[0] & 1 for command in device.commands] == [1, 0, 1, 0])


@pytest.mark.parametrize(("name", "text"), [("RDA", "Stimulus/S  1"), ("FieldTrip", "trigger/5")])
def test_a_marker_lies_at_its_sample_even_when_it_comes_late(name, text, monkeypatch):
    with running(CASES[name], monkeypatch) as (device, address):
        threading.Timer(0.75 - (time.perf_counter() - device.epoch_s), setattr, (device, "stall_s", 0.4)).start()
        packets = heard(open_source(address + "pulse=S 1" * (name == "RDA")), 1.4)
    marker = next(each for each in packets if isinstance(each, Marker))
    assert (marker.text, (marker.time_s - device.epoch_s) % 1) == (text, pytest.approx(0.003, abs=0.02))
    if name == "RDA":
        samples = np.hstack([each.samples for each in packets if isinstance(each, Chunk)])
        assert (numbers_of(samples[0])[samples[-1] > 0][:20] % 1000).tolist() == list(range(3, 23))


def test_recorder_gives_units_and_rails_and_may_not_come_back_with_other_channels():
    with servers.Recorder(integers=True) as device:
        source = open_source(f"rda:{HOST}?port={device.port}")
        last = source.streams[0].channels[-1]
        assert (last.name, last.unit, last.scale, last.rails) == ("Kraftµ", "N", 0.5, (-16384, 16383.5))
        device.names = "C4", "Cz", "FDI", "APB"
        with Session(source) as session:
            wait_until(lambda: "changed" in {each.code for each in session.view().findings})
        assert session.result().streams[0].samples == 0
        device.monitoring = False
        with pytest.raises(InputError, match="start monitoring"):
            open_source(f"rda:{HOST}?port={device.port}&timeout=0.3")


def test_a_counter_that_is_reset_is_no_loss():
    stamps = ArrivalStamper(stream_of(["a"]))
    list(stamps.packets([SampleBlock(np.zeros((1, 10)))], 1.0, ""))
    (chunk,) = stamps.packets([SampleBlock(np.zeros((1, 10)), lost=50_000)], 1.01, "")
    assert (chunk.lost, chunk.after_pause, chunk.times_s[-1]) == (0, True, pytest.approx(1.01))


def test_the_trignos_word_on_its_rate_and_columns_is_held_against_its_data(monkeypatch):
    monkeypatch.setattr(trigno, "_MEASURE_S", 0.5)
    with servers.Trigno(per_frame=15, claims=26, first=0, wordy=True, old=True) as device:
        device.streaming = True  # as a program that was killed leaves it
        packets = heard(source := open_source(f"trigno:{HOST}?port={device.port}&aux=true&sensors=2,5"), 0.3)
    assert [stream.rate_hz for stream in source.streams] == pytest.approx([1111.111, 148.148], abs=0.001)
    emg, aux = (next(p.samples for p in packets if p.stream == stream.name) for stream in source.streams)
    np.testing.assert_allclose(emg.T, device.volts(numbers_of(emg[0] / 0.25e-6))[:, :2], rtol=1e-6)
    assert aux[:, 0].tolist() == [1.25, 1.5, 1.75, 2.25, 2.5, 2.75]


def test_an_envelope_is_refused_as_emg():
    with servers.Trigno({1: (40, 1), 3: (70, 2)}) as device, pytest.raises(InputError, match=r"sensor 3 .* envelope"):
        open_source(f"trigno:{HOST}?port={device.port}")
    assert "START" not in device.commands


def test_a_card_gives_its_skew_rails_and_a_trigger_and_names_its_errors(monkeypatch):
    with running(CASES["NI"], monkeypatch) as (card, _):
        card.values = lambda numbers: np.tile(3.3 * (numbers % 400 < 100)[:, None], 3)
        source = open_source("nidaq:Dev1/ai0:2?range=4&trigger=ai2")
        channels = source.streams[0].channels
        assert [(c.name, c.rails) for c in channels[2:]] == [("ai2", (-5, 5)), ("ai2 trigger", None)]
        assert [c.skew_s for c in channels[:3]] == pytest.approx([0, 14e-6, 28e-6])
        assert {*check([source], protocol(), 0.6, threading.Event()).markers} == {"1"}
        card.simultaneous = True
        assert open_source("nidaq:Dev1/ai0:2").streams[0].channels[2].skew_s == 0
        card.taken = True
        for text, words in (("Dev2/ai0", "no such device"), ("Dev1/ai0", "another program holds")):
            with pytest.raises(InputError, match=words):
                open_source(f"nidaq:{text}")


def test_a_missing_vendor_library_is_named(monkeypatch):
    monkeypatch.setattr("nidaqmx._lib.find_library", lambda _: None)
    with pytest.raises(InputError, match="NI-DAQmx, is not installed"):
        open_source("nidaq:Dev1/ai0")
    monkeypatch.setitem(sys.modules, "nidaqmx", None)
    with pytest.raises(InputError, match=r"rtcoh\[ni\]"):
        open_source("nidaq:Dev1/ai0")


class Stranger(Emulator):
    def __init__(self, calls_in, says):
        self.calls_in, self.says = calls_in, says
        super().__init__()

    def serve(self, link):
        link.sendall(self.says)
        while True:
            self.heard(link)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_nobody_a_stranger_and_a_busy_port_each_get_a_message(scheme, monkeypatch):
    monkeypatch.setattr("rtcoh_drivers.amplifiers.wire._REFUSED_FOR_S", 0)
    listens = scheme in ("sessantaquattro", "muovi")
    with pytest.raises(InputError, match="has called" if listens else "There is no"):
        open_source(f"{scheme}:{HOST}?port={free_port()}&timeout=0.1")
    huge = bytes.fromhex("8E45584396C9864CAF4A98BBF6C91450" if scheme == "rda" else "01000402") + b"\xff" * 9000
    for says in (b"HTTP/1.1 400 Bad Request\r\n\r\n", np.random.default_rng(0).bytes(9000), huge, b""):
        with (
            Stranger(listens, says) as other,
            pytest.raises(InputError, match=r"not its protocol|has sent|no messages|not answer"),
        ):
            open_source(f"{scheme}:{HOST}?port={other.port}&timeout=0.3")
    if listens:
        with socket.create_server((HOST, port := free_port())), pytest.raises(InputError, match="port is busy"):
            open_source(f"{scheme}:{HOST}?port={port}")


@pytest.mark.parametrize("scheme", SCHEMES)
def test_no_driver_has_an_address_of_its_own_or_takes_all_interfaces(scheme, monkeypatch):
    for name in ("create_server", "create_connection"):
        monkeypatch.setattr(socket, name, lambda *_, **__: pytest.fail("a socket was made"))
    for target, words in (("", "Give an address"), ("0.0.0.0", "every network"), ("[::]", "every network")):
        with pytest.raises(InputError, match=words):
            open_source(f"{scheme}:{target}")


def test_the_firmwares_high_pass_is_taken_out_of_a_delay():
    with otb.Muovi() as device:
        stream = open_source(f"muovi:{HOST}?port={device.port}").streams[0]
    drive = 500 * np.random.default_rng(0).standard_normal(40_000)
    average = signal.lfilter([1 / 32], [1, -31 / 32], drive)
    channels = replace(stream.channels[0], kind="other"), replace(stream.channels[1], kind="other", high_pass_hz=0)
    samples = np.array([drive - average, np.roll(drive, 20)]) + 100 * np.random.default_rng(1).standard_normal(
        (2, 40_000)
    )
    stream = replace(stream, channels=channels, dtype="float64", timing="exact")
    write_recording(Path("a.xdf"), [stream], None, [Chunk(stream.name, samples, np.arange(40_000) / 2000)])
    pair = analyse("a.xdf", pairs=[("IN1", "IN2")]).pairs[0]
    assert pair.delay_ms == pytest.approx(10, abs=0.5)  # 7.5 without


def test_two_devices_on_two_clocks_give_the_planted_coupling_and_a_check_shows_their_tie():
    subject = tied.Subject(60)
    with tied.tied(subject) as texts:
        sources = open_sources(texts, None, 1, None)
        found = check(sources, tied.PROTOCOL, 2.5, threading.Event())
        with Session(sources, tied.PROTOCOL, record="a.xdf", duration_s=10) as session:
            session.wait(40)
    (tie,), result = found.ties, session.result()
    assert (tie.method, tie.offset_ms) == ("ttl", pytest.approx(-48, abs=12))
    assert "is synchronised with Trigno by" in check_text(found, texts)
    times_s = samples_of(open_recording("a.xdf"), result.streams[0].name)[0][2]
    assert result.pairs[0].band.mean == pytest.approx(subject.band_mean(times_s[0], times_s[-1]), rel=0.1)
    assert (result.pairs[0].delay_trusted, result.pairs[0].delay_ms) == (True, pytest.approx(18, abs=4))
    assert not codes(result) & {"gap", "alignment", "ttl"}


def test_the_check_measures_rate_losses_size_and_hum():
    with servers.Recorder(ppm=20_000) as device:
        device.values = lambda n: np.column_stack([1000 * np.sin(2 * np.pi * n * hz / 1000) for hz in (50, 60, 20, 0)])

        def drop_once_it_runs():
            wait_until(lambda: len(connections) == 2)
            time.sleep(1)
            device.drop = 100

        connections, serve = [], device.serve
        device.serve = lambda link: (connections.append(link), serve(link))
        (thread := threading.Thread(target=drop_once_it_runs)).start()
        document = rtcoh_json("check", f"rda:{HOST}?port={device.port}", "--duration", "4")
        thread.join()
    (stream,) = document["streams"]
    assert (stream["measured_rate"], stream["lost_samples"]) == (pytest.approx(1020, abs=5), 100)
    c3, cz, fdi, _ = stream["channels"]
    assert (c3["rms"], c3["hum"], cz["hum"], fdi["hum"]) == pytest.approx((70.7, 70.7, 353.6, 0), abs=3)
    assert [(each["fault"], each["hum_hz"]) for each in (c3, cz)] == [("mains", 50), ("mains", 60)]
    assert {each["code"] for each in document["warnings"]} == {"gap", "rate"}


@pytest.mark.parametrize("late_s", [0.25, 0.4, 0.7])
def test_pulses_that_a_congested_link_has_paired_wrongly_are_paired_anew(late_s):
    subject, chunks = tied.Subject(61), []
    streams = [
        stream_of(["C3", "TTL"], name="eeg", timing="arrival"),
        stream_of(["EMG", "Sensor 2"], 2000, "emg", timing="arrival"),
    ]
    for start_s in np.arange(0, 60, 0.02):
        for stream, values, most_s in zip(streams, (subject.eeg_uv, subject.emg_uv), (0, late_s), strict=True):
            times_s = start_s + np.arange(round(0.02 * stream.rate_hz)) / stream.rate_hz
            lag_s = 0.05 * bool(most_s) + np.interp(start_s, [10, 10.01, 11.5, 14.5], [0, most_s, most_s, 0])
            chunks.append(Chunk(stream.name, np.array([values(times_s), subject.pulse(times_s)]), times_s + lag_s))
    settings = tied.PROTOCOL.changed(channels={"pairs": [["C3", "EMG"]]})
    (warning,) = [each for each in run_engine(streams, chunks, settings).warnings if each.code == "ttl"]
    wrong = [*map(int, re.search(r"at (\d+)-(\d+) s", warning.message).groups())]
    pair = run_engine(streams, chunks, settings.changed(gate={"exclude": [wrong]})).pairs[0]
    assert pair.good_s > 35
    assert (pair.band.mean, pair.delay_ms) == pytest.approx((subject.band_mean(0, 60), 18), rel=0.06)


@pytest.mark.parametrize(("options", "last"), [("sensors=3,4", 4e-4), ("adapters=4", 0.0)])
def test_no_trigno_sensor_gets_its_neighbours_signal_or_an_old_rate(options, last, monkeypatch):
    monkeypatch.setattr(trigno, "_MEASURE_S", 0.4)
    with servers.Trigno({n: (40, n) for n in (2, 3, 4)}, first=0) as device:
        device.volts = lambda numbers: np.tile([2e-4, 3e-4, last], (len(numbers), 1))
        source = open_source(f"trigno:{HOST}?port={device.port}&{options}")
        assert heard(source, 0.2)[0].samples[-2:, 0] == pytest.approx([3e-4, last])
        device.per_frame, device.claims, device.rate_hz = 29, 29, 29 / 0.0135
        heard(source, 0)
        assert source.streams[0].rate_hz == pytest.approx(2148.148)
