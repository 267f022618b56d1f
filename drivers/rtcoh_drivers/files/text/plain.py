"""Plain CSV and TSV, and Noraxon's: a header row, one row per sample, and a time column or a stated sampling rate.

`detection` finds the table's shape. This module gives each column its role: times, samples, markers or trial numbers.
"""

import re
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from rtcoh.basics.text import listing, numbered_if_repeated
from rtcoh.diagnostics.catalogue.files import LAYOUT_NO_HEADER, UNUSED_TEXT_COLUMNS
from rtcoh.diagnostics.catalogue.timing import RATE_FROM_TIME_COLUMN, RATE_OR_MISSING_ROWS
from rtcoh.diagnostics.finding import Finding
from rtcoh.errors import InputError
from rtcoh.phrases import phrase
from rtcoh.protocol.kinds import kind_from_name
from rtcoh.source.contract import Recording
from rtcoh.streams import Channel, Stream
from rtcoh_drivers.files.text.cells import parse_clock, split_line
from rtcoh_drivers.files.text.detection import PlainTable, detect_table
from rtcoh_drivers.files.text.header import MARKER_NAME
from rtcoh_drivers.files.text.layout import TextHead, TextLayout
from rtcoh_drivers.files.text.rows import TextRows
from rtcoh_drivers.files.text.table import TableFile, TablePart, counting_timer
from rtcoh_drivers.files.time_columns import TimeColumn, fit_time_column, time_unit
from rtcoh_drivers.spellings import words_of

_TIME_ROWS = 100_000
"""About how many rows of a time column are read to find the sampling rate."""

# The names of columns that number the rows, number the trials, say which channel a row is of, and hold its value.
_ROW_NUMBER_NAME = re.compile(r"(?i)(sample|frame|index|row)s?([ _]?(number|no|nr|index))?")
_TRIAL_NAME = re.compile(r"(?i)(trial|epoch|rep|repetition|block|run|segment|subject|session)([ _]?(number|no|nr|id))?")
_CHANNEL_KEY_NAME = re.compile(r"(?i)(ch|chan|channel|muscle|electrode|sensor|variable|name)([ _]?(name|number|id))?")
_VALUE_NAME = re.compile(r"(?i)values?|amplitude|signal|voltage|data|emg|eeg")


def read_plain_table(head: TextHead, given_hz: float | None) -> Recording:
    """Open the text that begins with `head` as a table of no known program.

    Its time columns give the sampling rate. `given_hz`, or else a rate in its title, stands in for them or their unit.
    """
    table = detect_table(head)
    header = table.header
    layout, time_units = _find_time_columns(head, table)
    _refuse_long_form(layout)
    markers = [
        column
        for column, name in enumerate(layout.names)
        if MARKER_NAME.fullmatch(name) or column in table.remark_columns
    ]
    signals, trial_column = _find_signal_columns(table, list(time_units), markers)
    if not signals:
        raise InputError(f"{layout.path} has no column of samples.")

    file_name = layout.path.name
    findings = []
    if header.rejected_line is not None:
        findings.append(LAYOUT_NO_HEADER.warn(file=file_name, columns=header.needed_names, line=header.rejected_line))
    text_columns = [
        name
        for column, name in enumerate(layout.names)
        if name and not (layout.numeric[column] or column in markers or column in layout.clock_columns)
    ]
    if text_columns:
        findings.append(UNUSED_TEXT_COLUMNS.warn(columns=text_columns))

    stated_hz = given_hz or header.rate_hz
    if time_units:
        parts = _timed_parts(layout, signals, time_units, stated_hz, findings)
    else:
        parts = [_counted_part(layout, signals, stated_hz, trial_column)]
    if not given_hz and header.rate_hz and header.rate_hz not in (part.stream.rate_hz for part in parts):
        findings.append(RATE_FROM_TIME_COLUMN.warn(file=file_name, stated_hz=header.rate_hz))
    return TableFile(layout, parts, markers, findings)


