"""Watches a device: notices silence, reconnects, and lets nothing through that does not fit its streams."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from rtcoh.basics.log import explain
from rtcoh.commands import Command
from rtcoh.diagnostics.catalogue.live import (
    CHANGED,
    SILENT_BUT_BACK,
    SILENT_DURING_RUN,
    SILENT_DURING_RUN_BECAUSE,
    SILENT_NOW,
    SILENT_NOW_BECAUSE,
)
from rtcoh.diagnostics.finding import Finding
from rtcoh.errors import InputError
from rtcoh.phrases import Phrase, as_phrase
from rtcoh.source.contract import Source
from rtcoh.streams import Chunk, Link, Packet, Stream

SILENT_AFTER_S = 0.7
"""A stream that has sent nothing for this long is silent, and its newest samples are stale."""
OWN_STALL_S = 0.5
"""Of a longer time between two looks at a device, the rest is a stall of this computer, and not held against it."""
_FIRST_SAMPLE_S = 2.5
"""The extra time that a device has for its first sample after a start."""
_RETRY_EVERY_S = 0.5


class Supervisor:
    """Reads a started live source, and restarts it when it fails or stays silent.

    Only the source's acquisition thread calls `read`. Any thread may ask for the warnings, and there is no lock.

    Attributes
    ----------
    connected : bool
        False from a failure or a long silence until the device has been started again, with the same streams.
    """

    def __init__(self, source: Source, clock: Callable[[], float] = time.perf_counter) -> None:
        self._source = source
        self._clock = clock
        self._streams = {stream.name: stream for stream in source.streams}
        self._heard_s: dict[str, float] = {}
        """When each sampled stream last delivered. It is empty until the first read after a start."""
        self._silent: frozenset[str] = frozenset()
        self._last_read_s = 0.0
        self._retry_at_s = 0.0
        self._reason = Phrase()
        """Why the device is away, where that is known."""
        self._came_back_changed = False
        self._was_away = False
        self.connected = True

    @property
    def findings(self) -> list[Finding]:
        """The warning about the device's present or past outage, if there was one, as a live screen shows it."""
        return self._outage_warnings(for_recording=False)

    @property
    def stored_findings(self) -> list[Finding]:
        """The same warning as `findings` holds, in words that are still true when a recording is read later."""
        return self._outage_warnings(for_recording=True)

    def _outage_warnings(self, for_recording: bool) -> list[Finding]:
        """Return no warning or one: that the device has changed, is silent, or has been silent."""
        streams = ", ".join(f"'{name}'" for name in sorted(self._silent) or self._streams)
        reason = self._reason
        if self._came_back_changed:
            return [CHANGED.warn(streams=streams, reason=reason)]
        if self._silent or not self.connected:
            return [_silence_warning(streams, reason, for_recording)]
        if self._was_away:
            return [SILENT_BUT_BACK.warn(active=False, streams=streams)]
        return []

    def forget_outages(self) -> None:
        """Stop warning of outages that are over. The controlling thread calls this when a run begins."""
        self._was_away = not self.connected

    def read(self) -> Sequence[Packet]:
        """Return the packets that have arrived, with a `Link` for each stream that fell silent or came back.

        It raises nothing. While the device is away, it may block on an attempt to reconnect.
        """
        now_s = self._clock()
        if not self.connected:
            if now_s >= self._retry_at_s:
                self._reconnect()
            return []

        self._discount_own_stall(now_s)
        if not self._heard_s:
            change = self._change_of_streams()  # the device may have changed between opening and starting
            if change:
                return self._disconnect(change)
            sampled = [stream.name for stream in self._streams.values() if stream.rate_hz]
            self._heard_s = dict.fromkeys(sampled, now_s + _FIRST_SAMPLE_S)

        try:
            packets = [self._checked(packet) for packet in self._source.read() if not _is_empty_chunk(packet)]
        except Exception as error:
            return self._disconnect(_reason_of(error))

        delivering = {packet.stream for packet in packets if isinstance(packet, Chunk)}
        self._heard_s |= dict.fromkeys(delivering, now_s)
        # A silent stream stays so until it delivers. A restart alone, which resets the times, does not bring it back.
        silent = self._overdue_streams(now_s) | (self._silent - delivering)

        patience_s = self._source.restart_after_s
        if patience_s is not None and self._heard_s and now_s - max(self._heard_s.values()) > patience_s:
            return [*packets, *self._disconnect(Phrase())]
        return [*self._update_links(silent), *packets]

    def _discount_own_stall(self, now_s: float) -> None:
        """Do not count as silence the time in which this computer did not read.

        A restart after such a stall would drop the samples that wait in the device's buffer.
        """
        own_stall_s = now_s - self._last_read_s - OWN_STALL_S
        self._last_read_s = now_s
        if own_stall_s > 0:
            self._heard_s = {name: heard_s + own_stall_s for name, heard_s in self._heard_s.items()}

    def _overdue_streams(self, now_s: float) -> set[str]:
        """Return the streams that have not delivered for longer than their block length and sampling rate explain."""
        return {
            name
            for name, heard_s in self._heard_s.items()
            if now_s - heard_s > SILENT_AFTER_S + self._source.block_s + 2 / self._streams[name].rate_hz
        }

    def _checked(self, packet: Packet) -> Packet:
        """Return the packet, with samples in its stream's dtype. Raise InputError if it does not fit its stream."""
        if isinstance(packet, Command):
            return packet
        stream = self._streams.get(packet.stream)
        if stream is None or isinstance(packet, Chunk) != bool(stream.rate_hz):
            raise InputError(
                f"The driver sent a {type(packet).__name__} for '{packet.stream}', which it did not describe."
            )
        if not isinstance(packet, Chunk):
            return packet
        if packet.samples.shape != (len(stream.channels), len(packet)) or not np.isfinite(packet.times_s).all():
            raise InputError(f"The driver sent a chunk of shape {packet.samples.shape}, or bad timestamps.")
        # The analysis must see exactly what the recording stores.
        if packet.samples.dtype != stream.dtype:
            return replace(packet, samples=packet.samples.astype(stream.dtype, casting="same_kind"))
        return packet

    def _update_links(self, silent: set[str]) -> list[Packet]:
        """Note which streams are `silent`, and return a `Link` packet for each that fell silent or came back."""
        if silent == self._silent:
            return []
        links: list[Packet] = [Link(name, up=name not in silent) for name in sorted(silent ^ self._silent)]
        self._was_away = True
        self._silent = frozenset(silent)
        if not silent:
            self._reason = Phrase()
        return links

    def _disconnect(self, reason: Phrase) -> list[Packet]:
        """Stop the device until the next attempt to reconnect, and return a `Link` packet for each newly silent stream.

        `reason` is kept for the warning, and is empty if it is unknown.
        """
        self._retry_at_s = self._clock() + _RETRY_EVERY_S
        self._reason = reason
        self.connected = False
        self._was_away = True
        self._release()
        return self._update_links(set(self._heard_s))

    def _release(self) -> None:
        """Stop the source, and ignore any error: a device that is gone cannot be told to stop."""
        with suppress(Exception):
            self._source.stop()

    def _reconnect(self) -> None:
        """Try once to start the device again. It counts as connected only if its streams are as they were."""
        try:
            self._source.start()
        except Exception as error:
            self._reason = _reason_of(error)
            self._came_back_changed = False
        else:
            self._reason = self._change_of_streams()
            self._came_back_changed = bool(self._reason)
            self.connected = not self._came_back_changed
        if self.connected:
            self._heard_s = {}
        else:
            self._release()
            self._retry_at_s = self._clock() + _RETRY_EVERY_S

    def _change_of_streams(self) -> Phrase:
        """Return how the device's streams differ from those that it had when it was opened. Empty if they do not."""
        return as_phrase(_first_difference(list(self._streams.values()), self._source.streams))


