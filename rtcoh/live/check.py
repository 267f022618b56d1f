"""A few seconds of each device, measured without any analysis: to learn whether it and its driver can be trusted.

The fields of the dataclasses here are the JSON keys of `rtcoh check`.
"""

import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.diagnostics.catalogue.artefacts import CLIPPING, MAINS
from rtcoh.diagnostics.catalogue.live import FAILURE_IN_SESSION, SILENT_IN_CHECK
from rtcoh.diagnostics.catalogue.signals import FLAT, NAN
from rtcoh.diagnostics.catalogue.timing import TTL_UNSEEN_IN_CHECK
from rtcoh.diagnostics.finding import Finding, merged
from rtcoh.errors import InputError
from rtcoh.live.acquisition import Acquisition
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.selection import label_streams
from rtcoh.protocol.timings import device_timings
from rtcoh.signals.clock.fitted import timeline_for
from rtcoh.signals.clock.pulses import LONGEST_SHIFT_S, rising_edges
from rtcoh.signals.quality.timing import timing_findings
from rtcoh.source.contract import Source
from rtcoh.source.triggers import Triggers
from rtcoh.streams import MAINS_HZ, Channel, Chunk, Marker, Packet, Stream, end_time_s, in_units

LONGEST_S = 60.0
"""The longest check. All of its samples are held in memory."""
_LINE_HALF_WIDTH_HZ = 1.0
_STRONG_LINE_NOISE = 0.5
"""Line noise is pointed out if its RMS is over this share of the channel's."""
_LARGEST_VALUE = 1e30
"""A larger sample is garbage, and counts as missing."""


@dataclass(frozen=True)
class ChannelCheck:
    """The amplitude of one channel during a check, in its own unit. None where there is nothing to measure."""

    name: str
    kind: str
    unit: str
    mean: float | None = None
    rms: float | None = None
    """Around the mean."""
    peak_to_peak: float | None = None
    hum: float | None = None
    """The line noise: the RMS within 1 Hz of `hum_hz`."""
    hum_hz: int | None = None
    """The stronger of 50 and 60 Hz."""
    fault: str = ""
    """The code of a warning: nan, flat, clipping or mains. It is empty for a sound channel."""


@dataclass(frozen=True)
class StreamCheck:
    """One stream's clock and channels during a check."""

    name: str
    rate: float
    """The stated sampling rate, in Hz."""
    timing: str
    """What its timestamps are worth, as in `Stream.timing`."""
    samples: int
    lost_samples: int
    gaps: int
    measured_rate: float | None
    jitter_ms: tuple[float, float] | None
    """How far each delivery's newest timestamp lies from the fitted clock: the median and the largest."""
    channels: tuple[ChannelCheck, ...]


@dataclass(frozen=True)
class StreamSynchronisation:
    """How a stream is synchronised with the stream of the highest sampling rate, which `to` names."""

    stream: str
    to: str
    method: str
    """By "ttl" pulses, a "shared" clock, the senders' "stamps", or times of "arrival"."""
    pulses: int = 0
    """How many TTL pulses both streams have."""
    offset_ms: float | None = None
    """By how much its timestamps put the pulses later."""
    spread_ms: float | None = None
    """The range of that offset over the pulses."""


@dataclass(frozen=True)
class DeviceCheck:
    """All that a check of the devices has found, which `rtcoh check` prints."""

    seconds: float
    """How long the devices were read."""
    details: Sequence[Mapping[str, str]]
    """For each source, what the device has said of itself."""
    streams: tuple[StreamCheck, ...]
    ties: tuple[StreamSynchronisation, ...]
    markers: tuple[str, ...]
    """The text of each marker and trigger code that came."""
    warnings: tuple[Finding, ...]


