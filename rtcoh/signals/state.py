"""One stream's way from chunks to filtered samples in ring buffers, at its own sampling rate.

A sample's *index* counts the samples received, and addresses the ring buffers. Its *number* counts lost ones too.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy

from rtcoh.basics.arrays import Array, Bools, Floats, Rows, as_contiguous_rows, as_rows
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

_LONGEST_CHUNK_S = 1.0
_SLACK_S = 1.5  # room in the ring buffers for the next chunk, beside the longest read
_UNITS_REST_S = 0.35  # motor units rest if none of them discharges for so long

# While a stream waits for a slower one, its ring buffers grow by no more than these.
_LONGEST_WAIT_S = 120.0
_WAITING_BYTES = 1 << 29


@dataclass(frozen=True)
class _EnvelopeFilter:
    """The low-pass filter of rectified EMG, and the ring buffer that holds its output."""

    conditioner: Conditioner
    ring: Ring


def _used_rows(stream: Stream, plan: Plan) -> list[int]:
    """Return the rows of the stream's channels to keep, sorted by channel type.

    Those are all EEG, MEG, EMG and force, and any other that is analysed, is a reference or carries TTL pulses.
    """
    named = {*plan.segmented, plan.timings[stream.name].ttl}
    named.update(name for references in plan.references.values() for name in references)
    return [
        row
        for kind in KINDS
        for row, channel in enumerate(stream.channels)
        if channel.kind == kind and (kind in ("eeg", "meg", "emg", "force") or channel.name in named)
    ]


def _read_shifted(ring: Ring, index: int, count: int, shifts: Array) -> Array:
    """Read `count` samples from `index` on, each channel later by its number of samples in `shifts`."""
    block = ring.read(index, count)
    if shifts.any():
        block = block.copy()
        for shift in np.unique(shifts[shifts > 0]).tolist():
            block[shifts == shift] = ring.read(index + shift, count, np.flatnonzero(shifts == shift))
    return block


class StreamState:
    """One stream's timeline, filters, ring buffers, effort meter and quality checks.

    A montage is left until a segment is read: it commutes with the filter, and the RMS needs the signal without it.
    Rectification then has to wait too. Otherwise it is done at once, and a segment is read without a copy.

    Attributes
    ----------
    channels : tuple of Channel
        Those that have a use, sorted by type so that each filter works on adjacent rows. A *row* counts these.
    paired : list of int
        The rows that go into segments.
    pulse_row : int or None
        The row of the TTL channel that synchronises this device with another.
    raw, filtered : Ring
        The newest samples in the channels' units, before and after the filters.
    reach : int
        How many samples beyond a segment's end are read, for channels that are later than their stream.
    settling : int
        How many samples after a gap are spoiled by the filters' ringing.
    silent : bool
        Whether the stream has stopped sending, so that nothing should wait for it. The engine sets this.
    """

    def __init__(self, stream: Stream, plan: Plan) -> None:
        protocol = plan.protocol
        self.stream = stream
        self._protocol = protocol
        self.timing = plan.timings[stream.name]
        self.triggers = Triggers(stream)
        self.timeline = timeline_for(stream)
        self.silent = False

        source_rows = _used_rows(stream, plan)
        self._source_rows = as_rows(source_rows)
        self.channels = tuple(stream.channels[row] for row in source_rows)
        names = [channel.name for channel in self.channels]
        self._spike_rows = [row for row, channel in enumerate(self.channels) if channel.kind == "spikes"]
        self.pulse_row = names.index(self.timing.ttl) if self.timing.ttl else None

        # A channel that is later than its stream is read so many samples further on.
        latencies_s = np.array([self.timing.channel_latencies_s.get(name, 0.0) for name in names])
        self._least_latency_s = float(latencies_s.min(initial=0.0))
        self._shifts = np.rint((latencies_s - self._least_latency_s) * stream.rate_hz).astype(np.int64)
        self.reach = int(self._shifts.max(initial=0))

        self.paired = [row for row, name in enumerate(names) if name in plan.segmented]
        self._paired_rows: Rows = as_rows(self.paired)
        muscles = [index for index, row in enumerate(self.paired) if self.channels[row].kind == "emg"]
        self._paired_emg = slice(muscles[0], muscles[-1] + 1) if muscles else slice(0, 0)  # among the paired rows
        has_montage = any(names[row] in plan.references for row in self.paired)
        self._derivation = Derivation(names, self.paired, plan.references) if has_montage else None

        # In an epoched file the filters start anew with each epoch, and no settling time is lost. But a notch or an
        # envelope would start alike in all channels and epochs, and for long enough to look coherent.
        self._conditioners = self._design_conditioners()
        rings_long = protocol.eeg.notch_hz or protocol.emg.notch_hz or protocol.emg.envelope_low_pass_hz
        self._restarts_at_epochs = stream.epoched and not rings_long
        self.settling = 0
        if not self._restarts_at_epochs:
            self.settling = max((conditioner.settling for _, conditioner in self._conditioners.values()), default=0)

        capacity = self.capacity(stream, protocol)
        waiting = min(round(_LONGEST_WAIT_S * stream.rate_hz), _WAITING_BYTES // (8 * max(1, len(names))))
        # Raw samples stay as narrow as they can without losing a bit, which halves the work of the checks.
        self.raw = Ring(len(names), capacity, capacity + waiting, np.float32)
        self.filtered = Ring(len(names), capacity, capacity + waiting)
        self._envelope: _EnvelopeFilter | None = None
        if protocol.emg.envelope_low_pass_hz and muscles:
            sections = design_filter(Filter(low_pass_hz=protocol.emg.envelope_low_pass_hz), stream.rate_hz, "EMG")
            self._envelope = _EnvelopeFilter(
                Conditioner(len(muscles), stream.rate_hz, sections), Ring(len(muscles), capacity, capacity + waiting)
            )
        needs_sign = has_montage or self._envelope or plan.signed.intersection(names)
        self._stores_rectified = protocol.emg.rectify == "full" and not needs_sign

        notches_hz = {"eeg": protocol.eeg.notch_hz, "emg": protocol.emg.notch_hz}
        self.checks = ChannelChecks(self.channels, stream.rate_hz, notches_hz)
        self._reference_check = ReferenceCheck(stream, self.channels, self.paired, plan.references)
        self.meter = EffortMeter(
            stream.name, self.channels, plan.scales, rate_hz=stream.rate_hz, raw=self.raw, capacity=capacity
        )

    def _design_conditioners(self) -> dict[Kind, tuple[Rows, Conditioner]]:
        """Return the rows and the filter of each channel type that the stream has, in the order of the rows."""
        protocol = self._protocol
        rate_hz = self.stream.rate_hz
        conditioners: dict[Kind, tuple[Rows, Conditioner]] = {}
        for kind in KINDS:
            rows = [row for row, channel in enumerate(self.channels) if channel.kind == kind]
            if not rows:
                continue
            settings = {"eeg": protocol.eeg, "meg": protocol.eeg, "emg": protocol.emg}.get(kind, Filter())
            sections = design_filter(settings, rate_hz, f"{kind.upper()} '{self.channels[rows[0]].name}'")
            # With no high-pass, EMG is rectified about the zero that it came with.
            keep_zero = kind == "emg" and not settings.high_pass_hz and protocol.emg.rectify != "none"
            conditioners[kind] = as_rows(rows), Conditioner(len(rows), rate_hz, sections, keep_zero)
        return conditioners

    @staticmethod
    def capacity(stream: Stream, protocol: Protocol) -> int:
        """Return how many samples of `stream` a ring buffer holds: enough for a segment of `protocol` or an RMS."""
        return round((max(protocol.segments.length_s, LONGEST_SMOOTHING_S) + _SLACK_S) * stream.rate_hz) + 64

    def check(self, chunk: Chunk) -> None:
        """Raise an `InputError` if the chunk's shape or timestamps cannot be this stream's."""
        if chunk.samples.ndim != 2 or len(chunk.samples) != len(self.stream.channels):
            raise InputError(
                f"'{chunk.stream}' has {len(self.stream.channels)} channels, but got samples of the shape "
                f"{chunk.samples.shape}. Arrays are (channels, samples)."
            )
        if chunk.times_s.shape != chunk.samples.shape[1:]:
            raise InputError(f"A chunk of '{chunk.stream}' needs one timestamp for each of its samples.")
        largest_s = np.abs(chunk.times_s).max(initial=abs(chunk.clock_offset_s))
        if not largest_s < MAX_TIME_S or chunk.lost < 0:  # written so that NaN fails too
            raise InputError(f"A chunk of '{chunk.stream}' has a timestamp that is not in seconds, or a negative loss.")

    def split_chunk(self, chunk: Chunk) -> Iterator[Chunk]:
        """Yield parts of the chunk that fit the ring buffers, of a second at most. An empty chunk has none."""
        length = max(1, round(_LONGEST_CHUNK_S * self.stream.rate_hz))
        for start in range(0, len(chunk), length):
            yield chunk if len(chunk) <= length else chunk.cut(start, start + length)

    def feed(self, chunk: Chunk) -> None:
        """Place the next chunk in time, filter and store it, check its quality, and measure its effort.

        The chunk must not be empty, and must fit the ring buffers.
        """
        latency_s = self.timing.latency_s + self._least_latency_s
        if latency_s:
            chunk = replace(chunk, clock_offset_s=chunk.clock_offset_s - latency_s)
        self.timeline.add(chunk)
        if chunk.after_pause and self._restarts_at_epochs:
            for _, conditioner in self._conditioners.values():
                conditioner.restart()
        if self.raw.keep_from is None:  # no segments are cut from this stream
            self.timeline.forget_before(self.timeline.placed)
        if not self.channels:
            return

        with np.errstate(invalid="ignore", over="ignore"):  # a signalling NaN, or garbage
            samples = in_units(chunk.samples[self._source_rows], self.channels)
            raw = as_contiguous_rows(samples, self.raw.widen_for(samples.dtype))
            blocks = {kind: conditioner.process(raw[rows]) for kind, (rows, conditioner) in self._conditioners.items()}
        if "emg" in blocks:
            self.meter.add_emg(blocks["emg"])  # before rectification, which would hide line noise from the meter
            if self._stores_rectified:
                np.abs(blocks["emg"], out=blocks["emg"])
        if chunk.lost or chunk.after_pause:
            self.checks.note_gap(self.raw.written)

        self.raw.write(raw)
        self.filtered.write(*blocks.values())
        if self._envelope:
            emg = self._paired_with_montage(np.concatenate([*blocks.values()]))[self._paired_emg]
            self._envelope.ring.write(self._envelope.conditioner.process(np.abs(emg)))
        self.checks.follow(self.raw)
        self.meter.follow()

    def window(self, ring: Ring, index: int, count: int) -> Array:
        """Return (channels, `count`) samples from the ring buffer `index` on, with the channels' latencies evened out.

        `ring` is the raw or the filtered ring buffer, and the result may be a view of it.
        """
        return _read_shifted(ring, index, count, self._shifts)

    def skew_s(self, channel: Channel) -> float:
        """Return how many seconds after their timestamps a channel's samples were taken, for correcting the phase.

        It is the converter's skew, and the fraction of a sample that is left of the channel's latency.
        """
        latency_s = self.timing.channel_latencies_s.get(channel.name, 0.0) - self._least_latency_s
        return channel.skew_s + round(latency_s * self.stream.rate_hz) / self.stream.rate_hz - latency_s

    def findings(self, whole_run: bool) -> list[Finding]:
        """Return the warnings about signal quality, reference and calibration: of the whole run, or for a live view."""
        quality = self.checks.summary() if whole_run else self.checks.present
        return [*quality, *self._reference_check.findings(), *self.meter.calibration_check.findings(whole_run)]

    def check_reference(self, index: int, count: int) -> None:
        """Check the EEG's reference on the `count` samples from `index` on. Call it once for each segment."""
        self._reference_check.add(self.raw.read(index, count))

    def _paired_with_montage(self, block: Floats) -> Floats:
        """Return the analysed channels of a block (all channels, samples), re-referenced if there is a montage."""
        return self._derivation.apply(block) if self._derivation else block[self._paired_rows]

    def read_raw(self, index: int, count: int) -> Floats:
        """Return (analysed channels, `count`) samples from the ring buffer `index` on, re-referenced but unfiltered.

        They may be of 32 bits, and a view of the ring buffer.
        """
        raw = self.window(self.raw, index, count)
        with np.errstate(all="ignore"):
            return self._paired_with_montage(raw.astype(np.float64) if self._derivation else raw)

    def read_least_filtered(self, index: int, count: int) -> Floats:
        """Return what `read` does with `least_filtered`: EMG filtered and rectified, and the rest unfiltered."""
        return self.read(index, count, least_filtered=True)

    def read(self, index: int, count: int, least_filtered: bool = False) -> Floats:
        """Return (analysed channels, `count`) samples from the ring buffer `index` on, filtered and re-referenced.

        EMG is rectified as the protocol says. With `least_filtered`, only EMG is filtered, and its envelope is not
        smoothed. The result may be a view of the ring buffer.
        """
        filtered = self._paired_with_montage(self.window(self.filtered, index, count))
        block = self.read_raw(index, count).astype(np.float64) if least_filtered else filtered
        rectify = self._protocol.emg.rectify
        emg = self._paired_emg
        emg_is_ready = not least_filtered and (rectify == "none" or self._stores_rectified)
        if emg.start == emg.stop or emg_is_ready:
            return block

        # The other channels stay as they are, and the rows of EMG are made anew.
        result = np.empty(block.shape)
        result[: emg.start] = block[: emg.start]
        result[emg.stop :] = block[emg.stop :]
        if self._envelope and not least_filtered:
            result[emg] = _read_shifted(self._envelope.ring, index, count, self._shifts[self._paired_rows][emg])
        elif rectify == "none":
            result[emg] = filtered[emg]
        elif rectify == "hilbert":
            np.abs(scipy.signal.hilbert(filtered[emg]), out=result[emg])
        else:
            np.abs(filtered[emg], out=result[emg])
        return result

    def affected_paired(self, faulty: Bools) -> Bools:
        """Return which analysed channels an artefact in the flagged channels reaches, directly or as their reference.

        `faulty` has one flag for each of `channels`. A reference counts only if it has a large weight.
        """
        return self._derivation.affected_by(faulty) if self._derivation else faulty[self._paired_rows]

    def varies(self, index: int, count: int) -> Bools:
        """Return which channels are not constant, before the filter, over the `count` samples from `index` on.

        No spike train counts as varying where all motor units rest, because stopping and starting together would
        look like common drive.
        """
        # Most channels already differ between their first and their last sample.
        varies = self.raw.read(index, 1)[:, 0] != self.raw.read(index + count - 1, 1)[:, 0]
        if not varies.all():
            suspects = self.raw.read(index, count, np.flatnonzero(~varies))
            varies[~varies] = (suspects != suspects[:, :1]).any(axis=1)
        if self._spike_rows:
            discharges = np.flatnonzero(self.raw.read(index, count, as_rows(self._spike_rows)).any(axis=0))
            longest_silence = np.diff([-1, *discharges, count]).max()
            varies[self._spike_rows] &= longest_silence < _UNITS_REST_S * self.stream.rate_hz
        return np.asarray(varies)

    def read_ttl(self, number: int, count: int) -> Floats | None:
        """Return `count` raw samples of the TTL channel from the sample `number` on, which counts lost samples too.

        The result is None if there is no TTL channel, or unless all those samples are there.
        """
        index = self.timeline.locate(number, count)
        if index is None or self.pulse_row is None or not self.raw.holds(index, count):
            return None
        return np.asarray(self.raw.read(index, count)[self.pulse_row], np.float64)

    def tick_range(self, index: int, count: int) -> tuple[int, int]:
        """Return the start and stop of the effort meter's 50 ms steps that end in `count` samples from `index` on."""
        return index // self.meter.tick_length, (index + count) // self.meter.tick_length

    def release(self, number: int) -> None:
        """Let the ring buffers and the timeline forget the samples before `number`, which no segment will need.

        A sample's number counts lost samples too.
        """
        keep_from = self.timeline.forget_before(number)
        self.raw.keep_from = keep_from
        self.filtered.keep_from = keep_from
        if self._envelope:
            self._envelope.ring.keep_from = keep_from

    def added_phase(
        self, kind: Kind, frequencies_hz: Floats, rectified: bool | None = None, device_hz: float = 0.0
    ) -> Floats:
        """Return the phase in radians that the filters add to the channels of one type.

        Parameters
        ----------
        kind : str
            The channel type.
        frequencies_hz : ndarray, shape (frequencies,)
            Where the phase is wanted.
        rectified : bool, optional
            Whether the channel is rectified after its filter. By default, as the protocol says.
        device_hz : float
            The corner of the device's own first-order high-pass, or 0 for none.
        """
        rate_hz = self.stream.rate_hz
        if rectified is None:
            rectified = kind == "emg" and self._protocol.emg.rectify != "none"
        _, conditioner = self._conditioners[kind]
        sections = conditioner.sections
        if 0 < device_hz < rate_hz / 2:
            sections = np.vstack((sections, butterworth(1, device_hz, 0.0, rate_hz)))
        phase = added_phase(sections, rate_hz, frequencies_hz, rectified)
        if self._envelope and kind == "emg":
            phase = phase + added_phase(self._envelope.conditioner.sections, rate_hz, frequencies_hz, rectified=False)
        return phase
