"""What differs on Windows and macOS, as far as stand-ins can show it."""

import ctypes
import subprocess
import sys
from pathlib import Path
from unittest.mock import MagicMock

import pytest

from rtcoh import InputError, RunError, Session
from rtcoh.basics import system
from rtcoh.results.saving import write_atomically
from tests.support import rtcoh


@pytest.fixture
def _windows(monkeypatch):
    monkeypatch.setattr(system, "ON_WINDOWS", True)
    monkeypatch.setattr(system, "_RETRY_S", 0)


@pytest.mark.usefixtures("_windows")
def test_no_recording_gets_a_name_that_windows_keeps_for_itself():
    for name in ("NUL.xdf", "com1.xdf", "aux .xdf", "run 12:30.xdf", "why?.xdf"):
        with pytest.raises(InputError, match="Windows does not allow"):
            Session("sim:cmc", record=name).start()
    for name in ("null.xdf", "control.xdf", "aux1.xdf", "Müller.xdf"):
        system.check_file_name(Path(name))


@pytest.mark.usefixtures("_windows")
def test_a_file_that_is_held_open_is_waited_for_and_then_named(monkeypatch):
    replace, refusals = Path.replace, [3]

    def held(new, old):
        refusals[0] -= 1
        if refusals[0] >= 0:
            raise PermissionError(13, "Access is denied")
        return replace(new, old)

    monkeypatch.setattr(Path, "replace", held)
    write_atomically(Path("r.csv"), b"first")
    refusals[0] = 100
    with pytest.raises(RunError, match="has it open"):
        write_atomically(Path("r.csv"), b"second")
    assert [(path.name, path.read_bytes()) for path in Path().glob("r.*")] == [("r.csv", b"first")]


def test_the_computer_is_kept_awake_and_then_let_go(monkeypatch):
    monkeypatch.setattr(ctypes, "windll", windows := MagicMock(), raising=False)
    monkeypatch.setattr(subprocess, "Popen", start := MagicMock())
    for platform in ("win32", "darwin"):
        with monkeypatch.context() as patch:
            patch.setattr(sys, "platform", platform)
            with system.prevent_sleep():
                pass
    asked = windows.kernel32.SetThreadExecutionState.call_args_list
    assert [call.args[0].value for call in asked] == [0x80000003, 0x80000000]
    assert [call[0] for call in windows.winmm.mock_calls] == ["timeBeginPeriod", "timeEndPeriod"]
    assert start.call_args.args[0][0] == "caffeinate"
    start.return_value.__enter__.return_value.terminate.assert_called_once()


def test_a_console_with_an_old_code_page_gets_the_answer(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    done = rtcoh("analyse", "sim:cmc?rate=500&duration=5", "--verbose")
    assert (done.returncode, "FDI, 15?30 Hz" in done.stdout) == (0, True)
