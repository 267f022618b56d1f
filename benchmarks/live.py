"""The share of one core that a headless session takes while it records chunks of 10 ms, and the time to start.

xvfb-run python benchmarks/live.py [WORKLOAD...]
"""

import sys
import tempfile
import time
from pathlib import Path

from workloads import RTCOH, WORKLOADS, machine, measured, print_table

# isort: split
import numpy as np
from looping import LoopingSource

from rtcoh import Session

SECONDS = 20
UNTIL_DRAWN = """
import os, sys
from rtcoh_ui.cli.main import main
from rtcoh_ui.dashboard.window import Dashboard
refresh = Dashboard.refresh
def watched(window):
    refresh(window)
    if window._session.view().snapshot.streams[0].samples:
        window.repaint()
        os._exit(0)
Dashboard.refresh = watched
sys.argv[1:] = ["demo"]
main()
"""


def load(workload, folder):
    source, lags_s = LoopingSource(workload), []
    with Session(source, workload.protocol(), record=folder / f"{workload.name}.xdf") as session:
        time.sleep(3)
        began_s, used_s = time.perf_counter(), time.process_time()
        while time.perf_counter() - began_s < SECONDS:
            time.sleep(0.1)
            lags_s.append(time.perf_counter() - session.view().arrived_s["amp"])
        share = (time.process_time() - used_s) / (time.perf_counter() - began_s)
    lost = session.result().streams[0].lost_samples
    return [workload.name, f"{share:.0%}", f"{1000 * max(lags_s):.0f}", lost]


if __name__ == "__main__":
    print(machine())
    with tempfile.TemporaryDirectory() as folder:
        rows = [load(WORKLOADS[name], Path(folder)) for name in sys.argv[1:] or ("lab", "grid", "meg")]
    print_table(["Workload", "Share of one core", "Largest lag (ms)", "Samples lost"], rows)
    for name, command in (("--help", [*RTCOH, "--help"]), ("The demo draws data", [sys.executable, "-c", UNTIL_DRAWN])):
        print(f"{name}: {np.median([measured(*command)[0] for _ in range(5)]):.2f} s")
