"""The analysis thread, which feeds the engine and publishes its snapshots.

All that concerns the engine goes through one queue: packets, requests for a result, and changes of engine. So each
takes effect at a definite place among the samples, and the engine itself needs no lock.
"""

import math
import queue
import threading
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, replace

from rtcoh.basics.log import explain
from rtcoh.basics.system import prevent_sleep
from rtcoh.diagnostics.catalogue.live import OVERFLOW_ANALYSIS_BEHIND
from rtcoh.diagnostics.finding import Finding
from rtcoh.engine.engine import Engine
from rtcoh.errors import RunError
from rtcoh.live.scope import Scope, Trace
from rtcoh.phrases import Phrase, phrase
from rtcoh.results.result import Result
from rtcoh.results.snapshot import Snapshot
from rtcoh.source.lateness import LateArrivals
from rtcoh.streams import Chunk, Packet, Stream, size_of

_MOST_WAITING_BYTES = 1 << 28
"""With more than this in the queue (256 MiB), the analysis skips samples."""
_LONGEST_BATCH_S = 0.1
"""A snapshot is published at least this often, even if the queue never runs empty."""


@dataclass(frozen=True)
class Published:
    """The newest state that the analysis thread has made known. It is immutable, so any thread may read it."""

    snapshot: Snapshot
    traces: tuple[Trace, ...]
    arrived_s: Mapping[str, float]
    """By stream: `time.perf_counter()` when its newest samples in here were read."""
    fed_s: float
    """`time.perf_counter()` when the engine last took any samples."""


@dataclass(frozen=True)
class FinishedRun:
    """The final result and the last snapshot of an engine that has finished."""

    result: Result
    snapshot: Snapshot
    complete: bool = True
    """False where it may have missed samples or cues, because they came late or it fell behind."""


@dataclass(frozen=True)
class Stage:
    """An engine for the analysis thread to feed, with what goes along with it."""

    engine: Engine
    streams: Sequence[Stream]
    """The streams that the sources deliver."""
    after_feeding: Callable[[Engine], None]
    """Called on the analysis thread after each batch of packets, and after the engine has finished."""


@dataclass(frozen=True)
class _Handover:
    """A request to finish the present engine at this point in the data, and go on with another, or with none."""

    stage: Stage | None
    keep_traces: bool
    skipped: bool
    """Whether samples were kept from the present engine."""
    outcome: Future[FinishedRun]


@dataclass(frozen=True)
class _ResultRequest:
    """A request for the result so far."""

    sliding: bool
    answer: Future[Result]


_Batch = tuple[Sequence[Packet], float]
"""Packets, and `time.perf_counter()` when they were queued."""


