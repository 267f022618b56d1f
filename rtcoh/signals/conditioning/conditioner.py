"""Filters the channels of one type, block by block, and bridges their missing values."""

import numpy as np

from rtcoh.basics.arrays import Array, Bools, Floats
from rtcoh.maths.filters import filter_block
from rtcoh.signals.conditioning.design import settling_samples

LARGEST_VALUE = 1e30
"""A sample beyond this counts as missing. It is garbage, and the product of two power spectra would overflow."""


class Conditioner:
    """A causal filter with its state, for channels of one type. It gives the same samples however the input is cut.

    The first value of each channel is taken as its offset and subtracted, so that the filter starts at rest.
    `keep_zero` turns that off, for a signal that is rectified with no high-pass before it.
    A missing value comes out as NaN, as do the samples after it until the filter has settled.

    Attributes
    ----------
    sections : ndarray, shape (sections, 6)
        The filter. With no sections, only the offset is removed.
    settling : int
        For how many samples the filter rings after a step.
    """

    def __init__(self, channels: int, rate_hz: float, sections: Floats, keep_zero: bool = False) -> None:
        self.sections = sections
        self.settling = settling_samples(sections, rate_hz)
        self._channels = channels
        self._keep_zero = keep_zero
        self.restart()

    def restart(self) -> None:
        """Reset the filter's state, and take each channel's DC offset anew from its next sample."""
        channels = self._channels
        self._state = np.zeros((channels, len(self.sections), 2))
        self._offset = np.full((channels, 1), 0.0 if self._keep_zero else np.nan)  # NaN until a good sample comes
        self._last_input = np.zeros(channels)
        self._unsettled = np.zeros(channels, np.int64)  # how many of the next samples a missing value still spoils
        self._steady = False  # whether every channel has its offset and has settled

    def process(self, raw: Array) -> Floats:
        """Filter the next block of raw samples (channels, samples), and return the result as a new array."""
        block = raw.astype(np.float64)
        spoiled = None
        # The sum of squares is the quickest look at every value: one NaN or huge sample fails the comparison.
        if self._steady and np.vdot(block, block) < LARGEST_VALUE**2:
            block -= self._offset
        else:
            block, spoiled = self._bridge_missing(block)
        self._last_input = block[:, -1].copy()
        if len(self.sections):
            block = filter_block(self.sections, block, self._state)
        if spoiled is not None:
            block[spoiled] = np.nan
        return block

    def _bridge_missing(self, raw: Floats) -> tuple[Floats, Bools]:
        """Return the block less its DC offsets, with the last good value held over missing ones, and a mask.

        The mask marks the missing samples and those after them in which the filter rings. Both are (channels, samples).
        A NaN that entered a recursive filter would never leave it.
        """
        good = np.abs(raw) < LARGEST_VALUE
        first_good = np.take_along_axis(raw, good.argmax(axis=1)[:, None], axis=1)
        gets_offset = np.isnan(self._offset) & good.any(axis=1, keepdims=True)
        self._offset = np.where(gets_offset, first_good, self._offset)

        # Each sample is read from the newest good column. Column 0 holds the last input of the block before.
        position = np.arange(raw.shape[1])
        newest_good = np.maximum.accumulate(np.where(good, position + 1, 0), axis=1)
        block = np.take_along_axis(np.column_stack((self._last_input, raw - self._offset)), newest_good, axis=1)

        # A missing value spoils itself and the `settling` samples after it, which may reach into the next block.
        spoiled_until = np.maximum.accumulate(np.where(good, 0, position + 1 + self.settling), axis=1)
        np.maximum(spoiled_until, self._unsettled[:, None], out=spoiled_until)
        self._unsettled = np.maximum(spoiled_until[:, -1] - raw.shape[1], 0)
        self._steady = bool(good[:, -1].all() and not self._unsettled.any())
        return block, position < spoiled_until
