"""The struct that LabChart exports for MATLAB.

A LabChart file consists of blocks, one for each time that sampling was started. The vector "data" holds each channel
of each block in turn. Tables of (channels, blocks) say where each lies in it, and how it was sampled and scaled.
"""

from functools import partial
from pathlib import Path

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.diagnostics.catalogue.files import TRUNCATED_ODD_BLOCK
from rtcoh.errors import InputError
from rtcoh.source.regular import Event, SampleInterval
from rtcoh.streams import Channel
from rtcoh_drivers.files.arrays.tree import ArrayContents, Struct, as_numbers, as_texts, read_array, read_block
from rtcoh_drivers.files.signals import make_signal, unit_factor
from rtcoh_drivers.spellings import tidy_unit

_SECONDS_PER_DAY = 86_400


def read_labchart_struct(path: Path, struct: Struct) -> ArrayContents:
    """Read a signal for each channel, with gaps between blocks, and the comments from the `struct` of file `path`.

    A block in which a channel has another sampling rate than at first, or a unit that cannot be converted, is excluded.
    """
    titles = as_texts(struct["titles"])
    unit_names = as_texts(struct.get("unittext"))
    data = struct["data"]
    starts = read_array(struct["datastart"]).reshape(len(titles), -1)  # from 1, and not positive if the channel was off

    def table(name: str, default: float) -> Floats:
        """Return a field as (channels, blocks), filled with the default if the file lacks it."""
        return read_array(struct[name]).reshape(len(titles), -1) if name in struct else np.full(starts.shape, default)

    ends = table("dataend", 0)
    rates_hz = table("samplerate", 0)
    unit_numbers = table("unittextmap", 0)  # into unit_names, from 1
    scales = table("scaleunits", 1)
    offsets = table("scaleoffset", 0)
    lead_periods = table("firstsampleoffset", 0)  # by how many periods the first sample precedes the block's start
    counts = np.where(starts > 0, ends - starts + 1, 0)
    if ends.max() > max(data.shape) or counts.min() < 0:
        raise InputError(f"The channels of {path} reach beyond its samples. In LabChart, export it again.")
    block_starts_s = _block_starts_s(as_numbers(struct.get("blocktimes")), counts, rates_hz)
    time_axis = int(np.argmax(data.shape))

    def read_samples(row: int, block: int, factor: float, start: int, stop: int) -> Floats:
        first = int(starts[row, block]) - 1
        values = read_block(data, time_axis, first + start, first + stop)
        return (values + float(offsets[row, block])) * float(scales[row, block] * factor)

    contents = ArrayContents([])
    for row, title in enumerate(titles):
        blocks = np.flatnonzero(counts[row]).tolist()
        if not blocks:
            continue
        units = [tidy_unit(unit_names[int(number) - 1]) if number > 0 else "" for number in unit_numbers[row]]
        unit = units[blocks[0]]
        rate_hz = rates_hz[row, blocks[0]]
        intervals = []
        for block in blocks:
            factor = unit_factor(units[block], unit)
            if rates_hz[row, block] == rate_hz and factor > 0:
                start_s = block_starts_s[block] - lead_periods[row, block] / rate_hz
                intervals.append(
                    SampleInterval(int(counts[row, block]), partial(read_samples, row, block, factor), start_s)
                )
            else:
                contents.findings.append(TRUNCATED_ODD_BLOCK.warn(block=block + 1, channel=title, file=path.name))
        contents.signals.append(make_signal([Channel(title, unit=unit)], rate_hz, intervals))
    contents.markers += _comments(struct, block_starts_s)
    return contents


def _block_starts_s(days: Floats, counts: Floats, rates_hz: Floats) -> list[float]:
    """Return when each block (one start of sampling in LabChart) begins, in seconds from the first.

    `days` are their dates in days, as far as the file has them. The sample `counts` and `rates_hz` have the shape
    (channels, blocks). Blocks are separate recordings, so there is a gap of at least one sample even where the dates
    show none.
    """
    durations_s = ((counts + 1) / np.where(counts, rates_hz, np.inf)).max(axis=0)
    starts_s = [0.0]
    for block, previous_duration_s in enumerate(durations_s[:-1], 1):
        by_date_s = (days[block] - days[0]) * _SECONDS_PER_DAY if block < len(days) else 0
        starts_s.append(max(starts_s[-1] + previous_duration_s, by_date_s))
    return starts_s


def _comments(struct: Struct, block_starts_s: list[float]) -> list[Event]:
    """Return the time and the text of each comment."""
    tick_rates_hz = as_numbers(struct.get("tickrate"))
    texts = as_texts(struct.get("comtext"))
    # A row of "com" has the channel, the block, the tick within it, the sort of comment, and the number of its text.
    rows = read_array(struct.get("com")).reshape(-1, 5).astype(int).tolist()
    return [
        (block_starts_s[block - 1] + tick / tick_rates_hz[block - 1], texts[text_number - 1])
        for _, block, tick, _, text_number in rows
    ]
