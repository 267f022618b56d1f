"""The text exports of Vicon Nexus and of OpenSignals."""

import json
from dataclasses import replace
from functools import partial

import numpy as np

from rtcoh.arrays import Floats, Ints
from rtcoh.protocol.kinds import kind_from_name, kind_from_type
from rtcoh.source.contract import Recording
from rtcoh.streams import Channel, Stream
from rtcoh_drivers.files.text.cells import parse_number, split_line
from rtcoh_drivers.files.text.layout import Head
from rtcoh_drivers.files.text.table import Part, TableFile, Timer, counting
from rtcoh_drivers.spellings import tidy_unit


def read_vicon(head: Head) -> Recording | None:
    """The Devices section: its rate, then rows of devices, channels and units. A blank line ends it."""
    at = next((at for at, line in enumerate(head.lines[:-5]) if line.rstrip(",;\t") == "Devices"), None)
    if at is None or not head.lines[at + 3].startswith("Frame"):
        return None
    separator = head.lines[at + 3][len("Frame")]
    layout = replace(head.layout(separator, at + 3, at + 5), ends_at_blank=True)
    padding = [""] * len(layout.names)
    (rate, *_), devices, _, units = (split_line(line, separator) + padding for line in head.lines[at + 1 : at + 5])
    rate_hz, device, channels = parse_number(rate, "," in rate), "", {}
    for place, name in list(enumerate(layout.names))[2:]:
        device = devices[place] or device
        if name:
            kind = kind_from_type(device) if kind_from_name(name) == "unknown" else "unknown"
            # Force plates call their channels Fx, Fy, Fz and Cz, which are no electrodes.
            kind = "force" if units[place] == "N" else "other" if units[place] in ("mm", "N.mm", "N.m") else kind
            channels[place] = Channel(name, kind, tidy_unit(units[place]))
    return TableFile(
        layout,
        [Part(Stream(head.path.stem, rate_hz, tuple(channels.values())), list(channels), partial(counting, rate_hz))],
    )


def read_opensignals(head: Head) -> Recording | None:
    """A JSON line describes each device, and their columns stand side by side."""
    if not head.lines[0].startswith("# OpenSignals"):
        return None
    devices = sorted(json.loads(head.lines[1].lstrip("# ")).values(), key=lambda device: device.get("position", 0))
    channels = {}
    names: list[str] = []
    for device in devices:
        bits = device["resolution"][-len(device["label"]) :]
        for label, sensor, width in zip(device["label"], device["sensor"], bits, strict=True):
            kind = "other" if sensor == "XYZ" else kind_from_type(sensor.removesuffix("BITREV").removesuffix("BIT"))
            channels[len(names) + device["column"].index(label)] = Channel(label, kind, "counts", (0.0, 2.0**width - 1))
        names += device["column"]
    rate_hz, modulus = float(devices[0]["sampling rate"]), 16 if "bitalino" in devices[0]["device"] else 65_536

    def new_timer() -> Timer:
        last = np.nan

        def losses(numbers: Floats) -> Ints:
            nonlocal last
            steps, last = np.diff(numbers, prepend=last), numbers[-1]
            return np.asarray((np.nan_to_num(steps, nan=1) - 1) % modulus, np.int64)

        return counting(rate_hz, losses)

    first_line = next(at for at, line in enumerate(head.lines) if not line.startswith("#"))
    layout = replace(head.layout("\t", first_line, first_line), names=tuple(names))
    return TableFile(
        layout, [Part(Stream(head.path.stem, rate_hz, tuple(channels.values())), list(channels), new_timer, [0])]
    )
