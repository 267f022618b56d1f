"""One thread per source, which does nothing but read."""

import math
import threading
import time
from collections.abc import Callable, Sequence

from rtcoh.errors import Finding, InputError
from rtcoh.live.supervisor import Supervisor, for_recording
from rtcoh.source.contract import Source
from rtcoh.source.excerpt import Excerpt
from rtcoh.streams import Packet

_POLL_S = 0.002
_OVERTIME_S = 3.0


class Acquisition:
    """The thread that reads one source.

    Hands packets to `deliver`. A source that can wait is not read while `congested` says so.
    """

    def __init__(
        self,
        source: Source,
        duration_s: float | None,
        deliver: Callable[[Sequence[Packet]], None],
        congested: Callable[[], bool] = lambda: False,
        on_end: Callable[[], None] = lambda: None,
    ) -> None:
        self.source = source
        self.error: str | None = None
        self.has_signals = any(stream.rate_hz for stream in source.streams)
        self._supervisor = Supervisor(source) if source.live else None
        self._excerpt = Excerpt(source.streams, None, duration_s)
        self._duration_s = duration_s if source.live and duration_s else math.inf
        self._deliver, self._congested, self._on_end = deliver, congested, on_end
        self.ended = False
        self._told: set[Finding] = set()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="rtcoh-acquisition", daemon=True)

    @property
    def running(self) -> bool:
        return self._thread.is_alive()

    @property
    def findings(self) -> list[Finding]:
        return [*(self._supervisor.findings if self._supervisor else ()), *self.source.findings]

    def start(self) -> None:
        """The source must have been started."""
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join()

    def _run(self) -> None:
        # The duration is one of data, but a silent device must not make it endless.
        deadline_s = time.perf_counter() + self._duration_s + _OVERTIME_S
        try:
            try:
                while not self._done() and time.perf_counter() < deadline_s:
                    if (not self.source.live and self._congested()) or not self._poll():
                        time.sleep(_POLL_S)
                if self._supervisor and self._supervisor.connected and not self.source.finished:
                    self._poll()
            finally:
                self.source.stop()
        except InputError as error:
            self.error = str(error)
        except Exception as error:
            self.error = f"Reading '{self.source.streams[0].name}' failed: {error!r}"
        self.ended = True
        self._on_end()

    def _done(self) -> bool:
        return self._stopping.is_set() or self.source.finished or (self.has_signals and self._excerpt.complete)

    def _poll(self) -> bool:
        packets = self._supervisor.read() if self._supervisor else self.source.read()
        if kept := [taken for packet in packets if (taken := self._excerpt.take(packet)) is not None]:
            self._deliver(kept)
        active = [finding for finding in self.findings if finding.active]
        if new := [finding for finding in active if finding not in self._told]:
            self._deliver(for_recording(new))
        self._told = set(active)  # so that a second outage reaches a later run's file too
        return bool(packets)
