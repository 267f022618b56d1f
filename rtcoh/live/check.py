"""A few seconds of each device, measured without any analysis: to learn whether it and its driver can be trusted."""

import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.transit import legacy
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
_LINE_HZ = 1.0
_STRONG_HUM = 0.5


@dataclass(frozen=True)
class ChannelCheck:
    """In the channel's unit. None where there is nothing to measure."""

    name: str
    kind: str
    unit: str
    mean: float | None = None
    rms: float | None = None
    """Around the mean."""
    peak_to_peak: float | None = None
    hum: float | None = None
    """The RMS within 1 Hz of `hum_hz`, which is the stronger of 50 and 60 Hz."""
    hum_hz: int | None = None
    fault: str = ""
    """The code of a warning: nan, flat, clipping or mains."""


@dataclass(frozen=True)
class StreamCheck:
    """One stream's clock and channels."""

    name: str
    rate: float
    timing: str
    samples: int
    lost_samples: int
    gaps: int
    measured_rate: float | None
    jitter_ms: tuple[float, float] | None
    """How far each delivery's newest stamp lies from the fitted clock: the median and the largest."""
    channels: tuple[ChannelCheck, ...]


@dataclass(frozen=True)
class Tie:
    """What links a stream to the fastest one."""

    stream: str
    to: str
    method: str
    pulses: int = 0
    offset_ms: float | None = None
    """By how much its timestamps put the pulses later."""
    spread_ms: float | None = None


@dataclass(frozen=True)
class Check:
    """What `rtcoh check` prints."""

    seconds: float
    details: Sequence[Mapping[str, str]]
    """For each source, what the device has said of itself."""
    streams: tuple[StreamCheck, ...]
    ties: tuple[Tie, ...]
    markers: tuple[str, ...]
    warnings: tuple[Finding, ...]


def check(sources: Sequence[Source], protocol: Protocol, seconds: float, stop: threading.Event) -> Check:
    """It stops the sources."""
    packets: list[Packet] = []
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
        began_s = time.perf_counter()
        while (left_s := began_s + seconds - time.perf_counter()) > 0 and not stop.wait(min(left_s, 0.1)):
            pass  # on Windows, Ctrl-C is heard only between waits
        seconds, findings = time.perf_counter() - began_s, [each for reader in readers for each in reader.findings]
    findings += [legacy("failure", reader.error) for reader in readers if reader.error]
    taken = [_Taken(stream, packets, timings[stream.name].ttl) for stream in streams]
    checks = tuple(each.checked() for each in taken)
    fastest = max(taken, key=lambda each: each.stream.rate_hz, default=None)
    ties = tuple(each.tie(fastest) for each in taken if fastest and each is not fastest)
    findings += [finding for each in taken for finding in timing_findings(each.stream, each.timeline)]
    findings += [legacy("silent", f"'{each.name}' has sent nothing.") for each in checks if not each.samples]
    if protocol.clock.ttl:
        unseen = (tie for tie in ties if timings[tie.stream].ttl and tie.method != "ttl")
        findings += [legacy("ttl", f"No TTL pulse is seen on both '{tie.stream}' and '{tie.to}'.") for tie in unseen]
    markers = [*(each for each in packets if isinstance(each, Marker)), *(m for each in taken for m in each.markers)]
    details = [dict(source.details) for source in sources]
    return Check(seconds, details, checks, ties, tuple(each.text for each in markers), tuple(findings))


