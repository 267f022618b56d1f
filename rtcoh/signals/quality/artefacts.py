"""Faults that show within one block of raw samples (channels, samples)."""

from collections.abc import Sequence

import numpy as np

from rtcoh.basics.arrays import Array, Bools, Rows
from rtcoh.streams import MICROVOLTS_IN, Channel

_SLOW_S = 0.05
_SLOW_UV = 100.0
_LARGEST_BLINK_UV = 500.0
_SLOW_OVER_FAST = {"eeg": 12.0, "emg": 4.0}
_FEWEST_LEVELS = 50
_HEAVY_SHARE = 0.1
_GLANCED_SAMPLES = 128


def bin_means(block: Array, size: int) -> Array:
    count = block.shape[1] // size
    return np.asarray(block[:, : count * size].reshape(len(block), count, size) @ np.full(size, 1 / size, block.dtype))


class Artefacts:
    """Finds clipping, blinks and movement. Has no memory, so the quality checks and the gate on segments agree."""

    def __init__(self, channels: Sequence[Channel], rate_hz: float) -> None:
        kinds = np.array([channel.kind for channel in channels], str)
        self.eeg, self.emg = kinds == "eeg", kinds == "emg"
        self._microvolts = np.array([MICROVOLTS_IN.get(channel.unit, np.nan) for channel in channels])
        rails = np.array([channel.rails or (-np.inf, np.inf) for channel in channels]).reshape(-1, 2)
        margin = np.nan_to_num(1e-9 * (rails[:, 1] - rails[:, 0]), posinf=0)
        self._low_rail, self._high_rail = rails[:, 0] + margin, rails[:, 1] - margin
        self._slow = max(1, round(_SLOW_S * rate_hz))
        # A Hann window over three steps. A plain mean over one would let an eighth of 50 Hz hum through.
        window = np.hanning(3 * self._slow + 2)[1:-1]
        self._window = (window / window.sum()).reshape(3, -1).T

    def clipped(self, block: Array, low: Array, high: Array) -> Bools:
        """Samples at a known rail, or piled up at the block's own extreme."""
        found = np.zeros(len(block), bool)
        for extreme, at_rail in ((low, low <= self._low_rail), (high, high >= self._high_rail)):
            counts = np.bitwise_count(np.packbits(block == extreme[:, None], axis=1)).sum(axis=1)
            found |= at_rail & (counts >= 2)
            for row in np.flatnonzero((counts >= max(4, block.shape[1] // 500)) & (self.eeg | self.emg) & ~found):
                levels, span = np.unique(block[row]), high[row] - low[row]
                # A coarse converter repeats its extremes too, but fills the levels next to them even more.
                if len(levels) > _FEWEST_LEVELS:
                    found[row] = 2 * counts[row] > np.count_nonzero(np.abs(block[row] - extreme[row]) < 0.02 * span)
        return np.asarray(found & (low < high))

    def any_clipped(self, block: Array) -> Bools:
        with np.errstate(all="ignore"):
            return self.clipped(block, block.min(axis=1), block.max(axis=1))

    def heavily_clipped(self, block: Array) -> Bools:
        """EEG or EMG with a tenth of its samples cut off. A glance at some of them clears most blocks."""

        def share_at_extremes(values: Array) -> Array:
            ends = (values == values.min(axis=1, keepdims=True)) | (values == values.max(axis=1, keepdims=True))
            return np.asarray(np.count_nonzero(ends, axis=1) / values.shape[1])

        glance = np.ascontiguousarray(block[:, :: max(1, block.shape[1] // _GLANCED_SAMPLES)])
        found = (self.eeg | self.emg) & (share_at_extremes(glance) > _HEAVY_SHARE / 2)
        if found.any():
            found &= (share_at_extremes(block) >= _HEAVY_SHARE) & self.any_clipped(block)
        return np.asarray(found)

    def slow_waves(self, centred: Array, rows: Rows = slice(None)) -> tuple[Bools, Bools]:
        """Blinks and movement: a swing below 10 Hz that is large in µV, or against the rest of the signal."""
        steps = centred.shape[1] // self._slow
        if steps < 6:
            return np.zeros(len(centred), bool), np.zeros(len(centred), bool)
        used = centred[:, : steps * self._slow]
        parts = (used.reshape(len(used), steps, -1) @ self._window.astype(used.dtype)).astype(np.float64)
        slow = parts[:, :-2, 0] + parts[:, 1:-1, 1] + parts[:, 2:, 2]
        slow_power = (bin_means(used, self._slow).astype(np.float64) ** 2).mean(axis=1)
        fast = np.sqrt(np.maximum(np.einsum("cs,cs->c", used, used) / used.shape[1] - slow_power, 0))
        ramp = np.linspace(-1, 1, slow.shape[1])
        swing = np.ptp(slow - np.outer(slow @ ramp / (ramp @ ramp), ramp), axis=1)
        swing_uv, unknown_unit = swing * self._microvolts[rows], np.isnan(self._microvolts[rows])
        large = swing_uv > _SLOW_UV
        in_eeg = self.eeg[rows] & (large | (unknown_unit & (swing > _SLOW_OVER_FAST["eeg"] * fast)))
        in_emg = self.emg[rows] & (large | unknown_unit) & (swing > _SLOW_OVER_FAST["emg"] * fast)
        violent = swing_uv > _LARGEST_BLINK_UV
        return in_eeg & ~violent, in_emg | (in_eeg & violent)

    def any_slow_waves(self, block: Array, rows: Sequence[int]) -> Bools:
        """In a block that stands for these rows."""
        with np.errstate(all="ignore"):
            blink, movement = self.slow_waves(block - block[:, :1], np.array(rows))
        return blink | movement
