"""The thread that feeds the engine and publishes snapshots."""

import math
import queue
import threading
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, replace

from rtcoh.basics.log import explain
from rtcoh.basics.system import wide_awake
from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.transit import legacy
from rtcoh.engine.engine import Engine
from rtcoh.errors import RunError
from rtcoh.live.scope import Scope, Trace
from rtcoh.results.result import Result
from rtcoh.results.snapshot import Snapshot
from rtcoh.source.lateness import LateArrivals
from rtcoh.streams import Chunk, Packet, Stream, size_of

_MOST_WAITING_BYTES = 1 << 28
_LONGEST_BATCH_S = 0.1


@dataclass(frozen=True)
class Published:
    """What the engine's thread last made known."""

    snapshot: Snapshot
    traces: tuple[Trace, ...]
    arrived_s: Mapping[str, float]
    """By stream: `time.perf_counter()` when its newest samples in here were read."""
    fed_s: float
    """Likewise, when the engine last took any samples."""


@dataclass(frozen=True)
class FinishedRun:
    """An engine's last word."""

    result: Result
    snapshot: Snapshot
    complete: bool = True
    """False where it may have missed samples or cues, because they came late or it fell behind."""


@dataclass(frozen=True)
class Stage:
    """An engine, and who is told after each batch that it has had."""

    engine: Engine
    streams: Sequence[Stream]
    """Those that the sources deliver."""
    after_feeding: Callable[[Engine], None]


@dataclass(frozen=True)
class _Handover:
    """At this point in the data, finish the present engine and go on with another, or with none."""

    stage: Stage | None
    keep_traces: bool
    skipped: bool
    """Whether samples were kept from the present engine."""
    outcome: Future[FinishedRun]


@dataclass(frozen=True)
class _Question:
    """A request for the result so far."""

    sliding: bool
    answer: Future[Result]


class EngineThread:
    """Feeds the engine, and publishes its snapshots.

    A fault here ends the analysis alone. Calls to `put` and `hand_over` must not overlap.
    """

    def __init__(self, stage: Stage) -> None:
        self._stage = self._newest_stage = stage
        self._publishing = threading.Lock()
        self._scopes = {stream.name: Scope(stream) for stream in stage.engine.streams}
        self._late = LateArrivals(stage.streams)
        self._arrived_s: dict[str, float] = {}
        self._fed_s = -math.inf
        self._queue: queue.SimpleQueue[tuple[Sequence[Packet], float] | _Handover | _Question] = queue.SimpleQueue()
        self._bytes_in = self._bytes_out = 0
        self._skipped: Counter[str] = Counter()
        self._skipped_total = 0
        self._asking, self._feeding = threading.Lock(), False  # while the thread feeds the engine, only it may ask
        self.error: str | None = None
        self.published: Published
        self._publish()
        self._thread = threading.Thread(target=self._run, name="rtcoh-analysis", daemon=True)

    @property
    def backlog(self) -> int:
        return self._queue.qsize()

    @property
    def findings(self) -> list[Finding]:
        """What the present engine has missed by falling behind."""
        if not self._skipped_total:
            return []
        message = (
            f"The analysis fell behind and skipped {self._skipped_total} samples. A recording has them all. "
            "Choose fewer pairs, or close other programs."
        )
        return [legacy("overflow", message)]

    def start(self) -> None:
        with self._asking:
            self._feeding = True
        self._thread.start()

    def put(self, packets: Sequence[Packet]) -> None:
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
        """Go on with another engine, or with none. Returns the present one's outcome, once it has had all so far.

        From now on only the new engine's state is published, however far the present one is behind.
        """
        handover = _Handover(stage, keep_traces, self._skipped_total > 0, Future())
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
        """The present engine's result so far. Raises RunError if the analysis has broken off."""
        question = _Question(sliding, Future())
        with self._asking:
            if self._feeding:
                self._queue.put(question)
            else:
                self._answer(question)
        return question.answer.result()

    def _answer(self, question: _Question) -> None:
        self._guarded(lambda: question.answer.set_result(self._stage.engine.result(question.sliding)))
        if not question.answer.done():
            question.answer.set_exception(RunError(str(self.error)))

    @wide_awake()
    def _run(self) -> None:
        published_s = 0.0
        while True:
            item = self._queue.get()
            if isinstance(item, _Handover):
                self._finish(item)
                if item.stage is None:
                    self._retire()
                    return
            elif isinstance(item, _Question):
                self._answer(item)
            else:
                self._guarded(self._feed, *item)
                self._bytes_out += size_of(item[0])
            waited_s = time.perf_counter() - published_s
            if self._queue.empty() or waited_s > _LONGEST_BATCH_S:
                self._guarded(self._publish)
                published_s = time.perf_counter()

    def _retire(self) -> None:
        with self._asking:
            self._feeding = False
            while not self._queue.empty():
                if isinstance(item := self._queue.get(), _Question):
                    self._answer(item)

    def _guarded(self, step: Callable[..., None], *arguments: object) -> None:
        if self.error is None:
            try:
                step(*arguments)
            except Exception as error:
                self.error = f"The analysis has stopped: {explain(error)} Any recording goes on."

    def _feed(self, packets: Sequence[Packet], arrived_s: float) -> None:
        for packet in packets:
            self._stage.engine.feed(packet)
            self._late.note(packet)
            if isinstance(packet, Chunk):
                self._scopes[packet.stream].feed(packet)
                self._arrived_s[packet.stream] = arrived_s
                self._fed_s = time.perf_counter()
        self._stage.after_feeding(self._stage.engine)

    def _finish(self, handover: _Handover) -> None:
        old, outcomes = self._stage, []

        def finish() -> None:
            complete = not (handover.skipped or self._late.any)
            outcomes.append(FinishedRun(old.engine.finish(), old.engine.snapshot(), complete))
            old.after_feeding(old.engine)

        self._guarded(finish)
        error = self.error
        if handover.stage is not None:
            self._stage, self.error = handover.stage, None
            self._late = LateArrivals(handover.stage.streams)
            if not handover.keep_traces:
                self._scopes = {stream.name: Scope(stream) for stream in handover.stage.engine.streams}
        self._guarded(self._publish)
        if outcomes:
            handover.outcome.set_result(outcomes[0])
        else:
            handover.outcome.set_exception(RunError(str(error)))

    def _publish(self) -> None:
        traces = tuple(scope.trace() for scope in self._scopes.values())
        published = Published(self._stage.engine.snapshot(), traces, dict(self._arrived_s), self._fed_s)
        with self._publishing:
            if self._stage is self._newest_stage:
                self.published = published
