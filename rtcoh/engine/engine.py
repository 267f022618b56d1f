"""The one engine behind live monitoring, replay and offline analysis."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from rtcoh.effort.meter import EffortMeter, Reading, known_mvc
from rtcoh.engine.coherence import Coherence, CoherenceState
from rtcoh.engine.lane import PIECE_S, Lane
from rtcoh.engine.memory import check_memory
from rtcoh.engine.result import PairResult, Result, StreamSummary
from rtcoh.errors import Finding, InputError, listing
from rtcoh.protocol.files import ProtocolLike, load_protocol
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.selection import (
    ASK_FOR_KINDS,
    Pair,
    channels_of,
    choose_pairs,
    device_timings,
    label_streams,
    why_no_pairs,
)
from rtcoh.quality.timing import timing_findings
from rtcoh.streams import Chunk, Link, Marker, Packet, Stream


@dataclass(frozen=True)
class Snapshot:
    """The engine's state at one moment. It never changes, so any thread may read it."""

    time_s: float
    protocol: Protocol
    streams: tuple[StreamSummary, ...]
    pairs: tuple[Pair, ...]
    coherence: CoherenceState | None
    """None where there is no pair."""
    effort: tuple[Reading, ...]
    findings: tuple[Finding, ...]
    markers: tuple[Marker, ...]
    """The newest ones."""


