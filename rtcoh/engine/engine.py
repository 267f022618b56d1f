"""The one engine behind live monitoring, replay and offline analysis."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Literal, assert_never

import numpy as np
from numpy.typing import ArrayLike

from rtcoh.analyses.contract import Analysis, Question, Report, Setup
from rtcoh.basics.arrays import unmasked
from rtcoh.basics.memory import check_memory, keep_freed_memory
from rtcoh.basics.text import listing
from rtcoh.commands import (
    ChangeFeedback,
    Command,
    DropUnits,
    Finish,
    Pause,
    RejectTrial,
    RestoreTrial,
    Resume,
    SourcesEnded,
    StartExcerpt,
    StoreWarning,
    Supersede,
)
from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.transit import legacy
from rtcoh.engine.plan import make_plan, setup_findings
from rtcoh.errors import ChannelsLackingError, InputError
from rtcoh.maths import kernels
from rtcoh.maths.filters import load_signal
from rtcoh.protocol.files import ProtocolLike, load_protocol
from rtcoh.protocol.selection import why_no_pairs
from rtcoh.results.parts import Parts
from rtcoh.results.result import Result, TaskResult
from rtcoh.results.snapshot import Snapshot
from rtcoh.segments.cutting import Segment, Segmenter, first_start
from rtcoh.segments.markers import Markers
from rtcoh.segments.overview import SignalSample, overview_of
from rtcoh.segments.rows import Row, SegmentRows
from rtcoh.segments.schedule import Cue
from rtcoh.segments.task import TaskRunner, lookahead_s
from rtcoh.signals.clock.summary import StreamSummary
from rtcoh.signals.effort.meter import Reading
from rtcoh.signals.quality.timing import span_findings, timing_findings
from rtcoh.signals.state import StreamState
from rtcoh.streams import CUE_STREAM, Chunk, Link, Marker, Packet, Stream

_BUSY_VALUES_PER_S, _MANY_VALUES = 25_000, 20_000_000


class Engine:
    """The analysis of a run.

    Feed it packets, and ask for results at any time. How the input is cut into chunks changes nothing. Streams may come
    in any order, as long as none falls two minutes behind another. `start_s` is where in the protocol's task the first
    sample lies. With `watched` off, more than 64 pairs get no sliding window.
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
        plan, draft = make_plan(streams, protocol)
        self.streams, self.pairs = plan.streams, draft.pairs
        if not (draft.makers or draft.measures or plan.scales):
            raise ChannelsLackingError(why_no_pairs(self.streams))

        # Two rings a stream, and as much again for the blocks on their way through.
        check_memory(sum(32 * len(s.channels) * StreamState.capacity(s, protocol) for s in self.streams))
        keep_freed_memory()
        if protocol.emg.rectify == "hilbert" or protocol.measures.granger_order:
            load_signal()
        if watched and sum(len(s.channels) * s.rate_hz for s in self.streams) > _BUSY_VALUES_PER_S:
            kernels.load()  # now, because later it would hold the feedback up
        self._until_compiled = math.inf if watched else _MANY_VALUES
        self._states = {stream.name: StreamState(stream, plan) for stream in self.streams}
        spectral = plan.segmented | plan.signed
        analysed = [state for state in self._states.values() if any(c.name in spectral for c in state.channels)]
        cut = [
            state
            for state in self._states.values()
            if state in analysed or any(c.name in plan.feedback for c in state.channels)
        ]
        self._reference = max(analysed or cut or self._states.values(), key=lambda state: state.stream.rate_hz)
        cut = cut or [self._reference]
        first = first_start([state.stream.rate_hz for state in analysed])
        self._task = TaskRunner(protocol, cut, self._reference, plan.feedback, first, start_s)
        self._segmenter = Segmenter(cut, self._reference, self._task.starts, lookahead_s(protocol))
        self._excerpt, self._start_s = SignalSample(self._reference.stream.rate_hz), start_s
        self._analysed, alignments = analysed, self._segmenter.alignments

        rows = tuple(Row(s.channels[row], s, alignments.get(s.stream.name)) for s in cut for row in s.paired)
        self._listeners = Markers()
        setup = Setup(protocol, self._states, alignments, rows, self._reference, watched, self._listeners)
        self._makers = []
        for start in draft.makers:
            self._makers.append(maker := start(setup))
            setup = replace(setup, rows=(*setup.rows, *maker.rows))
        self._measures = [start(setup) for start in draft.measures]
        self.analyses: tuple[Analysis, ...] = (*self._measures, *self._makers)
        self._reject(self._task.rejected)
        self._setup_findings = setup_findings(draft)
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
            state = self._state(packet.stream)
            state.check(packet)
            self._until_compiled -= packet.samples.size
            if self._until_compiled < 0:
                kernels.load()
            for piece in state.pieces(packet):
                for marker in state.triggers.markers(piece, state.timing.latency_s):
                    self._hear(marker)
                self._deliver(piece)
                self._advance()
            return
        if isinstance(packet, Marker):
            if latency_s := self._latencies_s.get(packet.stream):
                packet = replace(packet, clock_offset_s=packet.clock_offset_s - latency_s)
        elif isinstance(packet, Link):
            if not packet.up:
                self._state(packet.stream).timeline.flush()
        elif not isinstance(packet, Command):
            raise InputError("feed takes a Chunk or a Marker. For bare samples, use feed_array.")
        self._deliver(packet)
        self._advance()

    def feed_array(self, samples: ArrayLike, stream: str | None = None) -> None:
        """Take the next samples (channels, samples) of a stream that starts at time 0 and has no gaps."""
        if stream is None and len(self._states) > 1:
            raise InputError(f"Say which stream the samples belong to: {listing(self._states)}.")
        state = self._state(stream or self.streams[0].name)
        block = np.atleast_2d(unmasked(samples))
        numbers = state.timeline.received + np.arange(block.shape[1])
        self.feed(Chunk(state.stream.name, block, numbers / state.stream.rate_hz))

    @property
    def effort(self) -> tuple[Reading, ...]:
        """The newest reading of each EMG and force channel."""
        states = self._states.values()
        return tuple(
            r for state in states for r in state.meter.read(self._smoothing_s, state.silent and not self._finished)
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
            self._deliver(Finish())
            for state in self._states.values():
                state.timeline.flush()
                state.checks.finish(state.raw)
            self._advance()
            for state in self._states.values():
                state.silent = True
            self._advance()
            self._finished = True
        return self.result()

    def result(self, sliding: bool = False) -> Result:
        """Over the whole run so far, or over the sliding window."""
        progress, reports = self._task.progress(self._now_s()), self._reports("window" if sliding else "run")
        findings = self._findings(reports, whole_run=True)
        if rejected := progress.rejected:
            findings.append(legacy("rejected", f"Left out as rejected: {listing(f'trial {n}' for n in rejected)}."))
        return Result(
            streams=self._summaries(),
            warnings=(*findings, *(finding for report in reports for finding in report.closing)),
            protocol=self.protocol,
            task=TaskResult(progress.cue.trial, rejected, progress.in_target, progress.median_hz),
            parts=Parts(report.part for report in reports),
            efforts=self._task.efforts(progress.cue.trial),
            left_out=self._task.left_out(),
            overview=overview_of(
                self._states.values(), self._excerpt.stretches(rejected), progress.feedback, self._start_s
            ),
        )

    def snapshot(self) -> Snapshot:
        states, now_s, reports = self._states.values(), self._now_s(), self._reports("screen")
        return Snapshot(
            time_s=now_s,
            protocol=self.protocol,
            streams=self._summaries(),
            pairs=self.pairs,
            effort=self.effort,
            ticks=tuple(state.meter.ticks() for state in states if state.meter.scales),
            smoothing_s=self._smoothing_s,
            progress=self._task.progress(now_s),
            power=tuple(state.checks.power for state in states),
            clipped_s={name: time_s for state in states for name, time_s in state.checks.clipped_s.items()},
            findings=tuple(self._findings(reports, whole_run=False)),
            markers=tuple(self._markers),
            parts=Parts(report.part for report in reports),
        )

    def _reports(self, about: Literal["run", "window", "screen"]) -> list[Report]:
        cue = self.cue
        final = self._finished or self._sources_ended or (self._task.starts.peek() is None and cue.phase == "done")
        return [analysis.report(Question(about, final, cue.trial)) for analysis in self.analyses]

    def _state(self, name: str) -> StreamState:
        if name not in self._states:
            raise InputError(f"There is no stream '{name}'. The streams are: {listing(self._states)}.")
        return self._states[name]

    def _now_s(self) -> float:
        states = self._states.values() if self._reference.silent else [self._reference]
        return max(state.timeline.elapsed_s for state in states)

    def _deliver(self, packet: Packet) -> None:
        packets = [packet]
        for maker in self._makers:
            packets = [made for each in packets for made in maker.pass_on(each)]
        for each in packets:
            if isinstance(each, Chunk):
                for piece in (state := self._states[each.stream]).pieces(each):
                    state.feed(piece)
            elif isinstance(each, Marker):
                self._hear(each)
            elif isinstance(each, Link):
                self._state(each.stream).silent = not each.up
            else:
                self._apply_command(each)

    def _hear(self, marker: Marker) -> None:
        self._markers.append(marker)
        self._task.hear(marker)
        if marker.stream != CUE_STREAM or self.protocol.task.kind == "none":  # else the task gives them anew
            self._listeners.hear(marker)

    def _apply_command(self, command: Command) -> None:
        """Do what a command asks of the engine itself."""
        match command:
            case ChangeFeedback():
                if command.smoothing_s is not None:
                    self._smoothing_s = command.smoothing_s
            case Pause() | Resume():
                self._task.hold_on(isinstance(command, Pause), command.at_s, self._now_s())
            case RejectTrial():
                self._reject(self._task.rejected | {command.trial})
            case RestoreTrial():
                self._reject(self._task.rejected - {command.trial})
            case SourcesEnded():
                self._sources_ended = True
            case DropUnits() | StartExcerpt() | Supersede() | Finish() | StoreWarning():
                pass  # these are for the analyses, which have seen them by now, or for the recording
            case _:
                assert_never(command)

    def _reject(self, trials: frozenset[int]) -> None:
        self._task.rejected = trials
        for analysis in self.analyses:
            analysis.reject(trials)

    def _advance(self) -> None:
        if cues := self._task.follow(self._now_s()):
            self._cues += cues
            self._markers += cues
            for cue in cues:
                self._listeners.hear(cue)
        for segment in self._segmenter.ready():
            self._take(segment)

    def _take(self, segment: Segment) -> None:
        good, gate_open = self._task.admit(segment)
        if segment.trial not in self._task.rejected and (good.any() or (gate_open and not len(good))):
            self._excerpt.add(segment)
        less_filtered = (partial(segment.samples, r) for r in (StreamState.read_least_filtered, StreamState.read_raw))
        rows = SegmentRows(segment, segment.samples(), good, gate_open, *less_filtered)
        for maker in self._makers:
            rows = maker.extend(rows)
        if not self._measures:
            return
        end_s = (segment.start + segment.length) / self._reference.stream.rate_hz
        self._task.count(np.any([measure.add(rows) for measure in self._measures], axis=0), end_s)
        if self.protocol.task.stop_when_decided and any(measure.has_decided() for measure in self._measures):
            self._task.end(end_s)

    def _summaries(self) -> tuple[StreamSummary, ...]:
        summaries = []
        for name, state in self._states.items():
            summary = StreamSummary.of(
                state.stream,
                state.timeline,
                state.silent,
                "reference" if state is self._reference and self._analysed else None,
            )
            if state in self._analysed and (alignment := self._segmenter.alignments.get(name)):
                summary = replace(summary, alignment=alignment.method, alignment_error_ms=1000 * alignment.error_s)
            summaries.append(summary)
        return tuple(summaries)

    def _findings(self, reports: Sequence[Report], whole_run: bool) -> list[Finding]:
        findings = list(self._setup_findings)
        for state in self._states.values():
            findings += timing_findings(state.stream, state.timeline, self._start_s)
            findings += state.findings(whole_run)
        if self._finished:
            findings += span_findings({name: state.timeline for name, state in self._states.items()})
        findings += self._task.findings() if self._finished or self._sources_ended else ()
        for alignment in self._segmenter.alignments.values():
            findings += alignment.findings() if alignment.state in self._analysed else ()
        findings += (finding for report in reports for finding in report.findings)
        if (count := self._segmenter.overrun) and self._analysed:
            findings.append(
                legacy("overflow", f"{count} segments were left out because a stream or a cue came too late.")
            )
        return findings
