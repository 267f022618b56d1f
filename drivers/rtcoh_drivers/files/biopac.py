"""AcqKnowledge files, through bioread."""

from pathlib import Path

import bioread

from rtcoh.errors import InputError
from rtcoh.source.contract import Recording
from rtcoh.source.in_memory import stretch_of
from rtcoh.source.regular import RegularRecording
from rtcoh.streams import Channel
from rtcoh_drivers.files import FileOptions
from rtcoh_drivers.files.archives import Allowance, inflated
from rtcoh_drivers.files.signals import into_streams, signal
from rtcoh_drivers.spellings import tidy_unit


def read(path: Path, options: FileOptions) -> Recording:
    _check_compressed(path)
    with path.open("rb") as file:
        data = bioread.read(file)
    if data is None or not data.channels or any(channel.raw_data is None for channel in data.channels):
        raise InputError(f"Cannot read {path}: it is damaged, or no AcqKnowledge file.")
    signals = [
        signal([Channel(each.name, unit=tidy_unit(each.units))], each.samples_per_second, [stretch_of(each.data[None])])
        for each in data.channels
    ]
    markers = [(marker.sample_index / data.samples_per_second, marker.text) for marker in data.event_markers or ()]
    joins_s = [
        at_s for (at_s, _), marker in zip(markers, data.event_markers or (), strict=True) if marker.type == "Append"
    ]
    return RegularRecording(into_streams(path.stem, signals), markers, joins_s)


def _check_compressed(path: Path) -> None:
    """Raise InputError if the channels of a compressed file expand too far. bioread inflates them without a limit."""
    allowance = Allowance(path)
    with path.open("rb") as file:
        data = bioread.read_headers(file)
        if data is None:
            return
        for channel, header in zip(data.channels, data.channel_compression_headers or (), strict=False):
            file.seek(header.compressed_data_offset)
            # Counts are kept beside the 64-bit floats that they are scaled to.
            growth = 1 if channel.dtype.kind == "f" else 1 + 8 // channel.dtype.itemsize
            for block in inflated(file, path.stat().st_size):  # a zlib stream marks its own end
                allowance.take(growth * len(block))
