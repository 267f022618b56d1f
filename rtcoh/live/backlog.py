"""How far a device's samples are behind the present.

A sample arrives some *lag* after its timestamp, which depends on the device's latency and clock. Its timestamp plus the
stream's least lag is the *moment* at which it could have been here, on the clock of `time.perf_counter()`.
"""

import math
from collections.abc import Sequence

import numpy as np

from rtcoh.diagnostics.catalogue.timing import RATE_LAG_GROWS
from rtcoh.diagnostics.finding import Finding
from rtcoh.live.supervisor import SILENT_AFTER_S
from rtcoh.streams import Chunk, Packet, Stream, end_time_s

# How fast a lag may grow, in seconds per second, and still be put down to the sender's clock.
_CRYSTAL_DRIFT = 0.0005
_WRONG_RATE_DRIFT = 0.05

_CLOCK_RESET_S = 0.25
"""Timestamps that step back by more than this come from a clock that was reset."""
_PAUSE_S = 0.2
"""A stream that falls this much further behind between two chunks has been silent."""
_GAIN_S = 0.02
"""A stream that makes up this much on real time is still catching up."""


class _Lag:
    """Follows the lag of one stream, from each chunk's last timestamp and its time of arrival."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self.stamp_s = -math.inf
        """The timestamp of the newest sample."""
        self._arrived_s: float | None = None
        self.least_s = 0.0
        """The least lag so far. It rises no faster than a crystal can drift."""
        self.usual_s = 0.0
        """Like the least, but it follows a sender whose timestamps run slow, whose feedback must not be withheld."""
        self._owed_s = 0.0
        """How far the count of samples has fallen behind real time. This needs no timestamps."""
        self._least_owed_s = 0.0

    def add(self, chunk: Chunk, now_s: float) -> bool:
        """Update the stream's delay from timestamp to arrival, and return whether a backlog seems to be coming in.

        `now_s` is `time.perf_counter()` when the chunk arrived.
        """
        stamp_s = end_time_s(chunk)
        lag_s = now_s - stamp_s
        waited_s = 0.0 if self._arrived_s is None else now_s - self._arrived_s
        is_reset = self._arrived_s is None or stamp_s < self.stamp_s - _CLOCK_RESET_S
        if is_reset or self._stream.timing == "arrival":
            self.least_s = self.usual_s = lag_s
        else:
            self.least_s = min(lag_s, self.least_s + _CRYSTAL_DRIFT * waited_s)
            # The time of a silence is capped, or the backlog after it would pass for the usual lag.
            self.usual_s = min(lag_s, self.usual_s + _WRONG_RATE_DRIFT * min(waited_s, _PAUSE_S))
        self.stamp_s = stamp_s
        self._arrived_s = now_s
        return self._is_catching_up(waited_s - len(chunk) / self._stream.rate_hz)

    def _is_catching_up(self, fallen_behind_s: float) -> bool:
        """Update how far the sample count is behind real time, and return whether a backlog is coming in.

        `fallen_behind_s` is the wait for the newest chunk less that chunk's length. A backlog is coming in if a silence
        has just ended, or if the stream is less far behind than at any time since one.
        """
        self._owed_s = max(0.0, self._owed_s + fallen_behind_s)
        if fallen_behind_s > _PAUSE_S or self._owed_s < self._least_owed_s - _GAIN_S:
            self._least_owed_s = self._owed_s
            return True
        return False


class Backlog:
    """Follows how late the samples of one live source arrive.

    The acquisition thread passes its packets through `take`. Any thread may call the rest, and there is no lock.

    Attributes
    ----------
    flowing_until_s : float
        Until this moment more samples may follow. It shows a backlog whose timestamps do not, because they are given
        on arrival.
    """

    def __init__(self, streams: Sequence[Stream]) -> None:
        self._lags = {stream.name: _Lag(stream) for stream in streams if stream.rate_hz}
        self._skipped_until_s: dict[str, float] = {}
        self.flowing_until_s = -math.inf

    def take(self, packets: Sequence[Packet], now_s: float) -> list[Packet]:
        """Update each stream's lag from `packets`, and return them without the samples that `skip_until` rules out.

        `now_s` is `time.perf_counter()` when they arrived.
        """
        kept = []
        for packet in packets:
            if isinstance(packet, Chunk):
                if self._lags[packet.stream].add(packet, now_s):
                    self.flowing_until_s = now_s + _PAUSE_S
                packet = self._without_skipped(packet)
                if not len(packet):
                    continue
            kept.append(packet)
        return kept

    def skip_until(self, now_s: float) -> None:
        """Have `take` drop the samples measured before `now_s`, in the streams that are far behind at that time.

        `now_s` is the present, by `time.perf_counter()`.
        """
        for name in self._lags:
            if SILENT_AFTER_S < self.behind_s(name, now_s) < math.inf:
                self._skipped_until_s[name] = now_s

    def reached_s(self, stream: str) -> float:
        """Return the time of a stream's newest sample on the clock of `time.perf_counter()`, or -inf before any.

        That is its timestamp plus the least delay from timestamp to arrival that the stream has shown.
        """
        lag = self._lags[stream]
        return lag.stamp_s + lag.least_s

    def behind_s(self, stream: str, now_s: float) -> float:
        """Return how many seconds older than usual the newest sample of `stream` is, or inf before any.

        `now_s` is the present, by `time.perf_counter()`. The usual age is that of the stream's samples when they
        arrive.
        """
        lag = self._lags[stream]
        return now_s - lag.stamp_s - lag.usual_s

    @property
    def findings(self) -> list[Finding]:
        """A warning for each stream whose delay from timestamp to arrival grows faster than clock drift explains."""
        return [
            RATE_LAG_GROWS.warn(stream=name, lag_s=SILENT_AFTER_S)
            for name, lag in self._lags.items()
            if lag.usual_s - lag.least_s > SILENT_AFTER_S
        ]

    def _without_skipped(self, chunk: Chunk) -> Chunk:
        """Return the part of a chunk that was measured after the moment given to `skip_until`. It may be empty."""
        if chunk.stream not in self._skipped_until_s:
            return chunk
        moments_s = chunk.times_s + chunk.clock_offset_s + self._lags[chunk.stream].usual_s
        rising_s = np.maximum.accumulate(moments_s)  # timestamps may jitter, and the search needs them in order
        first = int(np.searchsorted(rising_s, self._skipped_until_s[chunk.stream]))
        if first < len(chunk):
            del self._skipped_until_s[chunk.stream]
        return chunk.cut(first)
