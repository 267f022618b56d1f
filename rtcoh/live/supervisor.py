"""Watches a device: notices silence, reconnects, and lets nothing through that does not fit its streams."""

import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from rtcoh.basics.log import explain
from rtcoh.commands import (
    Command,
    StoreWarning,
)
from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.transit import legacy
from rtcoh.errors import InputError
from rtcoh.source.contract import Source
from rtcoh.streams import Chunk, Link, Packet, Stream

SILENT_AFTER_S = 0.7
OWN_STALL_S = 0.5
"""Of a longer time between two looks at a device, the rest is a stall of this computer, and not held against it."""
_FIRST_SAMPLE_S = 2.5
_RETRY_EVERY_S = 0.5

_ADVICE = ". Check its cable and power; rtcoh keeps trying."


def for_recording(findings: Iterable[Finding]) -> list[Command]:
    """The sources' warnings, in words that still hold when the file is read."""
    told = [legacy(f.code, f.message.replace(_ADVICE, " for a part of the run."), f.channels) for f in findings]
    return [StoreWarning(finding) for finding in told]


class Supervisor:
    """Reads a started source. While that is away, `read` may block on an attempt to reconnect."""

    def __init__(self, source: Source, clock: Callable[[], float] = time.perf_counter) -> None:
        self._source, self._clock = source, clock
        self._streams = {stream.name: stream for stream in source.streams}
        self._heard_s: dict[str, float] = {}
        self._silent: frozenset[str] = frozenset()
        self._read_s = self._retry_s = 0.0
        self._reason = ""
        self._changed = False
        self._was_away = False
        self.connected = True

    @property
    def findings(self) -> list[Finding]:
        names = ", ".join(f"'{name}'" for name in sorted(self._silent) or self._streams)
        if self._changed:
            message = f"{names} came back changed ({self._reason}), and is not used. Restore its settings."
            return [legacy("changed", message)]
        if self._silent or not self.connected:
            reason = f" ({self._reason})" if self._reason else ""
            return [legacy("silent", f"No data from {names}{reason}{_ADVICE}")]
        return [legacy("silent", f"{names} was silent, and is back.", active=False)] if self._was_away else []

    def forget_outages(self) -> None:
        """Warn no longer of those that are over."""
        self._was_away = not self.connected

    def read(self) -> Sequence[Packet]:
        now_s = self._clock()
        if not self.connected:
            if now_s >= self._retry_s:
                self._reconnect()
            return []
        own_stall_s = now_s - self._read_s - OWN_STALL_S
        self._read_s = now_s
        if own_stall_s > 0:  # a restart now would drop what waits in the device's buffer
            self._heard_s = {name: heard_s + own_stall_s for name, heard_s in self._heard_s.items()}
        if not self._heard_s:
            if reason := _difference(list(self._streams.values()), self._source.streams):  # since it was opened
                return self._disconnect(reason)
            self._heard_s = {s.name: now_s + _FIRST_SAMPLE_S for s in self._streams.values() if s.rate_hz}
        try:
            packets = [
                self._checked(packet) for packet in self._source.read() if not isinstance(packet, Chunk) or len(packet)
            ]
        except Exception as error:
            return self._disconnect(_reason(error))

        heard = {packet.stream for packet in packets if isinstance(packet, Chunk)}
        self._heard_s |= dict.fromkeys(heard, now_s)
        silent = {
            name
            for name, heard_s in self._heard_s.items()
            if now_s - heard_s > SILENT_AFTER_S + self._source.block_s + 2 / self._streams[name].rate_hz
        } | (self._silent - heard)
        patience_s = self._source.restart_after_s
        if patience_s is not None and self._heard_s and now_s - max(self._heard_s.values()) > patience_s:
            return [*packets, *self._disconnect("")]
        return [*self._links(silent), *packets]

    def _checked(self, packet: Packet) -> Packet:
        if isinstance(packet, Command):
            return packet
        stream = self._streams.get(packet.stream)
        if stream is None or isinstance(packet, Chunk) != bool(stream.rate_hz):
            raise InputError(
                f"the driver sent a {type(packet).__name__} for '{packet.stream}', which it did not describe"
            )
        if not isinstance(packet, Chunk):
            return packet
        if packet.samples.shape != (len(stream.channels), len(packet)) or not np.isfinite(packet.times_s).all():
            raise InputError(f"the driver sent a chunk of shape {packet.samples.shape}, or bad timestamps")
        # The analysis must see exactly what the recording stores.
        if packet.samples.dtype != stream.dtype:
            return replace(packet, samples=packet.samples.astype(stream.dtype, casting="same_kind"))
        return packet

    def _links(self, silent: set[str]) -> list[Packet]:
        if silent == self._silent:
            return []
        links: list[Packet] = [Link(name, up=name not in silent) for name in sorted(silent ^ self._silent)]
        self._was_away = True
        self._silent = frozenset(silent)
        if not silent:
            self._reason = ""
        return links

    def _disconnect(self, reason: str) -> list[Packet]:
        self._reason, self.connected, self._retry_s = reason, False, self._clock() + _RETRY_EVERY_S
        self._was_away = True
        self._release()
        return self._links(set(self._heard_s))

    def _release(self) -> None:
        with suppress(Exception):  # a device that is gone cannot be told to stop
            self._source.stop()

    def _reconnect(self) -> None:
        try:
            self._source.start()
        except Exception as error:
            self._reason, self._changed = _reason(error), False
        else:
            self._reason = _difference(list(self._streams.values()), self._source.streams)
            self._changed = bool(self._reason)
            self.connected = not self._changed
        if self.connected:
            self._heard_s = {}
        else:
            self._release()
            self._retry_s = self._clock() + _RETRY_EVERY_S


def _reason(error: Exception) -> str:
    if isinstance(error, OSError | InputError):
        return str(error).partition(". ")[0].rstrip(".")
    return str(explain(error)).rstrip(".")


def _difference(before: Sequence[Stream], after: Sequence[Stream]) -> str:
    if [stream.name for stream in before] != [stream.name for stream in after]:
        return "other streams"
    for old, new in zip(before, after, strict=True):
        if len(old.channels) != len(new.channels):
            return f"{len(new.channels)} channels, not {len(old.channels)}"
        if old.rate_hz != new.rate_hz:
            return f"{new.rate_hz:g} Hz, not {old.rate_hz:g} Hz"
        if (old.channels, old.dtype) != (new.channels, new.dtype):
            return "other channel names, units or number format"
    return ""
