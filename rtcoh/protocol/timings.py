"""Applies a protocol's clock table to the streams that are really there."""

from collections.abc import Sequence
from dataclasses import dataclass

from rtcoh.errors import InputError
from rtcoh.protocol.model import Clock
from rtcoh.protocol.selection import channels_of, matching
from rtcoh.streams import Stream
from rtcoh.text import listing


@dataclass(frozen=True)
class DeviceTiming:
    latency_s: float
    ttl: str | None


def device_timings(streams: Sequence[Stream], clock: Clock) -> dict[str, DeviceTiming]:
    """The protocol's latency and TTL channel for each labelled stream."""
    latencies_ms = {
        name: value
        for pattern, value in clock.latency_ms.items()
        for name in matching(pattern, [stream.name for stream in streams], "stream")
    }
    pulses = {name for pattern in clock.ttl for name in matching(pattern, list(channels_of(streams)))}
    timings = {}
    for stream in streams:
        own = [channel.name for channel in stream.channels if channel.name in pulses]
        if len(own) > 1 or (own and len(pulses) < 2):
            raise InputError(
                f"--ttl takes one channel from each of two or more devices, but got {listing(sorted(pulses))}."
            )
        timings[stream.name] = DeviceTiming(latencies_ms.get(stream.name, 0.0) / 1000, own[0] if own else None)
    return timings