def _silence_warning(streams: str, reason: Phrase, for_recording: bool) -> Finding:
    """Return the warning that streams are silent, with any `reason`, worded for a screen or for a recording."""
    if for_recording:
        if reason:
            return SILENT_DURING_RUN_BECAUSE.warn(streams=streams, reason=reason)
        return SILENT_DURING_RUN.warn(streams=streams)
    if reason:
        return SILENT_NOW_BECAUSE.warn(streams=streams, reason=reason)
    return SILENT_NOW.warn(streams=streams)


def _is_empty_chunk(packet: Packet) -> bool:
    """Return whether a packet is a chunk without samples."""
    return isinstance(packet, Chunk) and not len(packet)


def _reason_of(error: Exception) -> Phrase:
    """Return a sentence that tells the user why a driver raised this error."""
    if isinstance(error, OSError):
        # The text is the system's or a library's. It may run on, and may lack a full stop.
        first_sentence = str(error).partition(". ")[0].rstrip(".")
        return as_phrase(f"{first_sentence}." if first_sentence else "")
    return explain(error)


def _first_difference(before: Sequence[Stream], after: Sequence[Stream]) -> str:
    """Return a sentence on the first way in which a device's streams have changed, or "" if they have not."""
    if [stream.name for stream in before] != [stream.name for stream in after]:
        return "it has other streams."
    for old, new in zip(before, after, strict=True):
        if len(old.channels) != len(new.channels):
            return f"it has {len(new.channels)} channels, not {len(old.channels)}."
        if old.rate_hz != new.rate_hz:
            return f"it samples at {new.rate_hz:g} Hz, not {old.rate_hz:g} Hz."
        if (old.channels, old.dtype) != (new.channels, new.dtype):
            return "it has other channel names, units or another number format."
    return ""
