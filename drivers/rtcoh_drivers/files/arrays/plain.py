"""Reads an array of no known layout as signals, with the sampling rate, names and units that stand beside it."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.basics.text import listing
from rtcoh.diagnostics.catalogue.files import LAYOUT_INDEXES_IGNORED, LAYOUT_ROWS_MAY_BE_TRIALS
from rtcoh.diagnostics.catalogue.signals import UNIT_SCALE_IGNORED
from rtcoh.diagnostics.catalogue.timing import RATE_OF_LONGER_ARRAY, RATE_TIME_VECTOR_IGNORED
from rtcoh.diagnostics.finding import Finding
from rtcoh.errors import InputError
from rtcoh.phrases import phrase
from rtcoh.source.regular import RegularStream, SampleInterval
from rtcoh.streams import MAX_CHANNELS, MAX_TIME_S, Channel
from rtcoh_drivers.files.arrays.channels import NameLists, describe_channels, find_name_lists, names_another_array
from rtcoh_drivers.files.arrays.search import LongArray
from rtcoh_drivers.files.arrays.timing import find_time_vector, names_a_rate, stated_rates
from rtcoh_drivers.files.arrays.tree import (
    INSPECTED_VALUES,
    ArrayContents,
    as_number,
    is_array,
    is_long,
    longest_axis_size,
    read_array,
    read_block,
    squeezed_shape,
)
from rtcoh_drivers.files.signals import make_signal
from rtcoh_drivers.files.time_columns import TimeColumn, fit_time_column, rises_evenly, time_unit

_SCALE_FIELD = re.compile(r"(?i)(?!.*(filt|sampl)).*(gain|scale|scaling|lsb|calib|factor|resolution)")
"""Fields that may scale the samples, but not a filter's gain or a downsampling factor."""
_INDEX_FIELD = re.compile(r"(?i).*(start|end|stop|begin|index|indices|idx|bound|block|trl|sampleinfo)")
"""Fields that may say where trials or channels begin within an array."""
_TRIAL_COUNT_FIELD = re.compile(r"(?i)(n|num|nb|no)_?(of)?_?(trials?|reps?|epochs?)")


class _SampleTimes(NamedTuple):
    """The times that a file stores for an array, and their name. `values` is (1 or channels, samples)."""

    name: str
    values: Floats


def read_plain_array(path: Path, source: LongArray, given_hz: float | None) -> ArrayContents:
    """Read the vector or matrix `source` of the file at `path` as signals.

    Its sampling rate is the one that a field states, or else `given_hz`, or else that of its times.

    Raises
    ------
    InputError
        If it has over two axes or too many channels, or its rate cannot be told.
    """
    name_lists = find_name_lists(source)
    time_axis, rows, count = _orientation(path, source, name_lists)
    read = partial(read_block, source.array, time_axis)
    time_vector = find_time_vector(source)
    findings = _warn_of_ignored_fields(path, source, count)

    # A first row of times or sample numbers may have no name in the list.
    first_row_rises = rows > 1 and rises_evenly(read(0, INSPECTED_VALUES)[0])
    usable_lists = {}
    for field, names in name_lists.items():
        if not names_another_array(source, field, names):
            usable_lists[field] = ["", *names] if first_row_rises and len(names) == rows - 1 else names
    channels = describe_channels(path, source, rows, usable_lists, findings)
    findings += _warn_of_trial_rows(path, source, rows)
    if time_vector is None and not first_row_rises and given_hz is None:
        findings += _warn_of_borrowed_rate(path, source, count)

    times = _read_time_vector(*time_vector, count, time_axis) if time_vector else None
    if rows > 1 and (time_unit(channels[0].name) is not None or first_row_rises):
        # Times in the first row beat those beside the array, and are no channel.
        times = _SampleTimes(f"{channels[0].name} {channels[0].unit}".strip(), read(0, count, slice(1)))
        channels = channels[1:]
        read = partial(read, rows=slice(1, None))

    rates_hz = stated_rates(
        path, source, len(channels), has_times=times is not None, user_gave_rate=given_hz is not None
    )
    if rates_hz is not None and len(rates_hz) > 1:
        return ArrayContents(_split_padded_rows(path, source, channels, rates_hz, read(0, count)), [], findings)
    rate_hz = given_hz if rates_hz is None else float(rates_hz[0])
    interval = SampleInterval(count, read, as_number(source.scopes[0].get("begin_time"), 0.0))

    if times is not None:
        column = _fit_times(path, times, rate_hz)
        if column:
            return ArrayContents([_timed_signal(channels, interval, times, column)], [], findings)
        findings.append(RATE_TIME_VECTOR_IGNORED.warn(vector=times.name, file=path.name, rate_hz=rate_hz))
    if rate_hz is None:
        raise InputError(
            phrase(
                "{path} states no sampling rate for '{array}'. Give it with {option:rate}.",
                path=path,
                array=source.path,
            )
        )
    return ArrayContents([make_signal(channels, rate_hz, [interval])], [], findings)


