"""One thread per source, which does nothing but read, and the wait for what is still on its way."""

import math
import threading
import time
from collections.abc import Callable, Sequence

from rtcoh.basics.log import explain, log
from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.transit import legacy
from rtcoh.errors import InputError
from rtcoh.live.backlog import Backlog
from rtcoh.live.supervisor import OWN_STALL_S, Supervisor, for_recording
from rtcoh.source.contract import Source
from rtcoh.source.excerpt import Excerpt
from rtcoh.streams import Marker, Packet, Stream

QUIET_DRAIN_S = 2.0
"""At the end, how long a connected device that sends nothing is waited for."""
LONGEST_DRAIN_S = 10.0
"""At the end, how long a device that is still catching up is waited for."""

_POLL_S = 0.002
_OVERTIME_S = 3.0
_IN_TRANSIT_S = 0.05
"""A drain goes on this far past its moment, for the samples that were measured by then and could not yet be there."""
_JITTER_S = 0.05
"""Timestamps that jitter can end a stream's duration this much early, with nothing lost."""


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
        self.signals = [stream for stream in source.streams if stream.rate_hz]
        """Its sampled streams. A source of markers alone has none."""
        self._supervisor = Supervisor(source) if source.live else None
        self._backlog = Backlog(source.streams)
        self._excerpt = Excerpt(source.streams, None, duration_s)
        self._duration_s = duration_s if source.live and duration_s else math.inf
        self._deliver, self._congested, self._on_end = deliver, congested, on_end
        self.ended = False
        self._started_s = math.inf
        self._markers = 0
        """How many have come. A drain takes a rise in this for progress."""
        self._read_s = math.inf
        """When the source was last read, and had no marker."""
        self._told: set[Finding] = set()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="rtcoh-acquisition", daemon=True)

    @property
    def running(self) -> bool:
        return self._thread.is_alive()

    @property
    def findings(self) -> list[Finding]:
        return [
            *(self._supervisor.findings if self._supervisor else ()),
            *self._backlog.findings,
            *self.source.findings,
        ]

    def start(self) -> None:
        """Begin to read. The source must have been started."""
        self._started_s = self._read_s = time.perf_counter()
        self._thread.start()

    def stop(self) -> None:
        """End the reading, and release the source. Call `drain` first where every sample counts."""
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join(LONGEST_DRAIN_S)  # a driver that hangs must not keep the recording from being closed

    def behind_s(self, stream: str, now_s: float) -> float:
        """Return by how long a live stream's newest sample is older than it usually is on arrival."""
        return self._backlog.behind_s(stream, now_s)

    def begin_run(self) -> None:
        """Forget earlier outages, and let no backlog from before now into the run that begins."""
        if self._supervisor:
            self._supervisor.forget_outages()
            self._backlog.skip_until(time.perf_counter())

    def outstanding(self, until_s: float) -> list[float]:
        """Return a figure for each thing that is yet to reach the moment `until_s`. It changes as that gets on."""
        if not (self._supervisor and self._supervisor.connected and self.running):
            return []
        # A slow stream, such as a battery's level, is not waited for until its next sample.
        streams_s = [self._backlog.reached_s(stream.name) + 1 / stream.rate_hz for stream in self.signals]
        progress = [moment_s for moment_s in streams_s if moment_s < until_s]
        if self._read_s < until_s:
            progress.append(self._markers)
        if self._backlog.flowing_until_s > time.perf_counter():
            progress.append(self._backlog.flowing_until_s)
        return progress

    def missing_ends(self, since_s: float, until_s: float) -> list[Finding]:
        """Return a warning for each live stream that stops short in a run between these two moments.

        Any other loss is counted from the samples that follow it. After this one, none follow.
        """
        if not self.source.live or self.source.finished:
            return []
        since_s = max(since_s, self._started_s)
        findings = []
        for stream in self.signals:
            missing_s = self._excerpt.left_s(stream.name)
            least_s = 2 / stream.rate_hz
            if self._excerpt.has_ended(stream.name):
                least_s += _JITTER_S
            else:
                missing_s = min(missing_s, until_s - max(self._backlog.reached_s(stream.name), since_s))
            if missing_s > least_s:
                findings.append(_missing_end(stream, missing_s))
        return findings

    def _run(self) -> None:
        try:
            try:
                self._read_until_done()
            finally:
                self.source.stop()
        except InputError as error:
            self.error = str(error)
        except Exception as error:
            reason = f"{error}." if isinstance(error, OSError) else str(explain(error))
            self.error = f"Reading '{self.source.streams[0].name}' failed: {reason}"
        self.ended = True
        self._on_end()

    def _read_until_done(self) -> None:
        # The duration is one of data, but a silent device must not make it endless.
        left_s = self._duration_s + _OVERTIME_S
        while left_s > 0 and not self._done():
            began_s = time.perf_counter()
            reconnecting = self._supervisor is not None and not self._supervisor.connected
            if (not self.source.live and self._congested()) or not self._poll():
                time.sleep(_POLL_S)
            spent_s = time.perf_counter() - began_s
            left_s -= spent_s if reconnecting else min(spent_s, OWN_STALL_S)
        if self._supervisor and self._supervisor.connected and not self.source.finished:
            self._poll()

    def _done(self) -> bool:
        return self._stopping.is_set() or self.source.finished or (bool(self.signals) and self._excerpt.complete)

    def _poll(self) -> bool:
        began_s = time.perf_counter()
        packets = self._supervisor.read() if self._supervisor else self.source.read()
        arrived_s = time.perf_counter()
        running_s = arrived_s - self._started_s if self.source.live else math.inf
        kept = [taken for packet in packets if (taken := self._excerpt.take(packet, running_s)) is not None]
        if self.source.live:
            kept = self._backlog.take(kept, arrived_s)
        if kept:
            self._deliver(kept)
        markers = sum(isinstance(packet, Marker) for packet in packets)
        self._markers += markers
        if not markers:  # a burst of them takes many reads
            self._read_s = began_s
        active = [finding for finding in self.findings if finding.active]
        if new := [finding for finding in active if finding not in self._told]:
            self._deliver(for_recording(new))
            for finding in new:
                log.warning(finding.message)
        self._told = set(active)  # so that a second outage reaches a later run's file too
        return bool(packets)


def drain(readers: Sequence[Acquisition]) -> float:
    """Wait until every device has delivered what it has measured up to now. Returns that moment.

    The wait ends after `QUIET_DRAIN_S` for a device that sends nothing, and after `LONGEST_DRAIN_S` for any.
    """
    asked_s = looked_s = time.perf_counter()
    outstanding: list[float] = []
    waited_s = progress_s = 0.0
    while waited_s < LONGEST_DRAIN_S and waited_s - progress_s < QUIET_DRAIN_S:
        before = outstanding
        outstanding = [figure for reader in readers for figure in reader.outstanding(asked_s + _IN_TRANSIT_S)]
        if not outstanding:
            break
        if outstanding != before:
            progress_s = waited_s
        time.sleep(_POLL_S)
        now_s = time.perf_counter()
        waited_s += min(now_s - looked_s, OWN_STALL_S)
        looked_s = now_s
    return asked_s


def _missing_end(stream: Stream, missing_s: float) -> Finding:
    message = (
        f"'{stream.name}' stops {missing_s:.2f} s before the end of the run: "
        f"about {missing_s * stream.rate_hz:.0f} samples never arrived."
    )
    return legacy("gap", message, active=False)
