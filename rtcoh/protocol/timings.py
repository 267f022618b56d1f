"""Apply a protocol's [clock] to the streams that are really there."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from rtcoh.basics.text import listing
from rtcoh.errors import InputError
from rtcoh.phrases import phrase
from rtcoh.protocol.selection import channels_of, matching_names
from rtcoh.protocol.tables.clock import Clock
from rtcoh.streams import Stream


@dataclass(frozen=True)
class DeviceTiming:
    """One stream's latency, the name of its TTL channel, and the further latencies of single channels."""

    latency_s: float
    ttl: str | None
    given: bool
    """Whether the latency is the user's, and so has been measured."""
    channel_latencies_s: Mapping[str, float]
    """On top of the stream's."""


def device_timings(streams: Sequence[Stream], clock: Clock) -> dict[str, DeviceTiming]:
    """Return, by stream name, the latencies and the TTL channel that the protocol's [clock] gives each stream.

    The `streams` must have their final channel names, as from `label_streams`.
    """
    stream_names = [stream.name for stream in streams]
    channel_names = list(channels_of(streams))
    stream_latencies_s: dict[str, float] = {}
    channel_latencies_s: dict[str, float] = {}
    for pattern, latency_ms in clock.latency_ms.items():
        matches = matching_names(pattern, stream_names + channel_names, "stream or channel")
        matched_streams = set(stream_names).intersection(matches)
        if matched_streams:  # a pattern that fits both means the streams
            stream_latencies_s.update(dict.fromkeys(matched_streams, latency_ms / 1000))
        else:
            channel_latencies_s.update(dict.fromkeys(matches, latency_ms / 1000))

    ttl_channels = {name for pattern in clock.ttl for name in matching_names(pattern, channel_names)}
    timings = {}
    for stream in streams:
        names = [channel.name for channel in stream.channels]
        own_ttl = [name for name in names if name in ttl_channels]
        if len(own_ttl) > 1 or (own_ttl and len(ttl_channels) < 2):
            raise InputError(
                phrase(
                    "{option:ttl} takes one channel from each of two or more devices, but got {names}.",
                    names=listing(sorted(ttl_channels)),
                )
            )
        timings[stream.name] = DeviceTiming(
            latency_s=stream_latencies_s.get(stream.name, stream.latency_s),
            ttl=own_ttl[0] if own_ttl else None,
            given=stream.name in stream_latencies_s,
            channel_latencies_s={name: channel_latencies_s[name] for name in names if name in channel_latencies_s},
        )
    return timings
