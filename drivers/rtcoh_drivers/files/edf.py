"""EDF, EDF+ (continuous or not), BDF and BDF+.

edfio and MNE load BDF whole or bring all signals to one rate. This reader does neither.
"""

import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import BinaryIO

import numpy as np

from rtcoh.basics.arrays import Array, Floats
from rtcoh.basics.text import listing
from rtcoh.diagnostics.transit import legacy
from rtcoh.errors import InputError
from rtcoh.protocol.kinds import kind_from_name, kind_from_type
from rtcoh.source.contract import Recording
from rtcoh.source.joins import is_join, split_at_joins
from rtcoh.streams import Channel, Chunk, Marker, Packet, Stream, start_time_s
from rtcoh_drivers.files import FileOptions
from rtcoh_drivers.spellings import decoded, loose_number, tidy_unit

_FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical_low": 8,
    "physical_high": 8,
    "digital_low": 8,
    "digital_high": 8,
    "filters": 80,
    "samples": 8,
    "reserved": 32,
}
_ANNOTATION = re.compile(rb"([+-][\d.]+)(?:\x15[\d.]*)?\x14([^\x00]*)\x00")


_BAD_STRETCH = re.compile(rb"([+-][\d.]+)\x15([\d.]+)\x14(bad(?![a-z])[^\x14]*)", re.IGNORECASE)
_NEW_EPOCH = 1 << 16
"""The bit of BioSemi's Status that rises when recording goes on after a pause."""
_SHORTEST_PADDING = 8


def read(path: Path, options: FileOptions) -> Recording:
    return EdfFile(path)


@dataclass(frozen=True)
class _Group:
    """The signals of one rate: where their samples lie in a record, and how to scale them."""

    stream: Stream
    columns: Array
    gain: Floats
    offset: Floats


