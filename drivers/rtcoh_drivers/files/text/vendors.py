"""The text exports of Vicon Nexus, Motion Analysis, AcqKnowledge and OpenSignals."""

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
from rtcoh.streams import Channel, Kind, Stream
from rtcoh_drivers.files.text.cells import parse_number, split_line
from rtcoh_drivers.files.text.layout import TextHead, TextLayout
from rtcoh_drivers.files.text.table import TableFile, TablePart, counting_timer
from rtcoh_drivers.files.time_columns import RowTimer
from rtcoh_drivers.spellings import SECONDS_IN, loose_number, tidy_unit

_BIOPAC_TITLE = re.compile(r"(?m)^([\d.,]+) (\w+)/sample\W*\n(\d+) channels?")
"""Two lines such as "0.5 msec/sample" and "3 channels"."""


def _evenly_sampled(
    layout: TextLayout, rate_hz: float, channels: dict[int, Channel], events: Sequence[Event] = ()
) -> Recording:
    """Return a table whose rows follow one another without gaps as one stream. `channels` are by their column."""
    stream = Stream(layout.path.stem, rate_hz, tuple(channels.values()))
    part = TablePart(stream, list(channels), partial(counting_timer, rate_hz))
    return TableFile(layout, [part], events=events)


def read_vicon(head: TextHead) -> Recording | None:
    """Open the analog channels and the events in an export of Vicon Nexus, or return None if it is none.

    The line "Devices" is followed by the sampling rate, and by rows of devices, of channels and of units. The first two
    columns number the frames and sub-frames. A blank line ends the section.
    """
    title = next((number for number, line in enumerate(head.lines[:-5]) if line.rstrip(",;\t") == "Devices"), None)
    if title is None:
        return None
    rate_line, device_line, name_line, unit_line = head.lines[title + 1 : title + 5]
    if not name_line.startswith("Frame"):
        return None
    separator = name_line[len("Frame")]
    layout = replace(head.make_layout(separator, header=title + 3, first_line=title + 5), ends_at_blank=True)
    padding = [""] * len(layout.names)
    rate = (split_line(rate_line, separator) + padding)[0]
    devices = split_line(device_line, separator) + padding
    units = split_line(unit_line, separator) + padding
    rate_hz = parse_number(rate, "," in rate)

    channels = {}
    device = ""
    for column in range(2, len(layout.names)):
        device = devices[column] or device  # it is named only above its first channel
        name = layout.names[column]
        if name:
            channels[column] = Channel(name, _vicon_channel_type(name, device, units[column]), tidy_unit(units[column]))
    return _evenly_sampled(layout, rate_hz, channels, _vicon_events(head, title, layout))


def _vicon_channel_type(name: str, device: str, unit: str) -> Kind:
    """Return the channel type that a Vicon channel's unit or device shows, or "unknown" to let its name decide."""
    # Force plates call their channels Fx, Fy, Fz and Cz, which are no electrodes.
    if unit == "N":
        return "force"
    if unit in ("mm", "N.mm", "N.m"):
        return "other"
    return kind_from_type(device) if kind_from_name(name) == "unknown" else "unknown"


def _vicon_events(head: TextHead, devices_line: int, layout: TextLayout) -> list[Event]:
    """Return the events of a Vicon export, such as "Left/Foot Strike", in seconds from its first sample.

    Their section comes before the devices: "Events", the frame rate, a header, and times that count from frame 1.
    """
    rows = [split_line(line, layout.separator) for line in head.lines[:devices_line]]
    title = next((number for number, row in enumerate(rows) if row[0] == "Events"), None)
    if title is None:
        return []
    first_frame = loose_number(split_line(head.lines[layout.first_line], layout.separator)[0])
    frame_hz = loose_number(rows[title + 1][0])
    first_sample_s = (first_frame - 1) / frame_hz
    events = []
    for _subject, side, name, time_s, *_ in takewhile(any, rows[title + 3 :]):
        events.append((loose_number(time_s) - first_sample_s, f"{side}/{name}".removeprefix("General/")))
    return events


