"""Welch cross-spectra over a sliding window and over each trial, updated one segment at a time."""

import numpy as np

from rtcoh.basics.arrays import Bools, Complexes, Ints, power_of
from rtcoh.maths.spectra.counts import SegmentCounts
from rtcoh.maths.spectra.layout import SegmentLayout
from rtcoh.maths.spectra.products import products_for
from rtcoh.maths.spectra.sums import Sums

# So many segments are summed at once. More are faster, but hold up a live view for longer.
_LIVE_BATCH = 12
_OFFLINE_BATCH = 30

_ENTERING, _LEAVING = range(2)
_EXCHANGE_SIGNS = np.array([1.0, -1.0])
_LARGEST_CANCELLATION = 1e4
"""The window is summed anew when its power falls by this factor, since subtraction has then cost four digits."""


class RunningSpectra:
    """Keeps the cross-spectral sums of the sliding window and of the present trial.

    The window's segments lie in a ring. The window gains the new segment and loses the oldest, so an update costs the
    same at any length. Subtraction leaves rounding errors behind. So a second sum, which only ever adds, collects the
    segments of the present *turn* of the ring, and replaces the window's sum when the turn is complete. The same sum
    feeds the trial. When an artefact leaves that dwarfs the rest, the window is summed anew at once.

    Parameters
    ----------
    layout : SegmentLayout
    x, y : ndarray of int, shape (pairs,)
        The two channels of each pair.
    channels : int
        How many channels a segment has.
    sliding : bool
        False keeps only the trial, which is faster.
    more_rows : int
        How many further rows a segment brings after its frequencies, such as those of `LevelRows`.

    Attributes
    ----------
    window : Sums
        Of the sliding window. They change in place.
    counts : SegmentCounts
        How many segments each pair has in the window and in the trial.
    """

    def __init__(
        self, layout: SegmentLayout, x: Ints, y: Ints, channels: int, sliding: bool = True, more_rows: int = 0
    ) -> None:
        self._sliding = sliding
        self._batch = _LIVE_BATCH if sliding else _OFFLINE_BATCH
        self._products = products_for(x, y, compiled=sliding)
        self._shape = len(layout.bins) + more_rows, channels
        self._overlaps = layout.overlaps

        # The ring has a slot for each segment of the window.
        self._ring = np.zeros((layout.window_segments, layout.tapers, *self._shape), np.complex128)
        self._ring_power = np.zeros((layout.window_segments, *self._shape))
        self._ring_good = np.zeros((layout.window_segments, channels), bool)
        self._slot = 0  # the next one to be filled
        self._collected = 0  # the slots before this one are in the turn's sums

        # The segment that enters the window and the one that leaves it, side by side for a single update.
        self._exchange = self._ring[:2].copy()
        self._exchange_power = self._ring_power[:2].copy()
        self._exchange_good = self._ring_good[:2].copy()

        self.window = Sums(self._products, *self._shape)
        self._turn = self.window.emptied()
        self._past_turns = self.window.emptied()  # of the present trial
        self._turn_is_whole = True  # false if a trial has ended within this turn, and taken a part of it
        self.counts = SegmentCounts(x, y, channels, layout.overlaps, layout.window_segments)

        # Each channel's power in the window, and its highest since the window was last summed without subtraction.
        self._window_power = np.zeros(self._shape)
        self._peak_power = np.zeros(self._shape)

    @staticmethod
    def bytes_needed(layout: SegmentLayout, x: Ints, y: Ints, channels: int, kept_sums: int) -> int:
        """Estimate the memory for the ring, and for the sums with their per-pair powers and a result's copies.

        Parameters
        ----------
        layout, x, y, channels
            As for the class.
        kept_sums : int
            How many further `Sums` the caller keeps, such as those of trials and conditions.

        Returns
        -------
        int
            Bytes.
        """
        ring_per_bin = 48 * layout.tapers * layout.window_segments * channels
        sums_per_bin = (200 + 32 * kept_sums) * products_for(x, y).cells
        return len(layout.bins) * (ring_per_bin + sums_per_bin)

    def add(self, coefficients: Complexes, good: Bools) -> None:
        """Add the next segment to the trial and to the sliding window, which loses its oldest.

        Parameters
        ----------
        coefficients : ndarray of complex, shape (tapers, frequencies and further rows, channels)
        good : ndarray of bool, shape (channels,)
            Which channels are usable. The segment is excluded for pairs with any other.
        """
        slot = self._slot
        if self._sliding:
            self._exchange[_LEAVING] = self._ring[slot]
            self._exchange_power[_LEAVING] = self._ring_power[slot]
            self._exchange_good[_LEAVING] = self._ring_good[slot]

        entering = self._exchange[_ENTERING]
        entering[:] = coefficients
        if not good.all():
            entering[..., ~good] = 0
        power = power_of(entering).sum(axis=0) if len(entering) > 1 else power_of(entering[0])
        self._exchange_power[_ENTERING] = power
        self._exchange_good[_ENTERING] = good

        self._ring[slot] = entering
        self._ring_power[slot] = power
        self._ring_good[slot] = good
        self.counts.add(good)
        self._slot += 1

        if self._slot == len(self._ring):
            self._end_turn()
            return
        if self._slot - self._collected == self._batch:
            self._collect()
        if self._sliding:
            self._slide()

    def trial(self) -> Sums:
        """Return a copy of the cross- and auto-spectra, summed over every segment since the last `take_trial`."""
        total = self._past_turns.plus(self._turn)
        self._add_slots(total, slice(self._collected, self._slot))
        return total

    def take_trial(self) -> tuple[Sums, Ints]:
        """End the present trial, and return its sums and its segment counts. The next trial begins empty.

        Returns
        -------
        sums : Sums
        counts : ndarray of int, shape (overlaps + 1, pairs or 1)
            As `SegmentCounts` describes them.
        """
        self._collect()
        sums = self._past_turns
        sums.include(self._turn)
        self._past_turns = sums.emptied()
        self._turn.clear()
        self._turn_is_whole = self._slot == 0
        counts = self.counts.take_trial()
        # Empty segments part the two trials, so that none counts as overlapping across them.
        for _ in range(self._overlaps):
            self.add(np.zeros_like(self._ring[0]), np.zeros_like(self._ring_good[0]))
        return sums, counts

    def _slide(self) -> None:
        """Add the newest segment's spectra to the sliding window's sums, and subtract the oldest one's.

        If the power has fallen so far that subtraction would lose precision, the window is summed anew instead.
        """
        self._window_power += self._exchange_power[_ENTERING]
        self._window_power -= self._exchange_power[_LEAVING]
        np.maximum(self._peak_power, self._window_power, out=self._peak_power)
        if (self._window_power * _LARGEST_CANCELLATION < self._peak_power).any():
            self._sum_window_anew()
        else:
            self.window.add(self._exchange, self._exchange_good, _EXCHANGE_SIGNS, self._exchange_power)

    def _add_slots(self, sums: Sums, slots: slice) -> None:
        """Add the spectra of the segments in these slots of the ring buffer to `sums`, in place."""
        sums.add(self._ring[slots], self._ring_good[slots], power=self._ring_power[slots])

    def _collect(self) -> None:
        """Add the segments that are not yet in them to the sums of the present pass round the ring buffer."""
        self._add_slots(self._turn, slice(self._collected, self._slot))
        self._collected = self._slot

    def _end_turn(self) -> None:
        """End a pass round the ring buffer of segments: add its sums to the trial's, and go back to the first slot.

        The sliding window's sums are renewed too, which rids them of rounding errors.
        """
        self._collect()
        self._past_turns.include(self._turn)
        if self._sliding and self._turn_is_whole:  # the turn then holds just the window's segments
            self.window, self._turn = self._turn, self.window
            self._reset_window_power()
        elif self._sliding:
            self._sum_window_anew()
        self._turn.clear()
        self._slot = 0
        self._collected = 0
        self._turn_is_whole = True

    def _sum_window_anew(self) -> None:
        """Sum the window from all segments of the ring, which rids it of the rounding errors of subtraction."""
        self.window.clear()
        self._add_slots(self.window, slice(None))
        self._reset_window_power()

    def _reset_window_power(self) -> None:
        """Sum each channel's power in the sliding window afresh, and forget the peaks that `_slide` checks."""
        self._window_power = self._ring_power.sum(axis=0)
        self._peak_power = self._window_power.copy()