def _find_time_columns(head: TextHead, table: PlainTable) -> tuple[TextLayout, dict[int, str]]:
    """Return the table's layout with its times of day marked, and the unit of each time column to use, by its index.

    Times of day are used only if there is no time column of plain numbers.
    """
    layout = table.layout
    candidates = _time_column_candidates(table)
    first_row = split_line(head.lines[layout.first_line], layout.separator) + [""] * len(layout.names)
    numeric_units = {}
    clock_units = {}
    for column, unit in sorted(candidates.items()):
        if layout.numeric[column]:
            numeric_units[column] = unit
        elif parse_clock(first_row[column]) is not None:
            clock_units[column] = "s"
    return replace(layout, clock_columns=frozenset(clock_units)), numeric_units or clock_units


def _time_column_candidates(table: PlainTable) -> dict[int, str]:
    """Return the unit, or "" for none, of each column whose name or values show it to hold times."""
    layout = table.layout
    rising = table.rising_columns
    units = {}
    for column, name in enumerate(layout.names):
        unit = time_unit(name, layout.units[column])
        if unit is not None:
            units[column] = unit
    # For a column that counts up, a hint in its name is enough, as in "X1" or "EMG time2".
    for column in rising:
        words = re.findall(r"[^\W\d_]+", " ".join(words_of(layout.names[column])))
        has_hint = words[:1] == ["x"] or any(time_unit(word) is not None for word in words)
        if column not in units and has_hint:
            units[column] = next(filter(None, map(time_unit, [layout.units[column], *words])), "")
    # Failing that, it is a first column that counts up, unless it is called like a signal.
    if not units and 0 in rising and kind_from_name(layout.names[0]) in ("unknown", "other"):
        column = 1 if 1 in rising else 0  # sample numbers may stand before the times
        units[column] = ""
    return units


def _find_signal_columns(table: PlainTable, times: list[int], markers: list[int]) -> tuple[list[int], int | None]:
    """Return the indexes of the columns that hold samples, and that of a column of trial numbers or None.

    The columns of `times` and `markers`, and row numbers, hold no samples. Trial numbers are looked for only if there
    are no `times`.
    """
    names = table.layout.names
    numeric = [column for column, is_numeric in enumerate(table.layout.numeric) if is_numeric]
    if any(names) and not names[0]:  # a first column with no name is a row index
        numeric = [column for column in numeric if column != 0]
    excluded: set[int | None] = {*times, *markers}
    trial_column = None
    if times:
        for column in table.rising_columns:
            if not names[column] or _ROW_NUMBER_NAME.fullmatch(names[column]):
                excluded.add(column)
    else:
        trial_column = next((column for column in numeric if _TRIAL_NAME.fullmatch(names[column])), None)
        excluded.add(trial_column)
    return [column for column in numeric if column not in excluded], trial_column


def _refuse_long_form(layout: TextLayout) -> None:
    """Raise InputError if one column says which of several channels the value beside it belongs to."""
    key_column = next((column for column, name in enumerate(layout.names) if _CHANNEL_KEY_NAME.fullmatch(name)), None)
    if key_column is None or not any(map(_VALUE_NAME.fullmatch, layout.names)):
        return
    with layout.file.open() as file:
        rows = (split_line(line, layout.separator) for line in islice(file, layout.first_line, None))
        labels = (row[key_column] for row in rows if len(row) > key_column and row[key_column])
        first = next(labels, "")
        other = next((label for label in labels if label != first), None)
    if other:
        raise InputError(
            f"In {layout.path}, the column '{layout.names[key_column]}' puts several channels into one column: "
            f"{listing([first, other])} and maybe more. Give each its own, with pandas' pivot or R's pivot_wider."
        )


