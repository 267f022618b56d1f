"""The one engine behind live monitoring, replay and offline analysis.

A packet first passes the channel makers, which may add packets of their own. Samples then go into their stream's
filters and ring buffers. Whenever all streams cover the next segment, it is cut, gated by the task, extended by the
channel makers, and given to the measures.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Literal, assert_never

import numpy as np
from numpy.typing import ArrayLike

from rtcoh.analyses.contract import Analysis, ChannelMaker, Draft, Question, Report, Setup, combine_flags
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
    StoreWarning,
    Supersede,
)
from rtcoh.diagnostics.catalogue.live import OVERFLOW_LATE_SEGMENTS
from rtcoh.diagnostics.catalogue.task import REJECTED
from rtcoh.diagnostics.finding import Finding, merged
from rtcoh.engine.plan import make_plan, setup_findings
from rtcoh.errors import ChannelsLackingError, InputError
from rtcoh.maths import kernels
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

# The compiled loops give the same numbers faster, but take half a second to load. So they are loaded only for a live
# run of more than so many values a second, or once an offline run has read so many values.
_BUSY_VALUES_PER_S = 25_000
_MANY_VALUES = 20_000_000

_BYTES_PER_VALUE = 32
"""For a stream's two ring buffers, and as much again for the blocks on their way through."""


