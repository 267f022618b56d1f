"""Damaged files give a result or one message, soon and in little memory. RTCOH_MUTATIONS sets how many are tried."""

import faulthandler
import io
import os
import re
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from tests.drivers.files import test_array_files as arrays
from tests.drivers.files import test_lab_files as lab
from tests.drivers.files import test_text_files as text
from tests.drivers.files.fuzz import read_or_refuse
from tests.drivers.files.test_binary_files import write_edf
from tests.drivers.files.test_damaged_files import small_recording

TRIES = int(os.environ.get("RTCOH_MUTATIONS", "30"))
NUMBERS = [b"0", b"-1", b"1e-9", b"1e308", b"nan", b"99999999999", b"", b"1,5", b"x"]
VALUES = [0.0, -1.0, 1e-300, 1e300, np.nan, np.inf, 2.0**31, "", "x", np.empty(0), np.ones((2, 2)), {"a": 1.0}]


def mutated(data, rng):
    """Mostly near the start, where headers are."""
    data = bytearray(data)
    for _ in range(rng.integers(1, 4)):
        at, way = int(len(data) * rng.random() ** 4), rng.integers(6)
        if way == 0:
            data[at : at + 1] = rng.bytes(1)
        elif way == 1:
            data[at : at + 4] = [b"\xff\xff\xff\x7f", bytes(4), b"\xff" * 4][rng.integers(3)]
        elif way == 2:
            del data[at : at + rng.integers(1, 80)]
        elif way == 3:
            data[at:at] = data[max(0, at - 60) : at]
        elif way == 4:
            del data[at + 1 :]
        elif found := re.compile(rb"[\d.]+").search(bytes(data), at):
            data[found.start() : found.end()] = NUMBERS[rng.integers(len(NUMBERS))].ljust(len(found[0]))
    return bytes(data)


def altered(node, rng):
    """SciPy parses MATLAB's bytes, and rtcoh what they mean. So it is a field that changes."""
    if isinstance(node, dict):
        key = rng.choice(list(node))
        return (
            {k: v for k, v in node.items() if k != key} if rng.random() < 0.1 else node | {key: altered(node[key], rng)}
        )
    if isinstance(node, np.ndarray) and node.dtype.kind == "f" and node.size and rng.random() < 0.6:
        (node := node.copy()).flat[rng.choice([0, -1, node.size // 2])] = VALUES[rng.integers(7)]
        return node
    return VALUES[rng.integers(len(VALUES))]


def saved(variables):
    savemat(file := io.BytesIO(), variables)
    return file.getvalue()


def written(write, name):
    write(name)
    return Path(name).read_bytes()


def in_archive(members, rng):
    name = rng.choice([name for name in members if name != "patient.xml"])
    return written(lambda path: lab.write_archive(path, members | {name: mutated(members[name], rng)}), "archive")


def short(text):
    return "\n".join(text.splitlines()[:150]).encode()


DATA, TIMES, LABELS = arrays.DATA[:, :300], arrays.TIMES[:300], arrays.LABELS
ROW = np.array([[1.0], [301], [601]])
BYTES = {
    **{f"{name}.csv": short(table) for name, table in text.TABLES.items() if "row for" not in name},
    "a.anc": short(lab.ANC),
    "biopac.txt": short(lab.BIOPAC),
    "units.csv": b"unit,time\n" + b"".join(b"MU%d,%.3f\n" % (n % 2, n / 20) for n in range(100)),
    "a.json": lab.openhdemg_json(),
    "a.xdf": small_recording(),
}
WRITERS = {"a.edf": write_edf, "a.bdf": write_edf, "a.poly5": lab.write_poly5}
ARCHIVES = {"a.otb+": lab.otb_plus(), "a.otb4": lab.otb_4()}
STRUCTS = {
    "plain.mat": {"data": DATA, "Fs": 1000.0, "labels": LABELS, "time": TIMES, "unit": "mV"},
    "delsys.mat": {
        "Data": DATA * (TIMES < [[1], [0.15], [0.15]]),
        "Fs": np.array([1000.0, 500, 500]),
        "Channels": LABELS,
    },
    "spike2.mat": {"a": {"title": "C3", "interval": 0.001, "start": 0.0, "values": DATA[0], "times": TIMES}},
    "fieldtrip.mat": {"label": LABELS, "trial": arrays.cell(DATA, -DATA), "time": TIMES, "fsample": 1000.0},
    "labchart.mat": {"data": DATA.ravel(), "titles": LABELS, "datastart": ROW, "dataend": ROW + 299}
    | {"samplerate": 0 * ROW + 1000, "firstsampleoffset": 0 * ROW, "tickrate": 1000.0, "blocktimes": 7e5},
    "eeglab.set": {
        "data": DATA,
        "nbchan": 3,
        "pnts": 100,
        "trials": 3,
        "srate": 1e3,
        "event": {"type": "a", "latency": 9},
    },
    "demuse.mat": {"MUPulses": arrays.PULSES[0].astype(float), "fsamp": 2048.0},
}
EXPORTS = [
    *("labchart.txt", "opensignals.txt", "vicon_analogs.csv", "truncated_trigno_sample.csv", "shimmer_consensys.csv"),
    *("openbci_gui_v3.txt", "openbci_gui_v5.txt", "openbci_gui_v6.txt", "layouts/clock_times.txt"),
    *("layouts/delsys_api.csv", "layouts/trigno_discover_142.csv", "layouts/trigno_discover_164.csv"),
]


@pytest.mark.parametrize("name", [*BYTES, *WRITERS, *ARCHIVES, *STRUCTS, *EXPORTS])
def test_a_result_or_one_message(name, request):
    if name in ARCHIVES:
        whole, change = written(lambda path: lab.write_archive(path, ARCHIVES[name]), "whole"), in_archive
    elif name in STRUCTS:
        whole, change = saved(STRUCTS[name]), lambda variables, rng: saved(altered(variables, rng))
    elif name in EXPORTS:
        lines = (request.getfixturevalue("recordings") / name).read_bytes().splitlines(keepends=True)
        whole, change = b"".join(lines[:100]), mutated
    else:
        whole, change = BYTES.get(name) or written(WRITERS[name], name), mutated
    (path := Path(Path(name).name)).write_bytes(whole)
    assert read_or_refuse(path) == "read"
    tracemalloc.start()
    try:
        for seed in range(TRIES):
            faulthandler.dump_traceback_later(120, exit=True)  # a hang fails the test, and does not stop the suite
            path = path.with_stem(f"seed {seed}")  # the last may still be mapped
            path.write_bytes(change((ARCHIVES | STRUCTS).get(name, whole), np.random.default_rng(seed)))
            assert read_or_refuse(path) in ("read", "refused")
            assert tracemalloc.get_traced_memory()[1] < 100_000_000, seed
    finally:
        faulthandler.cancel_dump_traceback_later()
        tracemalloc.stop()
