import os
from pathlib import Path

import numpy as np
import pytest

from rtcoh import InputError, Marker, Session, analyse
from rtcoh.protocol.files import protocol_text
from rtcoh.source.opening import open_source
from tests.drivers import emulators as wire
from tests.drivers.emulators import Emulator, switch
from tests.support import assert_same_numbers, codes, protocol, rtcoh_json, samples_of, wait_until

pytestmark = pytest.mark.skipif(os.name == "nt", reason="needs a pseudo-terminal")

ON, OFF = switch(streaming=True), switch(streaming=False)


def chords(board, channels):
    return Emulator(wire.chords, channels, 500, {b"WHORU\n": board + b"\r\n", b"START\n": ON, b"STOP\n": OFF}, False)


def recorded(device, options, settings=None, seconds=1.0):
    with Session(f"serial:{device.port}?{options}", settings, record="run.xdf", duration_s=seconds) as session:
        assert session.wait(30)
    return session.result(), samples_of(open_source("run.xdf"))[0]


def assert_unbroken(counts):
    assert set(np.diff(counts) % 1024) == {7}


@pytest.mark.parametrize(("board", "channels", "rails"), [(b"UNO-R4", 6, 16383), (b"NPG-LITE", 3, 4095)])
def test_chords(board, channels, rails):
    with chords(board, channels) as device:
        result, samples = recorded(device, "format=chords")
        wait_until(lambda: not device.streaming)
    (stream,) = result.streams
    assert (stream.rate, len(samples), stream.channels[0].rails) == (500, channels, (0, rails))
    assert_unbroken(samples[0])
    assert "bandwidth" in codes(result)


def test_p2_with_counted_losses_a_true_rate_and_names():
    with Emulator(wire.p2, 6, 250, skip=range(200, 207)) as device:
        result, samples = recorded(device, "format=p2&rate=250&names=C3,FDI", seconds=2)
    (stream,) = result.streams
    assert [(channel.name, channel.kind) for channel in stream.channels] == [("C3", "eeg"), ("FDI", "emg")]
    assert (stream.rate, stream.lost_samples) == (250, 7)
    assert np.count_nonzero(np.diff(samples[1]) % 1024 != 7) == 1
    assert any("40 Hz low-pass" in warning.message for warning in result.warnings)


def test_bitalino():
    replies = {b"\x07": b"BITalino_v5.2\n", b"\xc3": b"", b"\x15": ON, b"\xff": OFF}
    with Emulator(wire.bitalino, 2, 1000, replies, streaming=False) as device:
        result, samples = recorded(device, "format=bitalino&channels=1,3")
        wait_until(lambda: not device.streaming)
    assert device.commands == [b"\xff", b"\x07", b"\xc3", b"\x15", b"\xff"]
    assert [(c.name, c.unit) for c in result.streams[0].channels] == [("EMG1", "µV"), ("EMG3", "µV")]
    assert_unbroken(np.rint((samples[0] / 3.3e6 * 1009 + 0.5) * 1024))


def test_a_spikershield_is_set_to_two_channels_at_its_true_rate():
    replies = {b"b:;": wire.spiker_message(b"HWT:MUSCLESS;"), b"c:2;": switch(channels=2, rate_hz=5025.13)}
    with Emulator(wire.spikerbox, 1, 10_050.25, replies) as device:
        result, samples = recorded(device, "format=spikerbox&channels=2")
    assert (result.streams[0].rate, len(samples)) == (pytest.approx(5025.13, abs=0.01), 2)
    assert_unbroken(samples[1])


def test_a_spikerbox_pro_is_started_and_stopped_and_gives_events():
    replies = {b"b:;": wire.spiker_message(b"HWT:MSBPCDC;"), b"start:;": ON, b"h:;": OFF}
    with Emulator(wire.spikerbox, 2, 10_000, replies, streaming=False) as device:
        with Session(f"serial:{device.port}?format=spikerbox") as session:
            device.extra = wire.spiker_message(b"EVNT:2;")
            (marker,) = wait_until(lambda: session.view().snapshot.markers)
        wait_until(lambda: not device.streaming)
    assert isinstance(marker, Marker)
    assert (marker.text, session.streams[0].rate_hz) == ("EVNT:2", 10_000)


@pytest.mark.parametrize(
    ("model", "rate_hz", "top"), [("HEARTSS", 5025.13, 1023), ("HBSBPRO", 1000, 1023), ("UNIBOX", 10_000, 16_383)]
)
def test_each_spikerbox_has_its_own_rate_and_bits(model, rate_hz, top):
    with Emulator(wire.spikerbox, 2, rate_hz, {b"b:;": wire.spiker_message(f"HWT:{model};".encode())}) as device:
        source = open_source(f"serial:{device.port}?format=spikerbox")
        source.stop()
    stream = source.streams[0]
    assert (stream.rate_hz, np.ptp(stream.channels[0].rails)) == (pytest.approx(rate_hz, abs=0.01), top)


