"""The MATLAB structs of programs whose layout is known: Spike2, LabChart, FieldTrip, EEGLAB and OT BioLab."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.diagnostics.catalogue.timing import RATE_FROM_FILE_TIMES
from rtcoh.errors import InputError
from rtcoh.protocol.kinds import settled_kind
from rtcoh.source.regular import Event, SampleInterval
from rtcoh.streams import Channel, Kind, Marker
from rtcoh_drivers.files.arrays.labchart import read_labchart_struct
from rtcoh_drivers.files.arrays.tree import (
    ArrayContents,
    Struct,
    as_list,
    as_number,
    as_numbers,
    as_texts,
    read_array,
    read_block,
)
from rtcoh_drivers.files.signals import int16_rails, make_signal, shift_reader
from rtcoh_drivers.spellings import tidy_unit

_OTB_ELECTRODE = re.compile(r"(.*?) - .*\((\d+)\)")
"""OT BioLab's description of an electrode: the muscle, " - ", the input and grid, and its number in brackets."""
_MEG_TYPES: dict[str, Kind] = dict.fromkeys(("meggrad", "megmag", "megplanar", "megaxial"), "meg")


@dataclass(frozen=True)
class VendorLayout:
    """One program's struct: the `fields` by which it is known, of which the first holds its data, and its reader."""

    fields: tuple[str, ...]
    read: Callable[[Path, Struct], ArrayContents]


def _text_or_code(node: Any) -> str:
    """Return the label in a field of a MATLAB struct: its first text, or its one number as a text, or else ""."""
    code = as_number(node)
    if isinstance(node, str) or np.isnan(code):
        return next(iter(as_texts(node)), "")
    return f"{code:g}"


def _first_column(node: Any, rows: int) -> Floats:
    """Return the first column of a table with so many `rows`, or nothing if the node is no array."""
    return read_array(node).reshape(rows, -1)[:, :1].ravel()


def _matrix_samples(path: Path, node: Any, channels: int) -> SampleInterval:
    """Return the samples of a matrix with so many `channels`, which lie along its first axis if that fits."""
    shape = [*node.shape, 1][:2] if len(node.shape) <= 2 else []
    if channels not in shape:
        raise InputError(f"{path} names {channels} channels, but its samples are {' × '.join(map(str, node.shape))}.")
    time_axis = 1 if shape[0] == channels else 0
    return SampleInterval(shape[time_axis], partial(read_block, node, time_axis))


def _read_spike2_waveform(path: Path, struct: Struct) -> ArrayContents:
    """Read one waveform channel of Spike2's export. If the time of each sample was exported, those show the gaps."""
    values = struct["values"]
    rate_hz = 1 / as_number(struct["interval"])
    # Floats come with a scale and an offset too, but are scaled already.
    in_counts = values.dtype == np.int16
    scale = as_number(struct.get("scale"), 1.0) if in_counts else 1.0
    offset = as_number(struct.get("offset"), 0.0) if in_counts else 0.0
    time_axis = int(np.argmax(values.shape))

    def read_samples(start: int, stop: int) -> Floats:
        return read_block(values, time_axis, start, stop) * scale + offset

    count = max(values.shape) if all(values.shape) else 0
    times_s = as_numbers(struct.get("times"))
    if len(times_s) == count > 0:
        after_gaps = np.flatnonzero(np.diff(times_s) * rate_hz > 1.5) + 1
        intervals = [
            SampleInterval(stop - start, shift_reader(read_samples, start), times_s[start])
            for start, stop in pairwise([0, *after_gaps.tolist(), count])
        ]
    else:
        intervals = [SampleInterval(count, read_samples, as_number(struct.get("start"), 0.0))]
    channel = Channel(
        _text_or_code(struct["title"]) or "untitled",
        unit=tidy_unit(_text_or_code(struct.get("units"))),
        rails=int16_rails(scale, offset) if in_counts else None,
    )
    return ArrayContents([make_signal([channel], rate_hz, intervals)])


