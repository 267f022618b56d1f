"""The four workloads, and the setting that every benchmark shares. Import this before NumPy."""

import os
import platform
import subprocess
import sys
import time
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

for _name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ[_name] = "1"
RTCOH = [sys.executable, "-m", "rtcoh_ui"]
ROOT = Path(__file__).resolve().parent.parent
sys.path.append(str(ROOT))  # for the emulators and known signals of the tests


@dataclass(frozen=True)
class Workload:
    name: str
    eeg: int
    emg: int
    rate_hz: int

    @property
    def source(self):
        return f"sim:cmc?eeg={self.eeg}&emg={self.emg}&rate={self.rate_hz}"

    def stream(self):
        from rtcoh import Channel, Stream

        kinds = ["eeg"] * self.eeg + ["emg"] * self.emg
        return Stream("amp", self.rate_hz, tuple(Channel(f"{kind}{row}", kind) for row, kind in enumerate(kinds)))

    def protocol(self, window_s=30):
        from rtcoh import load_protocol

        return load_protocol().changed(channels={"pairs": [["eeg*", "emg*"]]}, segments={"window_s": window_s})


WORKLOADS = {
    workload.name: workload
    for workload in (
        Workload("bench", 2, 4, 5000),
        Workload("lab", 32, 8, 2000),
        Workload("grid", 64, 64, 2048),
        Workload("meg", 306, 63, 1250),
    )
}


def machine():
    import numpy

    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    model = next((line.split(":")[1].strip() for line in lines if line.startswith("model name")), platform.processor())
    return f"{model}, {os.cpu_count()} cores, Python {platform.python_version()}, NumPy {numpy.__version__}"


def measured(*command):
    """Seconds and peak megabytes of a command that must succeed. Linux only."""
    began_s = time.perf_counter()
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    assert process.returncode == 0, command
    return time.perf_counter() - began_s, usage.ru_maxrss / 1000


def print_table(headings, rows):
    for row in chain((headings, ["---"] * len(headings)), rows):
        print(f"| {' | '.join(map(str, row))} |", flush=True)
