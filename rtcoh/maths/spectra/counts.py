"""Counts how many segments each pair has averaged, and how many of those overlap."""

from collections import deque

import numpy as np

from rtcoh.basics.arrays import Bools, Ints


class SegmentCounts:
    """Counts the segments that each pair has kept, in the sliding window and in the present trial.

    Parameters
    ----------
    x, y : ndarray of int, shape (pairs,)
        The two channels of each pair.
    channels : int
        How many channels a segment has.
    overlaps : int
        How many later segments overlap a given one.
    window_segments : int
        The segments in the sliding window.

    Attributes
    ----------
    window, trial : ndarray of int, shape (overlaps + 1, pairs)
        Row j counts the kept segments whose j-th predecessor was kept too. So row 0 counts the segments.
        While all pairs agree there is one column only. The arrays are replaced, and never changed in place.
    """

    def __init__(self, x: Ints, y: Ints, channels: int, overlaps: int, window_segments: int) -> None:
        self._x = x
        self._y = y
        self._lags = overlaps + 1
        self._recent: deque[Bools] = deque([np.zeros(channels, bool)] * window_segments)  # each one's good channels
        self._clean_streak = 0  # the segments in a row in which all channels were good
        self.window: Ints = np.zeros((self._lags, 1), np.int64)
        self.trial: Ints = np.zeros((self._lags, 1), np.int64)

    def add(self, good: Bools) -> None:
        """Count the next segment for the pairs of two `good` channels (channels,), and slide the window on."""
        self._clean_streak = self._clean_streak + 1 if good.all() else 0
        self._recent.append(good)
        if self._clean_streak > len(self._recent):
            # The whole window is clean. So all pairs agree, and it gains just what it loses.
            self.window = self.window[:, :1]
            self.trial = self.trial + 1
        else:
            gained = self._pair_counts([good & self._recent[-1 - lag] for lag in range(self._lags)])
            dropped = self._pair_counts([self._recent[0] & self._recent[lag] for lag in range(self._lags)])
            self.window = self.window + gained - dropped
            self.trial = self.trial + gained
        self._recent.popleft()

    def take_trial(self) -> Ints:
        """Return the present trial's segment counts (overlaps + 1, pairs or 1), and begin the next trial's at zero.

        Row j counts the kept segments whose j-th predecessor was kept too. So row 0 counts the segments.
        """
        counts = self.trial
        self.trial = np.zeros((self._lags, 1), np.int64)
        return counts

    def _pair_counts(self, good_by_lag: list[Bools]) -> Ints:
        """Return one segment's part of the counts: (overlaps + 1, pairs), with 1 where both channels are flagged.

        `good_by_lag[j]` flags the channels that are usable in both of two segments j hops apart. The result has one
        column if all channels agree.
        """
        good = np.array(good_by_lag)
        if (good == good[:, :1]).all():
            return good[:, :1].astype(np.int64)
        return (good[:, self._x] & good[:, self._y]).astype(np.int64)
