"""How an analysis plugs into the engine.

An analysis is used in two phases.

1. Planning. Its entry in `rtcoh.engine.analyses.ANALYSES` is a function from a `Draft` to a `Draft`. If the protocol
   asks for the analysis, the function adds the channels that it needs, and a way to start a `ChannelMaker` or a
   `Measure`. Otherwise it returns the draft as it is.
2. Running. The engine starts each maker and measure with a `Setup`, gives it every segment, and now and then puts a
   `Question` to it, which it answers with a `Report`.

An analysis owns its settings, state, result and warnings. It reads the protocol and the streams' states, and changes
neither. What one analysis has to tell another travels in the `Draft` or in its `Report`. It imports any slow module
that it needs when it starts, because an import in the middle of a run would hold up the feedback.

`tests/engine/test_own_analysis.py` has a whole analysis in some thirty lines.
"""

import typing
from collections.abc import Callable, Iterable, Mapping, Sequence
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

FlaggedChannels = Mapping[str, frozenset[str]]
"""For each warning code, the names of the channels in which that artefact has been found."""


def combine_flags(flags: Iterable[FlaggedChannels]) -> FlaggedChannels:
    """Return, for each warning code, the channels that any of `flags` names."""
    combined: dict[str, frozenset[str]] = {}
    for flagged in flags:
        for code, channels in flagged.items():
            combined[code] = combined.get(code, frozenset()) | channels
    return combined


@dataclass(frozen=True)
class Setup:
    """What the engine gives an analysis when it starts it.

    Attributes
    ----------
    protocol : Protocol
        The run's settings.
    states : mapping of str to StreamState
        By stream name, its timeline, ring buffers and quality checks. They are only to be read.
    alignments : mapping of str to Alignment
        By stream name, how it is synchronised with `reference`, which has no entry itself.
    rows : tuple of Row
        The signals of each segment that this analysis will get, with those that earlier channel makers add.
    reference : StreamState
        The stream whose samples are the common clock.
    watched : bool
        Whether someone watches the run live. If so, slow work must not hold up the engine.
    markers : Markers
        Lets the analysis follow the markers that match a pattern.
    start_s : float
        How far into its file the first sample lies, in seconds.
    """

    protocol: Protocol
    states: Mapping[str, StreamState]
    alignments: Mapping[str, Alignment]
    rows: tuple[Row, ...]
    reference: StreamState
    watched: bool
    markers: Markers
    start_s: float = 0.0

    @property
    def rate_hz(self) -> float:
        """The sampling rate of every segment: that of the reference stream, to which the others are resampled."""
        return self.reference.stream.rate_hz


@dataclass(frozen=True)
class Question:
    """The engine's request for a report.

    Attributes
    ----------
    about : {"run", "window", "screen"}
        The result of the whole run so far, that of the sliding window, or the state for a live screen. The last is
        asked for many times a second, and must be cheap.
    final : bool
        Whether no more segments will come, so that a test which allows only one look may be made.
    trials : int
        How many trials have begun.
    flagged : FlaggedChannels
        For a measure, the artefacts that the channel makers have reported in the channels that they make.
    """

    about: Literal["run", "window", "screen"]
    final: bool
    trials: int
    flagged: FlaggedChannels = field(default_factory=dict)


@dataclass(frozen=True)
class Report:
    """An analysis's answer to a `Question`.

    Attributes
    ----------
    part : object
        Its share of the result or the snapshot, which views find by its type. It must never change, because other
        threads read it.
    findings : sequence of Finding
        Its warnings.
    closing : sequence of Finding
        Warnings that sum up. They stand after all others, and only in a result.
    flagged : FlaggedChannels
        From a channel maker, those of its channels that have an artefact which could pass for coherence. The engine
        hands them to the measures, as `Question.flagged`.
    """

    part: object
    findings: Sequence[Finding] = ()
    closing: Sequence[Finding] = ()
    flagged: FlaggedChannels = field(default_factory=dict)


class Analysis(typing.Protocol):
    """What channel makers and measures have in common."""

    def reject(self, trials: frozenset[int]) -> None:
        """Exclude exactly these trials from later reports.

        Parameters
        ----------
        trials : frozenset of int
            Their numbers, from 1. A trial that an earlier call named, and this one does not, counts again.
        """

    def report(self, question: Question) -> Report:
        """Return the analysis's result so far, with its warnings.

        Parameters
        ----------
        question : Question
            What is wanted. Answering must not change any later result.

        Returns
        -------
        Report
        """