class Engine:
    """The analysis of one run: feed it packets, and ask for results at any time.

    How the input is cut into chunks changes no result. Streams may come in any order, as long as none falls two
    minutes behind another. An engine has no thread, clock or I/O of its own, so call it from one thread.

    Parameters
    ----------
    streams : sequence of Stream
        The streams that will be fed.
    protocol : str, path or Protocol
        The settings: the name of a built-in protocol, a protocol's file, or a protocol.
    start_s : float
        How far into its file, and into the protocol's task, the first sample lies, in seconds.
    watched : bool
        Whether someone watches the run live. If not, more than 64 pairs get no sliding window.

    Attributes
    ----------
    protocol : Protocol
        The settings in use.
    streams : tuple of Stream
        The sampled streams with the protocol's channel names and types, and last any that an analysis makes.
    pairs : tuple of (str, str)
        The pairs of channels whose coherence is computed.
    analyses : tuple of Analysis
        The analyses that run. There is none if only effort can be measured.

    Raises
    ------
    InputError
        If the protocol does not fit the streams, or if they hold nothing to analyse.

    Examples
    --------
    >>> engine = Engine([stream], "default")  # doctest: +SKIP
    >>> engine.feed_array(samples)  # doctest: +SKIP
    >>> engine.finish().pair("C3", "FDI").band.outcome  # doctest: +SKIP
    'coherent'
    """

    def __init__(
        self,
        streams: Sequence[Stream],
        protocol: ProtocolLike = "default",
        *,
        start_s: float = 0.0,
        watched: bool = True,
    ) -> None:
        self.protocol = load_protocol(protocol)
        if isinstance(streams, Stream):
            raise InputError("Give the streams as a list, even if there is one.")
        plan, draft = make_plan(streams, self.protocol)
        self.streams = plan.streams
        self.pairs = draft.pairs
        if not (draft.makers or draft.measures or plan.scales):
            raise ChannelsLackingError(why_no_pairs(self.streams))
        self._start_s = start_s

        self._prepare_for_data_rate(watched)
        self._states = {stream.name: StreamState(stream, plan) for stream in self.streams}

        # Segments are cut from the streams that are analysed, and from those whose effort the task gates on.
        analysed_channels = plan.segmented | plan.signed
        self._analysed = self._states_with(analysed_channels)
        segmented = self._states_with(analysed_channels.union(plan.feedback))
        # The fastest stream keeps the common clock, so that the others are only ever resampled upwards.
        candidates = self._analysed or segmented or self._states.values()
        self._reference = max(candidates, key=lambda state: state.stream.rate_hz)
        segmented = segmented or [self._reference]

        first = first_start([state.stream.rate_hz for state in self._analysed])
        self._task = TaskRunner(
            self.protocol, segmented, self._reference, feedback=plan.feedback, first=first, origin_s=start_s
        )
        self._segmenter = Segmenter(segmented, self._reference, self._task.starts, lookahead_s(self.protocol))
        self._signal_sample = SignalSample(self._reference.stream.rate_hz)
        self._marker_listeners = Markers()
        self._start_analyses(draft, segmented, watched)

        self._setup_findings = setup_findings(draft)
        self._recent_markers: deque[Marker] = deque(maxlen=256)
        self._untaken_cues: deque[Marker] = deque(maxlen=4096)
        self._latencies_s = {stream.name: stream.latency_s for stream in streams}
        self._smoothing_s = self.protocol.effort.smoothing_s
        self._sources_ended = False
        self._finished = False

    def _prepare_for_data_rate(self, watched: bool) -> None:
        """Check that the ring buffers fit in memory, and decide when the Numba kernels are worth loading.

        A live (`watched`) run with a high data rate loads them now, and an offline one after many samples.
        """
        values_held = sum(len(stream.channels) * StreamState.capacity(stream, self.protocol) for stream in self.streams)
        check_memory(_BYTES_PER_VALUE * values_held)
        keep_freed_memory()
        values_per_s = sum(len(stream.channels) * stream.rate_hz for stream in self.streams)
        if watched and values_per_s > _BUSY_VALUES_PER_S:
            kernels.import_numba_kernels()  # at once, because later it would hold up the feedback
        self._values_until_compiled = math.inf if watched else _MANY_VALUES

    def _states_with(self, names: frozenset[str]) -> list[StreamState]:
        """Return the states of the streams that have any of these channels."""
        return [state for state in self._states.values() if any(channel.name in names for channel in state.channels)]

    def _start_analyses(self, draft: Draft, segmented: Sequence[StreamState], watched: bool) -> None:
        """Start the planned analyses on the `segmented` streams: first those that derive channels, then the rest.

        `watched` says that the run is live, so that slow work must not hold it up.
        """
        alignments = self._segmenter.alignments
        rows = []
        for state in segmented:
            rows += [Row(state.channels[row], state, alignments.get(state.stream.name)) for row in state.paired]
        setup = Setup(
            protocol=self.protocol,
            states=self._states,
            alignments=alignments,
            rows=tuple(rows),
            reference=self._reference,
            watched=watched,
            markers=self._marker_listeners,
            start_s=self._start_s,
        )
        self._makers: list[ChannelMaker] = []
        for start_maker in draft.makers:
            maker = start_maker(setup)
            self._makers.append(maker)
            setup = replace(setup, rows=(*setup.rows, *maker.rows))  # later analyses see this maker's rows too
        self._measures = [start_measure(setup) for start_measure in draft.measures]
        self.analyses: tuple[Analysis, ...] = (*self._measures, *self._makers)
        self._set_rejected(self._task.rejected)

    def feed(self, packet: Packet) -> None:
        """Take the next packet, and analyse every segment that it completes.

        Parameters
        ----------
        packet : Chunk, Marker, Link or a command
            Samples with their timestamps, a marker, news of a stream's link, or one of `rtcoh.commands`.

        Raises
        ------
        InputError
            If the engine has finished, if the packet is none of these, or if a chunk does not fit its stream.
        """
        if self._finished:
            raise InputError("This engine has finished. Make a new one for more data.")
        if isinstance(packet, Chunk):
            self._feed_chunk(packet)
            return
        if isinstance(packet, Marker):
            latency_s = self._latencies_s.get(packet.stream)
            if latency_s:
                packet = replace(packet, clock_offset_s=packet.clock_offset_s - latency_s)
        elif isinstance(packet, Link):
            if not packet.up:
                self._state(packet.stream).timeline.flush()
        elif not isinstance(packet, Command):
            raise InputError("feed takes a Chunk or a Marker. For bare samples, use feed_array.")
        self._deliver(packet)
        self._advance()

    def _feed_chunk(self, chunk: Chunk) -> None:
        """Analyse a chunk piece by piece, so that a long one cannot overrun the ring buffers."""
        state = self._state(chunk.stream)
        state.check(chunk)
        self._values_until_compiled -= chunk.samples.size
        if self._values_until_compiled < 0:
            kernels.import_numba_kernels()
        for piece in state.split_chunk(chunk):
            for marker in state.triggers.markers(piece, state.timing.latency_s):
                self._take_marker(marker)
            self._deliver(piece)
            self._advance()

    def feed_array(self, samples: ArrayLike, stream: str | None = None) -> None:
        """Take the next samples of a stream that starts at time 0 and has no gaps.

        Parameters
        ----------
        samples : array_like, shape (channels, samples)
            In the order and the units of the stream's channels. A single channel may be one-dimensional.
        stream : str, optional
            The stream's name. It is needed only if there are several.

        Raises
        ------
        InputError
            If the stream is unknown or not named, if the samples do not fit it, or if the engine has finished.
        """
        if stream is None and len(self._states) > 1:
            raise InputError(f"Say which stream the samples belong to: {listing(self._states)}.")
        state = self._state(stream or self.streams[0].name)
        block = np.atleast_2d(unmasked(samples))
        sample_numbers = state.timeline.received + np.arange(block.shape[1])
        self.feed(Chunk(state.stream.name, block, sample_numbers / state.stream.rate_hz))

    @property
    def effort(self) -> tuple[Reading, ...]:
        """The newest smoothed level of contraction in each EMG and force channel."""
        readings: list[Reading] = []
        for state in self._states.values():
            # `finish` marks all streams as silent, but their last readings still hold.
            is_stale = state.silent and not self._finished
            readings += state.meter.read(self._smoothing_s, is_stale)
        return tuple(readings)

    @property
    def cue(self) -> Cue:
        """What the subject should be doing now."""
        return self._task.cue(self._now_s())

    def take_cues(self) -> list[Marker]:
        """Return the markers of the trials' starts and ends since the last call, for the recording to store."""
        return [self._untaken_cues.popleft() for _ in range(len(self._untaken_cues))]

    def finish(self) -> Result:
        """End the run, analyse what was waiting for later samples, and return the final result.

        Nothing can be fed afterwards. A second call gives the same result again.

        Returns
        -------
        Result
            Over the whole run, with the tests that allow only one look at the data.
        """
        if not self._finished:
            self._deliver(Finish())
            for state in self._states.values():
                state.timeline.flush()
                state.checks.finish(state.raw)
            self._advance()
            # No segment waits for a silent stream, so this releases those that a shorter stream was holding back.
            for state in self._states.values():
                state.silent = True
            self._advance()
            self._finished = True
        return self.result()

    def result(self, sliding: bool = False) -> Result:
        """Return the result so far, without ending the run.

        Parameters
        ----------
        sliding : bool
            Give the spectra of the sliding window, in place of those of the whole run. The outcomes and the warnings
            are those of the whole run either way.

        Returns
        -------
        Result
            It has one warning for each code, and does not change when more is fed.

        Raises
        ------
        InputError
            If `sliding` is asked of an engine that keeps no sliding window. See `watched`.
        """
        progress = self._task.progress(self._now_s())
        reports = self._reports("window" if sliding else "run")
        rejected = progress.rejected
        findings = self._findings(reports, whole_run=True)
        if rejected:
            findings.append(REJECTED.warn(trials=[f"trial {number}" for number in rejected]))
        for report in reports:
            findings += report.closing
        return Result(
            streams=self._stream_summaries(),
            warnings=merged(findings),
            protocol=self.protocol,
            task=TaskResult(progress.cue.trial, rejected, progress.in_target, progress.median_hz),
            parts=Parts(report.part for report in reports),
            efforts=self._task.efforts(progress.cue.trial),
            left_out=self._task.excluded_intervals(),
            overview=overview_of(
                self._states.values(), self._signal_sample.longest_interval(rejected), progress.feedback, self._start_s
            ),
        )

    def snapshot(self) -> Snapshot:
        """Return all that a live screen shows, as an immutable value that any thread may read.

        Returns
        -------
        Snapshot
            Its warnings are not merged, so each still says which channels it is about and whether it is active.
        """
        states = self._states.values()
        now_s = self._now_s()
        reports = self._reports("screen")
        return Snapshot(
            time_s=now_s,
            protocol=self.protocol,
            streams=self._stream_summaries(),
            pairs=self.pairs,
            effort=self.effort,
            ticks=tuple(state.meter.ticks() for state in states if state.meter.scales),
            smoothing_s=self._smoothing_s,
            progress=self._task.progress(now_s),
            power=tuple(state.checks.power for state in states),
            clipped_s={name: time_s for state in states for name, time_s in state.checks.clipped_s.items()},
            findings=tuple(self._findings(reports, whole_run=False)),
            markers=tuple(self._recent_markers),
            parts=Parts(report.part for report in reports),
        )

    def _reports(self, about: Literal["run", "window", "screen"]) -> list[Report]:
        """Return every analysis's report on the whole run, the sliding window or the screen, ordered as `analyses`."""
        cue = self.cue
        final = self._finished or self._sources_ended or (self._task.starts.peek() is None and cue.phase == "done")
        question = Question(about, final, cue.trial)
        # The makers answer first, because the measures must know which of the made channels have artefacts.
        of_makers = [maker.report(question) for maker in self._makers]
        question = replace(question, flagged=combine_flags(report.flagged for report in of_makers))
        of_measures = [measure.report(question) for measure in self._measures]
        return of_measures + of_makers

    def _state(self, name: str) -> StreamState:
        """Return the state of the stream with this name, or raise an `InputError` that lists the streams."""
        if name not in self._states:
            raise InputError(f"There is no stream '{name}'. The streams are: {listing(self._states)}.")
        return self._states[name]

    def _now_s(self) -> float:
        """Return the run's elapsed seconds: by the reference stream, or while that is silent by the furthest one."""
        states = self._states.values() if self._reference.silent else [self._reference]
        return max(state.timeline.elapsed_s for state in states)

    def _deliver(self, packet: Packet) -> None:
        """Pass a packet through the analyses that derive channels, which may add packets, and act on all that come out.

        Chunks go into their streams' buffers, and markers, link changes and commands take effect. No segment is
        analysed.
        """
        packets = [packet]
        for maker in self._makers:
            packets = [outgoing for incoming in packets for outgoing in maker.pass_on(incoming)]
        for passed in packets:
            if isinstance(passed, Chunk):
                state = self._states[passed.stream]
                for piece in state.split_chunk(passed):
                    state.feed(piece)
            elif isinstance(passed, Marker):
                self._take_marker(passed)
            elif isinstance(passed, Link):
                self._state(passed.stream).silent = not passed.up
            else:
                self._apply_command(passed)

    def _take_marker(self, marker: Marker) -> None:
        """Give a marker to the screen, the task and the analyses that follow markers."""
        self._recent_markers.append(marker)
        self._task.add_marker(marker)
        # A task gives its cues itself, so the analyses must not get a recording's stored cues as well.
        if marker.stream != CUE_STREAM or self.protocol.task.kind == "none":
            self._marker_listeners.deliver(marker)

    def _apply_command(self, command: Command) -> None:
        """Change the feedback's smoothing, pause or resume, reject or restore a trial, or note that the sources ended.

        Any other command is for the analyses or the recording, and is ignored here.
        """
        match command:
            case ChangeFeedback():
                if command.smoothing_s is not None:
                    self._smoothing_s = command.smoothing_s
            case Pause() | Resume():
                self._task.set_paused(isinstance(command, Pause), command.at_s, self._now_s())
            case RejectTrial():
                self._set_rejected(self._task.rejected | {command.trial})
            case RestoreTrial():
                self._set_rejected(self._task.rejected - {command.trial})
            case SourcesEnded():
                self._sources_ended = True
            case DropUnits() | Supersede() | Finish() | StoreWarning():
                pass  # these are for the analyses, which have seen them by now, or for the recording
            case _:
                assert_never(command)

    def _set_rejected(self, trials: frozenset[int]) -> None:
        """Tell the task and all analyses that exactly these trials are rejected."""
        self._task.rejected = trials
        for analysis in self.analyses:
            analysis.reject(trials)

    def _advance(self) -> None:
        """Bring the task up to the newest sample, and analyse each segment that is complete."""
        for cue in self._task.advance_to(self._now_s()):
            self._untaken_cues.append(cue)
            self._recent_markers.append(cue)
            self._marker_listeners.deliver(cue)
        for segment in self._segmenter.ready():
            self._analyse_segment(segment)

    def _analyse_segment(self, segment: Segment) -> None:
        """Let the task decide which of a segment's signals are usable, append the derived channels, and analyse it.

        The task counts the time that was used, and is ended if it stops at the first answer and there is one.
        """
        good, gate_open = self._task.admit(segment)
        # A run that measures only effort has no rows, so there the gate alone decides.
        is_usable = good.any() or (gate_open and not len(good))
        if is_usable and segment.trial not in self._task.rejected:
            self._signal_sample.add(segment)

        rows = SegmentRows(
            segment=segment,
            samples=segment.samples(),
            good=good,
            gate_open=gate_open,
            least_filtered=partial(segment.samples, StreamState.read_least_filtered),
            raw=partial(segment.samples, StreamState.read_raw),
        )
        for maker in self._makers:
            rows = maker.extend(rows)
        if not self._measures:
            return

        end_s = (segment.start + segment.length) / self._reference.stream.rate_hz
        used_rows = np.any([measure.add(rows) for measure in self._measures], axis=0)
        self._task.count_used(used_rows, end_s)
        if self.protocol.task.stop_when_decided and any(measure.has_decided() for measure in self._measures):
            self._task.end(end_s)

    def _stream_summaries(self) -> tuple[StreamSummary, ...]:
        """Return each stream's counts and timing, with how it is synchronised if it is analysed."""
        summaries = []
        for name, state in self._states.items():
            role = "reference" if state is self._reference and self._analysed else None
            summary = StreamSummary.of(state.stream, state.timeline, state.silent, role)
            alignment = self._segmenter.alignments.get(name)
            if alignment and state in self._analysed:
                summary = replace(summary, alignment=alignment.method, alignment_error_ms=1000 * alignment.error_s)
            summaries.append(summary)
        return tuple(summaries)

    def _findings(self, reports: Sequence[Report], whole_run: bool) -> list[Finding]:
        """Collect the warnings of the plan, the streams, the task, the clocks and the analyses, unmerged.

        `whole_run` is True for a result, and False for a live screen.
        """
        findings = list(self._setup_findings)
        for state in self._states.values():
            findings += timing_findings(state.stream, state.timeline, self._start_s)
            findings += state.findings(whole_run)
        if self._finished:
            findings += span_findings({name: state.timeline for name, state in self._states.items()})
        if self._finished or self._sources_ended:
            findings += self._task.findings()
        for alignment in self._segmenter.alignments.values():
            if alignment.state in self._analysed:
                findings += alignment.findings()
        for report in reports:
            findings += report.findings
        if self._segmenter.overrun and self._analysed:
            findings.append(OVERFLOW_LATE_SEGMENTS.warn(segments=self._segmenter.overrun))
        return findings
