"""The structs of programs whose layout is known."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.diagnostics.transit import legacy
from rtcoh.errors import InputError
from rtcoh.protocol.kinds import settled_kind
from rtcoh.source.regular import Event, Stretch
from rtcoh.streams import MICROVOLTS_IN, Channel, Kind, Marker
from rtcoh_drivers.files.arrays.tree import ArrayContents, Struct, block, cells, number, numbers, texts, whole
from rtcoh_drivers.files.signals import shifted, signal
from rtcoh_drivers.spellings import tidy_unit

_SECONDS_PER_DAY = 86_400
_OTB_ELECTRODE = re.compile(r"(.*?) - .*\((\d+)\)")
_MEG_TYPES: dict[str, Kind] = dict.fromkeys(("meggrad", "megmag", "megplanar", "megaxial"), "meg")


@dataclass(frozen=True)
class VendorLayout:
    """A struct with these fields, of which the first holds the samples."""

    fields: tuple[str, ...]
    read: Callable[[Path, Struct], ArrayContents]


def _text(node: Any) -> str:
    """Of a text or a code."""
    return next(iter(texts(node)), "") if np.isnan(code := number(node)) or isinstance(node, str) else f"{code:g}"


def _long_axis(node: Any) -> int:
    return int(np.argmax(node.shape))


def _matrix(path: Path, node: Any, channels: int) -> Stretch:
    """(channels, samples), or else the other way round."""
    shape = [*node.shape, 1][:2] if len(node.shape) <= 2 else []
    if channels not in shape:
        raise InputError(f"{path} names {channels} channels, but its samples are {' × '.join(map(str, node.shape))}.")
    axis = 1 if shape[0] == channels else 0
    return Stretch(shape[axis], partial(block, node, axis))


def _spike2_wave(path: Path, own: Struct) -> ArrayContents:
    """Counts come with their scale. Floats have it too, but are scaled already."""
    values, rate_hz = own["values"], 1 / number(own["interval"])
    in_counts = values.dtype == np.int16
    scale, offset = (number(own.get("scale"), 1.0), number(own.get("offset"), 0.0)) if in_counts else (1.0, 0.0)

    def read(start: int, stop: int) -> Floats:
        return block(values, _long_axis(values), start, stop) * scale + offset

    count, times_s = max(values.shape) * all(values.shape), numbers(own.get("times"))
    stretches = [Stretch(count, read, number(own.get("start"), 0.0))]
    if len(times_s) == count > 0:
        edges = [0, *(np.flatnonzero(np.diff(times_s) * rate_hz > 1.5) + 1).tolist()]
        stretches = [
            Stretch(b - a, shifted(read, a), times_s[a]) for a, b in zip(edges, [*edges[1:], count], strict=True)
        ]
    low, high = sorted(scale * value + offset for value in (-32768, 32767))
    name, unit = _text(own["title"]) or "untitled", tidy_unit(_text(own.get("units")))
    return ArrayContents(
        [signal([Channel(name, unit=unit, rails=(low, high) if in_counts else None)], rate_hz, stretches)]
    )


def _spike2_events(path: Path, own: Struct) -> ArrayContents:
    """Events, markers with codes or texts, and sorted units, which bring their shapes as `values`."""
    title, times_s = _text(own["title"]) or "events", numbers(own["times"])
    codes = whole(own.get("codes")).reshape(len(times_s) or 1, -1)[:, :1].ravel()
    labels = texts(own.get("text")) or [f"{code:g}" for code in codes] or [title] * len(times_s)
    streams = [title] * len(labels)
    if "values" in own and "interval" in own:
        streams = labels = [f"{title}#{label}" for label in labels]
    return ArrayContents([], [Marker(*each) for each in zip(streams, labels, times_s, strict=False)])


def _labchart(path: Path, own: Struct) -> ArrayContents:
    """One vector holds each channel of each block in turn. The other fields are (channels, blocks)."""
    titles, unit_names, data = texts(own["titles"]), texts(own.get("unittext")), own["data"]

    def table(name: str, default: float) -> Floats:
        return whole(own[name]).reshape(len(titles), -1) if name in own else np.full(starts.shape, default)

    starts = whole(own["datastart"]).reshape(len(titles), -1)
    ends, rates_hz, unit_at = table("dataend", 0), table("samplerate", 0), table("unittextmap", 0)
    scales, offsets, early = table("scaleunits", 1), table("scaleoffset", 0), table("firstsampleoffset", 0)
    counts = np.where(starts > 0, ends - starts + 1, 0)
    if ends.max() > max(data.shape) or counts.min() < 0:
        raise InputError(f"The channels of {path} reach beyond its samples. In LabChart, export it again.")
    days, began_s = numbers(own.get("blocktimes")), [0.0]
    for at, length_s in enumerate(((counts + 1) / np.where(counts, rates_hz, np.inf)).max(axis=0)[:-1], 1):
        began_s.append(max(began_s[-1] + length_s, (days[at] - days[0]) * _SECONDS_PER_DAY if at < len(days) else 0))

    def read(row: int, at: int, factor: float, start: int, stop: int) -> Floats:
        first = int(starts[row, at]) - 1
        values = block(data, _long_axis(data), first + start, first + stop)
        return (values + float(offsets[row, at])) * float(scales[row, at] * factor)

    contents = ArrayContents([])
    for row, title in enumerate(titles):
        if not (blocks := np.flatnonzero(counts[row]).tolist()):
            continue
        units = [tidy_unit(unit_names[int(n) - 1]) if n > 0 else "" for n in unit_at[row]]
        unit, rate_hz, stretches = units[blocks[0]], rates_hz[row, blocks[0]], []
        for at in blocks:
            factor = 1 if units[at] == unit else MICROVOLTS_IN.get(units[at], np.nan) / MICROVOLTS_IN.get(unit, np.nan)
            if rates_hz[row, at] == rate_hz and factor > 0:
                start_s = began_s[at] - early[row, at] / rate_hz
                stretches.append(Stretch(int(counts[row, at]), partial(read, row, at, factor), start_s))
            else:
                message = f"Block {at + 1} of '{title}' in {path.name} has another rate or unit, and is left out."
                contents.findings.append(legacy("truncated", message))
        contents.signals.append(signal([Channel(title, unit=unit)], rate_hz, stretches))
    ticks_hz, comments = numbers(own.get("tickrate")), texts(own.get("comtext"))
    for _, at, tick, _, text in whole(own.get("com")).reshape(-1, 5).astype(int).tolist():
        contents.markers.append((began_s[at - 1] + tick / ticks_hz[at - 1], comments[text - 1]))
    return contents


def _fieldtrip(path: Path, own: Struct) -> ArrayContents:
    """Types and units are in the header or the sensors' description, which may list other channels."""
    labels, described = texts(own["label"]), dict[tuple[str, str], str]()
    for name in ("elec", "grad", "hdr"):
        part = own.get(name)
        for field in ("chantype", "chanunit") if isinstance(part, dict) else ():
            pairs = zip(texts(own[name].get("label")), texts(own[name].get(field)), strict=False)
            described |= {(label, field): value for label, value in pairs if value != "unknown"}
    channels = []
    for label in labels:
        declared = described.get((label, "chantype"), "")
        kind = "other" if declared.startswith("ref") else _MEG_TYPES.get(declared) or settled_kind(label, declared)
        channels.append(Channel(label, kind, tidy_unit(described.get((label, "chanunit"), ""))))
    trials, times = cells(own["trial"]), numbers(cells(own["time"])[0])
    if len(trials[0].shape) == 3:  # trials kept by ft_timelockanalysis
        trials = list(whole(trials[0]))
    rate_hz = float(f"{(len(times) - 1) / (times[-1] - times[0]):.9g}")
    findings = []
    if abs((stated_hz := number(own.get("fsample"), rate_hz)) / rate_hz - 1) > 0.01:
        message = f"{path.name} states {stated_hz:g} Hz, but its times give {rate_hz:g} Hz, which is used."
        findings.append(legacy("rate", message))
    rate_hz = rate_hz if findings else stated_hz
    epochs = [_matrix(path, trial, len(labels)) for trial in trials]
    starts_s = np.cumsum([0, *(epoch.count for epoch in epochs)])[:-1] / rate_hz
    codes = whole(own.get("trialinfo")).reshape(len(epochs), -1)[:, :1].ravel()
    events: list[Event | Marker] = [(at_s, f"{code:g}") for at_s, code in zip(starts_s, codes, strict=False)]
    return ArrayContents([signal(channels, rate_hz, epochs)], events, findings, in_epochs=len(epochs) > 1)


