"""The timeline of a stream whose timestamps jitter, come in bursts or jump.

A timestamp's *lateness* is how much later it is than the sample count predicts. Timestamps can be late, but never
much early. So the *floor* of their lateness follows the device's clock: after a stall it comes back, and after a gap
it stays raised. Telling the two apart takes a look ahead.
"""

from collections import deque

import numpy as np

from rtcoh.basics.arrays import Floats, median
from rtcoh.signals.clock.fit import ClockFit, Line
from rtcoh.signals.clock.timeline import ExactTimeline, Timeline, samples_in_gap
from rtcoh.streams import Chunk, Stream

# The rows of an array `stamps` (3, samples): the raw timestamp, the clock offset, and the samples lost just before.
_TIME, _OFFSET, _LOST = range(3)
_PAUSE = 1e-9
"""Stands among the lost samples for a loss of unknown length. It is not zero, but rounds to no sample."""

_BLOCK_S = 0.25
_LONGEST_LOOKAHEAD_BLOCKS = 64

_SMALLEST_GAP_S = {"stamped": 0.002, "arrival": 0.02}
_CERTAIN_GAP_S = 0.05  # a lasting rise of the floor by so much is a gap, however large the jitter
_CERTAIN_RESET_S = 0.5  # a step back by so much is a reset of the clock, however large the jitter
_SMALLEST_RESET_S = 0.01

# Timestamps come in bursts if this share of them follow the one before within so many sample periods.
_BURSTY_SHARE = 0.4
_BURST_PERIODS = 0.25
_BACKLOG_SHARE = 0.05  # a block whose timestamps span less than this share of its duration is a backlog


def timeline_for(stream: Stream) -> Timeline:
    """Return a new timeline, which gives a stream's samples their times and finds its gaps.

    It takes exact timestamps as they are, and fits a clock to those that jitter.
    """
    return ExactTimeline(stream.rate_hz) if stream.timing == "exact" else FittedTimeline(stream)


