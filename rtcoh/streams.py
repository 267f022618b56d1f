"""What a source says about its streams, and the packets that it delivers."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, get_args

import numpy as np

from rtcoh.basics.arrays import Array, Floats, unmasked
from rtcoh.basics.text import printable
from rtcoh.commands import (
    Command,
    RejectTrial,
    RestoreTrial,
)
from rtcoh.errors import InputError, check_numbers

Kind = Literal["eeg", "meg", "emg", "force", "spikes", "other", "unknown"]
Timing = Literal["exact", "stamped", "arrival"]
KINDS: tuple[Kind, ...] = get_args(Kind)
CORTICAL = ("eeg", "meg")
DTYPES = ("float32", "float64", "int8", "int16", "int32", "int64")

MAINS_HZ = (50, 60)
MICROVOLTS_IN = {"V": 1e6, "mV": 1e3, "µV": 1.0, "uV": 1.0, "nV": 1e-3}
MAX_CHANNELS = 1024
MAX_RATE_HZ = 50_000
MAX_TIME_S = 1e11
"""A larger timestamp is garbage, and too coarse to tell one sample from the next."""


@dataclass(frozen=True)
class Channel:
    """One signal. Its samples times `scale` are in `unit`, as are `rails` and `mvc`."""

    name: str
    kind: Kind = "unknown"
    unit: str = ""
    rails: tuple[float, float] | None = None
    """The lowest and highest value that the converter can give."""
    skew_s: float = 0.0
    """How long after its stream's timestamp this channel is sampled."""
    mvc: float | None = None
    """RMS or force at maximal voluntary contraction, where the source knows it."""
    scale: float = 1.0
    trigger: bool = False
    """Whether its values are codes, which become markers."""
    high_pass_hz: float = 0.0
    """The corner of a first-order high-pass in the device. Its phase is taken out of a delay."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", printable(self.name))
        object.__setattr__(self, "unit", printable(self.unit))
        if self.kind not in KINDS:
            raise InputError(f"Channel '{self.name}' has the kind '{self.kind}'. Use one of {', '.join(KINDS)}.")


@dataclass(frozen=True)
class Stream:
    """Channels that are sampled together. A stream with rate 0 carries markers.

    `timing` says what its timestamps are worth: "exact" ones follow the sample clock, "stamped" ones come
    from the sender and jitter, "arrival" ones only say when the samples reached this computer.
    Streams with the same non-empty `clock` run on one crystal, and a delay between them is trusted.
    """

    name: str
    rate_hz: float
    channels: tuple[Channel, ...] = ()
    dtype: str = "float64"
    timing: Timing = "exact"
    clock: str = ""
    latency_s: float = 0.0
    """How late the sender says that its timestamps are."""
    unreferenced: bool = False
    """Whether the amplifier leaves it to the analysis to subtract a reference from its EEG."""
    description: str = field(default="", compare=False, repr=False)
    """The sender's own, as the XML of LSL and XDF. A recording keeps it."""
    offset_known: bool = True
    """Whether it is known how its clock stands to those of the other streams."""
    epoched: bool = False
    """Whether it was cut into epochs. Each pause then begins one, which is filtered afresh."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", printable(self.name))
        check_numbers(rate_hz=self.rate_hz)
        object.__setattr__(self, "rate_hz", float(self.rate_hz))
        object.__setattr__(self, "channels", tuple(self.channels))
        if not all(isinstance(channel, Channel) for channel in self.channels):
            raise InputError(f"Give the channels of '{self.name}' as a list of rtcoh.Channel(name, kind).")
        if not (self.rate_hz == 0 or 1e-3 <= self.rate_hz <= MAX_RATE_HZ):
            raise InputError(
                f"Stream '{self.name}' has a rate of {self.rate_hz:g} Hz; rtcoh takes up to {MAX_RATE_HZ} Hz. "
                "Check the rate, or lower it at the amplifier."
            )
        if self.rate_hz and not 0 < len(self.channels) <= MAX_CHANNELS:
            raise InputError(
                f"Stream '{self.name}' has {len(self.channels)} channels; rtcoh takes 1 to {MAX_CHANNELS}. "
                "Arrays are (channels, samples)."
            )
        if self.dtype not in DTYPES:
            raise InputError(f"Stream '{self.name}' has the dtype '{self.dtype}'. Use one of {', '.join(DTYPES)}.")
        if self.timing not in get_args(Timing):
            raise InputError(f"Stream '{self.name}' has the timing '{self.timing}'. Use exact, stamped or arrival.")


@dataclass(frozen=True, slots=True)
class Chunk:
    """Consecutive samples of one stream. The receiver may keep the arrays, so do not reuse them."""

    stream: str
    samples: Array
    """(channels, samples)"""
    times_s: Floats
    """One raw timestamp per sample, on the sender's clock."""
    lost: int = 0
    """Samples known to be missing just before this chunk."""
    clock_offset_s: float = 0.0
    """Added to a timestamp, gives the time on the recording computer."""
    after_pause: bool = False
    """Whether a pause or a join of unknown length lies just before this chunk."""

    def __post_init__(self) -> None:
        if type(self.samples) is not np.ndarray or type(self.times_s) is not np.ndarray:
            object.__setattr__(self, "samples", unmasked(self.samples))
            object.__setattr__(self, "times_s", unmasked(self.times_s))

    def __len__(self) -> int:
        return len(self.times_s)

    def cut(self, start: int, stop: int | None = None) -> "Chunk":
        """A part of the chunk. Only the first part keeps the loss or the pause."""
        part = slice(start, stop)
        lost, paused = (self.lost, self.after_pause) if start == 0 else (0, False)
        return replace(self, samples=self.samples[:, part], times_s=self.times_s[part], lost=lost, after_pause=paused)


@dataclass(frozen=True, slots=True)
class Marker:
    """An event with a text, from a stream with rate 0."""

    stream: str
    text: str
    time_s: float
    clock_offset_s: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "text", str(self.text))  # trigger codes come as numbers
        object.__setattr__(self, "time_s", float(self.time_s))


@dataclass(frozen=True, slots=True)
class Link:
    """A stream has gone silent, so that nothing should wait for it, or it is back."""

    stream: str
    up: bool


Packet = Chunk | Marker | Link | Command

CUE_STREAM = "rtcoh cues"
NOTE_STREAM = "rtcoh notes"


def is_rejection(packet: Packet) -> bool:
    """Or the undoing of one."""
    return isinstance(packet, RejectTrial | RestoreTrial)


def start_time_s(packet: Chunk | Marker) -> float:
    """When a packet begins, on the recording computer's clock."""
    raw = packet.time_s if isinstance(packet, Marker) else float(packet.times_s[0])
    return raw + packet.clock_offset_s


def end_time_s(chunk: Chunk) -> float:
    """When its last sample was taken, likewise."""
    return float(chunk.times_s[-1]) + chunk.clock_offset_s


def in_units(samples: Array, channels: Sequence[Channel]) -> Array:
    scales = [channel.scale for channel in channels]
    return samples if set(scales) <= {1} else samples * np.array(scales)[:, None]


def size_of(packets: Iterable[Packet]) -> int:
    """In bytes, as far as samples go."""
    return sum(packet.samples.nbytes + packet.times_s.nbytes for packet in packets if isinstance(packet, Chunk))
