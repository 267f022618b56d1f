"""The text files of the OpenBCI GUI and of BrainFlow.

Each row has the board's package counter, which shows lost samples, and as a rule the time at which it arrived.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rtcoh.basics.arrays import Floats, Ints
from rtcoh.basics.text import listing
from rtcoh.errors import InputError
from rtcoh.source.contract import Recording
from rtcoh.streams import Channel, Stream
from rtcoh_drivers.brainflow.rows import PackageCounter, board_channels
from rtcoh_drivers.files import FileOptions
from rtcoh_drivers.files.text.cells import is_number, likeliest_separator, split_line
from rtcoh_drivers.files.text.layout import TextHead
from rtcoh_drivers.files.text.table import TableFile, TablePart, counting_timer
from rtcoh_drivers.files.time_columns import RowTimer
from rtcoh_drivers.spellings import loose_number

# A number between these is taken for a Unix time: from 2008 to 2096.
_EARLIEST_UNIX_S = 1.2e9
_LATEST_UNIX_S = 4e9

# BrainFlow's ids of OpenBCI's boards. Each counts its packages in its own way.
_CYTON = 0
_GANGLION = 1
_CYTON_DAISY = 2
_GANGLION_WIFI = 4

_ACCELEROMETER_AXES = 3


def _arrival_timer(board_id: int | None, unit_s: float) -> RowTimer:
    """Return a function that gives a block of rows their times in seconds, and the samples lost before each.

    It takes two columns: the board's package counter, and arrival times in units of `unit_s` seconds. `board_id` is
    BrainFlow's, and says how the counter counts. It is None if the board is not known.
    """
    counter = PackageCounter(board_id)

    def timer(columns: Floats) -> tuple[Floats, Ints | None]:
        return columns[:, 1] * unit_s, counter.losses(columns[:, 0])

    return timer


def read_openbci(head: TextHead) -> Recording | None:
    """Open a file of the OpenBCI GUI, or return None if it is none.

    It begins with comments after "%", which state the sampling rate and the board. A row of names follows.
    """
    if not head.lines[0].startswith("%OpenBCI"):
        return None
    header = next(number for number, line in enumerate(head.lines) if not line.startswith("%"))
    comments = "\n".join(head.lines[:header])
    stated_rate = re.search(r"Sample Rate = ([\d.]+)", comments)
    if not stated_rate:
        raise InputError(f"{head.path} is from the OpenBCI GUI, but its line with the sampling rate is missing.")
    rate_hz = float(stated_rate[1])
    separator = likeliest_separator([head.lines[header]])
    layout = head.make_layout(separator, header, header + 1)
    if "Timestamp" not in layout.names:
        return _read_older_openbci(head, separator, header, comments, rate_hz)

    channels = {}
    for column, name in enumerate(layout.names):
        if name.startswith("EXG"):
            channels[column] = Channel(name, unit="µV")
        elif name.startswith(("Accel", "Analog", "Digital")):
            channels[column] = Channel(name, "other")
    time_column = layout.names.index("Timestamp")
    first_time = loose_number(split_line(head.lines[header + 1], separator)[time_column])
    unit_s = 1e-3 if first_time > _LATEST_UNIX_S else 1.0
    stream = Stream(head.path.stem, rate_hz, tuple(channels.values()), timing="arrival")
    make_timer = partial(_arrival_timer, _openbci_board_id(comments), unit_s)
    part = TablePart(stream, list(channels), make_timer, timing_columns=[0, time_column])
    marker_columns = [column for column, name in enumerate(layout.names) if name.startswith("Marker")]
    return TableFile(layout, [part], marker_columns)


def _openbci_board_id(comments: str) -> int:
    """Return the id of a board that counts its packages as the one does that an OpenBCI file's comments name."""
    over_wifi = "wifi" in comments.casefold()
    if "Ganglion" in comments:
        return _GANGLION_WIFI if over_wifi else _GANGLION
    return _CYTON_DAISY if "Daisy" in comments and not over_wifi else _CYTON