def _read_spike2_events(path: Path, struct: Struct) -> ArrayContents:
    """Read one event channel of Spike2's export as markers. Each sorted motor unit gets a stream of its own."""
    title = _text_or_code(struct["title"]) or "events"
    times_s = as_numbers(struct["times"])
    codes = _first_column(struct.get("codes"), len(times_s) or 1)
    texts = as_texts(struct.get("text")) or [f"{code:g}" for code in codes] or [title] * len(times_s)
    streams = [title] * len(texts)
    if "values" in struct and "interval" in struct:  # sorted units bring the shapes of their spikes
        streams = texts = [f"{title}#{text}" for text in texts]
    events = zip(streams, texts, times_s, strict=False)
    return ArrayContents([], [Marker(stream, text, time_s) for stream, text, time_s in events])


def _read_fieldtrip(path: Path, struct: Struct) -> ArrayContents:
    """Read FieldTrip's raw data: a matrix for each trial. Each gets a marker with its first value of trialinfo."""
    channels = _fieldtrip_channels(struct)
    trials = as_list(struct["trial"])
    times_s = as_numbers(as_list(struct["time"])[0])
    if len(trials[0].shape) == 3:  # (trials, channels, samples), as ft_timelockanalysis keeps them
        trials = list(read_array(trials[0]))

    rate_hz = float(f"{(len(times_s) - 1) / (times_s[-1] - times_s[0]):.9g}")
    stated_hz = as_number(struct.get("fsample"), rate_hz)
    findings = []
    if abs(stated_hz / rate_hz - 1) > 0.01:
        findings.append(RATE_FROM_FILE_TIMES.warn(file=path.name, stated_hz=stated_hz, rate_hz=rate_hz))
    else:
        rate_hz = stated_hz

    epochs = [_matrix_samples(path, trial, len(channels)) for trial in trials]
    starts_s = np.cumsum([0, *(epoch.count for epoch in epochs)])[:-1] / rate_hz
    codes = _first_column(struct.get("trialinfo"), len(epochs))
    events: list[Event | Marker] = [(start_s, f"{code:g}") for start_s, code in zip(starts_s, codes, strict=False)]
    return ArrayContents([make_signal(channels, rate_hz, epochs)], events, findings, in_epochs=len(epochs) > 1)


def _fieldtrip_channels(struct: Struct) -> list[Channel]:
    """Return the channels of a FieldTrip struct, with their channel types and units where it states them."""
    types = _fieldtrip_values(struct, "chantype")
    units = _fieldtrip_values(struct, "chanunit")
    channels = []
    for label in as_texts(struct["label"]):
        declared = types.get(label, "")
        is_reference_sensor = declared.startswith("ref")
        kind = "other" if is_reference_sensor else _MEG_TYPES.get(declared) or settled_kind(label, declared)
        channels.append(Channel(label, kind, tidy_unit(units.get(label, ""))))
    return channels


def _fieldtrip_values(struct: Struct, field: str) -> dict[str, str]:
    """Return a property such as "chantype" by channel label, from the sensors' descriptions and the header.

    Those may list other channels than the data have. The header has the last word.
    """
    values: dict[str, str] = {}
    for name in ("elec", "grad", "hdr"):
        description = struct.get(name)
        if isinstance(description, dict):
            pairs = zip(as_texts(description.get("label")), as_texts(description.get(field)), strict=False)
            values |= {label: value for label, value in pairs if value != "unknown"}
    return values


def _read_eeglab(path: Path, struct: Struct) -> ArrayContents:
    """Read an EEGLAB dataset: (channels, samples, epochs) in µV, here or in a file beside it, and its events."""
    rows = int(as_number(struct.get("nbchan"), 1))
    per_epoch = int(as_number(struct.get("pnts"), 1))
    epoch_count = int(as_number(struct.get("trials"), 1))
    count = per_epoch * epoch_count
    rate_hz = as_number(struct["srate"])
    data = struct["data"]
    if isinstance(data, str):
        data = _map_fdt(path, data, rows, count)
    elif len(data.shape) == 3:
        data = read_array(data).reshape(rows, -1, order="F")  # the epochs end to end
    samples = _matrix_samples(path, data, rows)
    if samples.count != count:
        raise InputError(f"{path} states {count} samples, but holds {samples.count}.")

    markers: list[Event | Marker] = []
    for event in as_list(struct.get("event")):
        if isinstance(event, dict):
            time_s = (as_number(event.get("latency")) - 1) / rate_hz  # latencies count samples from 1
            text = _text_or_code(event.get("type"))
            markers.append((time_s, "boundary" if text == "-99" else text))  # where types are numbers, -99 is a join
    epochs = [SampleInterval(per_epoch, shift_reader(samples.read, epoch * per_epoch)) for epoch in range(epoch_count)]
    signal = make_signal(_eeglab_channels(struct, rows), rate_hz, epochs)
    return ArrayContents([signal], markers, in_epochs=epoch_count > 1)


