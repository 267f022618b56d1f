"""How far a device's samples are behind the present."""

import math
from collections import defaultdict, deque
from collections.abc import Sequence

from rtcoh.streams import Chunk, Marker, Packet, Stream, end_time_s

_LAG_GROWTH = 0.05
"""How fast the usual lag may grow, in seconds per second. This follows a sender whose stamps run slow."""
_CLOCK_RESET_S = 0.25
_RECENT_S = 0.2
_CATCHING_UP_S = 0.1
"""A stream that has gained this much on real time within `_RECENT_S` is sending a backlog."""
_MARKER_S = 0.001
"""The time that a marker counts for in that."""


class Backlog:
    """Follows one live source's deliveries. One thread notes them, and any may ask.

    A sample normally arrives a *usual lag* after its timestamp, whatever the device's latency and clock. Its stamp plus
    that lag is the moment that it stands for, on the clock of `time.perf_counter()`.
    """

    def __init__(self, streams: Sequence[Stream]) -> None:
        self._rates_hz = {stream.name: stream.rate_hz for stream in streams if stream.rate_hz}
        self._newest: dict[str, tuple[float, float, float]] = {}  # by stream: stamp, arrival, usual lag
        self._recent = defaultdict[str, deque[tuple[float, float]]](deque)  # by stream: arrival, seconds so far
        self.flowing_until_s = -math.inf
        """Until then more may follow, because data have come after a silence or faster than they are measured.

        This shows a backlog whose stamps do not, because they are given on arrival.
        """

    def note(self, packets: Sequence[Packet], now_s: float) -> None:
        """Take what has arrived at `now_s`."""
        seconds: dict[str, float] = {}
        for packet in packets:
            if isinstance(packet, Chunk):
                self._note_stamp(packet.stream, end_time_s(packet), now_s)
                seconds[packet.stream] = seconds.get(packet.stream, 0.0) + len(packet) / self._rates_hz[packet.stream]
            elif isinstance(packet, Marker):
                seconds[packet.stream] = seconds.get(packet.stream, 0.0) + _MARKER_S
        for name, amount_s in seconds.items():
            self._note_pace(name, amount_s, now_s)

    def reached_s(self, stream: str) -> float:
        """Return the moment that the stream's newest sample stands for. Before its first, that is minus infinity."""
        stamp_s, _, lag_s = self._newest.get(stream, (-math.inf, 0.0, 0.0))
        return stamp_s + lag_s

    def _note_stamp(self, stream: str, stamp_s: float, now_s: float) -> None:
        lag_s = now_s - stamp_s
        if stream in self._newest:
            last_stamp_s, last_arrival_s, usual_lag_s = self._newest[stream]
            if stamp_s > last_stamp_s - _CLOCK_RESET_S:
                lag_s = min(lag_s, usual_lag_s + _LAG_GROWTH * min(now_s - last_arrival_s, _RECENT_S))
        self._newest[stream] = stamp_s, now_s, lag_s

    def _note_pace(self, stream: str, amount_s: float, now_s: float) -> None:
        recent = self._recent[stream]
        last_s, delivered_s = recent[-1] if recent else (now_s, 0.0)
        recent.append((now_s, delivered_s + amount_s))
        while recent[0][0] < now_s - _RECENT_S:
            recent.popleft()
        since_s, delivered_before_s = recent[0]
        gained_s = (delivered_s + amount_s - delivered_before_s) - (now_s - since_s)
        after_silence = now_s - last_s > amount_s + _RECENT_S
        if after_silence or gained_s > _CATCHING_UP_S:
            self.flowing_until_s = now_s + _RECENT_S
