"""Where a stream's samples belong in time, and where some are missing.

Two counts run side by side. A sample's *index* counts the samples received, and addresses the ring buffers.
Its *number* counts the lost ones too, and so follows the device's clock.
A sample is *placed* once it has a number and a time. A *run* here is a series of samples with no gap.
"""

import math
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections import deque
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.signals.clock.fit import Line
from rtcoh.streams import Chunk

LONGEST_GAP_S = 86_400.0
"""A longer jump is taken for a reset of the clock."""
_LISTED_GAPS = 1000

_BY_NUMBER = attrgetter("number")
_BY_TIME = attrgetter("time_s")


@dataclass(frozen=True)
class Gap:
    """A gap in a stream, and how many samples were lost in it.

    `at_s` counts from the stream's first sample. `lost` is 0 where nobody knows, as after a pause or a reset.
    """

    at_s: float
    lost: int


class _RunStart(NamedTuple):
    """The first sample of a gapless run."""

    number: int
    ring_index: int


class _LineStart(NamedTuple):
    """A line from sample numbers to times, and the number and time from which it holds."""

    number: int
    time_s: float
    line: Line


def samples_in_gap(gap_s: float, period_s: float) -> int:
    """Return how many samples of `period_s` were lost in a jump of `gap_s`, or 0 if that is a reset of the clock."""
    return round(gap_s / period_s) if 0 < gap_s < LONGEST_GAP_S else 0


