"""The tables that Delsys Trigno's programs export: EMGworks, Trigno Discover and the API.

Each column runs down at its own sampling rate, so a row is no moment in time, and the slower columns end early.
"""

import re
from dataclasses import dataclass, replace
from functools import partial

from rtcoh.diagnostics.catalogue.files import UNUSED_COLUMNS_WITHOUT_RATE
from rtcoh.errors import InputError
from rtcoh.source.contract import Recording
from rtcoh.streams import Channel, Stream
from rtcoh_drivers.files.text.cells import is_number, likeliest_separator, parse_number, split_line
from rtcoh_drivers.files.text.layout import TextHead
from rtcoh_drivers.files.text.table import TableFile, TablePart, counting_timer
from rtcoh_drivers.spellings import split_unit, tidy_unit

_EMGWORKS_CHANNEL = re.compile(
    r"Label: (.*?) Sampling frequency: (\S+) Number of points: (\d+) .*?Unit: (.*?) Domain Unit"
)
"""The line with which EMGworks describes a channel: its name, rate, number of samples and unit."""
_EMGWORKS_TIME = "X[s]"
_NAME_WITH_RATE = re.compile(r"(.+?) ?\((-?\d+(?:[.,]\d+)?) ?(Hz)?\)")
"""A channel's name, its rate in brackets, and "Hz" if that is written: "EMG 1 (1259.26 Hz)"."""
_RATE = re.compile(r"(-?\d+(?:[.,]\d+)?) ?Hz")
_TRIGNO_TITLE = re.compile(r'^"?(Application:.*(Trigno|Delsys)|\(\d+\)\w)', re.MULTILINE)
"""Trigno Discover's first line, or the API's row of sensors, each of which begins with its number in brackets."""
_FRAME_S = 0.0135
"""Every Trigno sensor sends a whole number of samples in this time."""

_NameAndRate = tuple[str, str] | None
"""A column's name and sampling rate as they are written, or None if it is no channel."""


@dataclass(frozen=True)
class _DelsysColumn:
    """A channel, the `index` of its column, its sampling rate, and its number of samples if the header states that."""

    index: int
    channel: Channel
    rate_hz: float
    stated_samples: int | None = None


def read_emgworks(head: TextHead) -> Recording | None:
    """Open an export of EMGworks, or return None if it is none.

    It has a line about each channel, and then a table in which time columns "X[s]" stand among the channels.
    """
    descriptions = [match for match in map(_EMGWORKS_CHANNEL.search, head.lines) if match]
    headers = (number for number, line in enumerate(head.lines) if line.lstrip('"').startswith(_EMGWORKS_TIME))
    header = next(headers, None)
    if not descriptions or header is None:
        return None
    separator = head.lines[header].replace('"', "")[len(_EMGWORKS_TIME)]
    names = split_line(head.lines[header], separator)
    indexes = [index for index, name in enumerate(names) if name and name != _EMGWORKS_TIME]
    if len(indexes) != len(descriptions):
        raise InputError(f"{head.path} describes {len(descriptions)} channels, but has {len(indexes)}.")
    columns = []
    for index, description in zip(indexes, descriptions, strict=True):
        name, rate, samples, unit = description.groups()
        channel = Channel(name, unit=tidy_unit(unit))
        columns.append(_DelsysColumn(index, channel, parse_number(rate, "," in rate), int(samples)))
    return _make_recording(head, separator, header, header + 1, columns)


def read_rates_in_header(head: TextHead) -> Recording | None:
    """Open a table whose header states a sampling rate for each column, or return None if it is none.

    Trigno Discover and the API write rows of sensors, of their modes, and of channels. The rates stand in brackets
    after the channels, or in the next row. Newer versions add a row of periods, and a time column before each channel.
    """
    lines = head.lines[:12]
    separator = likeliest_separator(lines)
    rows = [split_line(line, separator) for line in lines]
    is_trigno = bool(_TRIGNO_TITLE.search("\n".join(lines)))
    for number, row in enumerate(rows):
        above = rows[number - 1] if number else None
        if _has_rates_in_brackets(row, above):
            header = number
            named = [(match[1], match[2]) if match else None for match in map(_NAME_WITH_RATE.fullmatch, row)]
        elif above is not None and any(row) and all(_RATE.fullmatch(cell) for cell in row if cell):
            header = number - 1
            rates = map(_RATE.fullmatch, row)
            named = [(name, rate[1]) if rate else None for name, rate in zip(above, rates, strict=False)]
        else:
            continue

        first_line = number + 1
        if any(cell.endswith(" s") for cell in _filled_cells(rows, first_line)):  # the row of periods
            first_line += 1
        values = _filled_cells(rows, first_line)
        has_value_for_each = len(values) == sum(map(bool, named)) > 1 and all(map(is_number, values))
        if not is_trigno and not has_value_for_each:
            continue  # a title such as "Notch (50 Hz)"
        sensors = _sensor_row(rows[:header]) if is_trigno else []
        return _make_recording(head, separator, header, first_line, _make_columns(named, sensors, is_trigno))
    if is_trigno and "Trigno Discover" in lines[0]:
        raise InputError(f"{head.path} is a Trigno Discover export that states no sampling rates.")
    return None


