"""The data records of an EDF or BDF file as packets."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from rtcoh.basics.arrays import Array, Floats
from rtcoh.diagnostics.catalogue.files import TRUNCATED_RECORD_COUNT, TRUNCATED_RECORDS, UNUSED_WITHOUT_RANGE
from rtcoh.errors import InputError
from rtcoh.protocol.kinds import kind_from_name, kind_from_type
from rtcoh.source.contract import Recording
from rtcoh.source.joins import is_join, split_at_joins
from rtcoh.streams import Channel, Chunk, Packet, Stream, start_time_s
from rtcoh_drivers.files.edf.annotations import parse_annotations, record_onset_s
from rtcoh_drivers.files.edf.header import SignalFields, read_edf_header
from rtcoh_drivers.spellings import loose_number, tidy_unit

_NEW_EPOCH_BIT = 1 << 16
"""The bit of BioSemi's Status channel that rises when recording goes on after a pause."""
_SHORTEST_PADDING = 8
"""The fewest constant samples at the end of a file that are taken for padding."""


@dataclass(frozen=True)
class _RateGroup:
    """The signals of one sampling rate: where their samples lie in a data record, and how to scale them.

    Attributes
    ----------
    stream : Stream
    columns : ndarray, shape (channels, samples in a record)
        The index of each sample among the integers of a record.
    gain, offset : ndarray, shape (channels, 1)
        The physical value is ``digital * gain + offset``.
    """

    stream: Stream
    columns: Array
    gain: Floats
    offset: Floats

    def make_chunk(self, values: Array, onsets_s: list[float], bad_s: Floats, end_s: float) -> Chunk | None:
        """Return these signals' scaled samples from some data records, or None if all of them are padding.

        Parameters
        ----------
        values : ndarray, shape (records, integers in a record)
        onsets_s : list of float
            When each record begins.
        bad_s : ndarray, shape (intervals, 2)
            The starts and stops of the intervals that become NaN.
        end_s : float
            Where padding begins.
        """
        rate_hz = self.stream.rate_hz
        # From (records, channels, samples in a record) to (channels, samples).
        digital = values[:, self.columns].transpose(1, 0, 2).reshape(len(self.columns), -1)
        samples = digital * self.gain + self.offset
        times_s = np.add.outer(onsets_s, np.arange(self.columns.shape[1]) / rate_hz).ravel()
        # Annotated times are rounded, so it is the middle of a sample's period that decides where it belongs.
        middles_s = times_s + 0.5 / rate_hz
        overlaps = (bad_s[:, 1] > times_s[0]) & (bad_s[:, 0] < middles_s[-1])
        for start_s, stop_s in bad_s[overlaps]:
            samples[:, (middles_s > start_s) & (middles_s < stop_s)] = np.nan
        kept = int((middles_s < end_s).sum())
        return Chunk(self.stream.name, samples[:, :kept], times_s[:kept]) if kept else None