def test_an_unknown_spikerbox_is_refused():
    device = Emulator(wire.spikerbox, 2, 5000, {b"b:;": wire.spiker_message(b"HWT:NEWBOX;")})
    with device, pytest.raises(InputError, match="NEWBOX"):
        open_source(f"serial:{device.port}?format=spikerbox")


def test_text_lines_with_a_header_a_counter_and_a_measured_rate():
    with Emulator(wire.text, 2, 1000, banner=b"n,FDI,envelope\r\n") as device:
        result, samples = recorded(device, "format=text")
    (stream,) = result.streams
    assert [(c.name, c.kind) for c in stream.channels] == [("n", "other"), ("FDI", "emg"), ("envelope", "other")]
    assert stream.rate == pytest.approx(1000, rel=0.03)
    assert_unbroken(samples[1])
    assert any("115200 baud" in warning.message for warning in result.warnings)


def test_a_frame_from_the_protocol_file_through_the_command():
    settings = protocol(frames={"mine": wire.HOME_BUILT | {"channels": ["FDI", "APB"], "rate_hz": 2000}})
    Path("lab.toml").write_text(protocol_text(settings))
    with Emulator(wire.home_built, 2, 2000) as device:
        source = f"serial:{device.port}?format=mine"
        live = rtcoh_json(
            "monitor", source, "--protocol", "lab.toml", "--headless", "--duration", 3, "--record", "run.xdf"
        )
    assert_unbroken(samples_of(open_source("run.xdf"))[0][1])
    assert_same_numbers(live["pairs"], analyse("run.xdf").to_dict()["pairs"])


def test_a_gap_that_the_format_cannot_count_is_found_from_arrival_times():
    device = Emulator(wire.spikerbox, 1, 10_050.25, {b"b:;": wire.spiker_message(b"HWT:MUSCLESS;")})
    device.skip = range(30_000, 31_005)
    with device, Session(f"serial:{device.port}?format=spikerbox") as session:
        wait_until(lambda: session.view().snapshot.time_s > 4)
    assert session.result().streams[0].lost_samples == pytest.approx(1005, rel=0.1)


def test_one_device_is_unplugged_and_comes_back_while_the_other_goes_on():
    def active(code):
        return any(finding.code == code and finding.active for finding in session.view().findings)

    def segments(pair):
        snapshot = session.view().snapshot
        return snapshot.coherence.whole_run.limits.segments[snapshot.pairs.index(pair)]

    with chords(b"NPG-LITE", 3) as flaky, Emulator(wire.p2, 6, 256, port="steady") as steady:
        sources = [f"serial:{flaky.port}?format=chords&name=a", f"serial:{steady.port}?format=p2&names=FDI,APB"]
        with Session(sources, record="run.xdf") as session:
            wait_until(lambda: segments(("EMG1", "FDI")) >= 2)
            flaky.unplug()
            wait_until(lambda: active("silent") and session.view().snapshot.effort[0].value is None)
            before = segments(("FDI", "APB"))
            wait_until(lambda: segments(("FDI", "APB")) >= before + 3)

            flaky.channels, flaky.streaming = 6, False
            flaky.plug_in()
            wait_until(lambda: active("changed"))
            flaky.unplug()
            flaky.channels, flaky.streaming = 3, False
            flaky.plug_in()
            before = segments(("EMG1", "FDI"))
            wait_until(lambda: segments(("EMG1", "FDI")) >= before + 3)
            assert not active("silent")
    live = session.result()
    assert live.streams[0].lost_samples > 500
    assert {"gap", "alignment"} <= codes(live)
    assert [live.pair("EMG1", y).delay_trusted for y in ("EMG2", "FDI")] == [True, False]
    stored = analyse("run.xdf").to_dict()
    assert_same_numbers([live.to_dict()[key] for key in ("streams", "pairs")], [stored["streams"], stored["pairs"]])


@pytest.mark.parametrize(
    ("options", "streaming", "message"),
    [
        ("format=p2&timeout=0.3", True, "sends data, but not format=p2 at 57600 baud"),
        ("format=bitalino&timeout=0.3", False, "sends nothing"),
        ("format=cords", False, "Did you mean 'chords'"),
        ("format=text&baud=1200", False, "bootloader"),
        ("format=p2&speed=1", False, "unknown key 'speed'"),
    ],
)
def test_a_wrong_set_up_is_named(options, streaming, message):
    with Emulator(wire.text, 2, 500, streaming=streaming) as device, pytest.raises(InputError, match=message):
        open_source(f"serial:{device.port}?{options}")


def test_a_missing_port_is_named():
    with pytest.raises(InputError, match=r"Cannot open the port nowhere.*rtcoh devices"):
        open_source("serial:nowhere?format=p2")
