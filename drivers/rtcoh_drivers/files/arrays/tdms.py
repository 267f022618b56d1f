"""LabVIEW's TDMS, through npTDMS, which applies the file's scales."""

import logging
import weakref
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from nptdms import TdmsFile
from nptdms.log import log_manager

from rtcoh.diagnostics.transit import legacy
from rtcoh.source.contract import Recording
from rtcoh_drivers.files import FileOptions
from rtcoh_drivers.files.arrays.choice import recording_in
from rtcoh_drivers.files.arrays.tree import OnDisk, Struct


def read(path: Path, options: FileOptions) -> Recording:
    log_manager.set_level(logging.CRITICAL)
    with ExitStack() as undo:
        file = TdmsFile.open(undo.enter_context(path.open("rb")))
        weakref.finalize(file, undo.pop_all().close)
    channels = [channel for group in file.groups() for channel in group.channels()]
    began = [each.properties["wf_start_time"] for each in channels if "wf_start_time" in each.properties]
    tree, is_cut = _properties(file), file.file_status.incomplete_final_segment
    for group in file.groups():
        most = min((len(each) for each in group.channels() if len(each)), default=0) if is_cut else None
        tree[group.name] = _properties(group) | {
            each.name: _channel(file, each, began, most) for each in group.channels()
        }
    recording = recording_in(path, tree, options)
    if is_cut:
        message = f"{path.name} is cut short. What it holds is read."
        recording.findings = [*recording.findings, legacy("truncated", message)]
    return recording


def _properties(owner: Any) -> Struct:
    return {key: value if isinstance(value, str) else np.array([value]) for key, value in owner.properties.items()}


def _channel(file: Any, channel: Any, began: list[Any], most: int | None) -> Any:
    """A waveform describes itself. Any other channel is a plain vector, which may have a time vector beside it."""
    own = channel.properties
    is_plain = own.get("wf_increment", 1) == 1  # LabVIEW's default, which says nothing
    count = min(len(channel), most or len(channel)) if is_plain else len(channel)  # as long as their times
    values = OnDisk((count,), channel.dtype, lambda parts: file[channel.group_name][channel.name][parts[0]])
    if is_plain:
        return values
    start_s = (own["wf_start_time"] - min(began)) / np.timedelta64(1, "s") if "wf_start_time" in own else 0.0
    return {
        "name": channel.name,
        "values": values,
        "unit": str(own.get("unit_string", "")),
        "interval": np.array([own["wf_increment"]]),
        "begin_time": np.array([start_s + own.get("wf_start_offset", 0.0)]),
    }