def check(sources: Sequence[Source], protocol: Protocol, seconds: float, stop: threading.Event) -> DeviceCheck:
    """Read the devices for some seconds, and return their amplitudes, clocks and synchronisation.

    Parameters
    ----------
    sources : sequence of Source
        They are started here, and stopped whatever happens.
    protocol : Protocol
        It gives the channel types and the TTL channels.
    seconds : float
        How long to read. The caller's thread waits meanwhile.
    stop : threading.Event
        Another thread can set it to end the reading early.
    """
    packets: list[Packet] = []  # each acquisition thread extends it, which is atomic
    with ExitStack() as undo:
        for source in sources:
            undo.callback(source.stop)
        if seconds > LONGEST_S:
            raise InputError(f"A check lasts {LONGEST_S:g} s at most. For more, record with `rtcoh monitor`.")
        described = [stream for source in sources for stream in source.streams]
        streams = label_streams(described, protocol.channels)
        timings = device_timings(streams, protocol.clock)
        readers = [Acquisition(source, None, packets.extend) for source in sources]
        for source in sources:
            source.start()
        for reader in readers:
            undo.callback(reader.stop)
            reader.start()
        waited_s = _wait(seconds, stop)
        findings = [finding for reader in readers for finding in reader.findings]

    captures = [_StreamCapture(stream, packets, timings[stream.name].ttl) for stream in streams]
    stream_checks = tuple(capture.summary() for capture in captures)
    ties = _synchronisation_with_fastest(captures)

    findings += [FAILURE_IN_SESSION.warn(reason=reader.error) for reader in readers if reader.error]
    for capture in captures:
        findings += timing_findings(capture.stream, capture.timeline)
    findings += [SILENT_IN_CHECK.warn(stream=stream.name) for stream in stream_checks if not stream.samples]
    if protocol.clock.ttl:
        without_pulses = [tie for tie in ties if timings[tie.stream].ttl and tie.method != "ttl"]
        findings += [TTL_UNSEEN_IN_CHECK.warn(stream=tie.stream, other=tie.to) for tie in without_pulses]

    markers = [packet for packet in packets if isinstance(packet, Marker)]
    markers += [marker for capture in captures for marker in capture.trigger_markers]
    return DeviceCheck(
        seconds=waited_s,
        details=[dict(source.details) for source in sources],
        streams=stream_checks,
        ties=ties,
        markers=tuple(marker.text for marker in markers),
        warnings=merged(findings),
    )


def _wait(seconds: float, stop: threading.Event) -> float:
    """Wait for `seconds`, or until `stop` is set, and return how long that took."""
    began_s = time.perf_counter()
    while True:
        left_s = began_s + seconds - time.perf_counter()
        # The waits are short because Windows notices Ctrl-C only between them.
        if not left_s > 0 or stop.wait(min(left_s, 0.1)):
            return time.perf_counter() - began_s


class _StreamCapture:
    """All that one stream has sent during a check, with its clock fitted."""

    def __init__(self, stream: Stream, packets: Sequence[Packet], ttl_channel: str | None) -> None:
        self.stream = stream
        self.timeline = timeline_for(stream)
        self._ttl_channel = ttl_channel
        self._chunks = [packet for packet in packets if isinstance(packet, Chunk) and packet.stream == stream.name]
        triggers = Triggers(stream)
        self.trigger_markers = [marker for chunk in self._chunks for marker in triggers.markers(chunk)]
        for chunk in self._chunks:
            self.timeline.add(chunk)
        self.timeline.flush()
        empty = np.zeros((len(stream.channels), 0), stream.dtype)
        self._samples = np.concatenate([empty, *(chunk.samples for chunk in self._chunks)], axis=1)

    def summary(self) -> StreamCheck:
        """Return the stream's counts, measured sampling rate and jitter, and each channel's amplitude."""
        stream = self.stream
        channels = []
        for channel, row in zip(stream.channels, self._samples, strict=True):
            values = in_units(row[None], [channel])[0].astype(np.float64)
            channels.append(_check_channel(channel, values, stream.rate_hz))
        return StreamCheck(
            name=stream.name,
            rate=stream.rate_hz,
            timing="arrival" if self.timeline.by_arrival else stream.timing,
            samples=self.timeline.received,
            lost_samples=self.timeline.lost,
            gaps=self.timeline.gap_count,
            measured_rate=self.timeline.measured_rate_hz,
            jitter_ms=self._jitter_ms(),
            channels=tuple(channels),
        )

    def synchronisation_with(self, other: "_StreamCapture") -> StreamSynchronisation:
        """Return the best means by which this stream can be synchronised with another.

        From best to worst, they are TTL pulses, a shared clock, the senders' timestamps and the times of arrival.
        """
        name = self.stream.name
        other_name = other.stream.name
        offsets_ms = _pulse_offsets_ms(self._pulse_times_s(), other._pulse_times_s())
        if len(offsets_ms) > 1:
            return StreamSynchronisation(
                name,
                other_name,
                "ttl",
                pulses=len(offsets_ms),
                offset_ms=float(np.median(offsets_ms)),
                spread_ms=float(np.ptp(offsets_ms)),
            )
        same_clock = self.stream.clock and self.stream.clock == other.stream.clock
        if same_clock and self.stream.timing == other.stream.timing == "exact":
            return StreamSynchronisation(name, other_name, "shared")
        by_arrival = self.timeline.by_arrival or other.timeline.by_arrival
        return StreamSynchronisation(name, other_name, "arrival" if by_arrival else "stamps")

    def _fitted_times_s(self, indexes: Floats) -> Floats:
        """Return the times of samples by the linear clock fit of the gapless interval that each lies in.

        `indexes` count only the samples that were received, from 0, and may be fractional.
        """
        times_s = np.full(len(indexes), np.nan)
        # A sample's number counts the lost samples too, and its index does not.
        for number, index, count in self.timeline.runs:
            within = (indexes >= index) & (indexes < index + count)
            times_s[within] = self.timeline.line_for(number + count - 1).time_of(indexes[within] - index + number)
        return times_s

    def _jitter_ms(self) -> tuple[float, float] | None:
        """Return the median and the largest distance of a chunk's last timestamp from the fitted clock."""
        if not self._chunks:
            return None
        last_indexes = np.cumsum([len(chunk) for chunk in self._chunks]) - 1.0
        stamps_s = [end_time_s(chunk) for chunk in self._chunks]
        apart_ms = 1000 * np.abs(stamps_s - self._fitted_times_s(last_indexes))
        return float(np.nanmedian(apart_ms)), float(np.nanmax(apart_ms))

    def _pulse_times_s(self) -> Floats:
        """Return the times of the rising edges on the stream's TTL channel, if it has one."""
        if self._ttl_channel is None or not self._chunks:
            return np.empty(0)
        row = [channel.name for channel in self.stream.channels].index(self._ttl_channel)
        return self._fitted_times_s(rising_edges(self._samples[row].astype(np.float64)))


