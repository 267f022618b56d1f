"""When the events come, as sample numbers of the common clock: from markers, or from a channel's crossings."""

import math
import re
from bisect import insort
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from rtcoh.analyses.contract import Setup
from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.transit import legacy
from rtcoh.segments.markers import Texts
from rtcoh.segments.rows import SegmentRows
from rtcoh.signals.clock.fit import Line
from rtcoh.streams import start_time_s

LATEST_MARKER_S = 10.0
_CROSSING = re.compile(r"(.+?)\s*([<>])=?\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*")
_QUIET_S = 0.1
"""How long a channel must have been on the other side, so that a switch's bounce is one event."""
_SMOOTHING_S = 0.025


class Crossing(NamedTuple):
    """A channel that passes a level, upwards if `sign` is 1."""

    channel: str
    sign: int
    level: float


def crossing_of(event: str) -> Crossing | None:
    found = _CROSSING.fullmatch(event.strip())
    return found and Crossing(found[1], 1 if found[2] == ">" else -1, float(found[3]))


class MarkerEvents:
    """The markers that match. Each is placed by the clock of the segment that it falls in, whenever it arrives."""

    def __init__(self, pattern: str, setup: Setup) -> None:
        self._pattern, self._timeline, self._heard = pattern, setup.reference.timeline, setup.markers.heard
        self._queue = setup.markers.follow(pattern)
        self._texts = Texts()
        self._waiting_s: list[float] = []
        self._clocks: deque[tuple[float, Line]] = deque()  # of the latest segments, with the time of their ends

    def take(self, rows: SegmentRows) -> list[int]:
        last = rows.segment.start + rows.segment.length - 1
        line = self._timeline.line_for(last)
        self._clocks.append((now_s := line.time_of(last), line))
        while self._clocks[0][0] < now_s - 2 * LATEST_MARKER_S:
            self._clocks.popleft()
        numbers = self.left(now_s)
        del self._waiting_s[: len(numbers)]
        return numbers

    def left(self, until_s: float = math.inf) -> list[int]:
        """Those that have not been taken."""
        while self._queue:
            self._texts.add((marker := self._queue.popleft()).text)
            insort(self._waiting_s, start_time_s(marker))
        numbers = []
        for time_s in self._waiting_s if self._clocks else ():
            if time_s > until_s:
                break
            line = next((line for end_s, line in self._clocks if time_s <= end_s), self._clocks[-1][1])
            numbers.append(round(line.number_at(time_s)))
        return numbers

    def findings(self, final: bool) -> Iterator[Finding]:
        if final and not self._texts:
            yield legacy(
                "event",
                f"The event '{self._pattern}' never occurs, so there is no map. The markers that came: {self._heard}. "
                'For a channel\'s crossing of a level, write "CHANNEL>LEVEL".',
            )
        if (
            len({re.sub(r"\d+", "", text) for text in self._texts}) > 1
            or 1 < len(self._texts) < self._texts.total() / 2
        ):
            yield legacy("event", f"The event '{self._pattern}' takes several markers as one: {self._texts}.")


class CrossingEvents:
    """The moments at which a channel passes a level: its raw values, or a muscle's envelope."""

    def __init__(self, crossing: Crossing, setup: Setup) -> None:
        self._crossing, self._rate_hz = crossing, setup.rate_hz
        self._at, self._row = next(e for e in enumerate(setup.rows) if e[1].channel.name == crossing.channel)
        self._seen = self._count = 0
        self._last_beyond = -1
        self._range = math.inf, -math.inf

    def take(self, rows: SegmentRows) -> list[int]:
        segment, (_, sign, level) = rows.segment, self._crossing
        if self._row.state not in segment.places:
            return []
        if self._row.channel.kind == "emg":
            values = ndimage.uniform_filter1d(np.abs(rows.samples[self._at]), 1 + round(_SMOOTHING_S * self._rate_hz))
        else:
            values = rows.raw()[self._at]
        if segment.start > self._seen:  # it may have been beyond the level in between
            self._last_beyond = segment.start - 1
        first, self._seen = max(self._seen, segment.start), segment.start + segment.length
        values = values[first - segment.start :]
        self._range = np.fmin.reduce(values, initial=self._range[0]), np.fmax.reduce(values, initial=self._range[1])
        beyond = np.flatnonzero(~(sign * values <= sign * level))
        after_quiet = np.diff(beyond, prepend=self._last_beyond - first) > _QUIET_S * self._rate_hz
        self._last_beyond = first + int(beyond[-1]) if len(beyond) else self._last_beyond
        numbers: list[int] = (first + beyond[after_quiet & np.isfinite(values[beyond])]).tolist()
        self._count += len(numbers)
        return numbers

    def left(self) -> list[int]:
        return []

    def findings(self, final: bool) -> Iterator[Finding]:
        name, sign, level = self._crossing
        if final and not self._count:
            lies = " It lies between {:.4g} and {:.4g}.".format(*self._range) * math.isfinite(self._range[0])
            way = "rises above" if sign > 0 else "falls below"
            yield legacy("event", f"The event never occurs, so there is no map: {name} never {way} {level:g}.{lies}")
