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
    """One signal of a stream.

    Parameters
    ----------
    name : str
    kind : {"eeg", "meg", "emg", "force", "spikes", "other", "unknown"}
        The channel type. rtcoh tries to tell an unknown one from the name.
    unit : str
        Of the samples once they are multiplied by `scale`, and of `rails` and `mvc`.
    rails : (float, float), optional
        The lowest and highest value that the converter can give. Samples there are clipped.
    skew_s : float
        How long after its stream's timestamp this channel is sampled.
    mvc : float, optional
        The RMS or force at maximal voluntary contraction, where the source knows it.
    scale : float
        What the samples are multiplied by to be in `unit`.
    trigger : bool
        Whether its values are codes, which become markers.
    high_pass_hz : float
        The corner of a first-order high-pass in the device. Its phase is taken out of a delay.
    """

    name: str
    kind: Kind = "unknown"
    unit: str = ""
    rails: tuple[float, float] | None = None
    skew_s: float = 0.0
    mvc: float | None = None
    scale: float = 1.0
    trigger: bool = False
    high_pass_hz: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", printable(self.name))
        object.__setattr__(self, "unit", printable(self.unit))
        if self.kind not in KINDS:
            raise InputError(f"Channel '{self.name}' has the type '{self.kind}'. Use one of {', '.join(KINDS)}.")


@dataclass(frozen=True)
class Stream:
    """Channels that are sampled together, or a stream of markers.

    Parameters
    ----------
    name : str
    rate_hz : float
        The nominal sampling rate. 0 stands for a stream of markers.
    channels : sequence of Channel
    dtype : {"float32", "float64", "int8", "int16", "int32", "int64"}
        The type in which the samples come, and are recorded.
    timing : {"exact", "stamped", "arrival"}
        What its timestamps are worth. Exact ones follow the sample clock. Stamped ones come from the sender,
        and jitter. Arrival times only say when the samples reached this computer.
    clock : str
        Streams with the same non-empty name here run on one crystal, so a delay between them is trusted.
    latency_s : float
        How late the sender says that its timestamps are.
    unreferenced : bool
        Whether the amplifier leaves it to the analysis to subtract a reference from its EEG.
    description : str
        The sender's own description, as the XML of LSL and XDF. A recording keeps it.
    offset_known : bool
        Whether it is known how its clock stands to those of the other streams.
    epoched : bool
        Whether it was cut into epochs. Each pause then begins one, which is filtered afresh.
    """

    name: str
    rate_hz: float
    channels: tuple[Channel, ...] = ()
    dtype: str = "float64"
    timing: Timing = "exact"
    clock: str = ""
    latency_s: float = 0.0
    unreferenced: bool = False
    description: str = field(default="", compare=False, repr=False)
    offset_known: bool = True
    epoched: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", printable(self.name))
        check_numbers(rate_hz=self.rate_hz)
        object.__setattr__(self, "rate_hz", float(self.rate_hz))
        object.__setattr__(self, "channels", tuple(self.channels))
        if not all(isinstance(channel, Channel) for channel in self.channels):
            raise InputError(f"Give the channels of '{self.name}' as a list of rtcoh.Channel(name, kind).")
        if not (self.rate_hz == 0 or 1e-3 <= self.rate_hz <= MAX_RATE_HZ):
            raise InputError(
                f"Stream '{self.name}' has a sampling rate of {self.rate_hz:g} Hz; rtcoh takes up to {MAX_RATE_HZ} Hz. "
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
    """Consecutive samples of one stream. The receiver may keep the arrays, so do not reuse them.

    Parameters
    ----------
    stream : str
        The stream's name.
    samples : ndarray, shape (channels, samples)
    times_s : ndarray, shape (samples,)
        One raw timestamp for each sample, on the sender's clock.
    lost : int
        Samples that are known to be missing just before this chunk.
    clock_offset_s : float
        Added to a timestamp, it gives the time on the recording computer.
    after_pause : bool
        Whether a pause, or a join of unknown length, lies just before this chunk.
    """

    stream: str
    samples: Array
    times_s: Floats
    lost: int = 0
    clock_offset_s: float = 0.0
    after_pause: bool = False

    def __post_init__(self) -> None:
        if type(self.samples) is not np.ndarray or type(self.times_s) is not np.ndarray:
            object.__setattr__(self, "samples", unmasked(self.samples))
            object.__setattr__(self, "times_s", unmasked(self.times_s))

    def __len__(self) -> int:
        return len(self.times_s)

    def cut(self, start: int, stop: int | None = None) -> "Chunk":
        """Return the samples from index `start` up to `stop` as a chunk. Only a first part keeps a loss or pause."""
        is_first = start == 0
        return replace(
            self,
            samples=self.samples[:, start:stop],
            times_s=self.times_s[start:stop],
            lost=self.lost if is_first else 0,
            after_pause=self.after_pause if is_first else False,
        )


@dataclass(frozen=True, slots=True)
class Marker:
    """An event with a text, from a stream whose rate is 0.

    Parameters
    ----------
    stream : str
        The stream's name.
    text : str
        A trigger code may be given as a number.
    time_s : float
        Its raw timestamp, on the sender's clock.
    clock_offset_s : float
        Added to the timestamp, it gives the time on the recording computer.
    """

    stream: str
    text: str
    time_s: float
    clock_offset_s: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "text", str(self.text))  # trigger codes come as numbers
        object.__setattr__(self, "time_s", float(self.time_s))


@dataclass(frozen=True, slots=True)
class Link:
    """News that a stream has gone silent (`up` is false), so that nothing should wait for it, or that it is back."""

    stream: str
    up: bool


Packet = Chunk | Marker | Link | Command
"""Anything that travels to the engine and to the recorder."""

CUE_STREAM = "rtcoh cues"
"""The marker stream of the task's own cues."""
NOTE_STREAM = "rtcoh notes"
"""The marker stream of the operator's notes."""


def is_rejection(packet: Packet) -> bool:
    """Return whether a packet is the command to reject a trial, or to restore one."""
    return isinstance(packet, RejectTrial | RestoreTrial)


def start_time_s(packet: Chunk | Marker) -> float:
    """Return when a chunk begins or a marker occurs, on the recording computer's clock."""
    raw = packet.time_s if isinstance(packet, Marker) else float(packet.times_s[0])
    return raw + packet.clock_offset_s


def end_time_s(chunk: Chunk) -> float:
    """Return when a chunk's last sample was taken, on the recording computer's clock."""
    return float(chunk.times_s[-1]) + chunk.clock_offset_s


def in_units(samples: Array, channels: Sequence[Channel]) -> Array:
    """Return raw `samples` (channels, samples) multiplied by the scales of their `channels`."""
    scales = [channel.scale for channel in channels]
    return samples if set(scales) <= {1} else samples * np.array(scales)[:, None]


def size_of(packets: Iterable[Packet]) -> int:
    """Return the bytes that the samples and timestamps of these packets take."""
    return sum(packet.samples.nbytes + packet.times_s.nbytes for packet in packets if isinstance(packet, Chunk))
