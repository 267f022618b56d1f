"""The thread that feeds the engine and publishes snapshots."""

import queue
import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, replace

from rtcoh.engine.engine import Engine, Snapshot
from rtcoh.engine.result import Result
from rtcoh.errors import Finding, RunError
from rtcoh.live.scope import Scope, Trace
from rtcoh.streams import Chunk, Packet

_MOST_WAITING_BYTES = 1 << 28
_LONGEST_BATCH_S = 0.1


@dataclass(frozen=True)
class Published:
    snapshot: Snapshot
    traces: tuple[Trace, ...]


@dataclass(frozen=True)
class _Handover:
    """At this point in the data, finish the present engine and go on with another, or with none."""

    engine: Engine | None
    result: Future[Result]


class Analysis:
    """A fault here ends the analysis alone. Calls to `put` and `hand_over` must not overlap."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._scopes = {stream.name: Scope(stream) for stream in engine.streams}
        self._queue: queue.SimpleQueue[Sequence[Packet] | _Handover] = queue.SimpleQueue()
        self._bytes_in = self._bytes_out = 0
        self._skipped: Counter[str] = Counter()
        self._skipped_total = 0
        self.error: str | None = None
        self._publish()
        self._thread = threading.Thread(target=self._run, name="rtcoh-analysis", daemon=True)

    @property
    def backlog(self) -> int:
        return self._queue.qsize()

    @property
    def findings(self) -> list[Finding]:
        findings = [Finding("analysis", self.error)] if self.error else []
        if self._skipped_total:
            message = (
                f"The analysis fell behind and skipped {self._skipped_total} samples. A recording has them all. "
                "Choose fewer pairs, or close other programs."
            )
            findings.append(Finding("overflow", message))
        return findings

    def start(self) -> None:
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
        self._bytes_in += _size(kept)
        self._queue.put(kept)

    def hand_over(self, engine: Engine | None) -> Future[Result]:
        """The present engine's final result, once it has had all that was put so far."""
        handover = _Handover(engine, Future())
        self._queue.put(handover)
        return handover.result

    def _run(self) -> None:
        published_s = 0.0
        while True:
            item = self._queue.get()
            if isinstance(item, _Handover):
                self._finish(item)
                if item.engine is None:
                    return
            else:
                self._guarded(self._feed, item)
                self._bytes_out += _size(item)
            waited_s = time.perf_counter() - published_s
            if self._queue.empty() or waited_s > _LONGEST_BATCH_S:
                self._guarded(self._publish)
                published_s = time.perf_counter()

    def _guarded(self, step: Callable[..., None], *arguments: object) -> None:
        if self.error is None:
            try:
                step(*arguments)
            except Exception as error:
                self.error = f"The analysis stopped on a fault: {error!r}. Any recording goes on."

    def _feed(self, packets: Sequence[Packet]) -> None:
        for packet in packets:
            self._engine.feed(packet)
            if isinstance(packet, Chunk):
                self._scopes[packet.stream].feed(packet)

    def _finish(self, handover: _Handover) -> None:
        self._guarded(lambda: handover.result.set_result(self._engine.finish()))
        self._guarded(self._publish)
        if not handover.result.done():
            handover.result.set_exception(RunError(self.error))
        if handover.engine is not None:
            self._engine, self.error = handover.engine, None

    def _publish(self) -> None:
        self.published = Published(self._engine.snapshot(), tuple(scope.trace() for scope in self._scopes.values()))


def _size(packets: Sequence[Packet]) -> int:
    return sum(packet.samples.nbytes + packet.times_s.nbytes for packet in packets if isinstance(packet, Chunk))
