import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from rtcoh import analyse
from rtcoh_ui.cli import display
from tests.support import FIXTURES, RTCOH, assert_same_numbers, codes, rtcoh, rtcoh_json, wait_until

CMC = FIXTURES / "cmc.xdf"
linux_only = pytest.mark.skipif(not sys.platform.startswith("linux"), reason="concerns Linux")


def test_help_imports_nothing_heavy():
    code = "import sys, rtcoh_ui.cli.main; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "scipy", "PyQt6", "pydantic", "rich"} & set(modules)


def test_the_json_has_the_promised_keys():
    document = rtcoh_json("analyze", CMC, "--pair", "C3", "F*I", "--start", 5, "--stop", 25)
    (stream,), (pair,) = document["streams"], document["pairs"]
    assert stream.keys() >= {"name", "rate", "measured_rate", "samples", "lost_samples", "channels"}
    assert stream["channels"][0] == {"name": "C3", "kind": "eeg", "unit": "µV"}
    assert pair.keys() >= {"x", "y", "frequencies", "coherence", "segments", "effective_segments", "limit", "delay_ms"}
    assert pair["band"].keys() >= {"low", "high", "mean", "limit", "peak", "peak_hz", "decided_at_s"}
    assert (stream["samples"], pair["segments"], document["warnings"]) == (20_000, 39, [])


def test_a_headless_run_prints_what_analyse_finds_in_its_recording():
    live = rtcoh_json("demo", "--headless", "--speed", 8, "--duration", 12, "--record", "run.xdf", "--mvc", "FDI=900")
    assert live["pairs"][0]["segments"] == 23
    assert_same_numbers(live, rtcoh_json("analyse", "run.xdf"))


def test_simulate_info_and_protocols_work_together():
    assert (
        rtcoh_json("simulate", "s.xdf", "--duration", 5, "--coupling", 0.3, "--set", "losses=5")["peak_coherence"]
        == 0.3
    )
    info = rtcoh_json("info", "s.xdf")
    assert info["streams"][0]["gaps"] == [{"at_s": 1.0, "lost_samples": 100}]
    assert [marker["text"] for marker in info["markers"]] == ["hold"]
    assert "default" in [each["name"] for each in rtcoh_json("protocols")["protocols"]]
    Path("mine.toml").write_text(rtcoh("protocols", "default").stdout.replace("low_hz = 15", "low_hz = 8"))
    assert "8–30 Hz" in rtcoh("analyse", "s.xdf", "--protocol", "mine.toml").stdout


def test_a_channels_name_is_printed_as_text():
    Path("a.csv").write_text("[bold]EMG:smile:,EMG\x1b[31m\n" + "1,2\n3,1\n" * 9)
    assert "[bold]EMG:smile:, EMG [31m" in rtcoh("info", "a.csv", "--rate", 1000).stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["analyse", "nowhere.xdf"], "There is no file nowhere.xdf"),
        (["analyse", CMC, "--emg", "FDX"], "No channel matches 'FDX'. Did you mean 'FDI'?"),
        (["analyse", CMC, "--protocol", "defualt"], "Did you mean 'default'?"),
        (["analyse", CMC, "--start", 9, "--stop", 3], "must come after the start"),
        (["analyse", CMC, "--mvc", "Flex=3"], "(effort.mvc) is for other channels. No channel matches 'Flex'"),
        (["monitor", "lls:EEG", "--headless"], "no driver 'lls:'"),
        (["monitor", CMC, "sim:cmc", "--headless"], "Give it alone"),
        (["demo", "--headless", "--record", "no/such/run.xdf"], "Cannot create"),
        (["demo", "--headless", "--mvc", "FDI=much"], "--mvc takes CHANNEL=VALUE"),
    ],
)
def test_what_the_user_can_mend_gets_one_line_and_exit_2(arguments, message):
    run = rtcoh(*arguments, "--json")
    assert (run.returncode, run.stdout, len(run.stderr.splitlines())) == (2, "", 1)
    assert message in run.stderr


@linux_only
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_closes_the_recording_cleanly(number):
    command = [*RTCOH, "demo", "--headless", "--record", "run.xdf", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        wait_until(lambda: Path("run.xdf").exists() and Path("run.xdf").stat().st_size > 30_000)
        process.send_signal(number)
        live = json.loads(process.communicate(timeout=30)[0])
    stored = analyse("run.xdf")
    assert (process.returncode, stored.streams[0].samples) == (0, live["streams"][0]["samples"])
    assert "truncated" not in codes(stored)


@linux_only
def test_without_a_display_the_demo_runs_in_the_terminal():
    import pty

    environment = {k: v for k, v in os.environ.items() if k not in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")}
    ours, theirs = pty.openpty()
    command = [*RTCOH, "demo", "--duration", "8", "--speed", "4"]
    with subprocess.Popen(command, stdout=theirs, stderr=theirs, env=environment | {"TERM": "xterm"}) as process:
        os.close(theirs)
        screen = b""
        with pytest.raises(OSError, match="Input/output"):  # noqa: PT012 (this is how a terminal ends)
            while True:
                screen += os.read(ours, 65536)
    os.close(ours)
    assert process.returncode == 0
    assert all(text in screen.decode() for text in ("There is no display", "Target 10–20 % MVC", "C3 × FDI"))


@linux_only
def test_missing_qt_libraries_are_named_as_packages(monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "xcb")
    monkeypatch.setenv("DISPLAY", ":0")
    monkeypatch.setattr(
        display, "_loads", lambda name: not any(part in name for part in ("icccm", "keysyms", "xcb-cursor"))
    )
    assert display.why_no_window().endswith("sudo apt install libxcb-cursor0 libxcb-icccm4 libxcb-keysyms1")
