"""Finds the ticks in which raw EMG is flat or heavily clipped, so that its RMS is not the muscle's.

The quality checks find flat and clipped channels too, by other rules, because they answer another question. They
judge a whole second or segment, and warn of any clipping. Effort is feedback and must be judged within 50 ms. A tick
has too few samples for their test of how values pile up, and only clipping that lowers the RMS matters here.
"""

from collections.abc import Sequence

import numpy as np

from rtcoh.basics.arrays import Array, Bools
from rtcoh.signals.effort.scale import Scale

_FLAT_TICKS = 10
"""Half a second. A coarse converter can give one value for less than that while the muscle rests."""
_HEAVY_SHARE = 0.1
"""Of a tick's samples. With so many cut off, the RMS of normal noise is 9 % too low."""
_FEWEST_CUT_OFF = 4  # samples of a tick, however short it is
_FEWEST_LEVELS = 100
"""Steps of the converter within a tick. Real gait EMG repeated its extremes by chance over some 30."""
# A large signal with most samples at its extremes is clipped to a square wave, which has few levels.
_SQUARE_SHARE = 0.5
_SQUARE_SPAN_OF_MVC = 0.1


class Saturation:
    """Tells for each tick of some raw EMG channels whether it is flat or heavily clipped."""

    def __init__(self, scales: Sequence[Scale]) -> None:
        # The rails are the ends of the amplifier's range. A margin absorbs the rounding of 32-bit values.
        rails = np.array([scale.channel.rails or (-np.inf, np.inf) for scale in scales]).reshape(-1, 2)
        margin = np.nan_to_num(1e-6 * (rails[:, 1] - rails[:, 0]), posinf=0)
        self._low_rail = rails[:, 0] + margin
        self._high_rail = rails[:, 1] - margin
        self._mvc = np.array([scale.mvc for scale in scales])
        self._flat_ticks = np.zeros(len(scales), np.int64)  # each channel's constant ticks in a row, up to now

    def follow(self, raw: Array) -> Bools:
        """Take the next raw EMG, and return (ticks, channels): where it is flat or heavily clipped.

        `raw` is (channels, ticks, samples). A tick is a step of about 50 ms.
        """
        with np.errstate(all="ignore"):
            low = raw.min(axis=2)
            high = raw.max(axis=2)
            return self._flat(low == high) | self._clipped(raw, low, high).T

    def _flat(self, constant: Bools) -> Bools:
        """Return (ticks, channels): where a channel has been constant for half a second, with earlier calls counted.

        `constant` (channels, ticks) marks the 50 ms ticks whose samples are all equal.
        """
        flat = np.zeros(constant.T.shape, bool)
        if not constant.any():
            self._flat_ticks[:] = 0
            return flat
        for tick, column in enumerate(constant.T):
            self._flat_ticks = np.where(column, self._flat_ticks + 1, 0)
            flat[tick] = self._flat_ticks >= _FLAT_TICKS
        return flat

    def _clipped(self, raw: Array, low: Array, high: Array) -> Bools:
        """Return (channels, ticks): which are heavily clipped. `low` and `high` are each tick's extremes."""
        at_extreme = (raw == low[..., None]) | (raw == high[..., None])
        repeats = at_extreme.sum(axis=2, dtype=np.int32) - 2  # any tick has one lowest and one highest sample
        clipped = (repeats >= max(_FEWEST_CUT_OFF, _HEAVY_SHARE * raw.shape[2])) & (low < high)
        if not clipped.any():
            return np.asarray(clipped)
        # A coarse converter repeats its extremes too, but only in a small signal of few levels.
        channels = np.nonzero(clipped)[0]
        span = high[clipped].astype(np.float64) - low[clipped]
        steps = np.diff(np.sort(raw[clipped].astype(np.float64)))
        resolution = np.where(steps > 0, steps, np.inf).min(axis=1)
        finely_resolved = span > _FEWEST_LEVELS * resolution
        at_rail = (low[clipped] <= self._low_rail[channels]) | (high[clipped] >= self._high_rail[channels])
        square = repeats[clipped] > _SQUARE_SHARE * raw.shape[2]
        large = span > _SQUARE_SPAN_OF_MVC * self._mvc[channels]
        clipped[clipped.copy()] = finely_resolved | at_rail | (square & large)
        return np.asarray(clipped)