def _map_fdt(path: Path, stated_name: str, rows: int, count: int) -> Any:
    """Return the .fdt file of the dataset at `path` as a memory map (channels, samples) of 32-bit floats.

    The file that is called as the dataset comes first, since renaming both leaves the old `stated_name` inside.
    """
    files = [path.with_suffix(".fdt"), path.with_name(re.split(r"[\\/]", stated_name)[-1])]
    file = next((file for file in files if file.exists()), files[-1])
    if file.suffix.lower() != ".fdt" or file.stat().st_size != 4 * rows * count:
        raise InputError(f"{file} does not hold the {rows} × {count} samples that {path.name} states.")
    return np.memmap(file, "<f4", "r").reshape(-1, rows).T


def _eeglab_channels(struct: Struct, rows: int) -> list[Channel]:
    """Return the channels of an EEGLAB dataset. One that states no type but has a position counts as declared EEG."""
    locations = [location for location in as_list(struct.get("chanlocs")) if isinstance(location, dict)]
    if len(locations) != rows:
        locations = [{}] * rows
    channels = []
    for row, location in enumerate(locations):
        label = _text_or_code(location.get("labels")) or f"ch{row + 1}"
        has_position = np.isfinite(as_number(location.get("X")))
        declared = _text_or_code(location.get("type")) or ("eeg" if has_position else "")
        channels.append(Channel(label, settled_kind(label, declared), "µV"))
    return channels


def _read_otb_export(path: Path, struct: Struct) -> ArrayContents:
    """Read OT BioLab's export: one matrix of electrodes, force and decomposed units, each described as "TEXT[UNIT]"."""
    channels = []
    counts: Counter[str] = Counter()
    for description in as_texts(struct["Description"]):
        text, _, unit = description.rstrip("]").rpartition("[")
        electrode = _OTB_ELECTRODE.fullmatch(text.strip())
        if "ecomposition of" in text:  # with either capital
            # A unit has its discharges, and may have the source signal in which they were detected.
            prefix = "Source" if "Source for" in text else "MU"
            counts[prefix] += 1
            channel = Channel(f"{prefix}{counts[prefix]}", "spikes" if prefix == "MU" else "other")
        elif "MVC" in unit and "acquired" in text:
            channel = Channel("Force", "force", "% MVC", mvc=100.0)
        elif "MVC" in unit:  # such as the target
            channel = Channel(text, "other", "% MVC")
        elif electrode:
            channel = Channel(f"{electrode[1]} {electrode[2]}", "emg", tidy_unit(unit))
        else:
            channel = Channel(text or description, unit=tidy_unit(unit) if text else "")
        channels.append(channel)
    samples = _matrix_samples(path, struct["Data"], len(channels))
    return ArrayContents([make_signal(channels, as_number(struct["SamplingFrequency"]), [samples])])


VENDOR_LAYOUTS = (
    # The first that fits is used. Spike2's sorted units have the fields of a waveform too.
    VendorLayout(("times", "title", "resolution"), _read_spike2_events),
    VendorLayout(("values", "title", "interval"), _read_spike2_waveform),
    VendorLayout(("data", "datastart", "dataend", "titles", "samplerate"), read_labchart_struct),
    VendorLayout(("trial", "label", "time"), _read_fieldtrip),
    VendorLayout(("data", "nbchan", "pnts", "srate"), _read_eeglab),
    VendorLayout(("Data", "Description", "SamplingFrequency"), _read_otb_export),
)
