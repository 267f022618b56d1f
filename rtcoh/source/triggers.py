"""Markers from the channels that carry trigger codes."""

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.streams import Chunk, Marker, Stream

_CODE_BITS = 0xFFFF
_HIGH_BYTE = 0xFF00
_STEADY_S = 0.01


class _Decoder:
    """One channel of codes.

    A marker is a change to any value but 0 and −1. That reads pulses, held levels, and −1 between changes alike. The
    change must leave a steady value, or come just after one that did, so that an analogue input gives none.
    """

    def __init__(self, rate_hz: float) -> None:
        self._steady = max(3, min(8, round(_STEADY_S * rate_hz)))
        self._last: float | None = None
        self._idle: int | None = None  # of a status word
        self._count = 0
        self._changes = np.zeros(2, np.int64)  # the samples of the last two

    def codes(self, values: Floats) -> list[tuple[int, str]]:
        """(sample, text)"""
        values = np.where(np.abs(values) < 2.0**62, values, 0)
        if self._last is None and abs(values[0]) > _CODE_BITS:
            self._idle = int(values[0]) & _CODE_BITS
        if self._idle is not None:
            # BioSemi's flags lie above the 16 inputs, of which open ones are high.
            inputs = values.astype(np.int64) & _CODE_BITS
            values = np.where(inputs == self._idle, 0, inputs & ~(self._idle & _HIGH_BYTE)).astype(np.float64)
        found = np.flatnonzero(np.diff(values, prepend=values[0] if self._last is None else self._last))
        changes = np.concatenate((self._changes, self._count + found))
        held = np.diff(changes) >= self._steady
        self._last, self._changes, self._count = float(values[-1]), changes[-2:], self._count + len(values)
        counted = found[(held[1:] | held[:-1]) & (values[found] != 0) & (values[found] != -1)]
        return [(at, f"{values[at]:.7g}") for at in counted.tolist()]


class Triggers:
    """Turns one stream's trigger channels into markers. How its samples were cut into chunks changes nothing."""

    def __init__(self, stream: Stream) -> None:
        self._channels = stream.channels
        self._decoders = {row: _Decoder(stream.rate_hz) for row, each in enumerate(stream.channels) if each.trigger}

    def markers(self, chunk: Chunk, latency_s: float = 0.0) -> list[Marker]:
        """Each has its channel's name for a stream."""
        found = [
            (at, self._channels[row].name, text)
            for row, decoder in (self._decoders.items() if len(chunk) else ())
            for at, text in decoder.codes(chunk.samples[row].astype(np.float64))
        ]
        offset_s = chunk.clock_offset_s - latency_s
        return [Marker(name, text, chunk.times_s[at], offset_s) for at, name, text in sorted(found)]
