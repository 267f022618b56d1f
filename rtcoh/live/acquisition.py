"""One thread per source, which does nothing but read, and the wait for what is still on its way.

A *moment* is a time on the clock of `time.perf_counter()`.
"""

import math
import threading
import time
from collections.abc import Callable, Sequence

from rtcoh.basics.log import explain, log
from rtcoh.commands import StoreWarning
from rtcoh.diagnostics.catalogue.timing import GAP_AT_END_OF_RUN
from rtcoh.diagnostics.finding import Finding
from rtcoh.errors import InputError
from rtcoh.live.backlog import Backlog
from rtcoh.live.supervisor import OWN_STALL_S, Supervisor
from rtcoh.phrases import Phrase, phrase
from rtcoh.source.contract import Source
from rtcoh.source.excerpt import Excerpt
from rtcoh.streams import Marker, Packet

QUIET_DRAIN_S = 2.0
"""At the end, how long a connected device that sends nothing is waited for."""
LONGEST_DRAIN_S = 10.0
"""At the end, how long a device that is still catching up is waited for."""

_POLL_S = 0.002
_OVERTIME_S = 3.0
"""How long a live source is read beyond its duration, if its samples have not reached that by then."""
_IN_TRANSIT_S = 0.05
"""A drain goes on this far past its moment, for the samples that were measured by then and could not yet be there."""
_JITTER_S = 0.05
"""Timestamps that jitter can end a stream's duration this much early, with nothing lost."""


