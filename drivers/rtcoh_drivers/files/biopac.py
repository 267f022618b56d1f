"""BIOPAC's AcqKnowledge files (.acq), read through bioread."""

from pathlib import Path

import bioread

from rtcoh.errors import InputError
from rtcoh.source.contract import Recording
from rtcoh.source.in_memory import interval_of
from rtcoh.source.regular import RegularRecording
from rtcoh.streams import Channel
from rtcoh_drivers.files import FileOptions
from rtcoh_drivers.files.archives import MemoryAllowance, inflate_blocks
from rtcoh_drivers.files.signals import group_into_streams, make_signal
from rtcoh_drivers.spellings import tidy_unit


def read(path: Path, options: FileOptions) -> Recording:
    """Load the AcqKnowledge file at `path` whole, with a stream for each sampling rate. No `options` apply."""
    _check_compressed(path)
    with path.open("rb") as file:
        data = bioread.read(file)
    if data is None or not data.channels or any(channel.raw_data is None for channel in data.channels):
        raise InputError(f"Cannot read {path}: it is damaged, or no AcqKnowledge file.")
    signals = []
    for stored in data.channels:
        channel = Channel(stored.name, unit=tidy_unit(stored.units))
        signals.append(make_signal([channel], stored.samples_per_second, [interval_of(stored.data[None])]))
    markers = []
    joins_s = []
    for marker in data.event_markers or ():
        time_s = marker.sample_index / data.samples_per_second
        markers.append((time_s, marker.text))
        if marker.type == "Append":  # recording was stopped here, and later continued in the same file
            joins_s.append(time_s)
    return RegularRecording(group_into_streams(path.stem, signals), markers, joins_s)


def _check_compressed(path: Path) -> None:
    """Raise InputError if the channels of a compressed file expand too far. bioread inflates them without a limit."""
    allowance = MemoryAllowance(path)
    with path.open("rb") as file:
        data = bioread.read_headers(file)
        if data is None:
            return
        for channel, header in zip(data.channels, data.channel_compression_headers or (), strict=False):
            file.seek(header.compressed_data_offset)
            # Counts are kept beside the 64-bit floats that they are scaled to.
            growth = 1 if channel.dtype.kind == "f" else 1 + 8 // channel.dtype.itemsize
            for block in inflate_blocks(file, path.stat().st_size):  # a zlib stream marks its own end
                allowance.take(growth * len(block))