def _filled_cells(rows: list[list[str]], number: int) -> list[str]:
    """Return the cells of a row that are not empty, or none if there is no such row."""
    return [cell for cell in rows[number] if cell] if number < len(rows) else []


def _has_rates_in_brackets(row: list[str], above: list[str] | None) -> bool:
    """Return whether each cell of a row is a name with a rate in brackets, apart from empty ones and time columns.

    `above` is the row before it, or None. A whole number without "Hz" counts as a rate only below a row of sensor
    numbers.
    """
    matches = [_NAME_WITH_RATE.fullmatch(cell) for cell in row if cell and "Time Series" not in cell]
    # A whole number without "Hz" may be a serial number, except below the API's row of sensors.
    below_sensors = above is not None and bool(re.match(r"\(\d+\)", above[0]))
    return bool(matches) and all(match and (below_sensors or match[3] or not match[2].isdigit()) for match in matches)


def _sensor_row(rows_above: list[list[str]]) -> list[str]:
    """Return the row that names the sensors, or nothing if only lines such as "Application:" precede the channels."""
    rows = [row for row in rows_above if any(row) and not row[0].startswith("sensor mode")]
    return rows[-1] if rows and not rows[-1][0].endswith(":") else []


def _make_columns(named: list[_NameAndRate], sensors: list[str], is_trigno: bool) -> list[_DelsysColumn]:
    """Return the channels among the columns, each called after its sensor too. A sensor's name spans its columns.

    `named` has each column's name and rate as written, or None if it is no channel, and `sensors` is the row of sensor
    names. With `is_trigno`, a rate that was rounded to whole hertz is restored to Trigno's exact one.
    """
    columns = []
    sensor = ""
    for index, name_and_rate in enumerate(named):
        if index < len(sensors) and sensors[index]:
            sensor = re.sub(r" [(].*", "", sensors[index])  # without its serial number
        if name_and_rate is None:
            continue
        full_name, rate = name_and_rate
        name, unit = split_unit(full_name)
        rate_hz = parse_number(rate, "," in rate)
        # A Trigno rate that was cut to a whole number, such as 1259, is really 17 samples a frame.
        exact_hz = round(round(rate_hz * _FRAME_S) / _FRAME_S, 4)
        if is_trigno and rate.isdigit() and abs(exact_hz - rate_hz) < 1:
            rate_hz = exact_hz
        columns.append(_DelsysColumn(index, Channel(f"{sensor} {name}", unit=unit), rate_hz))
    return columns


def _make_recording(
    head: TextHead, separator: str, header: int, first_line: int, columns: list[_DelsysColumn]
) -> Recording:
    """Return the table with a stream for each sampling rate. Columns without a positive rate are excluded.

    Line number `header` names the columns, and the data begin at `first_line`. Both count from 0.
    """
    by_rate: dict[float, list[_DelsysColumn]] = {}
    without_rate = []
    for column in columns:
        if column.rate_hz > 0:
            by_rate.setdefault(column.rate_hz, []).append(column)
        else:
            without_rate.append(column.channel.name)
    if not by_rate:
        raise InputError(f"{head.path} is a Delsys export that names no channel with a rate.")
    parts = []
    for rate_hz, group in by_rate.items():
        channels = tuple(column.channel for column in group)
        stream = Stream(f"{head.path.stem} {rate_hz:g} Hz", rate_hz, channels, clock="file")
        indexes = [column.index for column in group]
        make_timer = partial(counting_timer, rate_hz)
        parts.append(TablePart(stream, indexes, make_timer, stated_samples=group[0].stated_samples))
    findings = [UNUSED_COLUMNS_WITHOUT_RATE.warn(columns=without_rate)] if without_rate else []
    layout = replace(head.make_layout(separator, header, first_line), ragged=True)
    return TableFile(layout, parts, findings=findings)