class Timeline(ABC):
    """One stream's gaps, and the time of each of its samples.

    Decisions depend on the samples and their timestamps alone, never on how they were cut into chunks.

    Attributes
    ----------
    received, lost : int
        How many samples have arrived, and how many are known to be missing.
    placed : int
        The number of the next sample to be placed. Everything before it is settled.
    placed_s : float
        The time up to which samples are placed. No line that is added later begins before it.
    gap_count : int
        How many gaps there have been.
    gaps : deque of Gap
        The newest thousand of them.
    start_s : float or None
        The time of the first sample.
    first_s : float or None
        The time of number 0, which is before `start_s` if the stream began late.
    by_arrival : bool
        Whether the timestamps only say when the samples reached a computer.
    """

    def __init__(self, rate_hz: float) -> None:
        self.rate_hz = rate_hz
        self.received = 0
        self.placed = 0
        self.placed_s = -math.inf
        self.lost = 0
        self.gap_count = 0
        self.gaps: deque[Gap] = deque(maxlen=_LISTED_GAPS)
        self.first_s: float | None = None
        self.start_s: float | None = None
        self.by_arrival = False
        self._index = 0  # of the next sample to be placed
        self._first_number = 0  # of the first sample
        self._runs: list[_RunStart] = []
        self._lines: list[_LineStart] = []

    @abstractmethod
    def add(self, chunk: Chunk) -> None:
        """Take the timestamps of a chunk that is not empty, to give its samples their times and to find gaps."""

    @abstractmethod
    def flush(self) -> None:
        """Settle the times of the samples that still wait for later timestamps, because none are coming for now."""

    @property
    def measured_rate_hz(self) -> float | None:
        """The sampling rate by the timestamps, or None until two samples have come and there is a clock fit."""
        return 1 / self._lines[-1].line.period_s if self.received > 1 and self._lines else None

    @property
    def elapsed_s(self) -> float:
        """The seconds up to the newest sample, by the count of received and lost samples at the stated rate.

        They count from the first sample, or from the earlier start that `assume_start` gave.
        """
        return (self._first_number + self.received + self.lost) / self.rate_hz

    @property
    def error_s(self) -> float:
        """The standard error of the clock fit's time for the newest settled sample, or 0 before there is a fit."""
        return self._lines[-1].line.error_s if self._lines else 0.0

    @property
    def runs(self) -> list[tuple[int, int, int]]:
        """The (sample number, ring buffer index, sample count) of each gapless run that is still kept, oldest first.

        Number and index are those of its first sample. A number counts lost samples too, and an index does not.
        """
        return [
            (run.number, run.ring_index, self._end_index(position) - run.ring_index)
            for position, run in enumerate(self._runs)
        ]

    def knots(self) -> tuple[list[int], list[float]]:
        """Return sample numbers and their times, close enough together to be joined by straight lines."""
        line_starts = {start.number for start in self._lines}
        run_ends = {first + count - 1 for first, _, count in self.runs if count}
        numbers = sorted(line_starts | run_ends)
        return numbers, [self.line_for(number).time_of(number) for number in numbers]

    def seconds_at(self, indexes: Floats) -> Floats:
        """Return the seconds from the first sample to the samples at these ring buffer indexes, at the stated rate.

        An index counts only the samples received. The result includes the time of those that were lost.
        """
        listed_losses = [gap.lost for gap in self.gaps]
        # Before each listed gap, and after the last. Losses in gaps that are too old to be listed come first.
        lost_before = np.cumsum([0, *listed_losses]) + self.lost - sum(listed_losses)
        gap_indexes = np.array([gap.at_s * self.rate_hz for gap in self.gaps]) - lost_before[:-1]
        return np.asarray((indexes + lost_before[np.searchsorted(gap_indexes, indexes)]) / self.rate_hz)

    def assume_start(self, time_s: float) -> None:
        """Count sample numbers from this time, at the stated rate, for a stream that has sent nothing yet."""
        self.first_s = time_s
        self._add_line(0, Line(0, time_s, 1 / self.rate_hz))

    def line_for(self, number: int) -> Line:
        """Return the linear fit from sample number to time that holds for this sample number, or else the oldest."""
        return self._lines[self._line_position(number)].line

    def line_at(self, time_s: float) -> Line | None:
        """Return the linear fit from sample number to time that holds at this time, or None before the oldest."""
        position = bisect_right(self._lines, time_s, key=_BY_TIME) - 1
        return self._lines[position].line if position >= 0 else None

    def run_of(self, number: int) -> int:
        """Return the sample number at which the gapless run with this sample began, or −1 before the oldest run."""
        position = self._run_position(number)
        return self._runs[position].number if position >= 0 else -1

    def next_number(self, number: int) -> int | None:
        """Return the first sample number from this one on that was received and has a settled time, or None."""
        for first, _, count in self.runs:
            if first + count > number:
                return max(number, first)
        return None

    def locate(self, number: int, count: int, settling: int = 0) -> int | None:
        """Return the ring buffer index of the sample `number`, which counts lost samples too.

        The result is None unless `count` samples from it on have settled times and no gap. It is None too within
        `settling` samples after a gap, where the filters still ring.
        """
        position = self._run_position(number)
        if position < 0:
            return None
        run = self._runs[position]
        index = run.ring_index + number - run.number
        unsettled = run.ring_index > 0 and index < run.ring_index + settling  # the first run follows no gap
        if index + count > self._end_index(position) or unsettled:
            return None
        return index

    def forget_before(self, number: int) -> int:
        """Drop the clock fits and gapless runs that concern only samples before this sample number.

        Return the ring buffer index of the first sample that is still needed.
        """
        del self._lines[: self._line_position(number)]
        del self._runs[: max(0, self._run_position(number))]
        if not self._runs:
            return 0
        run = self._runs[0]
        return min(run.ring_index + max(0, number - run.number), self._end_index(0))

    def _line_position(self, number: int) -> int:
        """Return the position in `_lines` of the clock fit for this sample number, or 0 before the oldest."""
        return max(0, bisect_right(self._lines, number, key=_BY_NUMBER) - 1)

    def _run_position(self, number: int) -> int:
        """Return the position in `_runs` of the last gapless run that began by this sample number, or −1."""
        return bisect_right(self._runs, number, key=_BY_NUMBER) - 1

    def _end_index(self, position: int) -> int:
        """Return the ring buffer index after the last settled sample of the gapless run at this place in `_runs`."""
        return self._runs[position + 1].ring_index if position + 1 < len(self._runs) else self._index

    def _begin(self, time_s: float) -> None:
        """Note that the stream's first sample came at this time, and begin the first gapless run.

        After `assume_start`, its sample number counts the samples that would have come since that start.
        """
        self.start_s = time_s
        if self.first_s is None:
            self.first_s = time_s
        else:
            self._first_number = max(0, round((time_s - self.first_s) * self.rate_hz))
            self.placed = self._first_number
        self._runs.append(_RunStart(self.placed, 0))

    def _add_gap(self, lost: int) -> None:
        """Record a gap of `lost` samples after those whose times are settled, and begin a new gapless run."""
        self.gaps.append(Gap((self.placed - self._first_number) / self.rate_hz, lost))
        self.gap_count += 1
        self.lost += lost
        self.placed += lost
        self._runs.append(_RunStart(self.placed, self._index))

    def _place(self, count: int) -> None:
        """Count the next `count` received samples as settled: they follow without a gap, on the newest clock fit."""
        self.placed += count
        self._index += count
        self.placed_s = max(self.placed_s, self._lines[-1].line.time_of(self.placed - 1))

    def _add_line(self, number: int, line: Line) -> None:
        """Use `line`, a linear fit from sample number to time, from the sample `number` on.

        The time from which it holds is never put before that of a sample that is already settled.
        """
        self.placed_s = max(self.placed_s, line.time_of(number))
        self._lines.append(_LineStart(number, self.placed_s, line))


