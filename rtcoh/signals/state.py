"""One stream's way from chunks to filtered samples in a ring, at its own rate."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy

from rtcoh.basics.arrays import Array, Bools, Floats, Rows, as_rows, by_channel
from rtcoh.diagnostics.finding import Finding
from rtcoh.errors import InputError
from rtcoh.maths.filters import butterworth
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.tables.effort import LONGEST_SMOOTHING_S
from rtcoh.protocol.tables.filters import Filter
from rtcoh.signals.buffer.ring import Ring
from rtcoh.signals.clock.fitted import timeline_for
from rtcoh.signals.conditioning.conditioner import Conditioner
from rtcoh.signals.conditioning.design import added_phase, design_filter
from rtcoh.signals.conditioning.montage import Derivation
from rtcoh.signals.effort.meter import EffortMeter
from rtcoh.signals.plan import Plan
from rtcoh.signals.quality.channels import ChannelChecks
from rtcoh.signals.quality.reference import ReferenceCheck
from rtcoh.source.triggers import Triggers
from rtcoh.streams import KINDS, MAX_TIME_S, Channel, Chunk, Kind, Stream, in_units

_PIECE_S = 1.0
_SLACK_S = 1.5
_REST_S = 0.35
_LONGEST_WAIT_S = 120.0
_WAITING_BYTES = 1 << 29


def _shifted(ring: Ring, index: int, count: int, shifts: Array) -> Array:
    block = ring.read(index, count)
    if shifts.any():
        block = block.copy()
        for shift in np.unique(shifts[shifts > 0]).tolist():
            block[shifts == shift] = ring.read(index + shift, count, np.flatnonzero(shifts == shift))
    return block


class StreamState:
    """One stream's timeline, filters, rings, effort and checks.

    Holds the channels that have a use, sorted by kind so that each filter works on adjacent rows. A montage is left
    until a segment is read: it commutes with the filter, and the RMS needs the signal without it. Rectification then
    has to wait too. Otherwise it is done at once, and a segment is read without a copy.
    """

    def __init__(self, stream: Stream, plan: Plan) -> None:
        self.stream, self._protocol, protocol = stream, plan.protocol, plan.protocol
        self.timing = timing = plan.timings[stream.name]
        self.triggers = Triggers(stream)
        self.timeline = timeline_for(stream)
        self.silent = False
        wanted = plan.segmented | {timing.ttl} | {name for names in plan.references.values() for name in names}
        used = [
            (row, channel)
            for kind in KINDS
            for row, channel in enumerate(stream.channels)
            if channel.kind == kind and (kind in ("eeg", "meg", "emg", "force") or channel.name in wanted)
        ]
        self.channels = tuple(channel for _, channel in used)
        self._rows = as_rows([row for row, _ in used])
        names = [channel.name for channel in self.channels]
        # A channel that is later than its stream is read so many samples further on.
        late_s = np.array([timing.channel_latencies_s.get(name, 0.0) for name in names])
        self._earliest_s = float(late_s.min(initial=0.0))
        self._shifts = np.rint((late_s - self._earliest_s) * stream.rate_hz).astype(np.int64)
        self.reach = int(self._shifts.max(initial=0))
        self.paired = [row for row, name in enumerate(names) if name in plan.segmented]
        self._paired_rows: Rows = as_rows(self.paired)
        muscles = [at for at, row in enumerate(self.paired) if self.channels[row].kind == "emg"]
        self._paired_emg = slice(muscles[0], muscles[-1] + 1) if muscles else slice(0, 0)
        derived = any(names[row] in plan.references for row in self.paired)
        self._derivation = Derivation(names, self.paired, plan.references) if derived else None
        self._trains = [row for row, channel in enumerate(self.channels) if channel.kind == "spikes"]
        self.pulse_row = names.index(timing.ttl) if timing.ttl else None

        self._conditioners: dict[Kind, tuple[Rows, Conditioner]] = {}
        for kind in KINDS:
            if rows := [row for row, channel in enumerate(self.channels) if channel.kind == kind]:
                settings = {"eeg": protocol.eeg, "meg": protocol.eeg, "emg": protocol.emg}.get(kind, Filter())
                sections = design_filter(settings, stream.rate_hz, f"{kind.upper()} '{names[rows[0]]}'")
                keep_zero = kind == "emg" and not settings.high_pass_hz and protocol.emg.rectify != "none"
                self._conditioners[kind] = as_rows(rows), Conditioner(len(rows), stream.rate_hz, sections, keep_zero)
        # A notch or an envelope would start alike in all channels and epochs, and for long enough to look coherent.
        rings = protocol.eeg.notch_hz or protocol.emg.notch_hz or protocol.emg.envelope_low_pass_hz
        self._restarts = stream.epoched and not rings
        settling = [conditioner.settling for _, conditioner in self._conditioners.values() if not self._restarts]
        self.settling = max(settling, default=0)

        capacity = self.capacity(stream, protocol)
        most = min(round(_LONGEST_WAIT_S * stream.rate_hz), _WAITING_BYTES // (8 * max(1, len(used))))
        # Raw samples stay as narrow as they can without losing a bit, which halves the work of the checks.
        self.raw = Ring(len(used), capacity, capacity + most, np.float32)
        self.filtered = Ring(len(used), capacity, capacity + most)
        self._smoothing: tuple[Conditioner, Ring] | None = None
        if protocol.emg.envelope_low_pass_hz and (count := len(muscles)):
            sections = design_filter(Filter(low_pass_hz=protocol.emg.envelope_low_pass_hz), stream.rate_hz, "EMG")
            self._smoothing = Conditioner(count, stream.rate_hz, sections), Ring(count, capacity, capacity + most)
        needs_sign = derived or self._smoothing or plan.signed.intersection(names)
        self._holds_rectified = protocol.emg.rectify == "full" and not needs_sign
        notches_hz = {"eeg": protocol.eeg.notch_hz, "emg": protocol.emg.notch_hz}
        self.checks = ChannelChecks(self.channels, stream.rate_hz, notches_hz)
        self._reference_check = ReferenceCheck(stream, self.channels, self.paired, plan.references)
        self.meter = EffortMeter(stream.name, self.channels, plan.scales, stream.rate_hz, self.raw, capacity)

    @staticmethod
    def capacity(stream: Stream, protocol: Protocol) -> int:
        return round((max(protocol.segments.length_s, LONGEST_SMOOTHING_S) + _SLACK_S) * stream.rate_hz) + 64

    def check(self, chunk: Chunk) -> None:
        if chunk.samples.ndim != 2 or len(chunk.samples) != len(self.stream.channels):
            raise InputError(
                f"'{chunk.stream}' has {len(self.stream.channels)} channels, but got samples of the shape "
                f"{chunk.samples.shape}. Arrays are (channels, samples)."
            )
        if chunk.times_s.shape != chunk.samples.shape[1:]:
            raise InputError(f"A chunk of '{chunk.stream}' needs one timestamp for each of its samples.")
        if not np.abs(chunk.times_s).max(initial=abs(chunk.clock_offset_s)) < MAX_TIME_S or chunk.lost < 0:
            raise InputError(f"A chunk of '{chunk.stream}' has a timestamp that is not in seconds, or a negative loss.")

    def pieces(self, chunk: Chunk) -> Iterator[Chunk]:
        """Small enough for the rings."""
        step = max(1, round(_PIECE_S * self.stream.rate_hz))
        return (chunk if len(chunk) <= step else chunk.cut(start, start + step) for start in range(0, len(chunk), step))

    def feed(self, chunk: Chunk) -> None:
        if latency_s := self.timing.latency_s + self._earliest_s:
            chunk = replace(chunk, clock_offset_s=chunk.clock_offset_s - latency_s)
        self.timeline.add(chunk)
        if chunk.after_pause and self._restarts:
            for _, conditioner in self._conditioners.values():
                conditioner.restart()
        if self.raw.keep_from is None:  # no segments are cut from this stream
            self.timeline.forget_before(self.timeline.placed)
        if not self.channels:
            return
        with np.errstate(invalid="ignore", over="ignore"):  # a signalling NaN, or garbage
            samples = in_units(chunk.samples[self._rows], self.channels)
            raw = by_channel(samples, self.raw.fit_type(samples.dtype))
            blocks = {kind: conditioner.process(raw[rows]) for kind, (rows, conditioner) in self._conditioners.items()}
        if "emg" in blocks:
            self.meter.add_emg(blocks["emg"])
            if self._holds_rectified:
                np.abs(blocks["emg"], out=blocks["emg"])
        if chunk.lost or chunk.after_pause:
            self.checks.note_break(self.raw.written)
        self.raw.write(raw)
        self.filtered.write(*blocks.values())
        if self._smoothing:
            filtered = np.concatenate([*blocks.values()])
            self._smoothing[1].write(self._smoothing[0].process(np.abs(self._derived(filtered)[self._paired_emg])))
        self.checks.follow(self.raw)
        self.meter.follow()

    def window(self, ring: Ring, index: int, count: int) -> Array:
        """The channels' samples of one stretch of time, from the raw or the filtered ring."""
        return _shifted(ring, index, count, self._shifts)

    def skew_s(self, channel: Channel) -> float:
        """What the phase has yet to allow for: the converter's skew, and a latency's fraction of a sample."""
        late_s = self.timing.channel_latencies_s.get(channel.name, 0.0) - self._earliest_s
        return channel.skew_s + round(late_s * self.stream.rate_hz) / self.stream.rate_hz - late_s

    def findings(self, whole_run: bool) -> list[Finding]:
        quality = self.checks.summary() if whole_run else self.checks.present
        return [*quality, *self._reference_check.findings(), *self.meter.calibration_check.findings(whole_run)]

    def check_reference(self, index: int, count: int) -> None:
        """Once for each segment."""
        self._reference_check.add(self.raw.read(index, count))

    def _derived(self, block: Floats) -> Floats:
        return self._derivation.of(block) if self._derivation else block[self._paired_rows]

    def read_raw(self, index: int, count: int) -> Floats:
        """The paired channels with their montage, but no filter. They may be of 32 bits, and a view of the ring."""
        raw = self.window(self.raw, index, count)
        with np.errstate(all="ignore"):
            return self._derived(raw.astype(np.float64) if self._derivation else raw)

    def read_least_filtered(self, index: int, count: int) -> Floats:
        """The paired channels without any filter but the one before rectification."""
        return self.read(index, count, least_filtered=True)

    def read(self, index: int, count: int, least_filtered: bool = False) -> Floats:
        """The paired channels as analysed."""
        block = filtered = self._derived(self.window(self.filtered, index, count))
        if least_filtered:
            block = self.read_raw(index, count).astype(np.float64)
        rectify, emg = self._protocol.emg.rectify, self._paired_emg
        if emg.start == emg.stop or (not least_filtered and (rectify == "none" or self._holds_rectified)):
            return block
        result = np.empty(block.shape)
        result[: emg.start], result[emg.stop :] = block[: emg.start], block[emg.stop :]
        if self._smoothing and not least_filtered:
            result[emg] = _shifted(self._smoothing[1], index, count, self._shifts[self._paired_rows][emg])
        elif rectify == "none":
            result[emg] = filtered[emg]
        else:
            np.abs(scipy.signal.hilbert(filtered[emg]) if rectify == "hilbert" else filtered[emg], out=result[emg])
        return result

    def spread(self, faulty: Bools) -> Bools:
        """The paired channels that have a fault of these channels, as their own or from a weighty reference."""
        return self._derivation.reached_by(faulty) if self._derivation else faulty[self._paired_rows]

    def varies(self, index: int, count: int) -> Bools:
        """Which channels were not constant before the filter.

        No train counts where all units rest, because stopping and starting together would look like common drive.
        """
        varies = self.raw.read(index, 1)[:, 0] != self.raw.read(index + count - 1, 1)[:, 0]
        if not varies.all():
            suspects = self.raw.read(index, count, np.flatnonzero(~varies))
            varies[~varies] = (suspects != suspects[:, :1]).any(axis=1)
        if self._trains:
            discharges = np.flatnonzero(self.raw.read(index, count, as_rows(self._trains)).any(axis=0))
            varies[self._trains] &= np.diff([-1, *discharges, count]).max() < _REST_S * self.stream.rate_hz
        return np.asarray(varies)

    def pulse(self, number: int, count: int) -> Floats | None:
        """Raw samples of the TTL channel, if they are all there."""
        index = self.timeline.locate(number, count)
        if index is None or self.pulse_row is None or not self.raw.holds(index, count):
            return None
        return np.asarray(self.raw.read(index, count)[self.pulse_row], np.float64)

    def ticks_of(self, index: int, count: int) -> tuple[int, int]:
        """The effort ticks that end within these samples."""
        return index // self.meter.tick, (index + count) // self.meter.tick

    def release(self, number: int) -> None:
        """No segment will ask for samples before this number."""
        self.raw.keep_from = self.filtered.keep_from = self.timeline.forget_before(number)
        if self._smoothing:
            self._smoothing[1].keep_from = self.raw.keep_from

    def added_phase(
        self, kind: Kind, frequencies_hz: Floats, rectified: bool | None = None, device_hz: float = 0.0
    ) -> Floats:
        """The phase that the filters add to a kind of channel. `device_hz` is the corner of the device's high-pass."""
        if rectified is None:
            rectified = kind == "emg" and self._protocol.emg.rectify != "none"
        sections = self._conditioners[kind][1].sections
        if 0 < device_hz < self.stream.rate_hz / 2:
            sections = np.vstack((sections, butterworth(1, device_hz, 0.0, self.stream.rate_hz)))
        phase = added_phase(sections, self.stream.rate_hz, frequencies_hz, rectified)
        if self._smoothing and kind == "emg":
            phase = phase + added_phase(self._smoothing[0].sections, self.stream.rate_hz, frequencies_hz, False)
        return phase
