"""The text files of the OpenBCI GUI and of BrainFlow."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rtcoh.arrays import Floats, Ints
from rtcoh.errors import InputError
from rtcoh.source.contract import Recording
from rtcoh.streams import Channel, Stream
from rtcoh.text import listing
from rtcoh_drivers.brainflow.rows import PackageCounter, board_channels
from rtcoh_drivers.files import FileOptions
from rtcoh_drivers.files.text.cells import split_line
from rtcoh_drivers.files.text.layout import Head
from rtcoh_drivers.files.text.table import Part, TableFile, Timer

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
    rate, layout = re.search(r"Sample Rate = ([\d.]+)", notes), head.layout(",", header, header + 1)
    if rate is None or "Timestamp" not in layout.names:
        raise InputError(f"{head.path} is from an OpenBCI GUI before version 5. Convert it with a newer one.")
    channels = {
        place: Channel(name, unit="µV") if name.startswith("EXG") else Channel(name, "other")
        for place, name in enumerate(layout.names)
        if name.startswith(("EXG", "Accel", "Analog", "Digital"))
    }
    wifi = "wifi" in notes.casefold()
    board_id = (4 if wifi else 1) if "Ganglion" in notes else 2 if "Daisy" in notes and not wifi else 0
    at = layout.names.index("Timestamp")
    in_ms = float(split_line(head.lines[header + 1], ",")[at]) > _UNIX_TIMES_S[1]
    stream = Stream(head.path.stem, float(rate[1]), tuple(channels.values()), timing="arrival")
    part = Part(stream, list(channels), partial(_timer, board_id, 1e-3 if in_ms else 1.0), [0, at])
    return TableFile(layout, [part], [place for place, name in enumerate(layout.names) if name.startswith("Marker")])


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
        layout, [Part(stream, list(channels), partial(_timer, number, 1.0), timing)], [description["marker_channel"]]
    )