class _Taken:
    """All that one stream has sent."""

    def __init__(self, stream: Stream, packets: Sequence[Packet], ttl: str | None) -> None:
        self.stream, self.timeline, self._ttl = stream, timeline_for(stream), ttl
        self._chunks = [each for each in packets if isinstance(each, Chunk) and each.stream == stream.name]
        triggers = Triggers(stream)
        self.markers = [marker for chunk in self._chunks for marker in triggers.markers(chunk)]
        for chunk in self._chunks:
            self.timeline.add(chunk)
        self.timeline.flush()
        empty = np.zeros((len(stream.channels), 0), stream.dtype)
        self._samples = np.concatenate([empty, *(chunk.samples for chunk in self._chunks)], axis=1)

    def _times_s(self, indexes: Floats) -> Floats:
        """By the clock as it was last fitted in each gapless run."""
        times_s = np.full(len(indexes), np.nan)
        for number, index, count in self.timeline.runs:
            within = (indexes >= index) & (indexes < index + count)
            times_s[within] = self.timeline.line_for(number + count - 1).time_of(indexes[within] - index + number)
        return times_s

    def checked(self) -> StreamCheck:
        stream, timeline, jitter_ms = self.stream, self.timeline, None
        if self._chunks:
            newest = np.cumsum([len(chunk) for chunk in self._chunks]) - 1.0
            apart_ms = 1000 * np.abs([end_time_s(chunk) for chunk in self._chunks] - self._times_s(newest))
            jitter_ms = float(np.nanmedian(apart_ms)), float(np.nanmax(apart_ms))
        channels = tuple(
            _channel(channel, in_units(row[None], [channel])[0].astype(np.float64), stream.rate_hz)
            for channel, row in zip(stream.channels, self._samples, strict=True)
        )
        timing = "arrival" if timeline.by_arrival else stream.timing
        counts = timeline.received, timeline.lost, timeline.gap_count
        return StreamCheck(stream.name, stream.rate_hz, timing, *counts, timeline.measured_rate_hz, jitter_ms, channels)

    def _pulses_s(self) -> Floats:
        if self._ttl is None or not self._chunks:
            return np.empty(0)
        row = [channel.name for channel in self.stream.channels].index(self._ttl)
        return self._times_s(rising_edges(self._samples[row].astype(np.float64)))

    def tie(self, other: "_Taken") -> Tie:
        names, ours_s, theirs_s = (self.stream.name, other.stream.name), self._pulses_s(), other._pulses_s()
        if len(ours_s) and len(theirs_s):
            apart_s = ours_s - theirs_s[np.abs(ours_s[:, None] - theirs_s).argmin(axis=1)]
            if len(apart_ms := 1000 * apart_s[np.abs(apart_s) < LONGEST_SHIFT_S]) > 1:
                return Tie(*names, "ttl", len(apart_ms), float(np.median(apart_ms)), float(np.ptp(apart_ms)))
        both = self.stream, other.stream
        if both[0].clock and both[0].clock == both[1].clock and {each.timing for each in both} == {"exact"}:
            return Tie(*names, "shared")
        return Tie(*names, "arrival" if self.timeline.by_arrival or other.timeline.by_arrival else "stamps")


def _channel(channel: Channel, values: Floats, rate_hz: float) -> ChannelCheck:
    names = channel.name, channel.kind, channel.unit
    if not (whole := np.abs(values) < 1e30).any():
        return ChannelCheck(*names, fault="nan" * bool(len(values)))
    mean, low, high = (float(each(values[whole])) for each in (np.mean, np.min, np.max))
    centred = np.where(whole, values - mean, 0.0)
    window, rms = np.hanning(len(centred) + 2)[1:-1], float(np.sqrt(np.mean(centred[whole] ** 2)))
    power = 2 * np.abs(np.fft.rfft(centred * window)) ** 2 / (len(window) * np.sum(window**2))
    frequencies_hz = np.fft.rfftfreq(len(centred), 1 / rate_hz)
    lines = {hz: float(np.sqrt(power[np.abs(frequencies_hz - hz) <= _LINE_HZ].sum())) for hz in MAINS_HZ}
    hum_hz, electrode = max(lines, key=lines.__getitem__), channel.kind in ("eeg", "emg", "meg", "unknown")
    margin = 1e-9 * (channel.rails[1] - channel.rails[0]) if channel.rails else 0.0
    faults = {
        "nan": not whole.all(),
        "clipping": channel.rails and not channel.rails[0] + margin < low <= high < channel.rails[1] - margin,
        "flat": electrode and low == high,
        "mains": electrode and lines[hum_hz] > _STRONG_HUM * rms,
    }
    fault = next((code for code, found in faults.items() if found), "")
    return ChannelCheck(*names, mean, rms, high - low, lines[hum_hz], hum_hz, fault)
