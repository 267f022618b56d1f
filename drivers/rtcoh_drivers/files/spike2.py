"""Spike2 .smr files, through neo."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from neo.rawio.spike2rawio import Spike2RawIO

from rtcoh.basics.arrays import Floats
from rtcoh.basics.text import distinct
from rtcoh.errors import InputError
from rtcoh.source.contract import Recording
from rtcoh.source.regular import Regular, RegularRecording, Stretch
from rtcoh.streams import Channel, Marker
from rtcoh_drivers.files import FileOptions
from rtcoh_drivers.files.signals import into_streams, shifted, signal
from rtcoh_drivers.spellings import tidy_unit

_ALL_TIME_S = 0.0, 1e9


def read(path: Path, options: FileOptions) -> Recording:
    with path.open("rb") as file:
        if b"(C) CED" not in file.read(12):
            raise InputError(f"{path} is not a 32-bit Spike2 file. A 64-bit one must be called .smrx.")
    io = _Unsplit(str(path), try_signal_grouping=False)
    io.parse_header()
    io.parsed = True
    waves = [_wave(io, index) for index in range(len(io.header["signal_channels"]))]
    return RegularRecording(into_streams(path.stem, waves, always_rate=True), list(_events(io)))


class _Unsplit(Spike2RawIO):  # type: ignore[misc]
    """Neo's reader, less its segments.

    Gives each channel as one run. neo would split all at the pauses of the first, and misplace or lose the rest.
    """

    parsed = False

    @property
    def _time_factor(self) -> float:
        """Seconds in a tick. While neo looks for pauses, a sample seems longer than any of them."""
        return self._tick_s if self.parsed else self._tick_s * 1e-12

    @_time_factor.setter
    def _time_factor(self, tick_s: float) -> None:
        self._tick_s = float(tick_s)

    def stretches(self, index: int) -> Iterator[tuple[float, int, int]]:
        """The start, the first sample and the length of each of a channel's gapless stretches."""
        header = self.header["signal_channels"][index]
        blocks = self._all_data_blocks[int(header["id"])]
        apart = (blocks["start_time"][1:] - blocks["end_time"][:-1]) * self._time_factor * header["sampling_rate"]
        firsts = np.append(0, np.flatnonzero(apart > 1.5) + 1)
        counts = np.add.reduceat(blocks["size"].astype(np.int64), firsts)
        starts_s = blocks["start_time"][firsts] * self._time_factor
        return zip(starts_s.tolist(), (np.cumsum(counts) - counts).tolist(), counts.tolist(), strict=True)


def _wave(io: _Unsplit, index: int) -> Regular:
    def read(start: int, stop: int) -> Floats:
        raw = io.get_analogsignal_chunk(0, 0, start, stop, index)
        return np.asarray(io.rescale_signal_raw_to_float(raw, "float64", index).T)

    header = io.header["signal_channels"][index]
    low, high = sorted(float(header["gain"] * value + header["offset"]) for value in (-32768, 32767))
    channel = Channel(
        str(header["name"]) or f"ch{int(header['id']) + 1}",
        unit=tidy_unit(str(header["units"])),
        rails=(low, high) if header["dtype"] == "int16" else None,
    )
    stretches = [Stretch(count, shifted(read, first), start_s) for start_s, first, count in io.stretches(index)]
    return signal([channel], header["sampling_rate"], stretches)


def _events(io: _Unsplit) -> Iterator[Marker]:
    taken = []
    for index, name in enumerate(distinct([str(header["name"]) or "events" for header in io.header["event_channels"]])):
        ticks, _, labels = io.get_event_timestamps(0, 0, index, *_ALL_TIME_S)
        texts = [name] * len(ticks) if labels is None or len(labels) != len(ticks) else labels
        taken += [name] if len(ticks) else []
        for time_s, text in zip(io.rescale_event_timestamp(ticks, "float64", index), texts, strict=True):
            yield Marker(name, str(text) or name, time_s)
    for index, header in enumerate(io.header["spike_channels"]):
        taken = distinct([*taken, str(header["name"]) or "unit"])
        for time_s in io.rescale_spike_timestamp(io.get_spike_timestamps(0, 0, index, *_ALL_TIME_S), "float64"):
            yield Marker(taken[-1], taken[-1], time_s)
