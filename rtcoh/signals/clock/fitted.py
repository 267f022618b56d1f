"""The timeline of a stream whose stamps jitter, come in bursts or jump.

Stamps can be late, but never much early. So the *floor* of their lateness follows the device's clock: after a
stall it comes back, and after a gap it stays raised. Telling the two apart takes a look ahead.
"""

from collections import deque

import numpy as np

from rtcoh.basics.arrays import Floats, median
from rtcoh.signals.clock.fit import ClockFit, Line
from rtcoh.signals.clock.timeline import ExactTimeline, Timeline
from rtcoh.streams import Chunk, Stream

_BLOCK_S = 0.25
_LONGEST_LOOKAHEAD_BLOCKS = 64
_SMALLEST_GAP_S = {"stamped": 0.002, "arrival": 0.02}
_SURE_GAP_S = 0.05
_RESET_S, _SMALLEST_RESET_S = 0.5, 0.01
_TOGETHER_PERIODS, _BURSTY_SHARE = 0.25, 0.4
_PAUSE = 1e-9
"""Stands among the losses for one of unknown length."""
_BACKLOG_SPAN = 0.05


def timeline_for(stream: Stream) -> Timeline:
    return ExactTimeline(stream.rate_hz) if stream.timing == "exact" else FittedTimeline(stream)