class Engine:
    """Feed it packets, and ask for results at any time. How the input is cut into chunks changes nothing.

    Streams may come in any order, as long as none falls two minutes behind another.
    """

    def __init__(self, streams: Sequence[Stream], protocol: ProtocolLike = "default") -> None:
        self.protocol = load_protocol(protocol)
        self.streams = label_streams(streams, self.protocol.channels)
        self.pairs = choose_pairs(self.streams, self.protocol.channels)
        channels = channels_of(self.streams)
        if not self.pairs and not any(channel.kind in ("emg", "force") for channel in channels.values()):
            raise InputError(why_no_pairs(self.streams))

        # Two rings a stream, and as much again for the blocks on their way through.
        check_memory(sum(32 * len(s.channels) * Lane.capacity(s, self.protocol) for s in self.streams))
        paired = {name for pair in self.pairs for name in pair}
        timings = device_timings(self.streams, self.protocol.clock)
        self._lanes = {
            stream.name: Lane(stream, self.protocol, paired, timings[stream.name]) for stream in self.streams
        }
        mvc = known_mvc(channels, self.protocol.effort)
        self._meters = [
            EffortMeter(lane.channels, lane.stream.rate_hz, self.protocol.effort, mvc, lane.raw, lane.conditioned)
            for lane in self._lanes.values()
        ]
        self._coherence: Coherence | None = None
        if self.pairs:
            self._coherence = Coherence(
                [lane for lane in self._lanes.values() if lane.paired], self.pairs, self.protocol
            )
        self._alignments = self._coherence.segmenter.alignments if self._coherence else {}
        self._setup_findings = self._check_setup()
        self._markers: deque[Marker] = deque(maxlen=256)
        self._finished = False

    def feed(self, packet: Packet) -> None:
        """Take a chunk, a marker, or news of a stream's link."""
        if self._finished:
            raise InputError("This engine has finished. Make a new one for more data.")
        if isinstance(packet, Chunk):
            lane = self._lane(packet.stream)
            lane.check(packet)
            step = max(1, round(PIECE_S * lane.stream.rate_hz))
            for start in range(0, len(packet), step):
                lane.feed(packet if len(packet) <= step else packet.cut(start, start + step))
                self._advance()
        elif isinstance(packet, Marker):
            self._markers.append(packet)
        elif isinstance(packet, Link):
            lane = self._lane(packet.stream)
            lane.silent = not packet.up
            if lane.silent:
                lane.timeline.flush()
            self._advance()

    def feed_array(self, samples: ArrayLike, stream: str | None = None) -> None:
        """Take the next samples (channels, samples) of a stream that starts at time 0 and has no gaps."""
        if stream is None and len(self._lanes) > 1:
            raise InputError(f"Say which stream the samples belong to: {listing(self._lanes)}.")
        lane = self._lane(stream or self.streams[0].name)
        block = np.atleast_2d(np.asarray(samples))
        numbers = lane.timeline.received + np.arange(block.shape[1])
        self.feed(Chunk(lane.stream.name, block, numbers / lane.stream.rate_hz))

    def finish(self) -> Result:
        """Use up what was waiting for later samples, and give the final result."""
        if not self._finished:
            for lane in self._lanes.values():
                lane.timeline.flush()
                lane.checks.finish(lane.raw)
            self._advance()
            for lane in self._lanes.values():
                lane.silent = True
            self._advance()
            self._finished = True
        return self.result()

    def result(self, sliding: bool = False) -> Result:
        """Over the whole trial so far, or over the sliding window."""
        pairs = self._coherence.results(sliding) if self._coherence else ()
        return Result(self._summaries(), pairs, (*self._findings(), *_too_short(pairs)), self.protocol)

    def snapshot(self) -> Snapshot:
        streams = self._summaries()
        return Snapshot(
            time_s=max(stream.duration_s for stream in streams),
            protocol=self.protocol,
            streams=streams,
            pairs=self.pairs,
            coherence=self._coherence.state() if self._coherence else None,
            effort=tuple(
                reading
                for lane, meter in zip(self._lanes.values(), self._meters, strict=True)
                for reading in meter.read(stale=lane.silent and not self._finished)
            ),
            findings=self._findings(),
            markers=tuple(self._markers),
        )

    def _lane(self, name: str) -> Lane:
        if name not in self._lanes:
            raise InputError(f"There is no stream '{name}'. The streams are: {listing(self._lanes)}.")
        return self._lanes[name]

    def _advance(self) -> None:
        if self._coherence:
            self._coherence.advance()

    def _summaries(self) -> tuple[StreamSummary, ...]:
        summaries = []
        for name, lane in self._lanes.items():
            summary = replace(StreamSummary.of(lane.stream, lane.timeline), silent=lane.silent)
            if alignment := self._alignments.get(name):
                summary = replace(summary, alignment=alignment.method, alignment_error_ms=1000 * alignment.error_s)
            elif lane.paired:
                summary = replace(summary, alignment="reference")
            summaries.append(summary)
        return tuple(summaries)

    def _check_setup(self) -> tuple[Finding, ...]:
        if not self.pairs:
            return (Finding("no_pairs", why_no_pairs(self.streams)),)
        unknown = tuple(name for name, channel in channels_of(self.streams).items() if channel.kind == "unknown")
        choice = self.protocol.channels
        if unknown and not (choice.pairs or choice.eeg or choice.emg):
            message = f"Left out, because their kind is unknown: {listing(unknown)}. {ASK_FOR_KINDS}"
            return (Finding("unused", message, unknown),)
        return ()

    def _findings(self) -> tuple[Finding, ...]:
        findings = list(self._setup_findings)
        for lane in self._lanes.values():
            findings += timing_findings(lane.stream, lane.timeline)
            findings += lane.checks.findings()
        for alignment in self._alignments.values():
            findings += alignment.findings()
        if self._coherence and (count := self._coherence.segmenter.overrun):
            message = f"{count} segments were left out because one stream came too long after another."
            findings.append(Finding("overflow", message))
        return tuple(findings)


def _too_short(pairs: Sequence[PairResult]) -> list[Finding]:
    empty = [pair for pair in pairs if pair.limit is None]
    if not empty:
        return []
    best = max(empty, key=lambda pair: pair.segments)
    which = "any pair" if len(empty) == len(pairs) else listing((f"{pair.x} × {pair.y}" for pair in empty), 6)
    cure = f"{best.left_out} were left out for faults" if best.left_out else "the data are too short"
    return [Finding("short", f"No coherence for {which}: {best.segments} usable segments are too few; {cure}.")]
