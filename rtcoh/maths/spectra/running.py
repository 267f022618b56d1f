"""Welch cross-spectra over a sliding window and over the whole run, updated one segment at a time."""

import numpy as np

from rtcoh.basics.arrays import Bools, Complexes, Ints, power_of
from rtcoh.maths.spectra.counts import SegmentCounts
from rtcoh.maths.spectra.layout import SegmentLayout
from rtcoh.maths.spectra.products import products_for
from rtcoh.maths.spectra.sums import Sums

_LIVE_BATCH, _OFFLINE_BATCH = 12, 30
"""Segments summed at once. More are faster, but hold up a live view for longer."""
_IN_AND_OUT = np.array([1.0, -1.0])
_LARGEST_CANCELLATION = 1e4


class RunningSpectra:
    """The sums of the sliding window and of the present trial.

    The window gains the new segment and loses the oldest, so an update costs the same at any length. Subtraction leaves
    rounding errors behind. So a second sum, which only ever adds, collects the segments of the present turn of the
    ring, and replaces the window's sum when the turn is complete. The same sum feeds the trial. When an artefact leaves
    that dwarfs the rest, the window is summed anew at once.
    """

    def __init__(
        self, layout: SegmentLayout, x: Ints, y: Ints, channels: int, sliding: bool = True, more_rows: int = 0
    ) -> None:
        """Without `sliding`, only the trial is kept. A segment brings `more_rows` after its frequencies."""
        self._sliding, self._batch = sliding, _LIVE_BATCH if sliding else _OFFLINE_BATCH
        self._products = products_for(x, y, compiled=sliding)
        self._shape = len(layout.bins) + more_rows, channels
        self._ring = np.zeros((layout.window_segments, layout.tapers, *self._shape), np.complex128)
        self._powers = np.zeros((layout.window_segments, *self._shape))
        self._good = np.zeros((layout.window_segments, channels), bool)
        # The segment that comes and the one that goes.
        self._swap, self._swap_good = self._ring[:2].copy(), self._good[:2].copy()
        self._swap_power = self._powers[:2].copy()
        self._slot = self._collected = 0
        self._turn_is_whole = True
        self._overlaps = layout.overlaps
        self.window, self._turn, self._past_turns = (Sums(self._products, *self._shape) for _ in range(3))
        self._level, self._peak = np.zeros(self._shape), np.zeros(self._shape)
        self.counts = SegmentCounts(x, y, channels, layout.overlaps, layout.window_segments)

    @staticmethod
    def bytes_needed(layout: SegmentLayout, x: Ints, y: Ints, channels: int, kept_sums: int) -> int:
        """The ring, and the sums with their per-pair powers and the copies that a result takes."""
        return len(layout.bins) * (
            48 * layout.tapers * layout.window_segments * channels + (200 + 32 * kept_sums) * products_for(x, y).cells
        )

    def add(self, coefficients: Complexes, good: Bools) -> None:
        """Take a segment (tapers, frequencies, channels). Pairs with a channel that is not `good` leave it out."""
        slot, swap, swap_good, power = self._slot, self._swap, self._swap_good, self._swap_power
        if self._sliding:
            swap[1], swap_good[1], power[1] = self._ring[slot], self._good[slot], self._powers[slot]
        swap[0], swap_good[0] = coefficients, good
        if not good.all():
            swap[0][..., ~good] = 0
        power[0] = power_of(swap[0]).sum(axis=0) if swap.shape[1] > 1 else power_of(swap[0, 0])
        self._ring[slot], self._good[slot], self._powers[slot] = swap[0], good, power[0]
        self.counts.add(good)
        self._slot += 1
        if self._slot == len(self._ring):
            self._end_turn()
            return
        if self._slot - self._collected == self._batch:
            self._collect()
        if self._sliding:
            self._slide()

    def _slide(self) -> None:
        self._level += self._swap_power[0]
        self._level -= self._swap_power[1]
        np.maximum(self._peak, self._level, out=self._peak)
        if (self._level * _LARGEST_CANCELLATION < self._peak).any():
            self._sum_window_anew()
        else:
            self.window.add(self._swap, self._swap_good, _IN_AND_OUT, self._swap_power)

    def trial(self) -> Sums:
        """A copy of the sums over every segment since the last `take_trial`."""
        total = self._past_turns.plus(self._turn)
        self._add_slots(total, slice(self._collected, self._slot))
        return total

    def _add_slots(self, sums: Sums, starts: slice) -> None:
        sums.add(self._ring[starts], self._good[starts], power=self._powers[starts])

    def _collect(self) -> None:
        self._add_slots(self._turn, slice(self._collected, self._slot))
        self._collected = self._slot

    def take_trial(self) -> tuple[Sums, Ints]:
        """The sums and counts of the trial, after which the next one begins. Nothing overlaps across the two."""
        self._collect()
        sums, self._past_turns = self._past_turns, Sums(self._products, *self._shape)
        sums.include(self._turn)
        self._turn.clear()
        self._turn_is_whole = self._slot == 0
        counts = self.counts.take_trial()
        for _ in range(self._overlaps):
            self.add(np.zeros_like(self._ring[0]), np.zeros_like(self._good[0]))
        return sums, counts

    def _end_turn(self) -> None:
        self._collect()
        self._past_turns.include(self._turn)
        if self._sliding and self._turn_is_whole:
            self.window, self._turn = self._turn, self.window
            self._reset_levels()
        elif self._sliding:
            self._sum_window_anew()
        self._turn.clear()
        self._slot = self._collected = 0
        self._turn_is_whole = True

    def _sum_window_anew(self) -> None:
        self.window.clear()
        self._add_slots(self.window, slice(None))
        self._reset_levels()

    def _reset_levels(self) -> None:
        self._level = self._powers.sum(axis=0)
        self._peak = self._level.copy()