def _channels(layout: TextLayout, columns: list[int]) -> tuple[Channel, ...]:
    """Return the channels in these columns. One without a name is called after its column, as in ch3."""
    return tuple(Channel(layout.names[column] or f"ch{column + 1}", unit=layout.units[column]) for column in columns)


def _counted_part(layout: TextLayout, signals: list[int], rate_hz: float | None, trial_column: int | None) -> TablePart:
    """Return the `signals` columns of a table that has no time column as one stream, timed by counting rows.

    `trial_column` numbers the trials, if any column does. Raise InputError if `rate_hz` is None.
    """
    if rate_hz is None:
        raise InputError(
            phrase(
                "{path} has no time column of numbers and states no sampling rate. Give it with {option:rate}.",
                path=layout.path,
            )
        )
    stream = Stream(layout.path.stem, rate_hz, _channels(layout, signals))
    return TablePart(stream, signals, partial(counting_timer, rate_hz), trial_column=trial_column)


def _timed_parts(
    layout: TextLayout, signals: list[int], time_units: dict[int, str], stated_hz: float | None, findings: list[Finding]
) -> list[TablePart]:
    """Return a stream for each set of `signals` columns whose time columns agree in sampling rate and start.

    A signal goes by the nearest time column before it. `time_units` has each time column's unit by its index.
    `stated_hz` is the title's or the user's rate, or None, and counts only for a lone time column. A warning is added
    to `findings` if a rate is ambiguous.
    """
    path = layout.path
    # A time column holds for the columns after it, and the first also for any before it.
    # Of two side by side, only the first counts.
    time_columns = [column for column in time_units if column - 1 not in time_units]
    has_several = len(time_columns) > 1
    signals_by_time: dict[int, list[int]] = {column: [] for column in time_columns}
    for signal in signals:
        preceding = [column for column in time_columns if column < signal]
        signals_by_time[max(preceding, default=time_columns[0])].append(signal)

    # Both are keyed by sampling rate and first time. The first such time column stands for all.
    timings: dict[tuple[float, float], tuple[int, TimeColumn]] = {}
    members: dict[tuple[float, float], list[int]] = {}
    for column, columns in signals_by_time.items():
        if not columns:
            continue
        times = _read_time_column(layout, column, time_units[column], None if has_several else stated_hz)
        if times.steps.other_period:
            other_hz = 1 / times.steps.other_period / times.unit_s
            findings.append(RATE_OR_MISSING_ROWS.warn(file=path.name, rate_hz=times.rate_hz, other_hz=other_hz))
        key = (times.rate_hz, times.first)
        timings.setdefault(key, (column, times))
        members.setdefault(key, []).extend(columns)

    names = numbered_if_repeated(
        [path.stem if len(timings) == 1 else f"{path.stem} {rate_hz:g} Hz" for rate_hz, _ in timings]
    )
    parts = []
    for name, (column, times), columns in zip(names, timings.values(), members.values(), strict=True):
        stream = Stream(name, times.rate_hz, _channels(layout, columns), timing=times.steps.timing, clock="file")
        make_timer = partial(times.make_timer, padded=has_several)
        parts.append(TablePart(stream, columns, make_timer, timing_columns=[column]))
    return parts


def _read_time_column(layout: TextLayout, column: int, unit: str, stated_hz: float | None) -> TimeColumn:
    """Read the start of a time column from the file, and return the sampling rate and the unit that it shows.

    `unit` is the unit that it states, or "". `stated_hz` is the title's or the user's rate, or None.
    """
    blocks = [np.empty(0)]
    for block, _ in TextRows(layout, [column]):
        blocks.append(block[np.isfinite(block[:, 0]), 0])
        if sum(map(len, blocks)) >= _TIME_ROWS:
            break
    times = np.trim_zeros(np.concatenate(blocks), "b")  # a slower channel's column may be padded with zeros
    subject = f"The column '{layout.names[column] or column + 1}' of {layout.path}"
    return fit_time_column(times, unit, stated_hz, subject)
