"""Records a fast device in real time, and then checks every sample in the file.

python benchmarks/devices.py lsl|serial [SECONDS]
"""

import json
import multiprocessing
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

from workloads import ROOT, machine, print_table

# isort: split
import numpy as np

from rtcoh import Chunk, Session
from rtcoh.source.opening import open_source
from tests.drivers import emulators
from tests.loopback import keep_lsl_on_loopback
from tests.support import protocol


@contextmanager
def over_lsl(folder, seconds):
    """Gives the source, its protocol, and the step and modulus by which its values count."""
    keep_lsl_on_loopback()
    labels = [f"{kind}{row}" for kind in ("EEG", "EMG") for row in range(64)]
    spec = json.dumps([{"name": "fast", "rate": 5000, "labels": labels}])
    command = [sys.executable, ROOT / "tests/drivers/lsl_sender.py", spec, str(seconds + 60)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as sender:
        sender.stdout.readline()
        try:
            yield "lsl:fast", protocol(channels={"pairs": [["EEG*", "EMG*"]]}), 1, 101
        finally:
            sender.kill()


def emulate(port, seconds):
    with emulators.Emulator(emulators.home_built, 8, 5000, port=port):
        time.sleep(seconds)


@contextmanager
def over_serial(folder, seconds):
    sender = multiprocessing.Process(target=emulate, args=(folder / "port", seconds + 60))
    sender.start()
    time.sleep(2)
    frame = emulators.HOME_BUILT | {"channels": [f"EMG{row}" for row in range(8)], "rate_hz": 5000}
    try:
        yield f"serial:{folder / 'port'}?format=fast", protocol(frames={"fast": frame}), 7, 1024
    finally:
        sender.kill()


def breaks_in(path, step, modulus, stream=None, rows=slice(None)):
    breaks, last = 0, None
    for chunk in open_source(path).packets():
        if isinstance(chunk, Chunk) and stream in (None, chunk.stream):
            values = chunk.samples[rows] if last is None else np.column_stack((last, chunk.samples[rows]))
            breaks += np.count_nonzero((np.diff(values) % modulus != step).any(axis=0))
            last = values[:, -1]
    return breaks


if __name__ == "__main__":
    link, seconds = sys.argv[1], float(sys.argv[2]) if len(sys.argv) > 2 else 600.0
    with tempfile.TemporaryDirectory() as name:
        path = Path(name) / "run.xdf"
        with {"lsl": over_lsl, "serial": over_serial}[link](Path(name), seconds) as (source, settings, step, modulus):
            with Session(source, settings, record=path, duration_s=seconds) as session:
                began_s = time.process_time()
                session.wait()
            load = (time.process_time() - began_s) / seconds
        result = session.result()
        (stream,) = result.streams
        print(
            machine(),
            [warning.message for warning in result.warnings if warning.code in ("gap", "overflow", "silent")],
            "\n",
        )
        print_table(
            ["Link", "Channels", "Samples", "Reported lost", "Breaks in the file", "Share of one core"],
            [
                [
                    link,
                    len(stream.channels),
                    stream.samples,
                    stream.lost_samples,
                    breaks_in(path, step, modulus),
                    f"{load:.0%}",
                ]
            ],
        )
