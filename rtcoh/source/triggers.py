"""Markers from the channels that carry trigger codes."""

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.streams import Chunk, Marker, Stream

_CODE_BITS = 0xFFFF
"""The 16 trigger inputs in a status word."""
_HIGH_BYTE = 0xFF00
_STEADY_S = 0.01
"""A value that is held this long is steady, though never under 3 samples, and always from 8."""
_LARGEST_CODE = 2.0**62
"""Anything larger, and NaN, counts as 0. It would not fit an integer."""


class _TriggerDecoder:
    """Finds the codes in one trigger channel, chunk by chunk.

    A marker is a change to any value but 0 and −1. That reads pulses, held levels, and −1 between changes alike. The
    change must leave a steady value, or come just after one that did, so that an analogue input gives none.
    """

    def __init__(self, rate_hz: float) -> None:
        self._steady_samples = max(3, min(8, round(_STEADY_S * rate_hz)))
        self._last_value: float | None = None
        self._idle_inputs: int | None = None
        """Of a status word, its inputs at the first sample. None for a channel of plain codes."""
        self._samples_seen = 0
        self._last_changes = np.zeros(2, np.int64)
        """The sample numbers of the last two changes."""

    def codes(self, values: Floats) -> list[tuple[int, str]]:
        """Return (index in `values`, code as text) for each trigger code that begins in the channel's next samples."""
        values = self._without_status_bits(np.where(np.abs(values) < _LARGEST_CODE, values, 0))
        previous = values[0] if self._last_value is None else self._last_value
        changed = np.flatnonzero(np.diff(values, prepend=previous))

        # Of the two spans before each change, either must have been steady.
        changes = np.concatenate((self._last_changes, self._samples_seen + changed))
        was_steady = np.diff(changes) >= self._steady_samples
        follows_steady = was_steady[1:] | was_steady[:-1]
        starts = changed[follows_steady & (values[changed] != 0) & (values[changed] != -1)]

        self._last_value = float(values[-1])
        self._last_changes = changes[-2:]
        self._samples_seen += len(values)
        return [(index, f"{values[index]:.7g}") for index in starts.tolist()]

    def _without_status_bits(self, values: Floats) -> Floats:
        """Return the trigger codes in a BioSemi status channel's `values`, without its flags and its idle inputs.

        A channel counts as one if its very first sample exceeds 16 bits. The values of any other are returned as they
        are.
        """
        if self._last_value is None and abs(values[0]) > _CODE_BITS:
            self._idle_inputs = int(values[0]) & _CODE_BITS
        if self._idle_inputs is None:
            return values
        # BioSemi's flags lie above the 16 inputs, of which open ones are high.
        inputs = values.astype(np.int64) & _CODE_BITS
        open_inputs = self._idle_inputs & _HIGH_BYTE
        return np.where(inputs == self._idle_inputs, 0, inputs & ~open_inputs).astype(np.float64)


class Triggers:
    """Turns one stream's trigger channels into markers. How its samples were cut into chunks changes nothing."""

    def __init__(self, stream: Stream) -> None:
        self._channels = stream.channels
        self._decoders = {
            row: _TriggerDecoder(stream.rate_hz) for row, channel in enumerate(stream.channels) if channel.trigger
        }

    def markers(self, chunk: Chunk, latency_s: float = 0.0) -> list[Marker]:
        """Return a marker for each code that begins in the stream's next `chunk`, set back by the device's `latency_s`.

        They are in order of time, and each has its channel's name for a stream.
        """
        if not len(chunk):
            return []
        codes = []
        for row, decoder in self._decoders.items():
            name = self._channels[row].name
            codes += [(index, name, text) for index, text in decoder.codes(chunk.samples[row].astype(np.float64))]
        offset_s = chunk.clock_offset_s - latency_s
        return [Marker(name, text, chunk.times_s[index], offset_s) for index, name, text in sorted(codes)]
