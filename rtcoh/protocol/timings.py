"""Applies a protocol's clock table to the streams that are really there."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from rtcoh.basics.text import listing
from rtcoh.errors import InputError
from rtcoh.protocol.selection import channels_of, matching
from rtcoh.protocol.tables.clock import Clock
from rtcoh.streams import Stream


@dataclass(frozen=True)
class DeviceTiming:
    """One stream's latencies and TTL channel."""

    latency_s: float
    ttl: str | None
    given: bool
    """Whether the latency is the user's, and so has been measured."""
    channel_latencies_s: Mapping[str, float]
    """On top of the stream's."""


def device_timings(streams: Sequence[Stream], clock: Clock) -> dict[str, DeviceTiming]:
    """The protocol's latencies and TTL channel for each labelled stream."""
    of_streams: dict[str, float] = {}
    of_channels: dict[str, float] = {}
    for pattern, latency_ms in clock.latency_ms.items():
        found = matching(pattern, [*(stream.name for stream in streams), *channels_of(streams)], "stream or channel")
        named = {stream.name for stream in streams}.intersection(found)
        (of_streams if named else of_channels).update(dict.fromkeys(named or found, latency_ms / 1000))
    pulses = {name for pattern in clock.ttl for name in matching(pattern, list(channels_of(streams)))}
    timings = {}
    for stream in streams:
        own = [channel.name for channel in stream.channels if channel.name in pulses]
        if len(own) > 1 or (own and len(pulses) < 2):
            raise InputError(
                f"--ttl takes one channel from each of two or more devices, but got {listing(sorted(pulses))}."
            )
        timings[stream.name] = DeviceTiming(
            of_streams.get(stream.name, stream.latency_s),
            own[0] if own else None,
            stream.name in of_streams,
            {channel.name: of_channels[channel.name] for channel in stream.channels if channel.name in of_channels},
        )
    return timings