class ExactTimeline(Timeline):
    """The timeline of timestamps that follow the sample clock: any jump of more than half a sample is a gap."""

    def __init__(self, rate_hz: float) -> None:
        super().__init__(rate_hz)
        self._last_time_s = math.nan
        self._run_start = Line(0, 0.0, 1 / rate_hz)
        self._next_line_number = 0

    def add(self, chunk: Chunk) -> None:
        """Take the timestamps of a chunk that is not empty, record its gaps, and settle all its times at once."""
        times_s = chunk.times_s + chunk.clock_offset_s
        is_first = not self.received
        if is_first:
            self._begin(float(times_s[0]))
            self._start_run(float(times_s[0]))
            self._last_time_s = float(times_s[0]) - 1 / self.rate_hz
        self.received += len(times_s)

        # How much more than one period lies before each sample.
        excess_s = np.empty(len(times_s))
        excess_s[0] = times_s[0] - self._last_time_s
        np.subtract(times_s[1:], times_s[:-1], out=excess_s[1:])
        excess_s -= 1 / self.rate_hz
        follows_gap = np.abs(excess_s) > 0.5 / self.rate_hz
        follows_gap[0] |= chunk.lost > 0 or (chunk.after_pause and not is_first)

        start = 0
        for after_gap in np.flatnonzero(follows_gap).tolist():
            self._place_gapless(times_s[start:after_gap])
            stated_loss = chunk.lost if after_gap == 0 else 0
            self._add_gap(stated_loss or samples_in_gap(float(excess_s[after_gap]), 1 / self.rate_hz))
            self._start_run(float(times_s[after_gap]))
            start = after_gap
        self._place_gapless(times_s[start:])
        self._last_time_s = float(times_s[-1])

    def flush(self) -> None:
        """Do nothing, because no sample with an exact timestamp is ever undecided."""

    def _start_run(self, time_s: float) -> None:
        """Begin a gapless run whose first sample has this time, with the sampling period that was last measured."""
        period_s = self._lines[-1].line.period_s if self._lines else 1 / self.rate_hz
        self._run_start = Line(self.placed, time_s, period_s)
        self._next_line_number = self.placed

    def _place_gapless(self, times_s: Floats) -> None:
        """Settle the samples with these timestamps, which follow the earlier ones without a gap.

        The clock fit is renewed each second, to follow a drift from the nominal rate.
        """
        start = self._run_start
        while self._next_line_number < self.placed + len(times_s):
            number = self._next_line_number
            time_s = float(times_s[number - self.placed])
            elapsed = number - start.number
            period_s = (time_s - start.time_s) / elapsed if elapsed else start.period_s
            self._add_line(number, Line(number, time_s, period_s))
            self._next_line_number += max(1, round(self.rate_hz))
        if len(times_s):
            self._place(len(times_s))
