import os
import re
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import settings

from rtcoh_ui.cli.display import why_no_window
from tests.loopback import keep_lsl_on_loopback

keep_lsl_on_loopback()
os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")

NO_WINDOW = why_no_window()
if NO_WINDOW and os.environ.get("CI"):
    raise pytest.UsageError(NO_WINDOW)
pytest_plugins = [] if NO_WINDOW else ["pytestqt.plugin"]
collect_ignore = ["ui/windows"] if NO_WINDOW else []
QUICK = (
    "analyses/test_papers",
    "drivers/files/test_array_files",
    "drivers/files/test_binary_files",
    "engine/",
    "formats/test_formats",
    "live/test_operator",
    "offline/test_python",
    "protocol/",
    "recording/test_xdf",
    "segments/",
    "signals/test_buffers",
    "signals/test_clock",
    "ui/windows/test_measures",
)
IN_REAL_TIME = (
    "drivers/amplifiers/",
    "drivers/test_brainflow",
    "drivers/test_connectors",
    "drivers/test_lsl",
    "drivers/test_serial",
    "live/",
    "recording/test_recording",
    "ui/windows/",
)
"""These mostly wait for a clock, and leave their core to other tests."""


def may_raise_priority():
    with suppress(AttributeError, PermissionError):
        os.nice(-1)
        os.nice(1)
        return True
    return False


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One more than the cores, where the tests in real time can be given the first claim on them."""
    return os.cpu_count() + 1 if may_raise_priority() else None


@pytest.fixture(autouse=True)
def _first_claim_in_real_time(request):
    step = 10 if request.node.nodeid.removeprefix("tests/").startswith(IN_REAL_TIME) and may_raise_priority() else 0
    if step:
        os.nice(-step)
    yield
    if step:
        os.nice(step)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.nodeid.removeprefix("tests/").startswith(QUICK):
            item.add_marker(pytest.mark.quick)


def pytest_report_header():
    return f"The window tests are left out. {NO_WINDOW}" if NO_WINDOW else None


@pytest.fixture
def recordings():
    """The folder of real files."""
    folder = os.environ.get("RTCOH_RECORDINGS")
    if not folder:
        pytest.skip("RTCOH_RECORDINGS names no folder of real recordings")
    return Path(folder)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RTCOH_HOME", str(tmp_path / "home"))


@pytest.fixture(autouse=True)
def caught_faults(tmp_path, _in_an_empty_folder):
    """Fails a test during which a window, a thread or a child process caught a fault of rtcoh's own.

    A test that provokes one calls this fixture, which returns the faults so far and forgives them.
    """
    log, forgiven = tmp_path / "home" / "rtcoh.log", []

    def faults():
        text = log.read_text("utf-8") if log.exists() else ""
        return re.findall(r"^\S+ \S+ ERROR .*?(?=^\d{4}-|\Z)", text, re.MULTILINE | re.DOTALL)

    def expected():
        forgiven[:] = faults()
        return "".join(forgiven)

    yield expected
    if unexpected := faults()[len(forgiven) :]:
        pytest.fail("".join(unexpected), pytrace=False)
