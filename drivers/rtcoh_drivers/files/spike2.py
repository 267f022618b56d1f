"""Spike2 .smr files, through neo."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from neo.rawio.spike2rawio import Spike2RawIO

from rtcoh.arrays import Floats
from rtcoh.errors import InputError
from rtcoh.source.contract import Recording
from rtcoh.source.ordering import merge_streams
from rtcoh.source.regular import regular_chunks
from rtcoh.streams import Channel, Chunk, Marker, Packet, Stream
from rtcoh.text import distinct
from rtcoh_drivers.files import FileOptions
from rtcoh_drivers.spellings import tidy_unit

_ALL_TIME_S = 0.0, 1e9


def read(path: Path, options: FileOptions) -> Recording:
    return Spike2File(path)


class _Unsplit(Spike2RawIO):  # type: ignore[misc]
    """Gives each channel as one run. neo would split all at the pauses of the first, and misplace or lose the rest."""

    parsed = False

    @property
    def _time_factor(self) -> float:
        """Seconds in a tick. While neo looks for pauses, a sample seems longer than any of them."""
        return self._tick_s if self.parsed else self._tick_s * 1e-12

    @_time_factor.setter
    def _time_factor(self, tick_s: float) -> None:
        self._tick_s = float(tick_s)

    def runs(self, index: int) -> tuple[tuple[float, ...], tuple[int, ...]]:
        """The starts and the lengths of a channel's gapless runs."""
        header = self.header["signal_channels"][index]
        blocks = self._all_data_blocks[int(header["id"])]
        apart = (blocks["start_time"][1:] - blocks["end_time"][:-1]) * self._time_factor * header["sampling_rate"]
        firsts = np.append(0, np.flatnonzero(apart > 1.5) + 1)
        counts = np.add.reduceat(blocks["size"].astype(np.int64), firsts)
        return tuple((blocks["start_time"][firsts] * self._time_factor).tolist()), tuple(counts.tolist())


@dataclass(frozen=True)
class _Wave:
    index: int
    rate_hz: float
    starts_s: tuple[float, ...]
    counts: tuple[int, ...]

    def goes_with(self, other: "_Wave") -> bool:
        """One converter takes the channels in turn, so they start less than a sample apart."""
        if len(self.counts) != len(other.counts):
            return False
        apart_s = np.abs(np.subtract(self.starts_s, other.starts_s)).max()
        alike = np.abs(np.subtract(self.counts, other.counts)).max() <= 1
        return bool(self.rate_hz == other.rate_hz and apart_s < 1 / self.rate_hz and alike)


class Spike2File(Recording):
    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            if b"(C) CED" not in file.read(12):
                raise InputError(f"{path} is not a 32-bit Spike2 file. In Spike2, export it as .smr.")
        self._io = _Unsplit(str(path), try_signal_grouping=False)
        self._io.parse_header()
        self._io.parsed = True
        self._groups: list[list[_Wave]] = []
        for index, header in enumerate(self._io.header["signal_channels"]):
            wave = _Wave(index, float(f"{header['sampling_rate']:.12g}"), *self._io.runs(index))
            group = next((group for group in self._groups if wave.goes_with(group[0])), None)
            if group is None:
                self._groups.append([wave])
            else:
                group.append(wave)
        names = distinct([f"{path.stem} {group[0].rate_hz:g} Hz" for group in self._groups])
        self._signals = [
            Stream(name, group[0].rate_hz, tuple(self._channel(wave, group[0]) for wave in group), clock="file")
            for name, group in zip(names, self._groups, strict=True)
        ]
        self._events = self._read_events()
        self.streams = (*self._signals, *self._events)

    def _channel(self, wave: _Wave, first: _Wave) -> Channel:
        header = self._io.header["signal_channels"][wave.index]
        low, high = sorted(float(header["gain"] * value + header["offset"]) for value in (-32768, 32767))
        return Channel(
            str(header["name"]) or f"ch{int(header['id']) + 1}",
            unit=tidy_unit(str(header["units"])),
            rails=(low, high) if header["dtype"] == "int16" else None,
            skew_s=wave.starts_s[0] - first.starts_s[0],
        )

    def _read_events(self) -> dict[Stream, list[Marker]]:
        events: dict[Stream, list[Marker]] = {}
        names = [str(header["name"]) or "events" for header in self._io.header["event_channels"]]
        for index, name in enumerate(distinct(names)):
            stream, (ticks, _, labels) = Stream(name, 0), self._io.get_event_timestamps(0, 0, index, *_ALL_TIME_S)
            times_s = self._io.rescale_event_timestamp(ticks, "float64", index)
            texts = [name] * len(ticks) if labels is None or len(labels) != len(ticks) else labels
            markers = [Marker(name, str(text) or name, float(t)) for t, text in zip(times_s, texts, strict=True)]
            if markers:
                events[stream] = markers
        for index, header in enumerate(self._io.header["spike_channels"]):
            stream = Stream(distinct([*(each.name for each in events), str(header["name"]) or "unit"])[-1], 0)
            ticks = self._io.get_spike_timestamps(0, 0, index, *_ALL_TIME_S)
            events[stream] = [
                Marker(stream.name, stream.name, float(t)) for t in self._io.rescale_spike_timestamp(ticks, "float64")
            ]
        return events

    def packets(self) -> Iterator[Packet]:
        return merge_streams([*map(self._chunks, self._signals, self._groups), *self._events.values()])

    def _chunks(self, stream: Stream, group: list[_Wave]) -> Iterator[Chunk]:
        for run, start_s in enumerate(group[0].starts_s):
            count = min(wave.counts[run] for wave in group)
            yield from regular_chunks(stream, count, partial(self._read, group, run), start_s)

    def _read(self, group: list[_Wave], run: int, start: int, stop: int) -> Floats:
        rows = []
        for wave in group:
            before = sum(wave.counts[:run])
            raw = self._io.get_analogsignal_chunk(0, 0, before + start, before + stop, wave.index)
            rows.append(self._io.rescale_signal_raw_to_float(raw, "float64", wave.index)[:, 0])
        return np.array(rows)
