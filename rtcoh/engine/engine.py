"""The one engine behind live monitoring, replay and offline analysis."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from rtcoh.effort.meter import Reading, Ticks
from rtcoh.effort.scale import scales_of
from rtcoh.engine.coherence import Coherence, CoherenceState
from rtcoh.engine.findings import result_findings, setup_findings
from rtcoh.engine.lane import Lane
from rtcoh.engine.memory import check_memory
from rtcoh.engine.result import Result, StreamSummary, TaskResult
from rtcoh.engine.segments import Segmenter, first_start, reference_of
from rtcoh.engine.task import Progress, TaskRunner, feedback_channels, lookahead_s
from rtcoh.errors import Finding, InputError, listing
from rtcoh.protocol.files import ProtocolLike, load_protocol
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.selection import Pair, channels_of, choose_pairs, device_timings, label_streams, why_no_pairs
from rtcoh.quality.channels import PowerSpectra
from rtcoh.quality.timing import timing_findings
from rtcoh.streams import Chunk, Command, Link, Marker, Packet, Stream
from rtcoh.trials.schedule import Cue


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
    ticks: tuple[Ticks, ...]
    smoothing_s: float
    progress: Progress
    power: tuple[PowerSpectra, ...]
    clipped_s: Mapping[str, float]
    findings: tuple[Finding, ...]
    markers: tuple[Marker, ...]
    """The newest ones, cues included."""


class Engine:
    """Feed it packets, and ask for results at any time. How the input is cut into chunks changes nothing.

    Streams may come in any order, as long as none falls two minutes behind another. `start_s` is where in
    the protocol's task the first sample lies.
    """

    def __init__(self, streams: Sequence[Stream], protocol: ProtocolLike = "default", *, start_s: float = 0.0) -> None:
        self.protocol = protocol = load_protocol(protocol)
        self.streams = label_streams(streams, protocol.channels)
        self.pairs = choose_pairs(self.streams, protocol.channels)
        scales = scales_of(channels_of(self.streams), protocol.effort)
        if not self.pairs and not scales:
            raise InputError(why_no_pairs(self.streams))

        # Two rings a stream, and as much again for the blocks on their way through.
        check_memory(sum(32 * len(s.channels) * Lane.capacity(s, protocol) for s in self.streams))
        paired = {name for pair in self.pairs for name in pair}
        timings = device_timings(self.streams, protocol.clock)
        self._lanes = {s.name: Lane(s, protocol, paired, timings[s.name], scales) for s in self.streams}
        feedback = feedback_channels(protocol, scales, paired)
        cut = [
            lane for lane in self._lanes.values() if any(c.name in paired or c.name in feedback for c in lane.channels)
        ]
        self._reference = reference_of(cut)
        self._task = TaskRunner(protocol, cut, self._reference, feedback, first_start(cut), start_s)
        self._segmenter = Segmenter(cut, self._task.grid, lookahead_s(protocol))
        self._coherence: Coherence | None = None
        if self.pairs:
            self._coherence = Coherence(
                [lane for lane in cut if lane.paired], self.pairs, protocol, self._segmenter.alignments
            )
            self._coherence.reject(self._task.rejected)
        self._setup_findings = setup_findings(self.streams, self.pairs, protocol)
        self._markers: deque[Marker] = deque(maxlen=256)
        self._cues: deque[Marker] = deque(maxlen=4096)
        self._smoothing_s = protocol.effort.smoothing_s
        self._finished = False

    def feed(self, packet: Packet) -> None:
        """Take a chunk, a marker, news of a stream's link, or an operator's command."""
        if self._finished:
            raise InputError("This engine has finished. Make a new one for more data.")
        if isinstance(packet, Chunk):
            lane = self._lane(packet.stream)
            lane.check(packet)
            for piece in lane.pieces(packet):
                lane.feed(piece)
                self._advance()
            return
        if isinstance(packet, Marker):
            self._markers.append(packet)
            self._task.hear(packet)
        elif isinstance(packet, Link):
            lane = self._lane(packet.stream)
            lane.silent = not packet.up
            if lane.silent:
                lane.timeline.flush()
        else:
            self._obey(packet)
        self._advance()

    def feed_array(self, samples: ArrayLike, stream: str | None = None) -> None:
        """Take the next samples (channels, samples) of a stream that starts at time 0 and has no gaps."""
        if stream is None and len(self._lanes) > 1:
            raise InputError(f"Say which stream the samples belong to: {listing(self._lanes)}.")
        lane = self._lane(stream or self.streams[0].name)
        block = np.atleast_2d(np.asarray(samples))
        numbers = lane.timeline.received + np.arange(block.shape[1])
        self.feed(Chunk(lane.stream.name, block, numbers / lane.stream.rate_hz))

    @property
    def cue(self) -> Cue:
        """What the subject should be doing now."""
        return self._task.cue(self._now_s())

    def take_cues(self) -> list[Marker]:
        """The starts and ends of trials since the last call, for the recording."""
        return [self._cues.popleft() for _ in range(len(self._cues))]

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
        progress = self._task.progress(self._now_s())
        task = TaskResult(progress.cue.trial, progress.rejected, progress.in_target, progress.median_hz)
        findings = (*self._findings(whole_run=True), *result_findings(pairs, task))
        return Result(self._summaries(), pairs, findings, self.protocol, task)

    def snapshot(self) -> Snapshot:
        lanes, now_s = self._lanes.values(), self._now_s()
        return Snapshot(
            time_s=now_s,
            protocol=self.protocol,
            streams=self._summaries(),
            pairs=self.pairs,
            coherence=self._coherence.state() if self._coherence else None,
            effort=tuple(
                r for lane in lanes for r in lane.meter.read(self._smoothing_s, lane.silent and not self._finished)
            ),
            ticks=tuple(lane.meter.ticks() for lane in lanes if lane.meter.scales),
            smoothing_s=self._smoothing_s,
            progress=self._task.progress(now_s),
            power=tuple(lane.checks.power for lane in lanes),
            clipped_s={name: time_s for lane in lanes for name, time_s in lane.checks.clipped_s.items()},
            findings=self._findings(whole_run=False),
            markers=tuple(self._markers),
        )

    def _lane(self, name: str) -> Lane:
        if name not in self._lanes:
            raise InputError(f"There is no stream '{name}'. The streams are: {listing(self._lanes)}.")
        return self._lanes[name]

    def _now_s(self) -> float:
        lanes = self._lanes.values() if self._reference.silent else [self._reference]
        return max((lane.timeline.received + lane.timeline.lost) / lane.stream.rate_hz for lane in lanes)

    def _obey(self, command: Command) -> None:
        if command.action == "setting":
            self._smoothing_s = command.values.get("smoothing_s", self._smoothing_s)
        elif command.action in ("reject", "restore"):
            trials = {command.values["trial"]}
            self._task.rejected = (
                self._task.rejected | trials if command.action == "reject" else self._task.rejected - trials
            )
            if self._coherence:
                self._coherence.reject(self._task.rejected)

    def _advance(self) -> None:
        if cues := self._task.follow(self._now_s()):
            self._cues += cues
            self._markers += cues
        for segment in self._segmenter.ready():
            good = self._task.admit(segment, segment.good)
            if self._coherence:
                used = self._coherence.add(segment, good)
                self._task.count(used, (segment.start + self._task.grid.length) / self._reference.stream.rate_hz)

    def _summaries(self) -> tuple[StreamSummary, ...]:
        summaries = []
        for name, lane in self._lanes.items():
            summary = StreamSummary.of(lane.stream, lane.timeline, lane.silent, "reference" if lane.paired else None)
            if lane.paired and (alignment := self._segmenter.alignments.get(name)):
                summary = replace(summary, alignment=alignment.method, alignment_error_ms=1000 * alignment.error_s)
            summaries.append(summary)
        return tuple(summaries)

    def _findings(self, whole_run: bool) -> tuple[Finding, ...]:
        findings = list(self._setup_findings)
        for lane in self._lanes.values():
            findings += timing_findings(lane.stream, lane.timeline)
            findings += lane.checks.summary() if whole_run else lane.checks.present
        for alignment in self._segmenter.alignments.values():
            findings += alignment.findings() if alignment.lane.paired else ()
        findings += self._coherence.findings if self._coherence else ()
        if count := self._segmenter.overrun:
            findings.append(
                Finding("overflow", f"{count} segments were left out because a stream or a cue came too late.")
            )
        return tuple(findings)
