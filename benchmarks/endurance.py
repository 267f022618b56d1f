"""Hours of data: nothing lost, no lag, flat memory, and a sliding result that equals a fresh one.

xvfb-run -s "-screen 0 3286x1080x24" python benchmarks/endurance.py windows [MINUTES]
python benchmarks/endurance.py engine [HOURS]
"""

import json
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

from workloads import ROOT, machine

# isort: split
from array import array

import numpy as np
import psutil
from devices import breaks_in
from screen import after

from rtcoh import Engine, Session, analyse
from rtcoh.live.operator import Operator
from rtcoh.segments.cutting import first_start
from rtcoh.source.opening import open_source
from rtcoh_ui.dashboard import application
from rtcoh_ui.dashboard.window import Dashboard
from rtcoh_ui.subject.window import SubjectWindow
from tests.loopback import keep_lsl_on_loopback
from tests.support import coupled, protocol, rectified, samples_of, stream_of, welch_coherence


def megabytes():
    return psutil.Process().memory_info().rss / 1e6


def by_sixth(name, values):
    print(f"{name}, by sixth of the run:", *(f"{np.median(part):.1f}" for part in np.array_split(values, 6)))


def windows(minutes=30.0):
    keep_lsl_on_loopback()
    devices = [
        {"name": "cap", "rate": 1000, "noise": True, "labels": [f"EEG{row}" for row in range(32)]},
        {"name": "arm", "rate": 2000, "noise": True, "labels": [f"EMG{row}" for row in range(8)]},
    ]
    command = [sys.executable, ROOT / "tests/drivers/lsl_sender.py", json.dumps(devices), str(60 * minutes + 60)]
    settings, seen, over = protocol(effort={"mvc": {"EMG0": 100}}), [], threading.Event()
    with tempfile.TemporaryDirectory() as folder, subprocess.Popen(command, stdout=subprocess.PIPE) as sender:
        sender.stdout.readline()
        path = Path(folder) / "run.xdf"
        session = Session(["lsl:cap", "lsl:arm"], settings, record=path, duration_s=60 * minutes)

        def watch():
            while not over.wait(1):
                arrived_s = session.view().arrived_s.values()
                seen.append((megabytes(), 1000 * (time.perf_counter() - min(arrived_s, default=np.inf))))

        frames_s = array("d")
        after(SubjectWindow, "refresh", lambda _: frames_s.append(time.perf_counter()))
        after(Dashboard, "show", lambda window: window.subject.present(window))
        threading.Thread(target=watch).start()
        application.run_dashboard(operator := Operator(session), threading.Event(), close_at_end=True)
        over.set()
        live = operator.result()
        sender.kill()
        for name, values in zip(("MB", "Lag in ms"), np.array(seen).T, strict=True):
            by_sixth(name, values)
        print(f"Longest wait for a frame of the subject's screen: {1000 * np.diff(frames_s)[100:].max():.0f} ms")
        for stream in live.streams:
            print(f"{stream.name}: {stream.samples} samples, {stream.lost_samples} lost,", end=" ")
            print(breaks_in(path, 1, 101, stream.name, slice(1)), "breaks in the file", flush=True)
        again, emg = analyse(path), samples_of(open_source(path), "arm")[0][1:3].astype(np.float64)
    last = operator.outcome or session.view()  # the window may close before it has seen the run end
    whole, state = live.pair("EMG1", "EMG2"), last.snapshot.coherence
    sliding = state.window.coherence[live.coherence.pair_names.index(("EMG1", "EMG2"))]
    end = first_start([1000, 2000]) + 1000 * (whole.segments + whole.left_out + 1)
    fresh = welch_coherence(*(rectified(row, 2000)[end - 60_000 : end] for row in emg), 2000)
    print(f"The last window against SciPy on the file's samples: {np.abs(sliding - fresh).max():.1e}")
    difference = np.nanmax([np.abs(a.coherence - b.coherence) for a, b in zip(live.pairs, again.pairs, strict=True)])
    print("Live against the file:", difference, [warning.code for warning in live.warnings])


def engine(hours=8.0):
    names, sizes, times_ms = ["C3", "C4", "Cz", "Pz"], [], []
    running = Engine([stream_of(names)], protocol(channels={"pairs": [["C3", "*"]]}))
    for minute in range(round(60 * hours)):
        block = coupled(4, 60_000, seed=minute)
        block[:, 5000] += 1e6 * (minute % 7 == 0)  # an artefact, whose rounding errors must not stay
        began_s = time.process_time()
        for second in np.split(block, 60, axis=1):
            running.feed_array(second)
            running.snapshot()
        sizes.append(megabytes())
        times_ms.append(1000 * (time.process_time() - began_s) / 60)
    by_sixth("MB", sizes)
    by_sixth("Milliseconds per second of data", times_ms)
    sliding = running.result(sliding=True)
    last = block[:, -500 * (sliding.pairs[0].segments + 1) :]
    difference = np.abs(sliding.pairs[0].coherence - welch_coherence(last[0], last[1], 1000)).max()
    print(
        f"{sliding.streams[0].samples} samples, {sliding.streams[0].lost_samples} lost; against SciPy {difference:.1e}"
    )


if __name__ == "__main__":
    print(machine())
    {"windows": windows, "engine": engine}[sys.argv[1]](*map(float, sys.argv[2:]))