class FittedTimeline(Timeline):
    """The timeline of timestamps that jitter.

    It judges them in blocks of a fixed length, each of which gives one point to the clock fit.
    """

    def __init__(self, stream: Stream) -> None:
        super().__init__(stream.rate_hz)
        self._states_arrival = stream.timing == "arrival"
        self.by_arrival = self._states_arrival
        self._has_named_clock = bool(stream.clock)  # equal timestamps from such a clock are rounded, and no burst
        self._burst_balance = 0  # the blocks whose timestamps came in bursts, less those whose did not

        self._block_length = max(2, round(_BLOCK_S * stream.rate_hz))
        self._pending: list[Floats] = []  # the stamps of the samples that are not yet placed
        self._needed = self._block_length  # so many must be pending for the next decision

        self._fit = ClockFit(stream.rate_hz, self._smallest_step_s())
        self._line: Line | None = None
        self._period_s = 1 / stream.rate_hz

        # Of the last sample that was placed.
        self._last_time_s = 0.0
        self._last_offset_s = 0.0
        self._floor_s = 0.0  # relative to that sample's lateness
        self._recoveries_s: deque[float] = deque(maxlen=8)  # how far the lateness fell in each of the last blocks

    def add(self, chunk: Chunk) -> None:
        """Take the timestamps of a chunk that is not empty, and settle the times of as many samples as possible.

        The others stay pending until there are enough later ones to tell a stall from a gap.
        """
        stamps = np.zeros((3, len(chunk)))
        stamps[_TIME] = chunk.times_s
        stamps[_OFFSET] = chunk.clock_offset_s
        if chunk.lost:
            stamps[_LOST, 0] = chunk.lost
        elif chunk.after_pause:
            stamps[_LOST, 0] = _PAUSE
        self._pending.append(stamps)
        self.received += len(chunk)
        if self.received - self._index >= self._needed:
            self._place_pending(final=False)

    def flush(self) -> None:
        """Settle the times of all pending samples without waiting for later ones, because none are coming for now."""
        if self.received > self._index:
            self._place_pending(final=True)

    def _smallest_step_s(self) -> float:
        """Return the smallest step of the clock that the fit should follow."""
        # The floor of arrival times saws up and down by a sample, as the device's clock slides past the link's.
        return 0.002 + 2 / self.rate_hz if self.by_arrival else 0.0005

    def _place_pending(self, final: bool) -> None:
        """Settle the times of the pending samples, a quarter of a second at once, until that needs later samples.

        With `final`, none will come, and all are settled.
        """
        stamps = np.concatenate(self._pending, axis=1)
        if not self._runs:
            self._begin(float(stamps[_TIME, 0] + stamps[_OFFSET, 0]))
            self._start_run(stamps)
        self._needed = self._block_length
        while stamps.shape[1] >= (1 if final else self._block_length):
            count = self._place_block(stamps, final)
            if count is None:
                break
            stamps = stamps[:, count:]
        self._pending = [stamps]

    def _place_block(self, stamps: Floats, final: bool) -> int | None:
        """Settle the times of the first quarter second of `stamps`, or of its part before a gap or clock reset.

        `stamps` has a column for each pending sample: its timestamp, its clock offset, and the samples lost before it.
        Return how many were settled, or None to wait for later ones. With `final`, it never waits.
        """
        block = stamps[:, : self._block_length]

        # 1. Timestamps that mostly come in bursts are arrival times, whatever the stream says of them.
        intervals_s = np.diff(block[_TIME], prepend=self._last_time_s)
        in_burst = np.abs(intervals_s) < _BURST_PERIODS / self.rate_hz
        burst_balance = self._burst_balance + (1 if in_burst.mean() >= _BURSTY_SHARE else -1)
        self.by_arrival = self._states_arrival or (burst_balance > 0 and not self._has_named_clock)
        self._fit.smallest_step_s = self._smallest_step_s()

        # 2. A reset of the clock ends the block early. `step_s` is the size of the jump that ends it, if one does.
        lateness_s = self._lateness(block)
        floors_s = self._floors(lateness_s)
        count = self._samples_before_reset(lateness_s)
        step_s = float(lateness_s[count] - floors_s[count]) if count < len(lateness_s) else None

        # 3. Only jitter makes lateness fall again, so how far it falls measures jitter and ignores gaps.
        recovery_s = float((np.maximum.accumulate(lateness_s[:count]) - lateness_s[:count]).max(initial=0.0))
        threshold_s = self._gap_threshold_s(recovery_s)

        # 4. A sudden rise is a stall or a gap. It is a gap if no later sample comes back down.
        previous_s = np.concatenate(([0.0], lateness_s[:-1]))
        if ((lateness_s - previous_s)[:count] > threshold_s).any():
            ahead_s = self._lateness_until_drained(stamps, threshold_s, final)
            if ahead_s is None:
                return None
            floors_ahead_s = np.minimum.accumulate(ahead_s[::-1])[::-1][:count]
            lasting_rises = np.flatnonzero(floors_ahead_s - np.maximum(previous_s, floors_s)[:count] > threshold_s)
            if len(lasting_rises):
                first = int(lasting_rises[0])
                rise_s = float(floors_ahead_s[first] - floors_s[first])
                # At the very end, a stall has had no time to catch up, and only a long one is taken for a gap.
                unproven = final and stamps.shape[1] - first < self._block_length
                if not (unproven and rise_s < _CERTAIN_RESET_S):
                    count = first
                    step_s = rise_s

        # 5. The decision stands. A block that had to wait is judged again, and must not count twice.
        self._burst_balance = burst_balance
        if count:
            self._recoveries_s.append(recovery_s)
            self._accept(stamps[:, :count], lateness_s[:count], threshold_s)
        if step_s is not None:
            gap_s = step_s + float(stamps[_OFFSET, count]) - self._last_offset_s
            self._add_gap(int(stamps[_LOST, count]) + samples_in_gap(gap_s, self._period_s))
            self._fit.new_epoch()
            self._start_run(stamps[:, count:])
        return count

    def _gap_threshold_s(self, recovery_s: float) -> float:
        """Return the smallest forward jump of the timestamps, in seconds, that may be a gap and not jitter.

        `recovery_s` measures the present block's jitter: how far its timestamps caught up again after being late.
        """
        jitter_s = min(2 * max([recovery_s, *self._recoveries_s]), _CERTAIN_GAP_S)
        return max(jitter_s, _SMALLEST_GAP_S["arrival" if self.by_arrival else "stamped"], 0.5 * self._period_s)

    def _start_run(self, stamps: Floats) -> None:
        """Begin a gapless run with the first sample in `stamps`, which then counts as on time.

        That sample's count of lost samples is set to 0 in place.
        """
        stamps[_LOST, 0] = 0
        self._last_time_s = float(stamps[_TIME, 0]) - self._period_s
        self._last_offset_s = float(stamps[_OFFSET, 0])
        self._floor_s = 0.0
        self._line = None

    def _lateness(self, stamps: Floats) -> Floats:
        """Return how many seconds later each timestamp is than predicted from the last settled one and the rate.

        `stamps` has a column for each sample: its timestamp, its clock offset, and the samples lost before it.
        """
        return np.asarray(stamps[_TIME] - self._last_time_s - np.cumsum(stamps[_LOST] + 1) * self._period_s)

    def _floors(self, lateness_s: Floats) -> Floats:
        """Return for each sample the running minimum of the lateness before it, carried on from earlier blocks.

        `lateness_s` is how much later each timestamp is than the sample count predicts.
        """
        return np.minimum.accumulate(np.concatenate(([self._floor_s], lateness_s[:-1])))

    def _samples_before_reset(self, lateness_s: Floats) -> int:
        """Return how many samples come before the timestamps step back by more than their jitter explains."""
        back_s = _CERTAIN_RESET_S
        if len(self._recoveries_s) == self._recoveries_s.maxlen:  # the jitter is known
            back_s = min(_CERTAIN_RESET_S, max(_SMALLEST_RESET_S, 4 * max(self._recoveries_s)))
        if lateness_s.min() >= max(lateness_s.max(), 0.0) - back_s:  # the usual case, found quickly
            return len(lateness_s)
        falls_suddenly = np.diff(lateness_s, prepend=0.0) < -back_s
        resets = falls_suddenly & (lateness_s < self._floors(lateness_s) - back_s)
        return int(resets.argmax()) if resets.any() else len(lateness_s)

    def _lateness_until_drained(self, stamps: Floats, threshold_s: float, final: bool) -> Floats | None:
        """Return how many seconds late each timestamp is, in the first block and until a stall would have caught up.

        The look ahead into `stamps` doubles until the least lateness falls by under `threshold_s`. The result is None
        if more samples are needed first, unless `final` says that none will come.
        """
        half = self._block_length  # the look ahead has two halves of this length, and doubles until they agree
        while True:
            needed = self._block_length + 2 * half
            if stamps.shape[1] < needed and not final:
                self._needed = needed
                return None
            lateness_s = self._lateness(stamps[:, :needed])
            lateness_s = lateness_s[: self._samples_before_reset(lateness_s)]
            if len(lateness_s) < needed or half >= _LONGEST_LOOKAHEAD_BLOCKS * self._block_length // 2:
                return lateness_s
            if lateness_s[-half:].min() > lateness_s[-2 * half : -half].min() - threshold_s:  # the floor has settled
                return lateness_s
            half *= 2

    def _accept(self, stamps: Floats, lateness_s: Floats, threshold_s: float) -> None:
        """Add a block of timestamps to the clock fit, as one point, and settle the times of its samples.

        The block `stamps` has no gap but those that the source stated. `lateness_s` is how late each timestamp is, and
        `threshold_s` the smallest jump that may be a gap.
        """
        number, time_s = self._clock_point(stamps, lateness_s)
        # A backlog arrives all at once, and says nothing about the device's clock.
        if stamps[_TIME, -1] - self._last_time_s > _BACKLOG_SHARE * len(lateness_s) / self.rate_hz:
            self._line = self._fit.add(number, time_s)
        line = self._line or Line(number, time_s, self._period_s)
        self._add_line(self.placed, line)
        self._period_s = min(max(line.period_s, 0.05 / self.rate_hz), 20 / self.rate_hz)

        start = 0
        for after_loss in np.flatnonzero(stamps[_LOST]).tolist():
            self._place(after_loss - start)
            self._add_gap(int(stamps[_LOST, after_loss]))
            start = after_loss
        self._place(len(lateness_s) - start)

        # The floor may creep upwards, so that it follows a drifting clock.
        self._floor_s = min(float(lateness_s.min()), self._floor_s + threshold_s / 4) - float(lateness_s[-1])
        self._last_time_s = float(stamps[_TIME, -1])
        self._last_offset_s = float(stamps[_OFFSET, -1])

    def _clock_point(self, stamps: Floats, lateness_s: Floats) -> tuple[float, float]:
        """Return the one sample number and time that best stand for a block in the clock fit."""
        numbers = self.placed - 1 + np.cumsum(stamps[_LOST] + 1)
        if self.by_arrival:  # the sample that waited least
            promptest = int(lateness_s.argmin())
            return float(numbers[promptest]), float(stamps[_TIME, promptest] + stamps[_OFFSET, promptest])
        middle = float(numbers.mean())
        return middle, float(median(stamps[_TIME] + stamps[_OFFSET] - (numbers - middle) * self._period_s))