def _orientation(path: Path, source: LongArray, name_lists: NameLists) -> tuple[int, int, int]:
    """Return an array's time axis, its number of channels and its number of samples.

    Time runs along the longer axis, unless a list of names fits only that one.
    """
    shape = squeezed_shape(source.array)
    if len(shape) > 2:
        raise InputError(
            f"'{source.path}' in {path} has {len(shape)} axes, and nothing says which are channels, samples and "
            "trials. Save it as (channels, samples), or as epochs of EEGLAB, FieldTrip or MNE."
        )
    list_lengths = {len(names) for names in name_lists.values()}
    count = max(shape)
    if len(shape) == 2 and min(shape) not in list_lengths and count in list_lengths:
        count = min(shape)  # more channels than samples
    time_axis = max(axis for axis, size in enumerate(source.array.shape) if size == count)
    rows = int(np.prod(shape)) // count
    if rows > MAX_CHANNELS:
        raise InputError(f"'{source.path}' in {path} has {rows} channels; rtcoh takes {MAX_CHANNELS}.")
    return time_axis, rows, count


def _read_time_vector(name: str, node: Any, count: int, time_axis: int) -> _SampleTimes | None:
    """Read the field `name`, which holds `node`, as the times of an array of `count` samples, with time along the rows.

    `time_axis` is that array's. The result is None if the times have no axis of length `count`.
    """
    shape = squeezed_shape(node)
    if count not in shape:
        return None
    values = read_array(node).reshape(-1, shape[-1])
    is_transposed = len(shape) == 2 and time_axis == 0  # a matrix of times lies as its array does
    return _SampleTimes(name.strip(), values.T if is_transposed else values)


def _fit_times(path: Path, times: _SampleTimes, rate_hz: float | None) -> TimeColumn | None:
    """Return the sampling rate and unit that an array's `times` show, or None if they do not fit the known `rate_hz`.

    If no rate is known (None), times that are of no use raise InputError.
    """
    subject = f"The time vector '{times.name}' of {path}"
    try:
        if not np.isfinite(times.values).all() or (times.values != times.values[0]).any():
            raise InputError(
                phrase(
                    "{subject} has holes, or differs between the channels. Give the sampling rate with {option:rate}.",
                    subject=subject,
                )
            )
        column = fit_time_column(times.values[0], time_unit(times.name) or "", rate_hz, subject)
    except InputError:
        if rate_hz is None:
            raise
        return None
    return column if rate_hz in (None, column.rate_hz) else None


