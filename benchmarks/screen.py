"""From a sample's arrival to the subject's bar painted, with both windows open and a recording running.

    xvfb-run -s "-screen 0 3286x1080x24" python benchmarks/screen.py [WORKLOAD] [SECONDS] [asleep]

Every chunk counts: its latency ends with the first painted frame that includes it. The RMS window's own lag,
half of its length, comes on top. The cores are kept awake, unless "asleep" is given.
"""

import sys
import tempfile
import threading
import time
from pathlib import Path

from workloads import WORKLOADS, machine, print_table

# isort: split
import numpy as np
import psutil
from looping import LoopingSource
from stalls import machine_stalls

from rtcoh import Session
from rtcoh.live.operator import Operator
from rtcoh_ui.dashboard import application
from rtcoh_ui.dashboard.window import Dashboard
from rtcoh_ui.subject.window import SubjectWindow
from rtcoh_ui.widgets.traces.canvas import TraceCanvas

WARM_UP_S = 5


def after(owner, name, note):
    original = getattr(owner, name)

    def wrapped(self, *arguments):
        original(self, *arguments)
        note(self)

    setattr(owner, name, wrapped)


def measure(workload, seconds, folder):
    source, frames, dashboard_s = LoopingSource(workload), [], []
    session = Session(source, workload.protocol(), record=folder / "run.xdf", duration_s=seconds + WARM_UP_S)

    def arrange(window):
        window.setGeometry(0, 0, 1366, 768)
        window.subject.setGeometry(1366, 0, 1920, 1080)
        window.subject.present(window)

    after(Dashboard, "show", arrange)
    # `refresh` returns once the frame is painted and handed to the display.
    after(SubjectWindow, "refresh", lambda w: frames.append((time.perf_counter(), w.shown.snapshot.streams[0].samples)))
    after(TraceCanvas, "paintEvent", lambda _: dashboard_s.append(time.perf_counter()))
    with machine_stalls(keep_awake="asleep" not in sys.argv) as stalls:
        application.run_dashboard(Operator(session), threading.Event(), close_at_end=True)
    session.stop()

    painted_s, included = np.array(frames).T
    arrived_s, ends = np.array(source.arrivals).T
    start_s, stop_s = arrived_s[0] + WARM_UP_S, arrived_s[-1] - 0.5
    counted = (arrived_s > start_s) & (arrived_s < stop_s)
    latency_ms = 1000 * (painted_s[np.searchsorted(included, ends[counted])] - arrived_s[counted])
    rates = [
        np.count_nonzero((each > start_s) & (each < stop_s)) / (stop_s - start_s)
        for each in (painted_s, np.array(dashboard_s))
    ]
    calm = np.ones(len(latency_ms), bool)
    for from_s, to_s in stalls:
        calm &= (arrived_s[counted] > to_s) | (arrived_s[counted] + latency_ms / 1000 < from_s)
    values = *np.percentile(latency_ms, [50, 99, 100]), np.percentile(latency_ms[calm], 99), 100 * calm.mean(), *rates
    return [workload.name, *(f"{value:.1f}" for value in values)]


if __name__ == "__main__":
    name, seconds = (sys.argv[1:] or ["lab"])[0], float((sys.argv[2:] or [60])[0])
    with tempfile.TemporaryDirectory() as folder:
        psutil.cpu_times_percent()
        row = measure(WORKLOADS[name], seconds, Path(folder))
    stolen = getattr(psutil.cpu_times_percent(), "steal", 0)
    print(f"{machine()}; a hypervisor took {stolen:.0f} % of the time\n")
    print_table(
        [
            "Workload",
            "Median (ms)",
            "99th percentile",
            "Largest",
            "99th, outside the machine's stalls",
            "% outside",
            "Subject (frames/s)",
            "Dashboard",
        ],
        [row],
    )