class EdfFile(Recording):
    """An EDF or BDF file as a recording, with a stream for each sampling rate and one for the annotations."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._header = header = read_edf_header(path)
        self._record_count = self._count_records()

        # Where each signal begins within a data record, in samples.
        starts = np.cumsum([0, *header.counts]).tolist()
        self._annotation_bytes: list[slice] = []
        self._status_columns: Array | None = None
        indexes_by_count: dict[int, list[int]] = {}
        for index, signal in enumerate(header.signals):
            if signal["label"] in ("EDF Annotations", "BDF Annotations"):
                width = header.sample_bytes
                self._annotation_bytes.append(slice(width * starts[index], width * starts[index + 1]))
                continue
            indexes_by_count.setdefault(header.counts[index], []).append(index)
            if header.is_bdf and signal["label"] == "Status":  # its bits count, whatever scale it states
                signal |= {"unit": "", "physical_low": signal["digital_low"], "physical_high": signal["digital_high"]}
                self._status_columns = starts[index] + np.arange(header.counts[index])

        self._groups = []
        for count, indexes in indexes_by_count.items():
            rate_hz = float(f"{count / header.record_s:.12g}")
            name = path.stem if len(indexes_by_count) == 1 else f"{path.stem} {rate_hz:g} Hz"
            columns = np.add.outer([starts[index] for index in indexes], np.arange(count))
            signals = [header.signals[index] for index in indexes]
            self._groups.append(self._make_group(name, rate_hz, signals, columns))
        self._marker_stream = Stream(f"{path.stem} annotations", 0)
        self.streams = tuple(group.stream for group in self._groups)
        if self._annotation_bytes:
            self.streams += (self._marker_stream,)

    def _count_records(self) -> int:
        """Return how many whole data records the file holds, and warn if its header states another number."""
        data_bytes = max(0, self._path.stat().st_size - self._header.data_start)
        present, spare_bytes = divmod(data_bytes, self._header.record_bytes)
        stated = self._header.stated_records
        if not present:
            raise InputError(f"{self._path} ends before its first data record.")
        if present < stated or (stated < 0 and spare_bytes):
            self.findings = [TRUNCATED_RECORDS.warn(file=self._path.name, present=present)]
        elif 0 < stated < present:
            self.findings = [TRUNCATED_RECORD_COUNT.warn(file=self._path.name, stated=stated, present=present)]
        return int(present)

    def _make_group(self, name: str, rate_hz: float, signals: list[SignalFields], columns: Array) -> _RateGroup:
        """Return the stream and the scaling of some signals of one rate. Warn of those that have no usable range.

        `signals` are their header fields, and `columns` (channels, samples in a record) says where each sample lies in
        a data record. A signal without a usable range stays in counts.
        """

        def field_values(key: str) -> Floats:
            return np.array([loose_number(signal[key]) for signal in signals])

        low = field_values("physical_low")
        high = field_values("physical_high")
        digital_low = field_values("digital_low")
        digital_high = field_values("digital_high")
        unscaled = (digital_low == digital_high) | (low == high) | ~np.isfinite(high - low + digital_high - digital_low)
        if unscaled.any():
            labels = [signals[row]["label"] for row in np.flatnonzero(unscaled)]
            self.findings = [*self.findings, UNUSED_WITHOUT_RANGE.warn(labels, file=self._path.name)]
        # Such signals stay in counts, with the channel type "other".
        low[unscaled] = digital_low[unscaled] = 0
        high[unscaled] = digital_high[unscaled] = 1
        gain = (high - low) / (digital_high - digital_low)
        offset = low - gain * digital_low

        channels = []
        for row, signal in enumerate(signals):
            label = signal["label"] or f"ch{row + 1}"
            # The transducer gives the channel type only where the label does not.
            kind = kind_from_type(signal["transducer"]) if kind_from_name(label) == "unknown" else "unknown"
            rails = float(min(low[row], high[row])), float(max(low[row], high[row]))
            channel = Channel(label, kind, tidy_unit(signal["unit"]), rails)
            channels.append(Channel(label, "other", "counts") if unscaled[row] else channel)
        # BioSemi stores its active electrodes without a reference.
        has_active_electrodes = any(signal["transducer"].startswith("Active Electrode") for signal in signals)
        unreferenced = self._header.is_bdf and has_active_electrodes
        stream = Stream(name, rate_hz, tuple(channels), clock="file", unreferenced=unreferenced)
        return _RateGroup(stream, columns, gain[:, None], offset[:, None])

    def packets(self) -> Iterator[Packet]:
        """Yield the samples, about a second at a time, and the annotations as markers.

        Intervals that are annotated as bad are NaN, and the padding of the last data record is excluded.
        """
        record_s = self._header.record_s
        in_new_epoch = True  # the bit is high at the start, which is no pause
        with self._path.open("rb") as file:
            # An annotation may lie in any record, far from its time. So all are read before the samples.
            annotations = parse_annotations(self._annotation_blocks(file), self._marker_stream.name)
            end_s = annotations.padding_start_s
            markers = deque(annotations.markers)
            joins_s = [start_time_s(marker) for marker in markers if is_join(marker.text)]
            for values, onsets_s, is_last in self._read_records(file):
                if is_last and end_s == np.inf:
                    padding_s = self._padding_s(values[-1])
                    if padding_s:
                        end_s = onsets_s[-1] + record_s - padding_s
                if self._status_columns is not None:
                    flags = (values[:, self._status_columns] & _NEW_EPOCH_BIT) > 0  # (records, samples in a record)
                    flags_before = np.append(in_new_epoch, flags)[:-1].reshape(flags.shape)
                    for record, sample in np.argwhere(flags & ~flags_before):
                        joins_s.append(onsets_s[record] + sample * record_s / flags.shape[1])
                    in_new_epoch = flags[-1, -1]
                for group in self._groups:
                    chunk = group.make_chunk(values, onsets_s, annotations.bad_s, end_s)
                    if chunk is not None:
                        yield from split_at_joins(chunk, group.stream.rate_hz, joins_s)
                while markers and start_time_s(markers[0]) < onsets_s[-1] + record_s:
                    yield markers.popleft()
        yield from markers

    def _annotation_blocks(self, file: BinaryIO) -> Iterator[bytes]:
        """Yield the bytes of each annotation signal in each data record."""
        data_start = self._header.data_start
        record_bytes = self._header.record_bytes
        for record in range(self._record_count):
            for part in self._annotation_bytes:
                file.seek(data_start + record * record_bytes + part.start)
                yield file.read(part.stop - part.start)

    def _read_records(self, file: BinaryIO) -> Iterator[tuple[Array, list[float], bool]]:
        """Yield the data records in batches of about a second.

        Each batch comes as its integers (records, integers in a record), the time at which each record begins,
        and whether the batch is the last.
        """
        header = self._header
        record_bytes = header.record_bytes
        batch = max(1, round(1 / header.record_s))
        origin_s: float | None = None
        file.seek(header.data_start)
        for first in range(0, self._record_count, batch):
            count = min(batch, self._record_count - first)
            records = np.frombuffer(file.read(count * record_bytes), np.uint8).reshape(count, -1)
            onsets_s = self._stated_onsets_s(records)
            if origin_s is None:
                origin_s = onsets_s[0] if onsets_s else 0.0
            if not header.discontinuous:
                onsets_s = [origin_s + record * header.record_s for record in range(first, first + count)]
            elif len(onsets_s) != count:
                raise InputError(f"{self._path} is discontinuous, but a record near {first + 1} states no time.")
            yield self._to_integers(records), onsets_s, first + count == self._record_count

    def _stated_onsets_s(self, records: Array) -> list[float]:
        """Return when each of these data records begins, for those whose annotations say so."""
        if not self._annotation_bytes:
            return []
        onsets_s = []
        for record in records:
            onset_s = record_onset_s(record[part].tobytes() for part in self._annotation_bytes)
            if onset_s is not None:
                onsets_s.append(onset_s)
        return onsets_s

    def _to_integers(self, records: Array) -> Array:
        """Return the bytes of data records (records, bytes) as signed samples (records, integers in a record)."""
        if not self._header.is_bdf:
            return records.view("<i2")
        # The 24 bits go into the high end of 32, so that shifting them back down extends their sign.
        padded = np.zeros((len(records), records.shape[1] // 3, 4), np.uint8)
        padded[:, :, 1:] = records.reshape(len(records), -1, 3)
        return np.asarray(padded.view("<i4")[:, :, 0] >> 8)

    def _padding_s(self, last_record: Array) -> float:
        """Return how many seconds at the end of the last data record only fill it up, or 0.

        It is padding if all signals stand still from some sample on, and changed on most samples just before.
        A trigger or another signal that seldom changes does not pass that second test.
        """
        moving_s = 0.0
        for group in self._groups:
            changes = np.flatnonzero(np.diff(last_record[group.columns]).any(axis=0))
            if len(changes):
                moving_s = max(moving_s, (changes[-1] + 1) / group.stream.rate_hz)
        still_s = self._header.record_s - moving_s
        fastest = max(self._groups, key=lambda group: group.stream.rate_hz)
        moving = last_record[fastest.columns][:, : round(moving_s * fastest.stream.rate_hz)]
        just_before = moving[:, -2 * _SHORTEST_PADDING :]
        was_busy = np.diff(just_before).any(axis=0).sum() > _SHORTEST_PADDING
        is_long = still_s * fastest.stream.rate_hz >= _SHORTEST_PADDING
        return still_s if was_busy and is_long else 0.0
