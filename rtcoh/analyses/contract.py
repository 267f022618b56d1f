"""How an analysis plugs into the engine.

It is a function from a `Draft` to a `Draft`. If the protocol asks for the analysis, the function adds the channels
that it needs, and a way to start a `ChannelMaker` or a `Measure`. Otherwise it returns the draft as it is.
"""

import typing
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from rtcoh.basics.arrays import Bools
from rtcoh.diagnostics.finding import Finding
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.selection import Pair, channels_of
from rtcoh.segments.alignment import Alignment
from rtcoh.segments.markers import Markers
from rtcoh.segments.rows import Row, SegmentRows
from rtcoh.signals.conditioning.montage import references_of
from rtcoh.signals.state import StreamState
from rtcoh.streams import Kind, Packet, Stream


@dataclass(frozen=True)
class Setup:
    """What an analysis starts with."""

    protocol: Protocol
    states: Mapping[str, StreamState]
    alignments: Mapping[str, Alignment]
    rows: tuple[Row, ...]
    """Those of each segment that it will get."""
    reference: StreamState
    """The stream whose samples are the common clock."""
    watched: bool
    markers: Markers

    @property
    def rate_hz(self) -> float:
        return self.reference.stream.rate_hz


@dataclass(frozen=True)
class Question:
    """What the engine asks for: the result of the whole run or of the sliding window, or the state for a screen."""

    about: Literal["run", "window", "screen"]
    final: bool
    """Whether no more segments will come."""
    trials: int
    """How many have begun."""


@dataclass(frozen=True)
class Report:
    """An analysis's answer. Its `part` must never change, because other threads read it."""

    part: object
    findings: Sequence[Finding] = ()
    closing: Sequence[Finding] = ()
    """Warnings that sum up, and stand after all others."""


class Analysis(typing.Protocol):
    """What channel makers and measures have in common."""

    def reject(self, trials: frozenset[int]) -> None:
        """From now on, exactly these trials are left out."""

    def report(self, question: Question) -> Report: ...


class ChannelMaker(Analysis, typing.Protocol):
    """Makes new channels: as streams of its own from packets, or as further `rows` of each segment."""

    rows: Sequence[Row]

    def pass_on(self, packet: Packet) -> Sequence[Packet]:
        """What the engine takes in place of a packet. The last one is a `Finish`."""

    def extend(self, rows: SegmentRows) -> SegmentRows: ...


class Measure(Analysis, typing.Protocol):
    """Measures something in each segment."""

    def add(self, rows: SegmentRows) -> Bools:
        """Returns the rows that it has used."""

    def has_decided(self) -> bool:
        """Whether a task that runs until there is an answer may stop."""


@dataclass(frozen=True)
class Draft:
    """What the analyses so far have asked for."""

    protocol: Protocol
    streams: tuple[Stream, ...]
    """Labelled. An analysis may add one of its own."""
    marker_streams: tuple[str, ...]
    made: Mapping[str, Kind] = field(default_factory=dict)
    """The rows that are added to each segment."""
    usual_pairs: tuple[Pair, ...] | None = None
    """For where the user names none. None stands for all EEG × EMG and EMG × EMG pairs."""
    more_pairs: tuple[Pair, ...] = ()
    """Those that are added to the named or the usual ones."""
    pairs: tuple[Pair, ...] = ()
    segmented: frozenset[str] = frozenset()
    signed: frozenset[str] = frozenset()
    """These two are as in a `Plan`."""
    makers: tuple[Callable[[Setup], ChannelMaker], ...] = ()
    measures: tuple[Callable[[Setup], Measure], ...] = ()

    def kinds(self) -> dict[str, Kind]:
        """Of all that can be a row. An EEG channel for which the montage finds no reference cannot."""
        references, as_it_is = references_of(self.streams, self.protocol.montage), self.protocol.montage.eeg == "none"
        kinds = {name: channel.kind for name, channel in channels_of(self.streams).items()}
        return {n: kind for n, kind in kinds.items() if kind != "eeg" or as_it_is or n in references} | dict(self.made)