def _timed_signal(
    channels: list[Channel], interval: SampleInterval, times: _SampleTimes, column: TimeColumn
) -> RegularStream:
    """Return the samples in `interval` as a signal that carries the file's own `times`, and so their gaps.

    `column` is the sampling rate and unit that were fitted to those times.
    """
    times_s, _ = column.make_timer()(times.values[0][:, None])
    if np.abs(times_s).max() >= MAX_TIME_S:
        times_s -= times_s[0]
    signal = make_signal(channels, column.rate_hz, [replace(interval, start_s=float(times_s[0]), times_s=times_s)])
    return replace(signal, stream=replace(signal.stream, timing=column.steps.timing))


def _split_padded_rows(
    path: Path, source: LongArray, channels: list[Channel], rates_hz: Floats, samples: Floats
) -> list[RegularStream]:
    """Return a signal for each row of a matrix in which each has its own rate, and the slower ones end in zeros.

    Delsys EMGworks saves its channels so.
    """
    is_filled = np.nan_to_num(samples) != 0  # (channels, samples)
    width = is_filled.shape[1]
    trailing_zeros = is_filled[:, ::-1].argmax(axis=1)
    counts = np.where(is_filled.any(axis=1), width - trailing_zeros, 0)
    duration_s = width / rates_hz.max()
    if (counts / rates_hz > 1.05 * duration_s + 0.1).any():
        rates = listing(f"{rate_hz:g}" for rate_hz in np.unique(rates_hz))
        raise InputError(
            f"{path} states a sampling rate for each row of '{source.path}' ({rates} Hz), but the slower rows are not "
            "shorter. If they were resampled, save the file with that one rate."
        )
    signals = []
    for channel, rate_hz, row in zip(channels, rates_hz, samples, strict=True):
        # A row may end in true zeros, so it is as long as the longest of its rate.
        count = int(counts[rates_hz == rate_hz].max() or duration_s * rate_hz)
        signals.append(make_signal([channel], rate_hz, [SampleInterval(count, partial(read_block, row, 0))]))
    return signals


def _warn_of_trial_rows(path: Path, source: LongArray, rows: int) -> list[Finding]:
    """Return a warning if a field beside a matrix counts as many trials as it has rows, and else none."""
    for field, node in source.scopes[0].items():
        if _TRIAL_COUNT_FIELD.fullmatch(field) and as_number(node) == rows > 1:
            return [LAYOUT_ROWS_MAY_BE_TRIALS.warn(array=source.path, file=path.name, rows=rows, field=field)]
    return []


def _warn_of_borrowed_rate(path: Path, source: LongArray, count: int) -> list[Finding]:
    """Return a warning if the only rate beside an array may be that of another, about twice as long or more."""
    fields = source.scopes[0]
    longer = [field for field, node in fields.items() if longest_axis_size(node) > 1.9 * count]
    rate_fields = [field for field in fields if names_a_rate(field)]
    if not longer or len(rate_fields) != 1:
        return []
    return [RATE_OF_LONGER_ARRAY.warn(array=source.path, file=path.name, rate_field=rate_fields[0], longer=longer[0])]


def _warn_of_ignored_fields(path: Path, source: LongArray, count: int) -> list[Finding]:
    """Return warnings of the short fields beside an array of `count` samples that may scale it or divide it up."""

    def holds_sample_numbers(node: Any) -> bool:
        values = read_array(node, INSPECTED_VALUES)
        return values.size > 1 and bool(((values == np.rint(values)) & (values >= 0) & (values <= count)).all())

    short = {field: node for field, node in source.scopes[0].items() if is_array(node) and not is_long(node)}
    scales = [field for field, node in short.items() if _SCALE_FIELD.match(field) and (read_array(node) != 1).any()]
    indexes = [field for field, node in short.items() if _INDEX_FIELD.match(field) and holds_sample_numbers(node)]
    findings = []
    if scales:
        findings.append(UNIT_SCALE_IGNORED.warn(fields=scales, array=source.path, file=path.name))
    if indexes:
        findings.append(LAYOUT_INDEXES_IGNORED.warn(fields=indexes, array=source.path, file=path.name))
    return findings
