"""Plays a random sequence of mishaps against `rtcoh monitor` and two LSL devices, and balances the books.

Every sample holds its own number, and the files are read with pyxdf.
"""

import json
import os
import re
import signal
import subprocess
import time
from dataclasses import dataclass
from functools import partial

import numpy as np
import pylsl
import pyxdf

from tests.rigs import FILE_FAULTS
from tests.support import RTCOH

RUN_S = 7.0
ENDS = ("SIGINT", "SIGTERM", "SIGHUP", "duration")


class Device:
    """An LSL device that goes on measuring whatever happens.

    In a stall it keeps the samples, and while unplugged it drops them.
    """

    def __init__(self, name, rate_hz, label):
        self.name = name
        self.rate_hz = rate_hz
        self.stalled = False
        self.began_s = None
        self._label = label
        self._sent = 0
        self._rng = np.random.default_rng(rate_hz)
        self.plug_in()

    def plug_in(self):
        """Open a new outlet, whose first channel counts the samples."""
        info = pylsl.StreamInfo(self.name, "", 2, self.rate_hz, "double64", "")
        info.set_channel_labels([f"count{self.rate_hz}", self._label])
        self.outlet = pylsl.StreamOutlet(info)

    def unplug(self):
        """Close the outlet."""
        self.outlet = None

    @property
    def measured(self):
        """How many samples the device has measured by now."""
        return int((pylsl.local_clock() - self.began_s) * self.rate_hz)

    def send(self):
        """Push all samples that have been measured since the last call, unless the device is stalled."""
        numbers = np.arange(self._sent, self.measured)
        if self.stalled or not len(numbers):
            return
        self._sent += len(numbers)
        if self.outlet:
            values = np.column_stack((numbers, self._rng.normal(0, 20, len(numbers))))
            self.outlet.push_chunk(values, (self.began_s + numbers / self.rate_hz).tolist())


@dataclass
class Books:
    """One device's samples up to the end of the run: those missing from all files, and those that rtcoh counted."""

    due: int
    missing: int
    counted: int
    named: bool
    unplugged: bool
    rate_hz: int

    def check(self):
        """Assert that every missing sample was counted and named, and that only unplugging lost any.

        A loss at the very end is counted by the clock, which is good to 0.05 s.
        """
        assert self.missing <= self.counted + 0.052 * self.rate_hz * self.unplugged, self
        assert self.named or not self.counted, self
        assert self.unplugged or self.missing == self.counted == 0, self


def draw_mishaps(rng, devices, process, path):
    """Return (time, name, action) for random mishaps of the `devices`, the `process` and its file `path`.

    They are drawn with `rng`, and come in no order. Each type's intervals follow one another, and the types overlap.
    """
    events = []

    def intervals(longest_s):
        start_s = 0.3 + rng.exponential(3.0)
        while start_s < RUN_S:
            stop_s = start_s + rng.uniform(0.2, longest_s)
            yield start_s, stop_s
            start_s = stop_s + rng.exponential(3.0)

    for device in devices:
        for start_s, stop_s in intervals(1.7):
            if rng.random() < 0.6:
                events.append((start_s, f"stall {device.name}", partial(setattr, device, "stalled", True)))
                events.append((stop_s, "", partial(setattr, device, "stalled", False)))
            else:
                events += [(start_s, f"unplug {device.name}", device.unplug), (stop_s, "", device.plug_in)]
    for start_s, stop_s in intervals(3.5):
        events.append((start_s, "SIGSTOP", partial(process.send_signal, signal.SIGSTOP)))
        events.append((stop_s, "", partial(process.send_signal, signal.SIGCONT)))
    fault = rng.choice(["", *FILE_FAULTS])
    if fault:
        events.append((rng.uniform(0.5, RUN_S - 0.5), str(fault), partial(FILE_FAULTS[fault], path)))
    return events


def play(seed, folder):
    """Record into `folder` under the mishaps that `seed` draws. Return their names, and each device's books."""
    rng = np.random.default_rng(seed)
    end = ENDS[seed % len(ENDS)]
    devices = [Device(f"eeg{seed}", 500, "C3"), Device(f"emg{seed}", 2000, "FDI")]
    path = folder / "disk" / "run.xdf"
    path.parent.mkdir(parents=True)
    command = [*RTCOH, "monitor", *(f"lsl:{device.name}?timeout=60" for device in devices), "--record", str(path)]
    command += ["--spare", str(folder / "spare"), "--headless", "--json", "--pair", "C3", "FDI"]
    command += ["--duration", str(RUN_S)] if end == "duration" else []
    with (folder / "out").open("w") as out, (folder / "err").open("w") as err:
        process = subprocess.Popen(command, stdout=out, stderr=err)
    try:
        events = draw_mishaps(rng, devices, process, path)
        due = {device: round(RUN_S * device.rate_hz) for device in devices}
        if end != "duration":
            events.append((RUN_S, end, partial(os.kill, process.pid, getattr(signal, end))))
        events.sort(key=lambda event: event[0])
        names = [name for _, name, _ in events if name]
        _run(devices, process, path, events)
    finally:
        process.kill()
        process.wait()
    assert process.returncode == 0, (names, (folder / "err").read_text())
    result = json.loads((folder / "out").read_text())
    files = [pyxdf.load_xdf(file, dejitter_timestamps=False)[0] for file in folder.rglob("*.xdf")]
    return names, [_books(device, due[device], files, result, names) for device in devices]


def _run(devices, process, path, events):
    """Send samples and play the events on time, until the process ends."""
    deadline_s = time.monotonic() + 120
    while not path.exists():  # the devices are open by then
        assert process.poll() is None
        assert time.monotonic() < deadline_s
        time.sleep(0.02)
    began_s = pylsl.local_clock()
    for device in devices:
        device.began_s = began_s
    while process.poll() is None:
        assert time.monotonic() < deadline_s
        for device in devices:
            device.send()
        while events and events[0][0] < pylsl.local_clock() - began_s:
            events.pop(0)[2]()
        time.sleep(0.02)


def _books(device, due, files, result, mishaps):
    """Compare a device's samples in the files with the losses that the JSON result states."""
    streams = [stream for file in files for stream in file if stream["info"]["name"] == [device.name]]
    numbers = np.concatenate([stream["time_series"][:, 0] for stream in streams])
    warnings = [warning["message"] for warning in result["warnings"] if warning["code"] == "gap"]
    message = " ".join(warnings)  # it is about all devices
    in_gaps = next(stream["lost_samples"] for stream in result["streams"] if stream["name"] == device.name)
    at_the_end = sum(map(int, re.findall(rf"'{device.name}' stops [^:]*: about (\d+) samples never arrived", message)))
    missing = len(np.setdiff1d(np.arange(due), numbers))
    return Books(
        due=due,
        missing=missing,
        counted=in_gaps + at_the_end,
        named=f"'{device.name}'" in message,
        unplugged=f"unplug {device.name}" in mishaps,
        rate_hz=device.rate_hz,
    )