def _read_older_openbci(head: TextHead, separator: str, first_line: int, comments: str, rate_hz: float) -> Recording:
    """Open a file of an older OpenBCI GUI, whose columns have no names.

    They are the counter, the channels, the accelerometer and more, and from some version on the Unix time in ms. The
    data begin at line `first_line`, counted from 0, and `comments` is the text above them.
    """
    if not head.lines[first_line].strip("0.,;\t "):  # zeros where the names should be
        first_line += 1
    layout = head.make_layout(separator, first_line, first_line)
    first_row = layout.names
    numbers = {column: loose_number(cell) for column, cell in enumerate(first_row) if cell and is_number(cell)}
    time_columns = [column for column, value in numbers.items() if _EARLIEST_UNIX_S < value / 1000 < _LATEST_UNIX_S]
    value_count = len(numbers) - len(time_columns) - 1
    stated_count = re.search(r"Number of channels = (\d+)", comments)
    count = int(stated_count[1]) if stated_count else value_count - _ACCELEROMETER_AXES
    if not 0 < count <= value_count or (not stated_count and count not in (4, 8, 16)):
        raise InputError(f"{head.path} does not say which of its {len(first_row)} columns are the board's channels.")

    axes = min(_ACCELEROMETER_AXES, value_count - count)
    channels = [Channel(f"EXG Channel {number}", unit="µV") for number in range(count)]
    channels += [Channel(f"Accel Channel {number}", "other") for number in range(axes)]
    board_id = _CYTON if count == 8 else None  # the other boards have counted in several ways
    stream = Stream(head.path.stem, rate_hz, tuple(channels), timing="arrival" if time_columns else "exact")

    def make_timer() -> RowTimer:
        if time_columns:
            return _arrival_timer(board_id, 1e-3)
        return counting_timer(rate_hz, PackageCounter(board_id).losses)

    part = TablePart(stream, range(1, len(channels) + 1), make_timer, timing_columns=[0, *time_columns[-1:]])
    return TableFile(replace(layout, names=("",) * len(first_row)), [part])


def read_brainflow(head: TextHead, options: FileOptions) -> Recording | None:
    """Open the text that begins with `head` as a BrainFlow file, or return None if it is none.

    Such a file has only numbers, with Unix times in its last column but one. It does not name its board. The number of
    columns and the sampling rate must tell that, unless the `options` do.
    """
    separator = "\t" if "\t" in head.lines[0] else ","
    try:
        rows = np.array([[loose_number(cell) for cell in line.split(separator)] for line in head.lines[:-1]])
    except ValueError:
        return None
    if len(rows) < 2 or rows.shape[1] < 4 or not _EARLIEST_UNIX_S < rows[0, -2] < _LATEST_UNIX_S:
        return None
    width = rows.shape[1]
    measured_hz = (len(rows) - 1) / max(rows[-1, -2] - rows[0, -2], 1e-9)
    board_id, description = _identify_board(head, width, options.rate or measured_hz, options.board)

    channels = board_channels(board_id, description)
    rate_hz = options.rate or description["sampling_rate"]
    stream = Stream(head.path.stem, rate_hz, tuple(channels.values()), timing="arrival")
    timing_columns = [description["package_num_channel"], description["timestamp_channel"]]
    part = TablePart(stream, list(channels), partial(_arrival_timer, board_id, 1.0), timing_columns)
    layout = replace(head.make_layout(separator, 0, 0), names=("",) * width)
    return TableFile(layout, [part], [description["marker_channel"]])


def _identify_board(head: TextHead, width: int, rate_hz: float, wanted: str | None) -> tuple[int, Mapping[str, Any]]:
    """Return BrainFlow's id and description of a board with `width` columns: the `wanted`, or one near `rate_hz`.

    Several boards may fit if they all have the same channels. If none fits, or they differ, raise InputError.
    """
    from rtcoh_drivers.brainflow.board import board_descriptions, board_id

    names = {}
    descriptions: dict[int, Mapping[str, Any]] = {}
    for name, number, description in board_descriptions():
        # BrainFlow's rows are the file's columns.
        if (description["num_rows"], description["timestamp_channel"]) != (width, width - 2):
            continue
        fits = board_id(wanted) == number if wanted else abs(np.log(description["sampling_rate"] / rate_hz)) < 0.2
        if fits:
            names[number] = name
            descriptions[number] = description
    channel_sets = {tuple(board_channels(number, description).items()) for number, description in descriptions.items()}
    if len(channel_sets) != 1:
        raise InputError(
            f"{head.path} is a BrainFlow file with {width} columns at about {rate_hz:.0f} Hz. "
            f'Say which board made it, as in "{head.path}?board=cyton". These fit: {listing(names.values())}.'
        )
    number = min(descriptions)
    return number, descriptions[number]
