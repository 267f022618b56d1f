"""One stream's way from chunks to conditioned samples in a ring, at its own rate."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rtcoh.arrays import Bools, Floats, Rows, as_rows
from rtcoh.buffer.ring import Ring
from rtcoh.clock.fitted import timeline_for
from rtcoh.conditioning.conditioner import Conditioner
from rtcoh.conditioning.design import added_phase, design_filter
from rtcoh.effort.meter import EffortMeter
from rtcoh.effort.scale import Scale
from rtcoh.errors import InputError
from rtcoh.protocol.model import LONGEST_SMOOTHING_S, Filter, Protocol
from rtcoh.protocol.selection import DeviceTiming
from rtcoh.quality.channels import ChannelChecks
from rtcoh.streams import KINDS, Chunk, Stream

_PIECE_S = 1.0
_SLACK_S = 1.5
_LONGEST_WAIT_S = 120.0
_WAITING_BYTES = 1 << 29


class Lane:
    """Holds the channels that have a use, sorted by kind so that each filter works on adjacent rows."""

    def __init__(
        self, stream: Stream, protocol: Protocol, paired: set[str], timing: DeviceTiming, scales: dict[str, Scale]
    ) -> None:
        self.stream = stream
        self._latency_s = timing.latency_s
        self.timeline = timeline_for(stream)
        self.silent = False
        used = [
            (row, channel)
            for kind in KINDS
            for row, channel in enumerate(stream.channels)
            if channel.kind == kind and (kind not in ("other", "unknown") or channel.name in paired | {timing.ttl})
        ]
        self.channels = tuple(channel for _, channel in used)
        self._rows = as_rows([row for row, _ in used])
        self.paired = [row for row, channel in enumerate(self.channels) if channel.name in paired]
        self.pulse_row = next((row for row, c in enumerate(self.channels) if c.name == timing.ttl), None)
        self._paired_rows: Rows = as_rows(self.paired)

        self._conditioners: list[tuple[Rows, Conditioner]] = []
        for kind in KINDS:
            if rows := [row for row, channel in enumerate(self.channels) if channel.kind == kind]:
                settings = {"eeg": protocol.eeg, "emg": protocol.emg}.get(kind, Filter())
                sections = design_filter(settings, stream.rate_hz, f"{kind.upper()} '{self.channels[rows[0]].name}'")
                rectify = kind == "emg" and protocol.emg.rectify == "full"
                self._conditioners.append((as_rows(rows), Conditioner(len(rows), stream.rate_hz, sections, rectify)))
        self.settling = max((conditioner.settling for _, conditioner in self._conditioners), default=0)

        capacity = self.capacity(stream, protocol)
        most = min(round(_LONGEST_WAIT_S * stream.rate_hz), _WAITING_BYTES // (8 * max(1, len(used))))
        self.raw, self.conditioned = (Ring(len(used), capacity, capacity + most) for _ in range(2))
        notches_hz = {"eeg": protocol.eeg.notch_hz, "emg": protocol.emg.notch_hz}
        self.checks = ChannelChecks(self.channels, stream.rate_hz, notches_hz)
        self.meter = EffortMeter(stream.name, self.channels, scales, stream.rate_hz, self.raw, self.conditioned)

    @staticmethod
    def capacity(stream: Stream, protocol: Protocol) -> int:
        longest_s = max(protocol.segments.length_s, LONGEST_SMOOTHING_S)
        return round((longest_s + _SLACK_S) * stream.rate_hz) + 64

    def check(self, chunk: Chunk) -> None:
        expected = (len(self.stream.channels), len(chunk))
        if chunk.samples.shape != expected:
            raise InputError(
                f"A chunk of '{chunk.stream}' has the shape {chunk.samples.shape}, but its channels and timestamps "
                f"make {expected}. Arrays are (channels, samples)."
            )
        if not np.isfinite(chunk.times_s.sum() + chunk.clock_offset_s) or chunk.lost < 0:
            raise InputError(f"A chunk of '{chunk.stream}' has a timestamp that is no number, or a negative loss.")

    def pieces(self, chunk: Chunk) -> Iterator[Chunk]:
        """Small enough for the rings."""
        step = max(1, round(_PIECE_S * self.stream.rate_hz))
        return (chunk if len(chunk) <= step else chunk.cut(start, start + step) for start in range(0, len(chunk), step))

    def feed(self, chunk: Chunk) -> None:
        if self._latency_s:
            chunk = replace(chunk, clock_offset_s=chunk.clock_offset_s - self._latency_s)
        self.timeline.add(chunk)
        if self.raw.keep_from is None:  # no segments are cut from this stream
            self.timeline.forget_before(self.timeline.placed)
        if not self.channels:
            return
        with np.errstate(invalid="ignore"):  # a signalling NaN
            raw = np.asarray(chunk.samples[self._rows], np.float64, order="C")
        blocks = [conditioner.process(raw[rows]) for rows, conditioner in self._conditioners]
        self.raw.write(raw)
        self.conditioned.write(blocks[0] if len(blocks) == 1 else np.concatenate(blocks))
        self.checks.follow(self.raw)
        self.meter.follow()

    def ticks_of(self, index: int, count: int) -> tuple[int, int]:
        """The effort ticks that end within these samples."""
        return index // self.meter.tick, (index + count) // self.meter.tick

    def read(self, index: int, count: int) -> tuple[Floats, Bools]:
        """Conditioned samples of the paired channels, and which of them were not constant before the filter."""
        raw = self.raw.read(index, count)
        varies = raw[:, 0] != raw[:, -1]
        if not varies.all():
            suspects = raw[~varies]
            varies[~varies] = (suspects != suspects[:, :1]).any(axis=1)
        return self.conditioned.read(index, count)[self._paired_rows], varies[self._paired_rows]

    def pulse(self, number: int, count: int) -> Floats | None:
        """Raw samples of the TTL channel, if they are all there."""
        index = self.timeline.locate(number, count)
        if index is None or self.pulse_row is None or not self.raw.holds(index, count):
            return None
        return np.asarray(self.raw.read(index, count)[self.pulse_row])

    def release(self, number: int) -> None:
        """No segment will ask for samples before this number."""
        self.raw.keep_from = self.conditioned.keep_from = self.timeline.forget_before(number)

    def added_phase(self, frequencies_hz: Floats) -> Floats:
        """(paired channels, frequencies): the phase that is ours and the amplifier's, not the subject's."""
        phase = 2 * np.pi * np.outer([channel.skew_s for channel in self.channels], frequencies_hz)
        for rows, conditioner in self._conditioners:
            phase[rows] += added_phase(conditioner.sections, self.stream.rate_hz, frequencies_hz, conditioner.rectify)
        return phase[self._paired_rows]
