"""Reviewing an hour of 64 channels at 2000 Hz: the time to the first page, frames while scrolling, and memory.

xvfb-run -s "-screen 0 1920x1080x24" python benchmarks/review.py
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SECONDS, RATE_HZ = 3600, 2000


def write(path):
    import numpy as np

    from rtcoh import Chunk, Marker, Stream
    from rtcoh.recording.writer import write_recording
    from tests.support import stream_of

    def packets():
        rng = np.random.default_rng(0)
        for second in range(SECONDS):
            yield Marker("cues", f"step {second}", second)
            samples = 50 * rng.standard_normal((64, RATE_HZ), np.float32)
            yield Chunk("amp", samples, second + np.arange(RATE_HZ) / RATE_HZ)

    names = [*(f"EEG{n}" for n in range(60)), *(f"EMG{n}" for n in range(4))]
    write_recording(path, [stream_of(names, RATE_HZ), Stream("cues", 0)], None, packets())


def review(path, began_s):
    """The command itself, with a hand that keeps scrolling."""
    import resource

    import numpy as np
    from PyQt6.QtCore import QTimer

    from rtcoh_ui.cli.main import main
    from rtcoh_ui.review.window import ReviewWindow

    frames, show, spans = {}, ReviewWindow.show, ["1 s", "10 s", "5 min", "60 min"]

    def step(window):
        traces, first_s = window.traces, time.time()
        if not frames and window.overview.duration_s < 10:
            return
        phase = (
            f"at {spans[0]}" if window.result else "while analysing" if window.overview.complete else "while reading"
        )
        traces.span.setCurrentText(spans[0] if window.result else "10 s")
        traces.position.setValue((traces.position.value() + 7919 * 37) % (1 + traces.position.maximum()))
        traces.redraw()
        traces.canvas.repaint()
        if not frames:
            print(f"First page after {time.time() - began_s:.1f} s")
        frames.setdefault(phase, []).append((first_s, time.time() - first_s))
        if window.result and len(frames[phase]) > 150 and spans.pop(0) and not spans:
            for name, each in frames.items():
                times_s, costs_s = np.array(each).T
                rate = f"{(len(each) - 1) / np.ptp(times_s):.0f} frames a second, of 40 asked for"
                print(f"{name} ({np.ptp(times_s):.0f} s): {rate}; median {1000 * np.median(costs_s):.0f} ms each")
            print(f"Peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB", flush=True)
            os._exit(0)

    def shown(window):
        show(window)
        window.resize(1900, 1000)
        timer = QTimer(window)
        timer.timeout.connect(lambda: step(window))
        timer.start(25)

    ReviewWindow.show, sys.argv = shown, ["rtcoh", "review", path]
    main()


if __name__ == "__main__":
    if sys.argv[1:]:
        review(sys.argv[1], float(sys.argv[2]))
    from workloads import machine

    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder, "hour.xdf"))
        print(machine(), flush=True)
        subprocess.run([sys.executable, __file__, path, str(time.time())], check=True)