def _eeglab(path: Path, own: Struct) -> ArrayContents:
    """(channels, samples, epochs) in microvolts, here or in a file beside it. Latencies count samples from 1."""
    rows, count, trials = (int(number(own.get(name), 1)) for name in ("nbchan", "pnts", "trials"))
    data, rate_hz = own["data"], number(own["srate"])
    if isinstance(data, str):
        files = [path.with_suffix(".fdt"), path.with_name(re.split(r"[\\/]", data)[-1])]
        file = next((each for each in files if each.exists()), files[-1])
        if file.suffix.lower() != ".fdt" or file.stat().st_size != 4 * rows * count * trials:
            raise InputError(f"{file} does not hold the {rows} × {count * trials} samples that {path.name} states.")
        data = np.memmap(file, "<f4", "r").reshape(-1, rows).T
    elif len(data.shape) == 3:
        data = whole(data).reshape(rows, -1, order="F")
    samples = _matrix(path, data, rows)
    if samples.count != count * trials:
        raise InputError(f"{path} states {count * trials} samples, but holds {samples.count}.")
    places = [place for place in cells(own.get("chanlocs")) if isinstance(place, dict)]
    channels = []
    for row, place in enumerate(places if len(places) == rows else [{}] * rows):
        label = _text(place.get("labels")) or f"ch{row + 1}"
        declared = _text(place.get("type")) or ("eeg" if np.isfinite(number(place.get("X"))) else "")
        channels.append(Channel(label, settled_kind(label, declared), "µV"))
    events = [event for event in cells(own.get("event")) if isinstance(event, dict)]
    # Where the events' types are numbers, -99 stands for a boundary.
    markers: list[Event | Marker] = [
        ((number(each.get("latency")) - 1) / rate_hz, re.sub("^-99$", "boundary", _text(each.get("type"))))
        for each in events
    ]
    epochs = [Stretch(count, shifted(samples.read, at * count)) for at in range(trials)]
    return ArrayContents([signal(channels, rate_hz, epochs)], markers, in_epochs=trials > 1)


