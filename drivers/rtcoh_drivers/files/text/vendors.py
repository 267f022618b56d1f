"""The text exports of Vicon Nexus, OpenSignals, Motion Analysis and AcqKnowledge."""

import json
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import takewhile

import numpy as np

from rtcoh.basics.arrays import Floats, Ints
from rtcoh.errors import InputError
from rtcoh.protocol.kinds import kind_from_name, kind_from_type
from rtcoh.source.contract import Recording
from rtcoh.source.regular import Event
from rtcoh.streams import Channel, Stream
from rtcoh_drivers.files.text.cells import parse_number, split_line
from rtcoh_drivers.files.text.layout import Head, TextLayout
from rtcoh_drivers.files.text.table import TableFile, TablePart, counting
from rtcoh_drivers.files.time_columns import Timer
from rtcoh_drivers.spellings import SECONDS_IN, loose_number, tidy_unit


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
    return _counted(layout, rate_hz, channels, _vicon_events(head, at, separator))


def _vicon_events(head: Head, devices: int, separator: str) -> list[Event]:
    """The section before the devices: the frame rate, a header, and times that count from frame 1."""
    rows = [split_line(line, separator) for line in head.lines[:devices]]
    if (at := next((at for at, row in enumerate(rows) if row[0] == "Events"), None)) is None:
        return []
    first_s = (loose_number(split_line(head.lines[devices + 5], separator)[0]) - 1) / loose_number(rows[at + 1][0])
    return [
        (loose_number(time_s) - first_s, f"{side}/{name}".removeprefix("General/"))
        for _, side, name, time_s, *_ in takewhile(any, rows[at + 3 :])
    ]


def _counted(
    layout: TextLayout, rate_hz: float, channels: dict[int, Channel], events: Sequence[Event] = ()
) -> Recording:
    """From the channels by their column, where each row follows the last."""
    stream = Stream(layout.path.stem, rate_hz, tuple(channels.values()))
    return TableFile(layout, [TablePart(stream, list(channels), partial(counting, rate_hz))], events=events)


def read_anc(head: Head) -> Recording | None:
    """Motion Analysis: rows of names, rates and ranges, then the time and the converter's counts."""
    firsts = [line.partition("\t")[0].strip() for line in head.lines[:30]]
    if firsts[0] != "File_Type:" or "Range" not in firsts:
        return None
    layout = head.layout("\t", firsts.index("Name"), firsts.index("Range") + 1)
    rates = {loose_number(cell) for cell in split_line(head.lines[firsts.index("Rate")], "\t")[1:] if cell}
    if len(rates) != 1:
        raise InputError(f"{head.path} has channels at several rates in one table. Export it as C3D.")
    precise = re.search(r"PreciseRate:\s*([\d.,]+)", "\n".join(head.lines[:30]))
    channels = {place: Channel(name, unit="counts") for place, name in enumerate(layout.names) if place and name}
    return _counted(layout, loose_number(precise[1]) if precise else rates.pop(), channels)


def read_biopac(head: Head) -> Recording | None:
    """The period, a line each for every channel's name and unit, a header, and a row of sample counts."""
    found = re.search(r"(?m)^([\d.,]+) (\w+)/sample\W*\n(\d+) channels?", top := "\n".join(head.lines[:6]))
    if not found:
        return None
    first, count = top[: found.end()].count("\n") + 1, int(found[3])
    header = first + 2 * count
    separator = "\t" if "\t" in head.lines[header] else ","
    layout = head.layout(separator, header, header + 2)
    places = [place for place, name in enumerate(layout.names) if name.startswith("CH")]
    lengths = {split_line(head.lines[header + 1], separator)[place] for place in places}
    if len(places) != count or len(lengths) != 1:
        raise InputError(f"The channels of {head.path} differ in rate or length. Give the .acq file itself.")
    described = [line.strip("\t, ") for line in head.lines[first:header]]
    channels = [Channel(name, unit=tidy_unit(unit)) for name, unit in zip(described[::2], described[1::2], strict=True)]
    rate_hz = float(f"{1 / (loose_number(found[1]) * SECONDS_IN[tidy_unit(found[2])]):.10g}")
    return _counted(layout, rate_hz, dict(zip(places, channels, strict=True)))


def read_opensignals(head: Head) -> Recording | None:
    """A JSON line describes each device, and their columns stand side by side."""
    if not head.lines[0].lstrip('"').startswith("# OpenSignals"):
        return None
    if not re.fullmatch(r'# \{".*\}\s*', head.lines[1]):
        raise InputError(
            f"{head.path} is from OpenSignals, but a spreadsheet has changed its header. Give the original."
        )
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
        layout, [TablePart(Stream(head.path.stem, rate_hz, tuple(channels.values())), list(channels), new_timer, [0])]
    )
