"""`rtcoh analyse` beside a whole MNE script, the engine on a grid with mPCA, and a batch.

python benchmarks/offline.py [analyse|mpca|batch]
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

from workloads import RTCOH, WORKLOADS, machine, measured, print_table

# isort: split
import numpy as np
from looping import LoopingSource

from rtcoh import Engine, load_protocol
from rtcoh.recording.writer import write_recording
from rtcoh.source.opening import open_source

SECONDS = 600
ROUNDS = 5


def with_mne(path, out):
    import mne
    from mne_connectivity import spectral_connectivity_epochs

    warnings.simplefilter("ignore")
    mne.set_log_level("error")
    raw, emg = mne.io.read_raw_fif(path, preload=True), np.arange(64, 128)
    raw.filter(20, 450, emg, method="iir", iir_params={"order": 4, "ftype": "butter"}, phase="forward")
    raw.apply_function(np.abs, emg)
    epochs = mne.make_fixed_length_epochs(raw, 1.0, overlap=0.5)
    pairs = np.repeat(np.arange(64), 64), np.tile(emg, 64)
    found = spectral_connectivity_epochs(epochs, method="coh", mode="fourier", indices=pairs, fmin=0.9, fmax=100.1)
    np.save(out, found.get_data() ** 2)


def warm(path):
    """So that no contender waits for the disk."""
    os.sync()
    with path.open("rb") as file:
        while file.read(1 << 24):
            pass


def analyse(folder):
    source, xdf, fif = LoopingSource(workload := WORKLOADS["grid"]), folder / "grid.xdf", folder / "grid_raw.fif"
    source.start()
    chunks = (source.chunk() for _ in range(SECONDS * source.rate_hz // source.size))
    write_recording(xdf, source.streams, workload.protocol(), chunks)
    measured(*RTCOH, "export", xdf, fif)
    contenders = {
        "rtcoh, XDF in chunks of 10 ms": (xdf, [*RTCOH, "analyse", xdf]),
        "rtcoh, FIF": (fif, [*RTCOH, "analyse", fif, "--pair", "eeg*", "emg*"]),
        "MNE and mne-connectivity, FIF": (fif, [sys.executable, __file__, "mne", fif, folder / "mne.npy"]),
    }
    runs = {name: [] for name in contenders}
    for _ in range(ROUNDS):  # they take turns, so that a busy spell of the machine hits all alike
        for name, (path, command) in contenders.items():
            warm(path)
            runs[name].append(measured(*command))
    ours = json.loads(subprocess.check_output([*RTCOH, "analyse", xdf, "--json"]))["pairs"]
    print("Largest difference:", np.abs([pair["coherence"] for pair in ours] - np.load(folder / "mne.npy")).max())
    rows = []
    for name, (seconds, megabytes) in ((name, np.transpose(each)) for name, each in runs.items()):
        usual = np.median(seconds)
        spread = f"{usual:.1f} ({min(seconds):.1f}–{max(seconds):.1f})"
        rows.append([name, spread, f"{SECONDS / usual:.0f}", f"{max(megabytes):.0f}"])
    print_table(["", "Seconds: median (range)", "× real time", "MB"], rows)


def mpca(folder):
    recording = open_source("sim:grid?eeg=64&duration=120")
    packets, engine = (
        list(recording.packets()),
        Engine(recording.streams, load_protocol().changed(grid={"channels": ["*"]})),
    )
    began_s = time.perf_counter()
    for packet in packets:
        engine.feed(packet)
    assert engine.finish().pair("cortex", "mPCA").segments > 190
    print(f"64 EEG channels and a grid with mPCA: {120 / (time.perf_counter() - began_s):.0f} times real time")


def batch(folder):
    """The records are links to one file, so the disk's cache holds them."""
    measured(
        *RTCOH,
        "simulate",
        folder / "one.xdf",
        "--duration",
        SECONDS,
        "--rate",
        5000,
        "--set",
        "eeg=0",
        "--set",
        "emg=6",
    )
    rows = []
    for count in (8, 92):
        (group := folder / str(count)).mkdir()
        for number in range(count):
            os.link(folder / "one.xdf", group / f"{number}.xdf")
        rows.append([count, *(f"{value:.0f}" for value in measured(*RTCOH, "pool", group))])
    print_table(["Recordings", "Seconds", "MB of the largest process"], rows)


if __name__ == "__main__":
    if sys.argv[1:2] == ["mne"]:
        with_mne(*sys.argv[2:])
    else:
        print(machine())
        for name in sys.argv[1:] or ("analyse", "mpca", "batch"):
            with tempfile.TemporaryDirectory() as folder:
                {"analyse": analyse, "mpca": mpca, "batch": batch}[name](Path(folder))