def _otb(path: Path, own: Struct) -> ArrayContents:
    channels, counts = [], {"MU": 0, "Source": 0}
    for description in texts(own["Description"]):
        text, _, unit = description.rstrip("]").rpartition("[")
        if "ecomposition of" in text:
            word = "Source" if "Source for" in text else "MU"
            counts[word] += 1
            channels.append(Channel(f"{word}{counts[word]}", "spikes" if word == "MU" else "other"))
        elif "MVC" in unit:
            channels.append(
                Channel("Force", "force", "% MVC", mvc=100.0) if "acquired" in text else Channel(text, "other", "% MVC")
            )
        elif found := _OTB_ELECTRODE.fullmatch(text.strip()):
            channels.append(Channel(f"{found[1]} {found[2]}", "emg", tidy_unit(unit)))
        else:
            channels.append(Channel(text or description, unit=tidy_unit(unit) if text else ""))
    return ArrayContents(
        [signal(channels, number(own["SamplingFrequency"]), [_matrix(path, own["Data"], len(channels))])]
    )


LAYOUTS = (
    VendorLayout(("times", "title", "resolution"), _spike2_events),
    VendorLayout(("values", "title", "interval"), _spike2_wave),
    VendorLayout(("data", "datastart", "dataend", "titles", "samplerate"), _labchart),
    VendorLayout(("trial", "label", "time"), _fieldtrip),
    VendorLayout(("data", "nbchan", "pnts", "srate"), _eeglab),
    VendorLayout(("Data", "Description", "SamplingFrequency"), _otb),
)
