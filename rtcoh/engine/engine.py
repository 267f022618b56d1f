"""The one engine behind live monitoring, replay and offline analysis."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from rtcoh.arrays import Floats, unmasked
from rtcoh.clock.summary import StreamSummary
from rtcoh.effort.meter import Reading
from rtcoh.engine.coherence import Coherence
from rtcoh.engine.findings import result_findings, setup_findings
from rtcoh.engine.grid import GridAnalysis
from rtcoh.engine.lane import Lane
from rtcoh.engine.memory import check_memory, keep_freed_memory
from rtcoh.engine.plan import make_plan
from rtcoh.engine.readout import Readout, evidence_of
from rtcoh.engine.result import Result, TaskResult
from rtcoh.engine.rows import Row
from rtcoh.engine.segments import Segment, Segmenter, first_start
from rtcoh.engine.snapshot import Snapshot
from rtcoh.engine.task import TaskRunner, lookahead_s
from rtcoh.errors import Finding, InputError
from rtcoh.plain import optional
from rtcoh.protocol.files import ProtocolLike, load_protocol
from rtcoh.protocol.selection import why_no_pairs
from rtcoh.quality.timing import span_findings, timing_findings
from rtcoh.spectra.layout import lay_out
from rtcoh.streams import Chunk, Command, Link, Marker, Packet, Stream
from rtcoh.text import listing
from rtcoh.trials.schedule import Cue
from rtcoh.units.tracker import UnitTracker


class Engine:
    """Feed it packets, and ask for results at any time. How the input is cut into chunks changes nothing.

    Streams may come in any order, as long as none falls two minutes behind another. `start_s` is where in
    the protocol's task the first sample lies. With `watched` off, more than 64 pairs get no sliding window.
    """

    def __init__(
        self,
        streams: Sequence[Stream],
        protocol: ProtocolLike = "default",
        *,
        start_s: float = 0.0,
        watched: bool = True,
    ) -> None:
        self.protocol = protocol = load_protocol(protocol)
        if isinstance(streams, Stream):
            raise InputError("Give the streams as a list, even if there is one.")
        plan = make_plan(streams, protocol)
        self.streams, self.pairs = plan.streams, plan.pairs
        if not self.pairs and not plan.scales and not plan.units:
            raise InputError(why_no_pairs(self.streams))

        # Two rings a stream, and as much again for the blocks on their way through.
        check_memory(sum(32 * len(s.channels) * Lane.capacity(s, protocol) for s in self.streams))
        keep_freed_memory()
        self._lanes = {stream.name: Lane(stream, plan) for stream in self.streams}
        spectral = plan.segmented | set(plan.grid.names if plan.grid else ())
        analysed = [lane for lane in self._lanes.values() if any(c.name in spectral for c in lane.channels)]
        cut = [
            lane
            for lane in self._lanes.values()
            if lane in analysed or any(c.name in plan.feedback for c in lane.channels)
        ]
        self._reference = max(analysed or cut or self._lanes.values(), key=lambda lane: lane.stream.rate_hz)
        cut = cut or [self._reference]
        first = first_start([lane.stream.rate_hz for lane in analysed])
        self._task = TaskRunner(protocol, cut, self._reference, plan.feedback, first, start_s)
        self._segmenter = Segmenter(cut, self._reference, self._task.slots, lookahead_s(protocol))
        self._analysed, alignments = analysed, self._segmenter.alignments

        rows = [Row(lane.channels[row], lane, alignments.get(lane.stream.name)) for lane in cut for row in lane.paired]
        self._tracker = UnitTracker(plan.units, protocol.units) if plan.units else None
        self._grid: GridAnalysis | None = None
        self._coherence: Coherence | None = None
        if plan.grid or self.pairs:
            layout = lay_out(protocol, self._reference.stream.rate_hz)
            if plan.grid:
                name = plan.grid.stream
                self._grid = GridAnalysis(plan, plan.grid, self._lanes[name], alignments.get(name), rows, layout)
                rows += self._grid.rows
            if self.pairs:
                self._coherence = Coherence(rows, self.pairs, protocol, layout, plan.partial, watched)
        self._reject(self._task.rejected)
        self._setup_findings = setup_findings(plan)
        self._markers: deque[Marker] = deque(maxlen=256)
        self._cues: deque[Marker] = deque(maxlen=4096)
        self._latencies_s = {stream.name: stream.latency_s for stream in streams}
        self._smoothing_s = protocol.effort.smoothing_s
        self._finished = self._sources_ended = False

    def feed(self, packet: Packet) -> None:
        """Take a chunk, a marker, news of a stream's link, or an operator's command."""
        if self._finished:
            raise InputError("This engine has finished. Make a new one for more data.")
        if isinstance(packet, Chunk):
            lane = self._lane(packet.stream)
            lane.check(packet)
            for piece in lane.pieces(packet):
                for marker in lane.triggers.markers(piece, lane.timing.latency_s):
                    self._hear(marker)
                lane.feed(piece)
                if self._tracker and (binned := self._tracker.feed(piece)):
                    self._feed_trains(binned)
                self._advance()
            return
        if isinstance(packet, Marker):
            if latency_s := self._latencies_s.get(packet.stream):
                packet = replace(packet, clock_offset_s=packet.clock_offset_s - latency_s)
            if self._tracker and self._tracker.hear(packet):
                return
            self._hear(packet)
        elif isinstance(packet, Link):
            lane = self._lane(packet.stream)
            lane.silent = not packet.up
            if lane.silent:
                lane.timeline.flush()
            if self._tracker and packet.stream == self._tracker.host:
                self._lanes[self.streams[-1].name].silent = lane.silent
        elif isinstance(packet, Command):
            self._obey(packet)
        else:
            raise InputError("feed takes a Chunk or a Marker. For bare samples, use feed_array.")
        self._advance()

    def feed_array(self, samples: ArrayLike, stream: str | None = None) -> None:
        """Take the next samples (channels, samples) of a stream that starts at time 0 and has no gaps."""
        if stream is None and len(self._lanes) > 1:
            raise InputError(f"Say which stream the samples belong to: {listing(self._lanes)}.")
        lane = self._lane(stream or self.streams[0].name)
        block = np.atleast_2d(unmasked(samples))
        numbers = lane.timeline.received + np.arange(block.shape[1])
        self.feed(Chunk(lane.stream.name, block, numbers / lane.stream.rate_hz))

    @property
    def effort(self) -> tuple[Reading, ...]:
        """The newest reading of each EMG and force channel."""
        lanes = self._lanes.values()
        return tuple(
            r for lane in lanes for r in lane.meter.read(self._smoothing_s, lane.silent and not self._finished)
        )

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
            self._feed_trains(self._tracker.finish() if self._tracker else [])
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
        progress, whole = self._task.progress(self._now_s()), self._readout()
        readout = self._coherence.sliding_readout(whole) if sliding and self._coherence and whole else whole
        task = TaskResult(progress.cue.trial, progress.rejected, progress.in_target, progress.median_hz)
        return Result(
            streams=self._summaries(),
            pairs=() if readout is None else readout,
            warnings=(*self._findings(whole, whole_run=True), *result_findings(readout, self.pairs, task)),
            protocol=self.protocol,
            task=task,
            decided_at_s=None if readout is None else optional(readout.verdict.any_decided_at_s),
            evidence=1.0 if readout is None else evidence_of(readout.verdict.log_mean_evidence),
            test=self._coherence.test.name if self._coherence else None,
            outcomes=whole.judgement.outcomes if whole else None,
            grid=self._grid.result() if self._grid else None,
            units=self._tracker.result() if self._tracker else None,
            pair_names=self.pairs,
            band_means=np.empty(0) if readout is None else readout.estimate.band_mean,
            history=self._coherence.history() if self._coherence else None,
        )

    def snapshot(self) -> Snapshot:
        lanes, now_s, whole = self._lanes.values(), self._now_s(), self._readout()
        return Snapshot(
            time_s=now_s,
            protocol=self.protocol,
            streams=self._summaries(),
            pairs=self.pairs,
            coherence=self._coherence.state(whole) if self._coherence and whole else None,
            effort=self.effort,
            ticks=tuple(lane.meter.ticks() for lane in lanes if lane.meter.scales),
            smoothing_s=self._smoothing_s,
            progress=self._task.progress(now_s),
            power=tuple(lane.checks.power for lane in lanes),
            clipped_s={name: time_s for lane in lanes for name, time_s in lane.checks.clipped_s.items()},
            findings=self._findings(whole, whole_run=False),
            markers=tuple(self._markers),
            grid=self._grid.result() if self._grid else None,
            units=self._tracker.result() if self._tracker else None,
        )

    def _readout(self) -> Readout | None:
        if self._coherence is None:
            return None
        faults: dict[str, frozenset[str]] = {}
        for lane in self._analysed:
            faults |= {code: faults.get(code, frozenset()) | names for code, names in lane.checks.faults.items()}
        over = self._finished or self._sources_ended or (self._task.slots.peek() is None and self.cue.phase == "done")
        return self._coherence.readout(faults, over)

    def _lane(self, name: str) -> Lane:
        if name not in self._lanes:
            raise InputError(f"There is no stream '{name}'. The streams are: {listing(self._lanes)}.")
        return self._lanes[name]

    def _now_s(self) -> float:
        lanes = self._lanes.values() if self._reference.silent else [self._reference]
        return max(lane.timeline.elapsed_s for lane in lanes)

    def _hear(self, marker: Marker) -> None:
        self._markers.append(marker)
        self._task.hear(marker)

    def _obey(self, command: Command) -> None:
        if command.action == "setting":
            self._smoothing_s = command.values.get("smoothing_s", self._smoothing_s)
        elif command.action == "ended":
            self._sources_ended = True
        elif command.action in ("reject", "restore"):
            trials = {command.values["trial"]}
            self._reject(self._task.rejected | trials if command.action == "reject" else self._task.rejected - trials)

    def _reject(self, trials: frozenset[int]) -> None:
        self._task.rejected = trials
        for part in (self._coherence, self._grid):
            if part:
                part.reject(trials)

    def _feed_trains(self, chunks: Sequence[Chunk]) -> None:
        for chunk in chunks:
            for piece in (lane := self._lanes[chunk.stream]).pieces(chunk):
                lane.feed(piece)

    def _advance(self) -> None:
        if cues := self._task.follow(self._now_s()):
            self._cues += cues
            self._markers += cues
        for segment in self._segmenter.ready():
            self._take(segment)

    def _take(self, segment: Segment) -> None:
        (good, open_gate), grid, coherence = self._task.admit(segment), self._grid, self._coherence
        samples, more = segment.samples() if good.any() or grid else None, np.empty((0, segment.length))
        if grid and samples is not None:
            more, more_good = grid.add(segment, samples, good, open_gate)
            samples, good = np.concatenate((samples, more)), np.append(good, more_good)
        if coherence is None:
            return

        def plain() -> Floats:
            return np.concatenate((segment.samples(Lane.read_plain), more))

        def raw() -> Floats:
            rows = segment.samples(Lane.read_raw)
            return np.concatenate((rows, grid.raw(segment, rows))) if grid else rows

        end_s = (segment.start + segment.length) / self._reference.stream.rate_hz
        self._task.count(coherence.add(segment.start, segment.trial, samples, good, plain, raw), end_s)
        # The checks on single channels may be ahead of this segment, by how the input was cut, so they have no say.
        if (
            self.protocol.task.stop_when_decided
            and coherence.test.verdict.any_decided_at_s > 0
            and coherence.readout({}, final=False).judgement.outcomes.are("coherent").any()
        ):
            self._task.end(end_s)

    def _summaries(self) -> tuple[StreamSummary, ...]:
        summaries = []
        for name, lane in self._lanes.items():
            summary = StreamSummary.of(
                lane.stream,
                lane.timeline,
                lane.silent,
                "reference" if lane is self._reference and self._analysed else None,
            )
            if lane in self._analysed and (alignment := self._segmenter.alignments.get(name)):
                summary = replace(summary, alignment=alignment.method, alignment_error_ms=1000 * alignment.error_s)
            summaries.append(summary)
        return tuple(summaries)

    def _findings(self, readout: Readout | None, whole_run: bool) -> tuple[Finding, ...]:
        findings = list(self._setup_findings)
        for lane in self._lanes.values():
            findings += timing_findings(lane.stream, lane.timeline)
            findings += lane.findings(whole_run)
        if self._finished:
            findings += span_findings({name: lane.timeline for name, lane in self._lanes.items()})
        findings += self._task.findings() if self._finished or self._sources_ended else ()
        for alignment in self._segmenter.alignments.values():
            findings += alignment.findings() if alignment.lane in self._analysed else ()
        findings += self._coherence.checks.findings() if self._coherence else ()
        findings += readout.judgement.findings if readout else ()
        findings += self._grid.findings if self._grid else ()
        findings += self._tracker.findings if self._tracker else ()
        if (count := self._segmenter.overrun) and self._analysed:
            findings.append(
                Finding("overflow", f"{count} segments were left out because a stream or a cue came too late.")
            )
        return tuple(findings)