class ChannelMaker(Analysis, typing.Protocol):
    """An analysis that makes new channels: as a stream of its own from packets, or as further rows of each segment.

    Attributes
    ----------
    rows : sequence of Row
        The signals that `extend` appends to each segment. There may be none.
    """

    rows: Sequence[Row]

    def pass_on(self, packet: Packet) -> Sequence[Packet]:
        """See a packet before the engine does, and return the packets that the engine is to take in its place.

        Parameters
        ----------
        packet : Packet
            A chunk, a marker, news of a link, or a command. The last packet of a run is a `Finish`.

        Returns
        -------
        sequence of Packet
            Usually the packet itself, and after it any chunks of the maker's own stream.
        """

    def extend(self, rows: SegmentRows) -> SegmentRows:
        """Return a segment with the maker's own signals appended.

        Parameters
        ----------
        rows : SegmentRows
            One segment, with the signals of `Setup.rows`.

        Returns
        -------
        SegmentRows
            The same with one more row for each of the maker's `rows`.
        """


class Measure(Analysis, typing.Protocol):
    """An analysis that measures something in each segment."""

    def add(self, rows: SegmentRows) -> Bools:
        """Take the next segment, and return which of its rows were used.

        Parameters
        ----------
        rows : SegmentRows
            One segment, with the signals of `Setup.rows`. Copy any samples that are to be kept.

        Returns
        -------
        ndarray of bool, shape (rows,)
            The engine counts the task's good time from this.
        """

    def has_decided(self) -> bool:
        """Return whether a task that runs until there is an answer may stop."""


@dataclass(frozen=True)
class Draft:
    """The plan of a run, to which each analysis in turn adds what it needs.

    Attributes
    ----------
    protocol : Protocol
        The run's settings. No analysis replaces them.
    streams : tuple of Stream
        The sampled streams, with the protocol's channel names and types. An analysis may add one of its own.
    marker_streams : tuple of str
        The names of the streams that carry only markers.
    made : mapping of str to Kind
        The name and channel type of each row that the channel makers add to a segment.
    usual_pairs : tuple of Pair, or None
        The pairs to analyse if the user names none. None stands for all EEG × EMG and EMG × EMG pairs.
    more_pairs : tuple of Pair
        Pairs that are analysed beside the named or the usual ones.
    pairs : tuple of Pair
        The pairs that were chosen in the end. It is empty until coherence has been planned.
    segmented : frozenset of str
        The channels that are to be rows of each segment.
    signed : frozenset of str
        The channels that an analysis reads from the ring buffers itself, which must therefore stay unrectified.
    makers, measures : tuple of callable
        Each starts one channel maker or one measure from a `Setup`.
    taken_over : frozenset of callable
        The planning functions of later analyses whose work an earlier one does itself. The engine skips them.
    """

    protocol: Protocol
    streams: tuple[Stream, ...]
    marker_streams: tuple[str, ...]
    made: Mapping[str, Kind] = field(default_factory=dict)
    usual_pairs: tuple[Pair, ...] | None = None
    more_pairs: tuple[Pair, ...] = ()
    pairs: tuple[Pair, ...] = ()
    segmented: frozenset[str] = frozenset()
    signed: frozenset[str] = frozenset()
    makers: tuple[Callable[[Setup], ChannelMaker], ...] = ()
    measures: tuple[Callable[[Setup], Measure], ...] = ()
    taken_over: frozenset[Callable[["Draft"], "Draft"]] = frozenset()

    def channel_types(self) -> dict[str, Kind]:
        """Return the channel type of every signal that can be analysed, by name.

        These are the streams' channels and those that analyses derive (`made`). An EEG channel for which the montage
        finds no reference is not among them.
        """
        references = references_of(self.streams, self.protocol.montage)
        has_montage = self.protocol.montage.eeg != "none"
        kinds: dict[str, Kind] = {}
        for name, channel in channels_of(self.streams).items():
            lacks_reference = channel.kind == "eeg" and has_montage and name not in references
            if not lacks_reference:
                kinds[name] = channel.kind
        return kinds | dict(self.made)
