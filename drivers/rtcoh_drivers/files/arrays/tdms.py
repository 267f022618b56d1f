"""LabVIEW's TDMS files, read through npTDMS, which applies the file's scales.

A file has groups of channels. The file, each group and each channel have properties. In the tree, a group is a struct
with its properties and its channels as fields.
"""

import logging
import weakref
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from nptdms import TdmsFile
from nptdms.log import log_manager

from rtcoh.diagnostics.catalogue.files import TRUNCATED_FILE
from rtcoh.source.contract import Recording
from rtcoh_drivers.files import FileOptions
from rtcoh_drivers.files.arrays.choice import recording_from_tree
from rtcoh_drivers.files.arrays.tree import ArrayOnDisk, Struct


def read(path: Path, options: FileOptions) -> Recording:
    """Open the TDMS file at `path`. The `options` may name its channels to read, and give their sampling rate."""
    log_manager.set_level(logging.CRITICAL)
    # The file is closed at once if it cannot be parsed, and otherwise when nothing reads from it any more.
    with ExitStack() as cleanup:
        file = TdmsFile.open(cleanup.enter_context(path.open("rb")))
        weakref.finalize(file, cleanup.pop_all().close)
    channels = [channel for group in file.groups() for channel in group.channels()]
    start_times = [channel.properties["wf_start_time"] for channel in channels if "wf_start_time" in channel.properties]
    is_truncated = file.file_status.incomplete_final_segment

    tree = _properties(file)
    for group in file.groups():
        # In a file that is cut short, plain vectors are trimmed to one length, so that their time vector fits them.
        lengths = [len(channel) for channel in group.channels() if len(channel)]
        trimmed_length = min(lengths, default=None) if is_truncated else None
        fields = _properties(group)
        for channel in group.channels():
            fields[channel.name] = _channel_node(file, channel, start_times, trimmed_length)
        tree[group.name] = fields
    recording = recording_from_tree(path, tree, options)
    if is_truncated:
        recording.findings = [*recording.findings, TRUNCATED_FILE.warn(file=path.name)]
    return recording


def _properties(owner: Any) -> Struct:
    """Return the properties of a file or a group as a struct of texts and arrays."""
    return {key: value if isinstance(value, str) else np.array([value]) for key, value in owner.properties.items()}


def _channel_node(file: Any, channel: Any, start_times: list[Any], trimmed_length: int | None) -> Any:
    """Return a channel as a node: a waveform as a struct with its period, unit and start, and any other as a vector.

    A waveform's start counts from the earliest of `start_times`. A vector is cut to `trimmed_length`, if that is given.
    """
    properties = channel.properties
    is_waveform = properties.get("wf_increment", 1) != 1  # 1 is LabVIEW's default, which says nothing
    count = len(channel)
    if trimmed_length and not is_waveform:
        count = min(count, trimmed_length)
    # Reading through `file` keeps it alive, and so open.
    values = ArrayOnDisk((count,), channel.dtype, lambda slices: file[channel.group_name][channel.name][slices[0]])
    if not is_waveform:
        return values
    start_s = 0.0
    if "wf_start_time" in properties:
        start_s = (properties["wf_start_time"] - min(start_times)) / np.timedelta64(1, "s")
    return {
        "name": channel.name,
        "values": values,
        "unit": str(properties.get("unit_string", "")),
        "interval": np.array([properties["wf_increment"]]),
        "begin_time": np.array([start_s + properties.get("wf_start_offset", 0.0)]),
    }
