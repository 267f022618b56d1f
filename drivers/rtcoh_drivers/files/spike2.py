"""Spike2's 32-bit files (.smr), read through neo.

Each waveform channel is a chain of blocks with their own start times, and can pause independently of the others.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from neo.rawio.spike2rawio import Spike2RawIO

from rtcoh.basics.arrays import Floats
from rtcoh.basics.text import numbered_if_repeated
from rtcoh.errors import InputError
from rtcoh.source.contract import Recording
from rtcoh.source.regular import RegularRecording, RegularStream, SampleInterval
from rtcoh.streams import Channel, Marker
from rtcoh_drivers.files import FileOptions
from rtcoh_drivers.files.signals import group_into_streams, int16_rails, make_signal, shift_reader
from rtcoh_drivers.spellings import tidy_unit

_ALL_TIME_S = 0.0, 1e9
"""A start and a stop that take in every event."""


def read(path: Path, options: FileOptions) -> Recording:
    """Open the .smr file at `path`, with its waveforms as streams and its events as markers. No `options` apply."""
    with path.open("rb") as file:
        if b"(C) CED" not in file.read(12):
            raise InputError(f"{path} is not a 32-bit Spike2 file. A 64-bit one must be called .smrx.")
    io = _UnsegmentedSpike2(str(path), try_signal_grouping=False)
    io.parse_header()
    io.parsed = True
    waveforms = [_waveform(io, index) for index in range(len(io.header["signal_channels"]))]
    return RegularRecording(group_into_streams(path.stem, waveforms, rate_in_name=True), list(_events(io)))


class _UnsegmentedSpike2(Spike2RawIO):  # type: ignore[misc]
    """Neo's Spike2 reader, kept from dividing the file into segments.

    It gives all samples of a channel in one sequence. Neo would split all channels at the pauses of the first, and
    misplace or lose the rest.
    """

    parsed = False
    """Set this once `parse_header` has run."""

    @property
    def _time_factor(self) -> float:
        """Seconds in a tick, but far too few while neo parses the header, so that it finds no pause."""
        return self._tick_s if self.parsed else self._tick_s * 1e-12

    @_time_factor.setter
    def _time_factor(self, tick_s: float) -> None:
        """Keep the true seconds in a tick, which neo sets as it parses the header."""
        self._tick_s = float(tick_s)

    def gapless_intervals(self, index: int) -> Iterator[tuple[float, int, int]]:
        """Return the start in seconds, the first sample and the sample count of each gapless part of a channel."""
        header = self.header["signal_channels"][index]
        blocks = self._all_data_blocks[int(header["id"])]
        # A block that simply continues the last begins one sampling period after that one's end.
        ticks_apart = blocks["start_time"][1:] - blocks["end_time"][:-1]
        periods_apart = ticks_apart * self._time_factor * header["sampling_rate"]
        first_blocks = np.append(0, np.flatnonzero(periods_apart > 1.5) + 1)
        counts = np.add.reduceat(blocks["size"].astype(np.int64), first_blocks)
        first_samples = np.cumsum(counts) - counts
        starts_s = blocks["start_time"][first_blocks] * self._time_factor
        return zip(starts_s.tolist(), first_samples.tolist(), counts.tolist(), strict=True)


def _waveform(io: _UnsegmentedSpike2, index: int) -> RegularStream:
    """Return the waveform channel with this index as a signal."""

    def read_samples(start: int, stop: int) -> Floats:
        raw = io.get_analogsignal_chunk(0, 0, start, stop, index)  # of neo's only block and segment
        return np.asarray(io.rescale_signal_raw_to_float(raw, "float64", index).T)

    header = io.header["signal_channels"][index]
    channel = Channel(
        str(header["name"]) or f"ch{int(header['id']) + 1}",
        unit=tidy_unit(str(header["units"])),
        rails=int16_rails(header["gain"], header["offset"]) if header["dtype"] == "int16" else None,
    )
    intervals = [
        SampleInterval(count, shift_reader(read_samples, first), start_s)
        for start_s, first, count in io.gapless_intervals(index)
    ]
    return make_signal([channel], header["sampling_rate"], intervals)


def _events(io: _UnsegmentedSpike2) -> Iterator[Marker]:
    """Yield the markers of all event channels, and then the discharges of each sorted motor unit."""
    stream_names = []
    event_names = numbered_if_repeated([str(header["name"]) or "events" for header in io.header["event_channels"]])
    for index, name in enumerate(event_names):
        ticks, _, labels = io.get_event_timestamps(0, 0, index, *_ALL_TIME_S)
        if len(ticks):
            stream_names.append(name)
        if labels is None or len(labels) != len(ticks):
            labels = [name] * len(ticks)
        for time_s, label in zip(io.rescale_event_timestamp(ticks, "float64", index), labels, strict=True):
            yield Marker(name, str(label) or name, time_s)
    for index, header in enumerate(io.header["spike_channels"]):
        stream_names = numbered_if_repeated([*stream_names, str(header["name"]) or "unit"])
        name = stream_names[-1]
        ticks = io.get_spike_timestamps(0, 0, index, *_ALL_TIME_S)
        for time_s in io.rescale_spike_timestamp(ticks, "float64"):
            yield Marker(name, name, time_s)
