"""AcqKnowledge files, through bioread."""

from pathlib import Path
from typing import Any

import bioread
import numpy as np

from rtcoh.errors import InputError
from rtcoh.source.contract import Recording
from rtcoh.source.regular import Regular, RegularRecording
from rtcoh.streams import Channel, Stream
from rtcoh_drivers.files import FileOptions
from rtcoh_drivers.spellings import tidy_unit


def read(path: Path, options: FileOptions) -> Recording:
    with path.open("rb") as file:
        data = bioread.read(file)
    if data is None or not data.channels or any(channel.raw_data is None for channel in data.channels):
        raise InputError(f"Cannot read {path}: it is damaged, or no AcqKnowledge file.")
    by_rate: dict[float, list[Any]] = {}
    for channel in data.channels:
        by_rate.setdefault(float(channel.samples_per_second), []).append(channel)

    def part(rate_hz: float, own: list[Any]) -> Regular:
        channels = tuple(Channel(channel.name, unit=tidy_unit(channel.units)) for channel in own)
        return Regular(
            Stream(path.stem if len(by_rate) == 1 else f"{path.stem} {rate_hz:g} Hz", rate_hz, channels, clock="file"),
            min(len(channel.data) for channel in own),
            lambda start, stop: np.array([channel.data[start:stop] for channel in own], np.float64),
        )

    markers = [(marker.sample_index / data.samples_per_second, marker.text) for marker in data.event_markers or ()]
    joins_s = [
        at_s for (at_s, _), marker in zip(markers, data.event_markers or (), strict=True) if marker.type == "Append"
    ]
    return RegularRecording([part(*item) for item in by_rate.items()], markers, joins_s)
