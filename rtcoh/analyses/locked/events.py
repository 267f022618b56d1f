"""Finds when the events come, as sample numbers of the common clock: from markers, or from a channel's crossings."""

import math
import re
from bisect import insort
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from rtcoh.analyses.contract import Setup
from rtcoh.basics.arrays import Floats
from rtcoh.diagnostics.catalogue.task import (
    EVENT_CHANNEL_WITHOUT_DATA,
    EVENT_LEVEL_NEVER_CROSSED,
    EVENT_MARKER_NEVER_OCCURS,
    EVENT_MATCHES_SEVERAL_MARKERS,
)
from rtcoh.diagnostics.finding import Finding
from rtcoh.segments.markers import MarkerCounts
from rtcoh.segments.rows import SegmentRows
from rtcoh.signals.clock.fit import Line
from rtcoh.streams import start_time_s

LATEST_MARKER_S = 10.0
"""A marker may arrive so long after the samples that it belongs to."""
_CROSSING = re.compile(r"(.+?)\s*([<>])=?\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*")
"""A channel's name, < or >, and a number, as in "Switch > 2.5"."""
_QUIET_S = 0.1
"""How long a channel must have been on the other side, so that a switch's bounce is one event."""
_SMOOTHING_S = 0.025
"""Of the moving average that makes a muscle's envelope."""


class Crossing(NamedTuple):
    """An event that is a channel's passing of a level: upwards if `sign` is 1, and downwards if it is -1."""

    channel: str
    sign: int
    level: float


def parse_crossing(event: str) -> Crossing | None:
    """Read an event such as "Switch>2.5" as the crossing of a level, or return None if it is a marker's text."""
    match = _CROSSING.fullmatch(event.strip())
    if match is None:
        return None
    channel, comparison, level = match.groups()
    return Crossing(channel, 1 if comparison == ">" else -1, float(level))


class MarkerEvents:
    """The events that are markers matching a pattern.

    Each is placed by the clock fit of the segment that it falls in, so it does not matter when it arrives.
    """

    def __init__(self, pattern: str, setup: Setup) -> None:
        self._pattern = pattern
        self._timeline = setup.reference.timeline
        self._all_texts = setup.markers.heard
        self._arrived = setup.markers.subscribe(pattern)
        self._matched_texts = MarkerCounts()
        self._waiting_s: list[float] = []  # sorted
        self._clock_fits: deque[tuple[float, Line]] = deque()  # of the latest segments, with the time of their ends

    def take(self, rows: SegmentRows) -> list[int]:
        """Return the sample numbers of the events up to this segment's end that have not been taken before."""
        last = rows.segment.start + rows.segment.length - 1
        fit = self._timeline.line_for(last)
        end_s = fit.time_of(last)
        self._clock_fits.append((end_s, fit))
        while self._clock_fits[0][0] < end_s - 2 * LATEST_MARKER_S:
            self._clock_fits.popleft()
        sample_numbers = self.pending(end_s)
        del self._waiting_s[: len(sample_numbers)]
        return sample_numbers

    def pending(self, until_s: float = math.inf) -> list[int]:
        """Return the sample numbers of the events up to `until_s` that `take` has not returned yet.

        They stay queued.
        """
        while self._arrived:
            marker = self._arrived.popleft()
            self._matched_texts.add(marker.text)
            insort(self._waiting_s, start_time_s(marker))
        if not self._clock_fits:
            return []
        newest_fit = self._clock_fits[-1][1]
        sample_numbers = []
        for time_s in self._waiting_s:
            if time_s > until_s:
                break
            fit = next((fit for end_s, fit in self._clock_fits if time_s <= end_s), newest_fit)
            sample_numbers.append(round(fit.number_at(time_s)))
        return sample_numbers

    def findings(self, final: bool) -> Iterator[Finding]:
        """Yield a warning if the run is over (`final`) and no marker matched, or if several sorts of marker have."""
        texts = self._matched_texts
        if final and not texts:
            yield EVENT_MARKER_NEVER_OCCURS.warn(event=self._pattern, markers=str(self._all_texts))
        # Markers that are merely numbered, such as "step 1" and "step 2", are one sort, unless the numbers recur.
        differ_in_words = len({re.sub(r"\d+", "", text) for text in texts}) > 1
        numbers_recur = 1 < len(texts) < texts.total() / 2
        if differ_in_words or numbers_recur:
            yield EVENT_MATCHES_SEVERAL_MARKERS.warn(event=self._pattern, markers=str(texts))


class CrossingEvents:
    """The events at which a channel passes a level: by its raw values, or for a muscle by its envelope."""

    def __init__(self, crossing: Crossing, setup: Setup) -> None:
        self._crossing = crossing
        self._rate_hz = setup.rate_hz
        self._row_index = [row.channel.name for row in setup.rows].index(crossing.channel)
        self._row = setup.rows[self._row_index]
        self._seen_until = 0
        self._last_beyond = -1  # the last sample that was beyond the level, or may have been
        self._count = 0
        self._lowest = math.inf
        self._highest = -math.inf

    def take(self, rows: SegmentRows) -> list[int]:
        """Return the sample numbers of the crossings in that part of a segment which no earlier one covered."""
        segment = rows.segment
        if self._row.state not in segment.places:
            return []
        if segment.start > self._seen_until:  # it may have been beyond the level in between
            self._last_beyond = segment.start - 1
        first = max(self._seen_until, segment.start)
        self._seen_until = segment.start + segment.length
        values = self._values(rows)[first - segment.start :]
        self._lowest = np.fmin.reduce(values, initial=self._lowest)
        self._highest = np.fmax.reduce(values, initial=self._highest)

        # Written so that NaN counts as beyond the level: it is no event, but no quiet time either.
        sign = self._crossing.sign
        beyond = np.flatnonzero(~(sign * values <= sign * self._crossing.level))
        after_quiet = np.diff(beyond, prepend=self._last_beyond - first) > _QUIET_S * self._rate_hz
        if len(beyond):
            self._last_beyond = first + int(beyond[-1])
        sample_numbers: list[int] = (first + beyond[after_quiet & np.isfinite(values[beyond])]).tolist()
        self._count += len(sample_numbers)
        return sample_numbers

    def _values(self, rows: SegmentRows) -> Floats:
        """Return what is held against the level in a segment: a muscle's envelope, or another channel's raw values."""
        if self._row.channel.kind != "emg":
            return np.asarray(rows.raw()[self._row_index])
        width = 1 + round(_SMOOTHING_S * self._rate_hz)
        return np.asarray(ndimage.uniform_filter1d(np.abs(rows.samples[self._row_index]), width))

    def pending(self) -> list[int]:
        """Return no events: unlike a marker, a crossing never waits for its segment."""
        return []

    def findings(self, final: bool) -> Iterator[Finding]:
        """Yield a warning, with the channel's range, if the run is over and the level was never crossed."""
        if not final or self._count:
            return
        channel, sign, level = self._crossing
        direction = "rises above" if sign > 0 else "falls below"
        if math.isfinite(self._lowest):
            yield EVENT_LEVEL_NEVER_CROSSED.warn(
                channel=channel, direction=direction, level=level, lowest=self._lowest, highest=self._highest
            )
        else:
            yield EVENT_CHANNEL_WITHOUT_DATA.warn(channel=channel, direction=direction, level=level)
