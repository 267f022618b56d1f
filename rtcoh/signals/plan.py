"""What is to be done with each stream's channels."""

from collections.abc import Mapping
from dataclasses import dataclass

from rtcoh.protocol.model import Protocol
from rtcoh.protocol.timings import DeviceTiming
from rtcoh.signals.conditioning.montage import References
from rtcoh.signals.effort.scale import Scale
from rtcoh.streams import Stream


@dataclass(frozen=True)
class Plan:
    """A protocol, applied to the streams that are really there. Channels are given by their names."""

    protocol: Protocol
    streams: tuple[Stream, ...]
    """The signal streams with their channels labelled, and last those that an analysis makes."""
    segmented: frozenset[str]
    """The channels that are rows of each segment."""
    signed: frozenset[str]
    """The channels that an analysis reads from the ring buffers itself, before rectification."""
    references: References
    """The montage: by channel, those whose mean is subtracted from it."""
    scales: Mapping[str, Scale]
    """The calibration of each EMG and force channel."""
    timings: Mapping[str, DeviceTiming]
    """By stream, its latencies and its TTL channel."""
    feedback: tuple[str, ...]
    """The channels whose effort the subject is shown."""