def _synchronisation_with_fastest(captures: Sequence[_StreamCapture]) -> tuple[StreamSynchronisation, ...]:
    """Return how each of the other streams is synchronised with the one of the highest sampling rate."""
    if not captures:
        return ()
    fastest = max(captures, key=lambda capture: capture.stream.rate_hz)
    return tuple(capture.synchronisation_with(fastest) for capture in captures if capture is not fastest)


def _pulse_offsets_ms(ours_s: Floats, theirs_s: Floats) -> Floats:
    """Return by how much each TTL pulse of one stream follows the nearest pulse of another stream.

    `ours_s` and `theirs_s` are the pulses' times. A pulse with none near enough to be the same one is omitted.
    """
    if not (len(ours_s) and len(theirs_s)):
        return np.empty(0)
    nearest = np.abs(ours_s[:, None] - theirs_s).argmin(axis=1)
    apart_s: Floats = ours_s - theirs_s[nearest]
    return 1000 * apart_s[np.abs(apart_s) < LONGEST_SHIFT_S]


def _check_channel(channel: Channel, values: Floats, rate_hz: float) -> ChannelCheck:
    """Return a channel's amplitude and line noise, and its first fault, from `values` in the channel's unit.

    The faults are, in order: missing values, clipping, a flat signal and strong line noise.
    """
    valid = np.abs(values) < _LARGEST_VALUE  # False for NaN too
    if not valid.any():
        return ChannelCheck(channel.name, channel.kind, channel.unit, fault=NAN.code if len(values) else "")
    mean = float(np.mean(values[valid]))
    low = float(np.min(values[valid]))
    high = float(np.max(values[valid]))
    centred = np.where(valid, values - mean, 0.0)
    rms = float(np.sqrt(np.mean(centred[valid] ** 2)))
    line_rms = _line_noise_rms(centred, rate_hz)
    line_hz = max(line_rms, key=line_rms.__getitem__)

    is_electrode = channel.kind in ("eeg", "emg", "meg", "unknown")  # a force or a trigger may well be constant
    if not valid.all():
        fault = NAN.code
    elif _reaches_rails(channel, low, high):
        fault = CLIPPING.code
    elif is_electrode and low == high:
        fault = FLAT.code
    elif is_electrode and line_rms[line_hz] > _STRONG_LINE_NOISE * rms:
        fault = MAINS.code
    else:
        fault = ""
    return ChannelCheck(
        name=channel.name,
        kind=channel.kind,
        unit=channel.unit,
        mean=mean,
        rms=rms,
        peak_to_peak=high - low,
        hum=line_rms[line_hz],
        hum_hz=line_hz,
        fault=fault,
    )


def _line_noise_rms(centred: Floats, rate_hz: float) -> dict[int, float]:
    """Return the RMS of a zero-mean signal within 1 Hz of 50 Hz and of 60 Hz, by that frequency."""
    window = np.hanning(len(centred) + 2)[1:-1]  # without the zeros at its ends
    # A one-sided periodogram, scaled so that its bins add up to the mean square.
    power = 2 * np.abs(np.fft.rfft(centred * window)) ** 2 / (len(window) * np.sum(window**2))
    frequencies_hz = np.fft.rfftfreq(len(centred), 1 / rate_hz)
    return {hz: float(np.sqrt(power[np.abs(frequencies_hz - hz) <= _LINE_HALF_WIDTH_HZ].sum())) for hz in MAINS_HZ}


def _reaches_rails(channel: Channel, low: float, high: float) -> bool:
    """Return whether values from `low` to `high` touch an end of the channel's range, where that is known."""
    if not channel.rails:
        return False
    bottom, top = channel.rails
    margin = 1e-9 * (top - bottom)  # for the rounding of scaled samples
    return not bottom + margin < low <= high < top - margin
