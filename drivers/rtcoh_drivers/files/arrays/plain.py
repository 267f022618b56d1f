"""An array of no known layout as signals, with the rate, names and units that stand beside it."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.basics.text import listing
from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.transit import legacy
from rtcoh.errors import InputError
from rtcoh.phrases import phrase
from rtcoh.protocol.kinds import guessed_kind, kind_from_name
from rtcoh.source.regular import Regular, Stretch
from rtcoh.streams import MAX_CHANNELS, MAX_TIME_S, Channel
from rtcoh_drivers.files.arrays.search import Found
from rtcoh_drivers.files.arrays.timing import stated_rates, states_a_rate, time_vector
from rtcoh_drivers.files.arrays.tree import ArrayContents, block, is_array, is_long, number, sizes, texts, whole
from rtcoh_drivers.files.signals import signal
from rtcoh_drivers.files.time_columns import plainly_counts, read_times, time_unit
from rtcoh_drivers.spellings import is_unit, split_unit, tidy_unit

SAYS_NOTHING = re.compile(r"(?i)(raw_?)?(data|values?|signals?|samples|raw|y|x|arr_\d+)")
_NAMES = re.compile(r"(?i)^(?!.*(unit|type|file|event|marker)).*(label|name|chan|title|muscle|header|column)")
_SCALES = re.compile(r"(?i)(?!.*(filt|sampl)).*(gain|scale|scaling|lsb|calib|factor|resolution)")
_INDEXES = re.compile(r"(?i).*(start|end|stop|begin|index|indices|idx|bound|block|trl|sampleinfo)")
_TRIALS = re.compile(r"(?i)(n|num|nb|no)_?(of)?_?(trials?|reps?|epochs?)")
_LOOKED_AT = 2000


def plain_contents(path: Path, found: Found, given_hz: float | None) -> ArrayContents:
    shape, array = sizes(found.array), found.array
    if len(shape) > 2:
        raise InputError(
            f"'{found.path}' in {path} has {len(shape)} axes, and nothing says which are channels, samples and trials. "
            "Save it as (channels, samples), or as epochs of EEGLAB, FieldTrip or MNE."
        )
    lists = {name: own for name, node in reversed([*found.fields()]) if _NAMES.match(name) and (own := texts(node))}
    lengths, timed = {len(own) for own in lists.values()}, time_vector(found, shape)
    count = max(shape)
    if len(shape) == 2 and min(shape) not in lengths and count in lengths:
        count = min(shape)  # more channels than samples
    axis = max(at for at, size in enumerate(array.shape) if size == count)
    rows, read = int(np.prod(shape)) // count, partial(block, array, axis)
    if rows > MAX_CHANNELS:
        raise InputError(f"'{found.path}' in {path} has {rows} channels; rtcoh takes {MAX_CHANNELS}.")
    findings = _unread(path, found, count)
    lists = {name: own for name, own in lists.items() if not _contradict(found, name, own)}
    first_counts = rows > 1 and plainly_counts(read(0, _LOOKED_AT)[0])
    lists = {name: ["", *own] if first_counts and len(own) == rows - 1 else own for name, own in lists.items()}
    channels = _channels(path, found, rows, lists, findings)
    findings += _doubts(path, found, rows, count, timed is None and not first_counts and given_hz is None)
    times = whole(timed[1]).reshape(-1, *sizes(timed[1])[-1:]) if timed and count in sizes(timed[1]) else None
    times = times.T if times is not None and len(sizes(timed and timed[1])) == 2 and axis == 0 else times
    time_name = timed[0] if timed else ""
    if rows > 1 and (time_unit(channels[0].name) is not None or first_counts):
        times, time_name = read(0, count, slice(1)), channels[0].name
        time_name += f" {channels[0].unit}"
        channels, read = channels[1:], partial(read, rows=slice(1, None))
    rates_hz = stated_rates(path, found, len(channels), times is not None, given_hz is not None)
    if rates_hz is not None and len(rates_hz) > 1:
        return ArrayContents(_padded_rows(path, found, channels, rates_hz, read(0, count)), [], findings)
    rate_hz = given_hz if rates_hz is None else float(rates_hz[0])
    stretch = Stretch(count, read, number(found.scopes[0].get("begin_time"), 0.0))
    if times is not None:
        what = f"The time vector '{time_name.strip()}' of {path}"
        return ArrayContents([_timed(channels, stretch, times, time_name, rate_hz, what, findings)], [], findings)
    if rate_hz is None:
        raise InputError(f"{path} states no sampling rate for '{found.path}'. " + phrase("Give it with {option:rate}."))
    return ArrayContents([signal(channels, rate_hz, [stretch])], [], findings)


def _timed(
    channels: list[Channel],
    stretch: Stretch,
    times: Floats,
    name: str,
    rate_hz: float | None,
    what: str,
    findings: list[Finding],
) -> Regular:
    """The times show the gaps. A stated rate wins over times that do not fit it."""
    try:
        if not np.isfinite(times).all() or (times != times[0]).any():
            raise InputError(
                f"{what} has holes, or differs between the channels. " + phrase("Give the rate with {option:rate}.")
            )
        column = read_times(times[0], time_unit(name) or "", rate_hz, what)
        if rate_hz not in (None, column.rate_hz):
            raise InputError(f"{what} gives {column.rate_hz:g} Hz.")
    except InputError:
        if rate_hz is None:
            raise
        findings.append(legacy("rate", f"{what} does not fit the {rate_hz:g} Hz that are used, and is left out."))
        return signal(channels, rate_hz, [stretch])
    times_s = column.timer()(times[0][:, None])[0]
    times_s -= times_s[0] if np.abs(times_s).max() >= MAX_TIME_S else 0
    timed = signal(channels, column.rate_hz, [replace(stretch, start_s=float(times_s[0]), times_s=times_s)])
    return replace(timed, stream=replace(timed.stream, timing=column.rhythm.timing))


def _padded_rows(path: Path, found: Found, channels: list[Channel], rates_hz: Floats, samples: Floats) -> list[Regular]:
    """As Delsys EMGworks saves them: each row has its own rate, and the slower ones end in zeros."""
    filled = np.nan_to_num(samples) != 0
    counts = np.where(filled.any(axis=1), filled.shape[1] - filled[:, ::-1].argmax(axis=1), 0)
    duration_s = filled.shape[1] / rates_hz.max()
    if (counts / rates_hz > 1.05 * duration_s + 0.1).any():
        raise InputError(
            f"{path} states a rate for each row of '{found.path}' ({listing(f'{hz:g}' for hz in np.unique(rates_hz))} "
            "Hz), but the slower rows are not shorter. If they were resampled, save the file with that one rate."
        )
    longest = {rate_hz: counts[rates_hz == rate_hz].max() or int(duration_s * rate_hz) for rate_hz in rates_hz}
    return [
        signal([channel], rate_hz, [Stretch(int(longest[rate_hz]), partial(block, row, 0))])
        for channel, rate_hz, row in zip(channels, rates_hz, samples, strict=True)
    ]


def _channels(
    path: Path, found: Found, rows: int, lists: dict[str, list[str]], findings: list[Finding]
) -> list[Channel]:
    def for_rows(own: list[str]) -> list[str] | None:
        if found.place and rows == 1 and len(own) == found.place[1]:
            return [own[found.place[0]]]
        return own if len(own) == rows > 1 else None

    own_name = found.field
    if rows == 1 and SAYS_NOTHING.fullmatch(found.field):
        titles = (texts(found.scopes[0].get(key)) for key in ("name", "Name", "title", "label", "labels"))
        own_name = next((each[0] for each in titles if len(each) == 1 and each[0]), found.parent or found.field)
    fitting = {name: fitted for name, own in reversed(lists.items()) if (fitted := for_rows(own))}
    names = fitting[max(fitting, key=lambda name: found.field.casefold() in name.casefold())] if fitting else None
    unfit = [f"'{name}' has {len(own)}" for name, own in lists.items() if len(own) > 1]
    if names is None and unfit and SAYS_NOTHING.fullmatch(own_name if rows == 1 else found.field):
        problem = f"'{found.path}' in {path.name} has {rows} channel{'s' * (rows > 1)}, but {listing(unfit)} names."
        if rows == 1 and not found.place:
            raise InputError(f"{problem} It may hold several, one after another. Save them as (channels, samples).")
        findings.append(legacy("layout", f"{problem} The names are not used."))
    names = names or ([own_name] if rows == 1 else [f"{own_name}{row + 1}" for row in range(rows)])

    units = [""] * rows
    for name, node in reversed([*found.fields()] if not findings else []):
        own, plain = texts(node), name.casefold().removeprefix(found.field.casefold()).lstrip("_")
        if re.fullmatch(r"(.*\.)?(chan_?)?units?(_block1)?", plain) and (fitted := for_rows(own)):
            units = fitted
        elif plain in ("unit", "units") and len(own) == 1 and (name in found.scopes[0] or is_unit(own[0])):
            units = (
                [""] * rows
                if name == plain and kind_from_name(found.field) in ("force", "other") and own[0].endswith("V")
                else own * rows
            )
    channels = []
    for (name, in_name), unit in zip(map(split_unit, names), map(tidy_unit, units), strict=True):
        hinted = kind_from_name(found.field) == "emg" and guessed_kind(name, in_name or unit, names) == "unknown"
        channels.append(Channel(name, "emg" if hinted and fitting else "unknown", in_name or unit))
    return channels


def _contradict(found: Found, name: str, labels: list[str]) -> bool:
    """Whether these are the names of another array with as many channels."""
    own = kind_from_name(found.field)
    kinds = {kind_from_name(each) for each in (name, *labels)} - {"unknown"}
    return own in ("eeg", "emg", "force") and bool(kinds) and own not in kinds


def _doubts(path: Path, found: Found, rows: int, count: int, by_rate: bool) -> list[Finding]:
    """Signs that the rows are trials, or that the file's one rate is that of a longer array."""
    fields, where, findings = found.scopes[0], f"'{found.path}' in {path.name}", []
    if counted := [name for name, node in fields.items() if _TRIALS.fullmatch(name) and number(node) == rows > 1]:
        message = f"{where} is read as {rows} channels, but {counted[0]} is {rows} too. Trials cannot be paired."
        findings.append(legacy("layout", message))
    longer = [name for name, node in fields.items() if max(sizes(node), default=0) > 1.9 * count]
    rates = [name for name in fields if states_a_rate(name)]
    if by_rate and longer and len(rates) == 1:
        message = (
            f"{where} is read at {rates[0]}, but is far shorter than '{longer[0]}'. If its rate differs, give --rate."
        )
        findings.append(legacy("rate", message))
    return findings


def _unread(path: Path, found: Found, count: int) -> list[Finding]:
    """Fields that may change what the samples mean."""

    def is_index(node: Any) -> bool:
        values = whole(node, _LOOKED_AT)
        return values.size > 1 and bool(((values == np.rint(values)) & (values >= 0) & (values <= count)).all())

    fields = {name: node for name, node in found.scopes[0].items() if is_array(node) and not is_long(node)}
    scales = [name for name, node in fields.items() if _SCALES.match(name) and (whole(node) != 1).any()]
    indexes = [name for name, node in fields.items() if _INDEXES.match(name) and is_index(node)]
    beside, findings = f"stands beside '{found.path}' in {path.name}", []
    if scales:
        message = f"{listing(scales)} {beside}, and is not applied. That changes no coherence, but the unit is unknown."
        findings.append(legacy("unit", message))
    if indexes:
        message = f"{listing(indexes)} {beside}, and may part it into trials or channels. It is read as one unbroken."
        findings.append(legacy("layout", message))
    return findings