def read_anc(head: TextHead) -> Recording | None:
    """Open an .anc file of Motion Analysis, or return None if it is none.

    After its title come the rows Name, Rate and Range, and then the time and the converter's counts.
    """
    top = head.lines[:30]
    keys = [line.partition("\t")[0].strip() for line in top]
    if keys[0] != "File_Type:" or "Range" not in keys:
        return None
    layout = head.make_layout("\t", header=keys.index("Name"), first_line=keys.index("Range") + 1)
    rates_hz = {loose_number(cell) for cell in split_line(top[keys.index("Rate")], "\t")[1:] if cell}
    if len(rates_hz) != 1:
        raise InputError(f"{head.path} has channels at several rates in one table. Export it as C3D.")
    precise_rate = re.search(r"PreciseRate:\s*([\d.,]+)", "\n".join(top))
    rate_hz = loose_number(precise_rate[1]) if precise_rate else rates_hz.pop()
    channels = {column: Channel(name, unit="counts") for column, name in enumerate(layout.names) if column > 0 and name}
    return _evenly_sampled(layout, rate_hz, channels)


def read_biopac(head: TextHead) -> Recording | None:
    """Open a text export of BIOPAC's AcqKnowledge, or return None if it is none.

    It states the period and the number of channels, and then each channel's name and unit on a line each.
    The table is headed by CH1, CH2 and so on, and by a row of sample counts.
    """
    top = "\n".join(head.lines[:6])
    title = _BIOPAC_TITLE.search(top)
    if not title:
        return None
    period, period_unit, stated_count = title.groups()
    count = int(stated_count)
    first_description = top[: title.end()].count("\n") + 1
    header = first_description + 2 * count
    separator = "\t" if "\t" in head.lines[header] else ","
    layout = head.make_layout(separator, header, first_line=header + 2)
    columns = [column for column, name in enumerate(layout.names) if name.startswith("CH")]
    sample_counts = {split_line(head.lines[header + 1], separator)[column] for column in columns}
    if len(columns) != count or len(sample_counts) != 1:
        raise InputError(f"The channels of {head.path} differ in rate or length. Give the .acq file itself.")
    described = [line.strip("\t, ") for line in head.lines[first_description:header]]
    channels = [Channel(name, unit=tidy_unit(unit)) for name, unit in zip(described[::2], described[1::2], strict=True)]
    period_s = loose_number(period) * SECONDS_IN[tidy_unit(period_unit)]
    return _evenly_sampled(layout, float(f"{1 / period_s:.10g}"), dict(zip(columns, channels, strict=True)))


def read_opensignals(head: TextHead) -> Recording | None:
    """Open a text file of PLUX's OpenSignals, or return None if it is none.

    Its second line describes each device in JSON. The devices' columns stand side by side, and the very first is a
    sequence number, which shows lost samples.
    """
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
        resolutions = device["resolution"][-len(device["label"]) :]  # the analog channels come last
        for label, sensor, bits in zip(device["label"], device["sensor"], resolutions, strict=True):
            # BITalino's sensors are called as in "EMGBIT" or "EMGBITREV". XYZ is an accelerometer.
            kind = "other" if sensor == "XYZ" else kind_from_type(sensor.removesuffix("BITREV").removesuffix("BIT"))
            column = len(names) + device["column"].index(label)
            channels[column] = Channel(label, kind, "counts", rails=(0.0, 2.0**bits - 1))
        names += device["column"]
    rate_hz = float(devices[0]["sampling rate"])
    modulus = 16 if "bitalino" in devices[0]["device"] else 65_536  # the sequence number has 4 or 16 bits

    first_line = next(number for number, line in enumerate(head.lines) if not line.startswith("#"))
    layout = replace(head.make_layout("\t", first_line, first_line), names=tuple(names))
    stream = Stream(head.path.stem, rate_hz, tuple(channels.values()))
    part = TablePart(stream, list(channels), partial(_sequence_timer, rate_hz, modulus), timing_columns=[0])
    return TableFile(layout, [part])


def _sequence_timer(rate_hz: float, modulus: int) -> RowTimer:
    """Return a timer that counts rows at `rate_hz`, with gaps where a sequence number that wraps at `modulus` skips."""
    last_number = np.nan

    def losses(numbers: Floats) -> Ints:
        nonlocal last_number
        steps = np.diff(numbers, prepend=last_number)
        last_number = numbers[-1]
        return np.asarray((np.nan_to_num(steps, nan=1) - 1) % modulus, np.int64)

    return counting_timer(rate_hz, losses)
