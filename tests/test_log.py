"""A fault of rtcoh's own leaves a trace, and is not blamed on the user's file or device."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.io import wavfile

import rtcoh
from rtcoh import InputError, RunError, Session
from rtcoh.basics import log
from rtcoh.source.opening import open_source
from rtcoh_drivers import discovery
from rtcoh_drivers.files import wav
from rtcoh_ui.cli.main import cli
from tests.support import ROOT


def fail_with(error):
    def fail(*_, **__):
        raise error

    return fail


def test_the_log_has_versions_devices_and_the_traceback(monkeypatch, caught_faults):
    monkeypatch.setattr(Session, "wait", fail_with(KeyError("planted")))
    run = CliRunner().invoke(cli, ["demo", "--headless"])
    assert (run.exit_code, str(log.log_path()) in run.stderr, "Traceback" in run.output) == (1, True, False)
    text = log.log_path().read_text("utf-8")
    assert f"rtcoh {rtcoh.__version__}, Python" in text
    assert f"numpy {np.__version__}" in text
    assert "'sim' (6 channels, 2000 Hz)" in text
    assert "in watch" in caught_faults()


def test_the_log_rotates_and_each_file_begins_with_the_versions(monkeypatch):
    monkeypatch.setattr(log, "_LARGEST_BYTES", 2000)
    monkeypatch.setattr(log, "_versions", lambda: "the versions")
    for number in range(100):
        log.log.info("%d %s", number, "x" * 100)
    files = sorted(Path("home").iterdir())
    assert [file.name for file in files] == ["rtcoh.log", "rtcoh.log.1", "rtcoh.log.2", "rtcoh.log.3"]
    assert all("the versions" in file.read_text().splitlines()[0] and file.stat().st_size <= 2000 for file in files)


def test_a_fault_in_every_frame_is_logged_once(caught_faults):
    for _ in range(50):
        with pytest.raises(ZeroDivisionError) as fault:
            fail_with(ZeroDivisionError())()
        log.explain(fault.value)
    assert caught_faults().count("Traceback") == 1


def test_a_log_that_cannot_be_written_adds_no_failure(capsys):
    Path("home").write_text("a file, where the folder should be")
    assert "KeyError" in str(log.explain(KeyError()))
    assert capsys.readouterr().err == ""


def test_a_caught_fault_fails_the_test_that_is_running():
    Path("test_it.py").write_text(
        "from tests.conftest import _in_an_empty_folder, caught_faults\n"
        "from rtcoh.basics.log import explain\n"
        "def test_it(): explain(KeyError('planted'))\n"
    )
    command = [sys.executable, "-m", "pytest", "--disable-plugin-autoload", "-o", f"pythonpath='{ROOT.as_posix()}'"]
    run = subprocess.run(command, capture_output=True, text=True)
    assert (run.returncode, "KeyError: 'planted'" in run.stdout) == (1, True)


@pytest.mark.parametrize("bug", [NameError, AssertionError, TypeError, AttributeError, IndexError, ValueError])
def test_a_bug_in_a_reader_is_not_called_a_damaged_file(bug, monkeypatch, caught_faults):
    wavfile.write("good.wav", 1000, np.zeros((100, 2), np.int16))
    monkeypatch.setattr(wav, "read", fail_with(bug("planted")))
    could_be_the_file = bug not in (NameError, AssertionError)
    with pytest.raises(InputError if could_be_the_file else RunError, match=r"rtcoh\.log") as refusal:
        open_source("good.wav")
    assert "damaged" not in str(refusal.value)
    assert "raise error" in log.log_path().read_text("utf-8")
    assert bool(caught_faults()) != could_be_the_file


@pytest.mark.parametrize("error", [AttributeError, RuntimeError, ImportError, SyntaxError])
def test_a_driver_that_fails_to_load_hides_no_other(error, monkeypatch):
    load = discovery.import_module
    monkeypatch.setattr(discovery, "import_module", lambda name: fail_with(error)() if "lsl" in name else load(name))
    devices, (problem,) = discovery.discover(0.01)
    assert {"brainflow", "amplifier"} <= {device.kind for device in devices}
    assert problem.message.startswith("The lsl driver does not work")
