"""Delsys Trigno: the exports of EMGworks and of Trigno Discover. Each channel runs down its column at its own rate."""

import re
from dataclasses import replace
from functools import partial

from rtcoh.errors import InputError
from rtcoh.source.contract import Recording
from rtcoh.streams import Channel, Stream
from rtcoh_drivers.files.text.cells import parse_number, split_line, split_unit
from rtcoh_drivers.files.text.layout import Head
from rtcoh_drivers.files.text.table import Part, TableFile, counting
from rtcoh_drivers.spellings import tidy_unit

_LABEL = re.compile(r"Label: (.*?) Sampling frequency: (\S+) Number of points: (\d+) .*?Unit: (.*?) Domain Unit")

Column = tuple[int, Channel, float, int | None]


def _recording(head: Head, separator: str, header: int, first_line: int, columns: list[Column]) -> Recording:
    if not columns:
        raise InputError(f"{head.path} is a Delsys export that names no channel with a rate.")
    by_rate: dict[float, list[Column]] = {}
    for column in columns:
        by_rate.setdefault(column[2], []).append(column)
    parts = [
        Part(
            Stream(
                f"{head.path.stem} {rate_hz:g} Hz", rate_hz, tuple(channel for _, channel, _, _ in own), clock="file"
            ),
            [place for place, *_ in own],
            partial(counting, rate_hz),
            stated_samples=own[0][3],
        )
        for rate_hz, own in by_rate.items()
    ]
    return TableFile(replace(head.layout(separator, header, first_line), ragged=True), parts)


def read_emgworks(head: Head) -> Recording | None:
    labels = [found for line in head.lines if (found := _LABEL.search(line))]
    header = next((at for at, line in enumerate(head.lines) if line.lstrip('"').startswith("X[s]")), None)
    if not labels or header is None:
        return None
    separator = head.lines[header].replace('"', "")[4]
    places = [at for at, name in enumerate(split_line(head.lines[header], separator)) if name and name != "X[s]"]
    if len(places) != len(labels):
        raise InputError(f"{head.path} describes {len(labels)} channels, but has {len(places)}.")
    columns: list[Column] = [
        (place, Channel(label[1], unit=tidy_unit(label[4])), parse_number(label[2], "," in label[2]), int(label[3]))
        for place, label in zip(places, labels, strict=True)
    ]
    return _recording(head, separator, header, header + 1, columns)


def read_discover(head: Head) -> Recording | None:
    """Rows of sensors, modes, channels, rates and periods. Newer versions put a time column before each channel."""
    if not (found := re.match(r'"?Application:"?(.).*Trigno Discover', head.lines[0])):
        return None
    rows = [split_line(line, found[1]) for line in head.lines[:12]]
    at = next((at for at, row in enumerate(rows) if any(cell.endswith(" Hz") for cell in row)), 0)
    if at < 3:
        raise InputError(f"{head.path} is a Trigno Discover export without its row of sampling rates.")
    sensors, sensor = rows[at - 3], ""
    columns: list[Column] = []
    for place, (text, rate) in enumerate(zip(rows[at - 1], rows[at], strict=False)):
        sensor = (sensors[place] if place < len(sensors) else "") or sensor
        if rate.endswith(" Hz"):
            name, unit = split_unit(text)
            channel = Channel(f"{re.sub(r' [(].*', '', sensor)} {name}", unit=unit)
            columns.append((place, channel, parse_number(rate[:-3], "," in rate), None))
    has_periods = at + 1 < len(rows) and any(cell.endswith(" s") for cell in rows[at + 1])
    return _recording(head, found[1], at - 1, at + 1 + has_periods, columns)