class EngineThread:
    """The analysis thread: it feeds the engine from a queue, and publishes snapshots.

    An exception here ends the analysis alone. Calls to `put` and `hand_over` must not overlap, which the router's lock
    sees to. Any thread may call `ask`, and read the attributes.

    Attributes
    ----------
    published : Published
        The newest state. It is replaced whole.
    error : Phrase or None
        Why the present engine broke off, if it did. The next engine starts afresh.
    """

    def __init__(self, stage: Stage) -> None:
        self._queue: queue.SimpleQueue[_Batch | _Handover | _ResultRequest] = queue.SimpleQueue()

        # Written by the analysis thread alone.
        self._stage = stage
        self._scopes = _new_scopes(stage.engine)
        self._late = LateArrivals(stage.streams)
        self._arrived_s: dict[str, float] = {}
        self._fed_s = -math.inf
        self._bytes_out = 0
        self.error: Phrase | None = None

        # Written by the callers of `put` and `hand_over`.
        self._bytes_in = 0
        self._skipped: Counter[str] = Counter()
        """By stream: the skipped samples that the engine is yet to be told of."""
        self._skipped_total = 0

        # Guards `published` and `_newest_stage`, so that an engine that has been replaced cannot publish any more.
        self._publishing = threading.Lock()
        self._newest_stage = stage
        self.published: Published

        # Guards `_feeding`, and the engine while that is False. While it is True, only the thread may use the engine.
        self._asking = threading.Lock()
        self._feeding = False

        self._publish()
        self._thread = threading.Thread(target=self._run, name="rtcoh-analysis", daemon=True)

    @property
    def backlog(self) -> int:
        """How many batches and requests wait in the queue."""
        return self._queue.qsize()

    @property
    def findings(self) -> list[Finding]:
        """A warning if the present engine has missed samples by falling behind."""
        skipped = self._skipped_total
        return [OVERFLOW_ANALYSIS_BEHIND.warn(samples=skipped)] if skipped else []

    def start(self) -> None:
        """Start the analysis thread. It runs until `hand_over(None)` ends it."""
        with self._asking:
            self._feeding = True
        self._thread.start()

    def put(self, packets: Sequence[Packet]) -> None:
        """Queue packets for the engine, without waiting.

        While the queue is full, samples are skipped. The stream's next chunk then states them as lost, so that the
        engine sees a gap. Markers and commands are never skipped.
        """
        full = self._bytes_in - self._bytes_out > _MOST_WAITING_BYTES
        kept: list[Packet] = []
        for packet in packets:
            if not isinstance(packet, Chunk):
                kept.append(packet)
            elif full:
                self._skipped[packet.stream] += packet.lost + len(packet)
                self._skipped_total += len(packet)
            else:
                skipped = self._skipped.pop(packet.stream, 0)
                kept.append(replace(packet, lost=packet.lost + skipped) if skipped else packet)
        self._bytes_in += size_of(kept)
        self._queue.put((kept, time.perf_counter()))

    def hand_over(self, stage: Stage | None, keep_traces: bool = True) -> Future[FinishedRun]:
        """Finish the present engine once it has had all packets so far, and return a future of its final result.

        The thread goes on with the engine of `stage`, or ends if that is None. From now on only the new engine's state
        is published, however far the present one is behind. Without `keep_traces`, the raw traces on screen begin anew
        too.
        """
        handover = _Handover(stage, keep_traces, skipped=self._skipped_total > 0, outcome=Future())
        if stage is not None:
            self._skipped.clear()
            self._skipped_total = 0
            snapshot = stage.engine.snapshot()
            with self._publishing:
                self._newest_stage = stage
                self.published = replace(self.published, snapshot=snapshot)
        self._queue.put(handover)
        return handover.outcome

    def ask(self, sliding: bool) -> Result:
        """Wait for the engine to take all packets so far, and return its result: whole, or of the `sliding` window.

        Raises RunError if the analysis has broken off.
        """
        request = _ResultRequest(sliding, Future())
        with self._asking:
            if self._feeding:
                self._queue.put(request)
            else:
                self._answer(request)
        return request.answer.result()

    # The rest runs on the analysis thread, or on the caller's while that thread does not run.

    @prevent_sleep()
    def _run(self) -> None:
        """Work through the queue, and renew the snapshot for the screens whenever it is empty, or after 0.1 s."""
        published_s = 0.0
        while True:
            item = self._queue.get()
            if isinstance(item, _Handover):
                self._finish(item)
                if item.stage is None:
                    self._stop_feeding()
                    return
            elif isinstance(item, _ResultRequest):
                self._answer(item)
            else:
                packets, arrived_s = item
                self._guarded(self._feed, packets, arrived_s)
                self._bytes_out += size_of(packets)
            waited_s = time.perf_counter() - published_s
            if self._queue.empty() or waited_s > _LONGEST_BATCH_S:
                self._guarded(self._publish)
                published_s = time.perf_counter()

    def _answer(self, request: _ResultRequest) -> None:
        """Give a request the engine's result, or a RunError if the analysis has broken off."""
        self._guarded(lambda: request.answer.set_result(self._stage.engine.result(request.sliding)))
        if not request.answer.done():
            request.answer.set_exception(RunError(self.error or ""))

    def _stop_feeding(self) -> None:
        """Have `ask` use the engine on its caller's thread from now on, and answer the requests still queued."""
        with self._asking:
            self._feeding = False
            while not self._queue.empty():
                item = self._queue.get()
                if isinstance(item, _ResultRequest):
                    self._answer(item)

    def _guarded(self, step: Callable[..., None], *arguments: object) -> None:
        """Call `step` with the arguments unless the analysis has broken off, and turn any exception into `error`."""
        if self.error is None:
            try:
                step(*arguments)
            except Exception as error:
                self.error = phrase("The analysis has stopped: {reason} Any recording goes on.", reason=explain(error))

    def _feed(self, packets: Sequence[Packet], arrived_s: float) -> None:
        """Give a batch of packets to the engine and to the raw traces for the screens, and pass on new cues.

        `arrived_s` is `time.perf_counter()` when the batch was queued.
        """
        for packet in packets:
            self._stage.engine.feed(packet)
            self._late.note(packet)
            if isinstance(packet, Chunk):
                self._scopes[packet.stream].feed(packet)
                self._arrived_s[packet.stream] = arrived_s
                self._fed_s = time.perf_counter()
        self._stage.after_feeding(self._stage.engine)

    def _finish(self, handover: _Handover) -> None:
        """Finish the present engine, put its result or error into the future in `handover`, and take any next one."""
        old = self._stage
        outcomes: list[FinishedRun] = []  # stays empty if the engine has broken off

        def finish() -> None:
            complete = not (handover.skipped or self._late.any)
            outcomes.append(FinishedRun(old.engine.finish(), old.engine.snapshot(), complete))
            old.after_feeding(old.engine)

        self._guarded(finish)
        old_error = self.error
        if handover.stage is not None:
            self._stage = handover.stage
            self.error = None
            self._late = LateArrivals(handover.stage.streams)
            if not handover.keep_traces:
                self._scopes = _new_scopes(handover.stage.engine)
        # Publish first, so that whoever waits for the outcome finds the view up to date.
        self._guarded(self._publish)
        if outcomes:
            handover.outcome.set_result(outcomes[0])
        else:
            handover.outcome.set_exception(RunError(old_error or ""))

    def _publish(self) -> None:
        """Replace `published` with the engine's present state, unless a newer engine is waiting to take over."""
        traces = tuple(scope.trace() for scope in self._scopes.values())
        published = Published(self._stage.engine.snapshot(), traces, dict(self._arrived_s), self._fed_s)
        with self._publishing:
            if self._stage is self._newest_stage:
                self.published = published


def _new_scopes(engine: Engine) -> dict[str, Scope]:
    """Return an empty buffer of raw traces for each of the engine's streams, by the stream's name."""
    return {stream.name: Scope(stream) for stream in engine.streams}
