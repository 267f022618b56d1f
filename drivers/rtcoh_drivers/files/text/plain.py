"""Plain CSV and TSV: a header row, one row per sample, and a time column or a stated rate. Noraxon's too."""

from dataclasses import replace
from functools import partial

import numpy as np

from rtcoh.basics.text import distinct, listing
from rtcoh.errors import Finding, InputError
from rtcoh.protocol.kinds import kind_from_name
from rtcoh.source.contract import Recording
from rtcoh.streams import Channel, Stream
from rtcoh_drivers.files.text.cells import parse_clock, split_line
from rtcoh_drivers.files.text.detection import detect_table
from rtcoh_drivers.files.text.header import MARKER_NAME
from rtcoh_drivers.files.text.layout import Head, TextLayout
from rtcoh_drivers.files.text.rows import TextRows
from rtcoh_drivers.files.text.table import Part, TableFile, counting
from rtcoh_drivers.files.time_columns import TimeColumn, read_times, time_unit

_TIME_ROWS = 100_000


def read(head: Head, given_hz: float | None) -> Recording:
    table = detect_table(head)
    layout, header = table.layout, table.header
    first_row = split_line(head.lines[layout.first_line], layout.separator) + [""] * len(layout.names)
    times = {c: unit for c, name in enumerate(layout.names) if (unit := time_unit(name, layout.units[c])) is not None}
    if not times and table.counts_up and kind_from_name(layout.names[0]) in ("unknown", "other"):
        times = {0: ""}
    clocks = {c: "s" for c in times if not layout.numeric[c] and parse_clock(first_row[c]) is not None}
    times = {c: unit for c, unit in times.items() if layout.numeric[c]} or clocks
    layout = replace(layout, clock_columns=frozenset(clocks))
    marks = [c for c, name in enumerate(layout.names) if MARKER_NAME.fullmatch(name) or c in table.remarks]
    # A first column with no name is a row index.
    signals = [
        c for c, numeric in enumerate(layout.numeric) if numeric and (c or layout.names[0] or not any(layout.names))
    ]
    signals = [c for c in signals if c not in times and c not in marks]
    if not signals:
        raise InputError(f"{layout.path} has no column of samples.")
    words = [
        name for c, name in enumerate(layout.names) if name and not (layout.numeric[c] or c in marks or c in clocks)
    ]
    notes = [Finding("layout", f"In {layout.path.name}, {header.doubt}")] if header.doubt else []
    notes += [Finding("unused", f"These columns hold no numbers and are left out: {listing(words)}.")] if words else []
    parts = _parts(layout, signals, times, given_hz or header.rate_hz, notes)
    if not given_hz and header.rate_hz and header.rate_hz not in (part.stream.rate_hz for part in parts):
        message = f"{layout.path.name} states {header.rate_hz:g} Hz, but its times show another rate, which is used."
        notes.append(Finding("rate", message))
    return TableFile(layout, parts, marks, notes)


def _parts(
    layout: TextLayout, signals: list[int], times: dict[int, str], stated_hz: float | None, notes: list[Finding]
) -> list[Part]:
    def channels(columns: list[int]) -> tuple[Channel, ...]:
        return tuple(Channel(layout.names[c] or f"ch{c + 1}", unit=layout.units[c]) for c in columns)

    path = layout.path
    if not times:
        if stated_hz is None:
            raise InputError(f"{path} has no time column of numbers and states no rate. Give it with --rate HZ.")
        return [Part(Stream(path.stem, stated_hz, channels(signals)), signals, partial(counting, stated_hz))]

    # A time column holds for the columns after it. Of two side by side, the first counts.
    leading = [c for c in times if c - 1 not in times]
    groups: dict[tuple[float, float], tuple[TimeColumn, list[int]]] = {}
    for column in leading:
        own = [c for c in signals if max((t for t in leading if t < c), default=leading[0]) == column]
        if own:
            time = _read_time(layout, column, times[column], stated_hz if len(leading) == 1 else None)
            if other := time.rhythm.other_period:
                message = (
                    f"The times in {path.name} are read as {time.rate_hz:.6g} Hz, rounded. They also fit "
                    f"{1 / other / time.second:.6g} Hz with rows missing. Give the true rate with --rate."
                )
                notes.append(Finding("rate", message))
            groups.setdefault((time.rate_hz, time.first), (time, [column]))[1].extend(own)
    names = distinct([path.stem if len(groups) == 1 else f"{path.stem} {rate:g} Hz" for rate, _ in groups])
    return [
        Part(
            Stream(name, time.rate_hz, channels(own), timing=time.rhythm.timing, clock="file"),
            own,
            partial(time.timer, padded=len(leading) > 1),
            [column],
        )
        for name, (time, (column, *own)) in zip(names, groups.values(), strict=True)
    ]


def _read_time(layout: TextLayout, column: int, unit: str, stated_hz: float | None) -> TimeColumn:
    blocks = [np.empty(0)]
    for block, _ in TextRows(layout, [column]):
        blocks.append(block[np.isfinite(block[:, 0]), 0])
        if sum(map(len, blocks)) >= _TIME_ROWS:
            break
    what = f"The column '{layout.names[column] or column + 1}' of {layout.path}"
    return read_times(np.trim_zeros(np.concatenate(blocks), "b"), unit, stated_hz, what)
