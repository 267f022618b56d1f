"""The text files of the OpenBCI GUI and of BrainFlow."""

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
from rtcoh_drivers.files.text.cells import is_number, split_line
from rtcoh_drivers.files.text.layout import Head
from rtcoh_drivers.files.text.table import TableFile, TablePart, counting
from rtcoh_drivers.files.time_columns import Timer
from rtcoh_drivers.spellings import loose_number

_UNIX_TIMES_S = 1.2e9, 4e9


def _timer(board_id: int | None, second: float) -> Timer:
    """For the timing columns package counter and arrival time."""
    counter = PackageCounter(board_id)

    def timer(columns: Floats) -> tuple[Floats, Ints | None]:
        return columns[:, 1] * second, counter.losses(columns[:, 0])

    return timer


def read_openbci(head: Head) -> Recording | None:
    if not head.lines[0].startswith("%OpenBCI"):
        return None
    header = next(at for at, line in enumerate(head.lines) if not line.startswith("%"))
    notes = "\n".join(head.lines[:header])
    if not (rate := re.search(r"Sample Rate = ([\d.]+)", notes)):
        raise InputError(f"{head.path} is from the OpenBCI GUI, but its line with the sample rate is missing.")
    separator = max("\t;,", key=lambda each: head.lines[header].count(each) * (1 if each == "," else 3))
    layout = head.layout(separator, header, header + 1)
    if "Timestamp" not in layout.names:
        return _older_openbci(head, separator, header, notes, float(rate[1]))
    channels = {
        place: Channel(name, unit="µV") if name.startswith("EXG") else Channel(name, "other")
        for place, name in enumerate(layout.names)
        if name.startswith(("EXG", "Accel", "Analog", "Digital"))
    }
    wifi = "wifi" in notes.casefold()
    board_id = (4 if wifi else 1) if "Ganglion" in notes else 2 if "Daisy" in notes and not wifi else 0
    at = layout.names.index("Timestamp")
    in_ms = loose_number(split_line(head.lines[header + 1], separator)[at]) > _UNIX_TIMES_S[1]
    stream = Stream(head.path.stem, float(rate[1]), tuple(channels.values()), timing="arrival")
    part = TablePart(stream, list(channels), partial(_timer, board_id, 1e-3 if in_ms else 1.0), [0, at])
    return TableFile(layout, [part], [place for place, name in enumerate(layout.names) if name.startswith("Marker")])


def _older_openbci(head: Head, separator: str, first_line: int, notes: str, rate_hz: float) -> Recording:
    """No names: the counter, the channels, the accelerometer and more, and from some version on the time."""
    first_line += not head.lines[first_line].strip("0.,;\t ")  # zeros where the names should be
    layout = head.layout(separator, first_line, first_line)
    numbers = [loose_number(cell) if cell and is_number(cell) else None for cell in layout.names]
    stamps = [
        place for place, value in enumerate(numbers) if value and _UNIX_TIMES_S[0] < value / 1000 < _UNIX_TIMES_S[1]
    ]
    values = sum(value is not None for value in numbers) - len(stamps) - 1
    stated = re.search(r"Number of channels = (\d+)", notes)
    count = int(stated[1]) if stated else values - 3
    if not 0 < count <= values or (not stated and count not in (4, 8, 16)):
        raise InputError(f"{head.path} does not say which of its {len(numbers)} columns are the board's channels.")
    channels = [Channel(f"EXG Channel {n}", unit="µV") for n in range(count)]
    channels += [Channel(f"Accel Channel {n}", "other") for n in range(min(3, values - count))]
    board_id = 0 if count == 8 else None  # the other boards have counted in several ways
    stream = Stream(head.path.stem, rate_hz, tuple(channels), timing="arrival" if stamps else "exact")

    def new_timer() -> Timer:
        return _timer(board_id, 1e-3) if stamps else counting(rate_hz, PackageCounter(board_id).losses)

    part = TablePart(stream, range(1, len(channels) + 1), new_timer, [0, *stamps[-1:]])
    return TableFile(replace(layout, names=("",) * len(numbers)), [part])


def read_brainflow(head: Head, options: FileOptions) -> Recording | None:
    """No header, and no word on the board: the number of columns, the place of the time and the rate tell it."""
    separator = "\t" if "\t" in head.lines[0] else ","
    try:
        rows = np.array([[float(cell.replace(",", ".")) for cell in line.split(separator)] for line in head.lines[:-1]])
    except ValueError:
        return None
    if len(rows) < 2 or rows.shape[1] < 4 or not _UNIX_TIMES_S[0] < rows[0, -2] < _UNIX_TIMES_S[1]:
        return None
    from rtcoh_drivers.brainflow.board import board_descriptions, board_id

    measured_hz = options.rate or (len(rows) - 1) / max(rows[-1, -2] - rows[0, -2], 1e-9)
    fitting: dict[int, tuple[str, Mapping[str, Any]]] = {
        number: (name, description)
        for name, number, description in board_descriptions()
        if (description["num_rows"], description["timestamp_channel"]) == (rows.shape[1], rows.shape[1] - 2)
        and (
            board_id(options.board) == number
            if options.board
            else abs(np.log(description["sampling_rate"] / measured_hz)) < 0.2
        )
    }
    layouts = {tuple(board_channels(number, description).items()) for number, (_, description) in fitting.items()}
    if len(layouts) != 1:
        raise InputError(
            f"{head.path} is a BrainFlow file with {rows.shape[1]} columns at about {measured_hz:.0f} Hz. "
            f'Say which board made it, as in "{head.path}?board=cyton". '
            f"These fit: {listing(name for name, _ in fitting.values())}."
        )
    number = min(fitting)
    description = fitting[number][1]
    channels = board_channels(number, description)
    stream = Stream(
        head.path.stem, options.rate or description["sampling_rate"], tuple(channels.values()), timing="arrival"
    )
    timing = [description["package_num_channel"], description["timestamp_channel"]]
    layout = replace(head.layout(separator, 0, 0), names=("",) * rows.shape[1])
    return TableFile(
        layout,
        [TablePart(stream, list(channels), partial(_timer, number, 1.0), timing)],
        [description["marker_channel"]],
    )