class Acquisition:
    """The acquisition thread of one source: it reads packets and passes them on, until it is stopped.

    The public methods are for other threads. They only read what this thread writes, or set a flag, so there is no
    lock. The three callbacks run on the acquisition thread.

    Parameters
    ----------
    source : Source
        The caller starts it. This thread stops it when the reading ends.
    duration_s : float or None
        The reading ends after this much data. None reads until `stop`, or until the source has finished.
    deliver : callable
        Takes each batch of packets.
    congested : callable
        While it returns True, a source that can wait, such as a file, is not read.
    on_end : callable
        Called once, when the reading has ended for whatever reason.

    Attributes
    ----------
    signals : list of Stream
        The source's sampled streams. A source of markers alone has none.
    error : Phrase or None
        Why the reading broke off, if it did.
    ended : bool
        Whether the reading has ended. Unlike `running`, this is already known within `on_end`.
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
        self.signals = [stream for stream in source.streams if stream.rate_hz]
        self.error: Phrase | None = None
        self.ended = False
        self._deliver = deliver
        self._congested = congested
        self._on_end = on_end

        self._supervisor = Supervisor(source) if source.live else None
        self._backlog = Backlog(source.streams)
        self._excerpt = Excerpt(source.streams, None, duration_s)
        self._live_duration_s = duration_s if source.live and duration_s else math.inf
        self._started_s = math.inf
        self._marker_count = 0
        """How many markers have come. A drain takes a rise in this for progress."""
        self._markers_read_until_s = math.inf
        """The last moment at which the source was read and had no marker."""
        self._stored_warnings: set[Finding] = set()
        """The active warnings that have been passed on for the recording."""

        self._stopping = threading.Event()
        self._waited_for_end = False
        self._thread = threading.Thread(target=self._run, name="rtcoh-acquisition", daemon=True)

    @property
    def running(self) -> bool:
        """Whether the acquisition thread is alive."""
        return self._thread.is_alive()

    @property
    def findings(self) -> list[Finding]:
        """The warnings about this source: its outages, its lag, and those of its driver."""
        outages = self._supervisor.findings if self._supervisor else []
        return [*outages, *self._backlog.findings, *self.source.findings]

    @property
    def findings_to_store(self) -> list[Finding]:
        """The source's active warnings, in words that are still true when a recording is read later."""
        outages = self._supervisor.stored_findings if self._supervisor else []
        return [finding for finding in (*outages, *self._backlog.findings, *self.source.findings) if finding.active]

    def start(self) -> None:
        """Start the acquisition thread. The source must have been started."""
        self._started_s = self._markers_read_until_s = time.perf_counter()
        self._thread.start()

    def stop(self) -> None:
        """End the reading, and wait until the source is released. Call `drain` first where every sample counts.

        A driver that hangs must not keep the recording from being closed. It is waited for once, for `LONGEST_DRAIN_S`.
        """
        self._stopping.set()
        if self._thread.is_alive() and not self._waited_for_end:
            self._thread.join(LONGEST_DRAIN_S)
            self._waited_for_end = True

    def behind_s(self, stream: str, now_s: float) -> float:
        """Return how many seconds older than usual the newest sample of `stream` is.

        `now_s` is the present, by `time.perf_counter()`. The usual age is that of the stream's samples when they
        arrive.
        """
        return self._backlog.behind_s(stream, now_s)

    def begin_run(self) -> None:
        """Forget a device's past outages, and drop the old samples that it still owes if it is far behind.

        It is called when a recording starts, so that they stay out of the new run. For a file it does nothing.
        """
        if self._supervisor:
            self._supervisor.forget_outages()
            self._backlog.skip_until(time.perf_counter())

    def outstanding(self, until_s: float) -> list[float]:
        """Return a number for each stream or backlog in which the device has yet to deliver up to `until_s`.

        That is a `time.perf_counter()` time. An empty list means that nothing is to be waited for. The numbers serve
        only to detect progress: they change whenever more has arrived.
        """
        if not (self._supervisor and self._supervisor.connected and self.running):
            return []
        # A slow stream, such as a battery's level, is not waited for until its next sample.
        next_samples_s = [self._backlog.reached_s(stream.name) + 1 / stream.rate_hz for stream in self.signals]
        progress = [moment_s for moment_s in next_samples_s if moment_s < until_s]
        if self._markers_read_until_s < until_s:
            progress.append(self._marker_count)
        if self._backlog.flowing_until_s > time.perf_counter():
            progress.append(self._backlog.flowing_until_s)
        return progress

    def missing_ends(self, since_s: float, until_s: float) -> list[Finding]:
        """Return a warning for each live stream whose samples stop before the end of a run.

        The run lasts from `since_s` to `until_s`, by `time.perf_counter()`. Any other loss is counted from the samples
        that follow it. After this one, none follow.
        """
        if not self.source.live or self.source.finished:
            return []
        since_s = max(since_s, self._started_s)
        findings = []
        for stream in self.signals:
            missing_s = self._excerpt.left_s(stream.name)  # infinite without a duration
            tolerance_s = 2 / stream.rate_hz
            if self._excerpt.has_ended(stream.name):
                tolerance_s += _JITTER_S
            else:
                delivered_until_s = max(self._backlog.reached_s(stream.name), since_s)
                missing_s = min(missing_s, until_s - delivered_until_s)
            if missing_s > tolerance_s:
                samples = missing_s * stream.rate_hz
                findings.append(
                    GAP_AT_END_OF_RUN.warn(active=False, stream=stream.name, missing_s=missing_s, samples=samples)
                )
        return findings

    # The rest runs on the acquisition thread.

    def _run(self) -> None:
        """Read until the end, release the source, and keep any error for the user."""
        try:
            try:
                self._read_until_done()
            finally:
                self.source.stop()
        except InputError as error:
            self.error = error.text
        except Exception as error:
            reason = f"{error}." if isinstance(error, OSError) else explain(error)
            self.error = phrase("Reading '{name}' failed: {reason}", name=self.source.streams[0].name, reason=reason)
        self.ended = True
        self._on_end()

    def _read_until_done(self) -> None:
        """Poll the source until it is stopped, has finished, or has had its duration."""
        # The duration is one of data, but a silent device must not make it endless.
        left_s = self._live_duration_s + _OVERTIME_S
        while left_s > 0 and not self._is_done():
            began_s = time.perf_counter()
            reconnecting = self._supervisor is not None and not self._supervisor.connected
            must_wait = not self.source.live and self._congested()
            if must_wait or not self._poll():
                time.sleep(_POLL_S)
            spent_s = time.perf_counter() - began_s
            # An attempt to reconnect is slow by the device's doing. Any other slow round is this computer's stall.
            left_s -= spent_s if reconnecting else min(spent_s, OWN_STALL_S)
        if self._supervisor and self._supervisor.connected and not self.source.finished:
            self._poll()  # what arrived during the last sleep

    def _is_done(self) -> bool:
        """Return whether the reading was told to stop, the source has finished, or its duration has been read."""
        return self._stopping.is_set() or self.source.finished or (bool(self.signals) and self._excerpt.complete)

    def _poll(self) -> bool:
        """Read the source once, pass its packets on, and return whether it had any.

        Samples beyond the duration, and a backlog from before the run's start, are dropped.
        """
        began_s = time.perf_counter()
        packets = self._supervisor.read() if self._supervisor else self.source.read()
        arrived_s = time.perf_counter()

        running_s = arrived_s - self._started_s if self.source.live else math.inf
        parts = (self._excerpt.take(packet, running_s) for packet in packets)
        kept = [part for part in parts if part is not None]
        if self.source.live:
            kept = self._backlog.take(kept, arrived_s)
        if kept:
            self._deliver(kept)

        markers = sum(isinstance(packet, Marker) for packet in packets)
        self._marker_count += markers
        if not markers:  # a burst of them takes many reads
            self._markers_read_until_s = began_s
        self._store_new_warnings()
        return bool(packets)

    def _store_new_warnings(self) -> None:
        """Pass each warning that has just become active to the recording and to the log."""
        active = self.findings_to_store
        new = [finding for finding in active if finding not in self._stored_warnings]
        if new:
            self._deliver([StoreWarning(finding) for finding in new])
            for finding in new:
                log.warning(finding.message)
        # Those that have passed are forgotten, so that a second outage reaches a later run's file too.
        self._stored_warnings = set(active)


def drain(readers: Sequence[Acquisition]) -> float:
    """Wait until every device has delivered what it has measured up to now, and return that `time.perf_counter()`.

    The wait ends after `QUIET_DRAIN_S` for a device that sends nothing, and after `LONGEST_DRAIN_S` for any. It runs on
    the caller's thread, while the readers go on reading.
    """
    asked_s = looked_s = time.perf_counter()
    outstanding: list[float] = []
    waited_s = 0.0  # without this computer's own stalls
    last_progress_s = 0.0  # on the scale of waited_s
    while waited_s < LONGEST_DRAIN_S and waited_s - last_progress_s < QUIET_DRAIN_S:
        before = outstanding
        outstanding = [figure for reader in readers for figure in reader.outstanding(asked_s + _IN_TRANSIT_S)]
        if not outstanding:
            break
        if outstanding != before:
            last_progress_s = waited_s
        time.sleep(_POLL_S)
        now_s = time.perf_counter()
        waited_s += min(now_s - looked_s, OWN_STALL_S)
        looked_s = now_s
    return asked_s
