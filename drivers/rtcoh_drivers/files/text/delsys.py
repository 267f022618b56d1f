"""Delsys Trigno: what EMGworks, Trigno Discover and the API export. Each column runs down at its own rate."""

import re
from dataclasses import replace
from functools import partial

from rtcoh.basics.text import listing
from rtcoh.diagnostics.transit import legacy
from rtcoh.errors import InputError
from rtcoh.source.contract import Recording
from rtcoh.streams import Channel, Stream
from rtcoh_drivers.files.text.cells import is_number, parse_number, split_line
from rtcoh_drivers.files.text.layout import Head
from rtcoh_drivers.files.text.table import TableFile, TablePart, counting
from rtcoh_drivers.spellings import split_unit, tidy_unit

_LABEL = re.compile(r"Label: (.*?) Sampling frequency: (\S+) Number of points: (\d+) .*?Unit: (.*?) Domain Unit")
_NAME_WITH_RATE = re.compile(r"(.+?) ?\((-?\d+(?:[.,]\d+)?) ?(Hz)?\)")
_RATE = re.compile(r"(-?\d+(?:[.,]\d+)?) ?Hz")
_FRAME_S = 0.0135
"""Every Trigno sensor sends a whole number of samples in this time."""

Column = tuple[int, Channel, float, int | None]


def _recording(head: Head, separator: str, header: int, first_line: int, columns: list[Column]) -> Recording:
    irregular = [channel.name for _, channel, rate_hz, _ in columns if not rate_hz > 0]
    notes = [legacy("unused", f"These columns state no rate and are left out: {listing(irregular)}.")] * bool(irregular)
    if not (columns := [column for column in columns if column[2] > 0]):
        raise InputError(f"{head.path} is a Delsys export that names no channel with a rate.")
    by_rate: dict[float, list[Column]] = {}
    for column in columns:
        by_rate.setdefault(column[2], []).append(column)
    parts = [
        TablePart(
            Stream(
                f"{head.path.stem} {rate_hz:g} Hz", rate_hz, tuple(channel for _, channel, _, _ in own), clock="file"
            ),
            [place for place, *_ in own],
            partial(counting, rate_hz),
            stated_samples=own[0][3],
        )
        for rate_hz, own in by_rate.items()
    ]
    return TableFile(replace(head.layout(separator, header, first_line), ragged=True), parts, notes=notes)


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


def read_rates_in_header(head: Head) -> Recording | None:
    """Rows of sensors, of their modes, and of channels. The rates stand in brackets after those, or in the next row.

    Newer versions add a row of periods, and a time column before each channel.
    """
    lines = head.lines[:12]
    separator = max("\t;,", key=lambda each: max(line.count(each) for line in lines) * (1 if each == "," else 3))
    rows = [split_line(line, separator) for line in lines]
    known = bool(re.search(r'^"?(Application:.*(Trigno|Delsys)|\(\d+\)\w)', "\n".join(lines), re.MULTILINE))
    for at, row in enumerate(rows):
        bracketed = [_NAME_WITH_RATE.fullmatch(cell) for cell in row]
        filled = [found for found, cell in zip(bracketed, row, strict=True) if cell and "Time Series" not in cell]
        # A bare whole number may be a serial number, except below the API's row of sensors.
        of_api = at > 0 and bool(re.match(r"\(\d+\)", rows[at - 1][0]))
        if filled and all(found and (of_api or found[3] or not found[2].isdigit()) for found in filled):
            header, named = at, [found and (found[1], found[2]) for found in bracketed]
        elif at and any(row) and all(_RATE.fullmatch(cell) for cell in row if cell):
            rates = map(_RATE.fullmatch, row)
            header, named = at - 1, [rate and (name, rate[1]) for name, rate in zip(rows[at - 1], rates, strict=False)]
        else:
            continue
        first_line = at + 1 + any(cell.endswith(" s") for row in rows[at + 1 : at + 2] for cell in row)
        values = [cell for cells in rows[first_line : first_line + 1] for cell in cells if cell]
        if not known and not (len(values) == sum(map(bool, named)) > 1 and all(map(is_number, values))):
            continue  # a title such as "Notch (50 Hz)"
        above = [cells for cells in rows[:header] if any(cells) and not cells[0].startswith("sensor mode")]
        sensors = above[-1] if known and above and not above[-1][0].endswith(":") else []
        return _recording(head, separator, header, first_line, _columns(named, sensors, known))
    if known and "Trigno Discover" in lines[0]:
        raise InputError(f"{head.path} is a Trigno Discover export that states no sampling rates.")
    return None


def _columns(named: list[tuple[str, str] | None], sensors: list[str], is_trigno: bool) -> list[Column]:
    columns: list[Column] = []
    sensor = ""
    for place, found in enumerate(named):
        sensor = (sensors[place] if place < len(sensors) else "") or sensor
        if found:
            (name, unit), rate_hz = split_unit(found[0]), parse_number(found[1], "," in found[1])
            exact_hz = round(round(rate_hz * _FRAME_S) / _FRAME_S, 4)
            rate_hz = exact_hz if is_trigno and found[1].isdigit() and abs(exact_hz - rate_hz) < 1 else rate_hz
            columns.append((place, Channel(f"{re.sub(r' [(].*', '', sensor)} {name}", unit=unit), rate_hz, None))
    return columns
