"""Plain CSV and TSV: a header row, one row per sample, and a time column or a stated rate. Noraxon's too."""

import re
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from rtcoh.basics.text import distinct, listing
from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.transit import legacy
from rtcoh.errors import InputError
from rtcoh.phrases import phrase
from rtcoh.protocol.kinds import kind_from_name
from rtcoh.source.contract import Recording
from rtcoh.streams import Channel, Stream
from rtcoh_drivers.files.text.cells import parse_clock, split_line
from rtcoh_drivers.files.text.detection import detect_table
from rtcoh_drivers.files.text.header import MARKER_NAME
from rtcoh_drivers.files.text.layout import Head, TextLayout
from rtcoh_drivers.files.text.rows import TextRows
from rtcoh_drivers.files.text.table import TableFile, TablePart, counting
from rtcoh_drivers.files.time_columns import TimeColumn, read_times, time_unit
from rtcoh_drivers.spellings import words_of

_TIME_ROWS = 100_000
_COUNTER = re.compile(r"(?i)(sample|frame|index|row)s?([ _]?(number|no|nr|index))?")
_PARTS_TRIALS = re.compile(
    r"(?i)(trial|epoch|rep|repetition|block|run|segment|subject|session)([ _]?(number|no|nr|id))?"
)
_NAMES_CHANNEL = re.compile(r"(?i)(ch|chan|channel|muscle|electrode|sensor|variable|name)([ _]?(name|number|id))?")
_HOLDS_VALUES = re.compile(r"(?i)values?|amplitude|signal|voltage|data|emg|eeg")


def read(head: Head, given_hz: float | None) -> Recording:
    table = detect_table(head)
    layout, header = table.layout, table.header
    first_row = split_line(head.lines[layout.first_line], layout.separator) + [""] * len(layout.names)
    times = {c: unit for c, name in enumerate(layout.names) if (unit := time_unit(name, layout.units[c])) is not None}
    for c in table.counting:
        words = re.findall(r"[^\W\d_]+", " ".join(words_of(layout.names[c])))
        if c not in times and (words[:1] == ["x"] or any(time_unit(word) is not None for word in words)):
            times[c] = next(filter(None, map(time_unit, [layout.units[c], *words])), "")
    if not times and 0 in table.counting and kind_from_name(layout.names[0]) in ("unknown", "other"):
        times = {int(table.counting[:2] == [0, 1]): ""}  # sample numbers may stand before the times
    times = dict(sorted(times.items()))
    clocks = {c: "s" for c in times if not layout.numeric[c] and parse_clock(first_row[c]) is not None}
    times = {c: unit for c, unit in times.items() if layout.numeric[c]} or clocks
    layout = replace(layout, clock_columns=frozenset(clocks))
    marks = [c for c, name in enumerate(layout.names) if MARKER_NAME.fullmatch(name) or c in table.remarks]
    # A first column with no name is a row index.
    signals = [
        c for c, numeric in enumerate(layout.numeric) if numeric and (c or layout.names[0] or not any(layout.names))
    ]
    _refuse_long_form(layout)
    parting = [c for c in signals if _PARTS_TRIALS.fullmatch(layout.names[c]) and not times][:1]
    counters = [c for c in table.counting if not layout.names[c] or _COUNTER.fullmatch(layout.names[c])]
    signals = [c for c in signals if c not in (*times, *marks, *parting, *(counters if times else ()))]
    if not signals:
        raise InputError(f"{layout.path} has no column of samples.")
    words = [
        name for c, name in enumerate(layout.names) if name and not (layout.numeric[c] or c in marks or c in clocks)
    ]
    notes = [legacy("layout", f"In {layout.path.name}, {header.doubt}")] if header.doubt else []
    notes += [legacy("unused", f"These columns hold no numbers and are left out: {listing(words)}.")] if words else []
    parts = _parts(layout, signals, times, given_hz or header.rate_hz, notes)
    parts = [replace(part, trial_column=next(iter(parting), None)) for part in parts]
    if not given_hz and header.rate_hz and header.rate_hz not in (part.stream.rate_hz for part in parts):
        message = f"{layout.path.name} states {header.rate_hz:g} Hz, but its times show another rate, which is used."
        notes.append(legacy("rate", message))
    return TableFile(layout, parts, marks, notes)


def _refuse_long_form(layout: TextLayout) -> None:
    """One column says which channel the value beside it belongs to."""
    keys = [c for c, name in enumerate(layout.names) if _NAMES_CHANNEL.fullmatch(name)]
    if not keys or not any(map(_HOLDS_VALUES.fullmatch, layout.names)):
        return
    with layout.file.open() as file:
        rows = (split_line(line, layout.separator) for line in islice(file, layout.first_line, None))
        labels = (row[keys[0]] for row in rows if len(row) > keys[0] and row[keys[0]])
        first = next(labels, "")
        if other := next((label for label in labels if label != first), None):
            raise InputError(
                f"In {layout.path}, the column '{layout.names[keys[0]]}' puts several channels into one column: "
                f"{listing([first, other])} and maybe more. Give each its own, with pandas' pivot or R's pivot_wider."
            )


def _parts(
    layout: TextLayout, signals: list[int], times: dict[int, str], stated_hz: float | None, notes: list[Finding]
) -> list[TablePart]:
    def channels(columns: list[int]) -> tuple[Channel, ...]:
        return tuple(Channel(layout.names[c] or f"ch{c + 1}", unit=layout.units[c]) for c in columns)

    path = layout.path
    if not times:
        if stated_hz is None:
            raise InputError(
                f"{path} has no time column of numbers and states no rate. " + phrase("Give it with {option:rate}.")
            )
        return [TablePart(Stream(path.stem, stated_hz, channels(signals)), signals, partial(counting, stated_hz))]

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
                notes.append(legacy("rate", message))
            groups.setdefault((time.rate_hz, time.first), (time, [column]))[1].extend(own)
    names = distinct([path.stem if len(groups) == 1 else f"{path.stem} {rate:g} Hz" for rate, _ in groups])
    return [
        TablePart(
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
