"""How many segments each pair has averaged, and how many of those overlap."""

from collections import deque

import numpy as np

from rtcoh.basics.arrays import Bools, Ints


class SegmentCounts:
    """How many segments each pair has kept.

    Counts are (lags, pairs): row j holds the kept segments whose j-th predecessor was kept too. So row 0 counts the
    segments. While all pairs agree there is one column only.
    """

    def __init__(self, x: Ints, y: Ints, channels: int, overlaps: int, window_segments: int) -> None:
        self._x, self._y = x, y
        self._lags = overlaps + 1
        self._recent: deque[Bools] = deque([np.zeros(channels, bool)] * window_segments)
        self._clean_streak = 0
        self.window: Ints = np.zeros((self._lags, 1), np.int64)
        self.trial: Ints = np.zeros((self._lags, 1), np.int64)

    def add(self, good: Bools) -> None:
        self._clean_streak = self._clean_streak + 1 if good.all() else 0
        self._recent.append(good)
        if self._clean_streak > len(self._recent):
            self.window, self.trial = self.window[:, :1], self.trial + 1
        else:
            gained = self._pair_counts([good & self._recent[-1 - lag] for lag in range(self._lags)])
            dropped = self._pair_counts([self._recent[0] & self._recent[lag] for lag in range(self._lags)])
            self.window, self.trial = self.window + gained - dropped, self.trial + gained
        self._recent.popleft()

    def take_trial(self) -> Ints:
        counts, self.trial = self.trial, np.zeros((self._lags, 1), np.int64)
        return counts

    def _pair_counts(self, masks: list[Bools]) -> Ints:
        both = np.array(masks)
        alike = (both == both[:, :1]).all()
        return (both[:, :1] if alike else both[:, self._x] & both[:, self._y]).astype(np.int64)