class FittedTimeline(Timeline):
    """The timeline of stamps that jitter.

    Judges stamps in blocks of a fixed length, each of which gives one point to the clock fit.
    """

    def __init__(self, stream: Stream) -> None:
        super().__init__(stream.rate_hz)
        self._stated = self.by_arrival = stream.timing == "arrival"
        self._rounded = bool(stream.clock)  # equal stamps from a named clock are no burst
        self._bursty = 0  # blocks whose stamps came in bursts, less those whose did not
        self._block = max(2, round(_BLOCK_S * stream.rate_hz))
        self._fit = ClockFit(stream.rate_hz, self._smallest_step_s())
        self._line: Line | None = None
        self._period_s = 1 / stream.rate_hz
        self._pending: list[Floats] = []  # rows: raw stamp, clock offset, samples lost before
        self._wanted = self._block
        self._last_s = self._last_offset_s = 0.0
        self._floor_s = 0.0  # relative to the lateness of the last sample placed
        self._recoveries_s: deque[float] = deque(maxlen=8)

    def _smallest_step_s(self) -> float:
        """The floor of arrival times saws up and down by a sample, as the device's clock slides past the link's."""
        return 0.002 + 2 / self.rate_hz if self.by_arrival else 0.0005

    def add(self, chunk: Chunk) -> None:
        rows = np.zeros((3, len(chunk)))
        rows[0], rows[1], rows[2, 0] = chunk.times_s, chunk.clock_offset_s, chunk.lost or _PAUSE * chunk.after_pause
        self._pending.append(rows)
        self.received += len(chunk)
        if self.received - self._index >= self._wanted:
            self._judge(final=False)

    def flush(self) -> None:
        if self.received > self._index:
            self._judge(final=True)

    def _judge(self, final: bool) -> None:
        rows = np.concatenate(self._pending, axis=1)
        if not self._runs:
            self._begin(float(rows[0, 0] + rows[1, 0]))
            self._resume(rows)
        self._wanted = self._block
        while rows.shape[1] >= (1 if final else self._block):
            count = self._judge_block(rows, final)
            if count is None:
                break
            rows = rows[:, count:]
        self._pending = [rows]

    def _judge_block(self, rows: Floats, final: bool) -> int | None:
        """Place one block, or the part of it before a step. Returns how much, or None to wait for more."""
        together = np.abs(np.diff(rows[0, : self._block], prepend=self._last_s)) < _TOGETHER_PERIODS / self.rate_hz
        bursty = self._bursty + (1 if together.mean() >= _BURSTY_SHARE else -1)
        self.by_arrival = self._stated or (bursty > 0 and not self._rounded)
        self._fit.smallest_step_s = self._smallest_step_s()
        late = self._lateness(rows[:, : self._block])
        before, floors = np.concatenate(([0.0], late[:-1])), self._floors(late)
        count = self._until_reset(late)
        step_s = float(late[count] - floors[count]) if count < len(late) else None

        # Only jitter makes lateness fall again, so how far it falls measures jitter and ignores gaps.
        recovery_s = float((np.maximum.accumulate(late[:count]) - late[:count]).max(initial=0.0))
        jitter_s = min(2 * max([recovery_s, *self._recoveries_s]), _SURE_GAP_S)
        threshold_s = max(jitter_s, _SMALLEST_GAP_S["arrival" if self.by_arrival else "stamped"], 0.5 * self._period_s)
        if ((late - before)[:count] > threshold_s).any():
            ahead = self._settled_lateness(rows, threshold_s, final)
            if ahead is None:
                return None
            floors_ahead = np.minimum.accumulate(ahead[::-1])[::-1][:count]
            steps = np.flatnonzero(floors_ahead - np.maximum(before, floors)[:count] > threshold_s)
            # At the very end, a stall has had no time to catch up, and only a long one is taken for a gap.
            unproven = final and len(steps) and rows.shape[1] - steps[0] < self._block
            if len(steps) and not (unproven and floors_ahead[steps[0]] - floors[steps[0]] < _RESET_S):
                count = int(steps[0])
                step_s = float(floors_ahead[count] - floors[count])

        self._bursty = bursty
        if count:
            self._recoveries_s.append(recovery_s)
            self._accept(rows[:, :count], late[:count], threshold_s)
        if step_s is not None:
            gap_s = step_s + float(rows[1, count]) - self._last_offset_s
            self._break(int(rows[2, count]) + self._gap_samples(gap_s, self._period_s))
            self._fit.new_epoch()
            self._resume(rows[:, count:])
        return count

    def _resume(self, rows: Floats) -> None:
        """Let the first of these samples begin a run."""
        rows[2, 0] = 0
        self._last_s, self._last_offset_s = float(rows[0, 0]) - self._period_s, float(rows[1, 0])
        self._floor_s, self._line = 0.0, None

    def _lateness(self, rows: Floats) -> Floats:
        """How much later each stamp is than the last placed one and the sample count predict."""
        return np.asarray(rows[0] - self._last_s - np.cumsum(rows[2] + 1) * self._period_s)

    def _floors(self, late: Floats) -> Floats:
        """The least lateness before each sample."""
        return np.minimum.accumulate(np.concatenate(([self._floor_s], late[:-1])))

    def _until_reset(self, late: Floats) -> int:
        """How many samples come before the stamps step back, by more than their jitter explains."""
        known = len(self._recoveries_s) == self._recoveries_s.maxlen
        back_s = min(_RESET_S, max(_SMALLEST_RESET_S, 4 * max(self._recoveries_s))) if known else _RESET_S
        if late.min() >= max(late.max(), 0.0) - back_s:
            return len(late)
        resets = (np.diff(late, prepend=0.0) < -back_s) & (late < self._floors(late) - back_s)
        return int(resets.argmax()) if resets.any() else len(late)

    def _settled_lateness(self, rows: Floats, threshold_s: float, final: bool) -> Floats | None:
        """Lateness of the block and of enough after it for a backlog to have drained."""
        half = self._block
        while True:
            wanted = self._block + 2 * half
            if rows.shape[1] < wanted and not final:
                self._wanted = wanted
                return None
            late = self._lateness(rows[:, :wanted])
            late = late[: self._until_reset(late)]
            if len(late) < wanted or half >= _LONGEST_LOOKAHEAD_BLOCKS * self._block // 2:
                return late
            if late[-half:].min() > late[-2 * half : -half].min() - threshold_s:
                return late
            half *= 2

    def _accept(self, rows: Floats, late: Floats, threshold_s: float) -> None:
        numbers = self.placed - 1 + np.cumsum(rows[2] + 1)
        if self.by_arrival:
            best = int(late.argmin())
            number, time_s = float(numbers[best]), float(rows[0, best] + rows[1, best])
        else:
            number = float(numbers.mean())
            time_s = float(median(rows[0] + rows[1] - (numbers - number) * self._period_s))
        # A backlog arrives all at once, and says nothing about the device's clock.
        if rows[0, -1] - self._last_s > _BACKLOG_SPAN * len(late) / self.rate_hz:
            self._line = self._fit.add(number, time_s)
        line = self._line or Line(number, time_s, self._period_s)
        self._add_line(self.placed, line)
        self._period_s = min(max(line.period_s, 0.05 / self.rate_hz), 20 / self.rate_hz)

        start = 0
        for at in np.flatnonzero(rows[2]):
            self._place(int(at) - start)
            self._break(int(rows[2, at]))
            start = int(at)
        self._place(len(late) - start)
        self._floor_s = min(float(late.min()), self._floor_s + threshold_s / 4) - float(late[-1])
        self._last_s, self._last_offset_s = float(rows[0, -1]), float(rows[1, -1])