class EdfFile(Recording):
    """An EDF or BDF file."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with path.open("rb") as file:
            head = file.read(256)
            if len(head) < 256 or not head.startswith((b"0 ", b"\xffBIOSEMI")):
                raise InputError(f"{path} is not an EDF or BDF file: its header is missing.")
            signals: list[dict[str, str]] = [{} for _ in range(int(head[252:256]))]
            for name, width in _FIELDS.items():
                for signal in signals:
                    signal[name] = decoded(file.read(width))
        self._width = 3 if head[0] == 0xFF else 2
        self._start = 256 * (len(signals) + 1)
        self._record_s = loose_number(decoded(head[244:252]))
        self._discontinuous = head[195:197] == b"+D"
        counts = [int(signal["samples"]) for signal in signals]
        if not self._record_s > 0 or min(counts, default=0) < 1:
            raise InputError(f"{path} holds no sampled signal.")
        self._record_bytes = self._width * sum(counts)
        self._records = self._count_records(int(head[236:244]))

        starts = np.cumsum([0, *counts]).tolist()
        self._annotations = []
        by_count: dict[int, list[int]] = {}
        for index, signal in enumerate(signals):
            if signal["label"] in ("EDF Annotations", "BDF Annotations"):
                self._annotations.append(slice(self._width * starts[index], self._width * starts[index + 1]))
            else:
                by_count.setdefault(counts[index], []).append(index)
        self._groups = []
        self._status: Array | None = None
        for index, signal in enumerate(signals):
            if self._width == 3 and signal["label"] == "Status":  # its bits count, whatever scale it states
                signal |= {"unit": "", "physical_low": signal["digital_low"], "physical_high": signal["digital_high"]}
                self._status = starts[index] + np.arange(counts[index])
        for count, indexes in by_count.items():
            rate_hz = float(f"{count / self._record_s:.12g}")
            name = path.stem if len(by_count) == 1 else f"{path.stem} {rate_hz:g} Hz"
            columns = np.add.outer([starts[index] for index in indexes], np.arange(count))
            self._groups.append(self._group(name, rate_hz, [signals[index] for index in indexes], columns))
        self._markers = Stream(f"{path.stem} annotations", 0)
        self.streams = (*(group.stream for group in self._groups), *([self._markers] if self._annotations else []))

    def _count_records(self, stated: int) -> int:
        present, rest = divmod(max(0, self._path.stat().st_size - self._start), self._record_bytes)
        if not present:
            raise InputError(f"{self._path} ends before its first data record.")
        if present < stated or (stated < 0 and rest):
            message = f"{self._path.name} is cut short. Its {present} whole data records are read."
            self.findings = [legacy("truncated", message)]
        elif 0 < stated < present:
            message = f"The header of {self._path.name} states {stated} data records. All {present} are read."
            self.findings = [legacy("truncated", message)]
        return int(present)

    def _group(self, name: str, rate_hz: float, signals: list[dict[str, str]], columns: Array) -> _Group:
        keys = ("physical_low", "physical_high", "digital_low", "digital_high")
        low, high, digital_low, digital_high = np.array([[loose_number(s[key]) for s in signals] for key in keys])
        unscaled = (digital_low == digital_high) | (low == high) | ~np.isfinite(high - low + digital_high - digital_low)
        if spare := tuple(signal["label"] for signal, empty in zip(signals, unscaled, strict=True) if empty):
            message = f"Left out, because {self._path.name} states no range to scale them by: {listing(spare)}."
            self.findings = [*self.findings, legacy("unused", message, spare)]
        low[unscaled], high[unscaled], digital_low[unscaled], digital_high[unscaled] = 0, 1, 0, 1
        gain = (high - low) / (digital_high - digital_low)
        channels = []
        for row, signal in enumerate(signals):
            label = signal["label"] or f"ch{row + 1}"
            kind = kind_from_type(signal["transducer"]) if kind_from_name(label) == "unknown" else "unknown"
            rails = float(min(low[row], high[row])), float(max(low[row], high[row]))
            channel = Channel(label, kind, tidy_unit(signal["unit"]), rails)
            channels.append(Channel(label, "other", "counts") if unscaled[row] else channel)
        biosemi = self._width == 3 and any(signal["transducer"].startswith("Active Electrode") for signal in signals)
        stream = Stream(name, rate_hz, tuple(channels), clock="file", unreferenced=biosemi)
        return _Group(stream, columns, gain[:, None], (low - gain * digital_low)[:, None])

    def _bad_stretches(self, file: BinaryIO) -> tuple[Floats, float]:
        """Return (start, stop) of all that is annotated as bad, and where padding begins. Any record may tell."""
        found = []
        for record, part in product(range(self._records), self._annotations):
            file.seek(self._start + record * self._record_bytes + part.start)
            found += _BAD_STRETCH.findall(file.read(part.stop - part.start))
        end_s = min((float(onset) for onset, _, text in found if text == b"BAD_padding"), default=np.inf)
        return np.array([(float(at), float(at) + float(length)) for at, length, _ in found]).reshape(-1, 2), end_s

    def _all_markers(self, file: BinaryIO) -> list[Marker]:
        """Return the annotations with a text, in order of time. One may lie in any record, far from its time."""
        markers = []
        for record, part in product(range(self._records), self._annotations):
            file.seek(self._start + record * self._record_bytes + part.start)
            for onset, texts in _ANNOTATION.findall(file.read(part.stop - part.start) + b"\x00"):
                markers += [Marker(self._markers.name, decoded(t), float(onset)) for t in texts.split(b"\x14") if t]
        return sorted(markers, key=start_time_s)

    def _padding_s(self, values: Array) -> float:
        """How much of the last record is fill: all signals stand still from some sample on, having moved before."""
        moving_s = 0.0
        for group in self._groups:
            changes = np.flatnonzero(np.diff(values[group.columns]).any(axis=0))
            moving_s = max(moving_s, (changes[-1] + 1) / group.stream.rate_hz if len(changes) else 0.0)
        fastest = max(self._groups, key=lambda group: group.stream.rate_hz)
        before = values[fastest.columns][:, : round(moving_s * fastest.stream.rate_hz)][:, -2 * _SHORTEST_PADDING :]
        busy = np.diff(before).any(axis=0).sum() > _SHORTEST_PADDING
        long = (self._record_s - moving_s) * fastest.stream.rate_hz >= _SHORTEST_PADDING
        return self._record_s - moving_s if busy and long else 0.0

    def packets(self) -> Iterator[Packet]:
        """Stretches annotated as bad are NaN."""
        step = max(1, round(1 / self._record_s))
        origin_s: float | None = None
        in_new_epoch = True
        with self._path.open("rb") as file:
            bad_s, end_s = self._bad_stretches(file)
            markers = deque(self._all_markers(file))
            joins_s = [start_time_s(marker) for marker in markers if is_join(marker.text)]
            file.seek(self._start)
            for first in range(0, self._records, step):
                count = min(step, self._records - first)
                records = np.frombuffer(file.read(count * self._record_bytes), np.uint8).reshape(count, -1)
                onsets_s = self._record_onsets_s(records)
                if origin_s is None:
                    origin_s = onsets_s[0] if onsets_s else 0.0
                if not self._discontinuous:
                    onsets_s = [origin_s + record * self._record_s for record in range(first, first + count)]
                elif len(onsets_s) != count:
                    raise InputError(f"{self._path} is discontinuous, but a record near {first + 1} states no time.")
                values = self._integers(records)
                if first + count == self._records and end_s == np.inf and (padding_s := self._padding_s(values[-1])):
                    end_s = onsets_s[-1] + self._record_s - padding_s
                if self._status is not None:
                    flags = values[:, self._status] & _NEW_EPOCH > 0
                    rises = flags & ~np.append(in_new_epoch, flags)[:-1].reshape(flags.shape)
                    joins_s += [
                        onsets_s[at] + place * self._record_s / flags.shape[1] for at, place in np.argwhere(rises)
                    ]
                    in_new_epoch = flags[-1, -1]
                for group in self._groups:
                    digital = values[:, group.columns].transpose(1, 0, 2).reshape(len(group.columns), -1)
                    times_s = np.add.outer(onsets_s, np.arange(group.columns.shape[1]) / group.stream.rate_hz).ravel()
                    samples, middles_s = digital * group.gain + group.offset, times_s + 0.5 / group.stream.rate_hz
                    for start_s, stop_s in bad_s[(bad_s[:, 1] > times_s[0]) & (bad_s[:, 0] < middles_s[-1])]:
                        samples[:, (middles_s > start_s) & (middles_s < stop_s)] = np.nan
                    if kept := int((middles_s < end_s).sum()):
                        chunk = Chunk(group.stream.name, samples[:, :kept], times_s[:kept])
                        yield from split_at_joins(chunk, group.stream.rate_hz, joins_s)
                while markers and start_time_s(markers[0]) < onsets_s[-1] + self._record_s:
                    yield markers.popleft()
        yield from markers

    def _integers(self, records: Array) -> Array:
        if self._width == 2:
            return records.view("<i2")
        padded = np.zeros((len(records), records.shape[1] // 3, 4), np.uint8)
        padded[:, :, 1:] = records.reshape(len(records), -1, 3)
        return np.asarray(padded.view("<i4")[:, :, 0] >> 8)

    def _record_onsets_s(self, records: Array) -> list[float]:
        """Return when each record begins, which is the onset of its first annotation."""
        onsets_s = []
        for record in records if self._annotations else ():
            found = _ANNOTATION.search(b"\x00".join(record[part].tobytes() for part in self._annotations) + b"\x00")
            if found:
                onsets_s.append(float(found[1]))
        return onsets_s
