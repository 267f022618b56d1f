"""Detects the artefacts that show within one block of raw samples (channels, samples): clipping, blinks, movement."""

from collections.abc import Sequence

import numpy as np

from rtcoh.basics.arrays import Array, Bools, Rows
from rtcoh.streams import MICROVOLTS_IN, Channel

_SLOW_STEP_S = 0.05  # slow waves are followed in steps of this length
_LEAST_SLOW_WAVE_UV = 100.0  # from peak to peak
_LARGEST_BLINK_UV = 500.0  # a larger slow wave in the EEG is movement
_SLOW_OVER_FAST = {"eeg": 12.0, "emg": 4.0}
"""By channel type, the ratio of a slow wave's swing to the RMS of the faster signal at which it is an artefact."""
_FEWEST_LEVELS = 50  # with fewer different values, a repeated extreme says nothing
_HEAVY_SHARE = 0.1  # of the samples
_THINNED_SAMPLES = 128  # a first look thins a block to about so many samples


def bin_means(block: Array, size: int) -> Array:
    """Return (channels, bins): the means of each `size` consecutive samples of `block`. A remainder is dropped."""
    count = block.shape[1] // size
    bins = block[:, : count * size].reshape(len(block), count, size)
    return np.asarray(bins @ np.full(size, 1 / size, block.dtype))


def _share_at_extremes(block: Array) -> Array:
    """Return the share of each row's samples that equal its lowest or its highest value."""
    at_extreme = (block == block.min(axis=1, keepdims=True)) | (block == block.max(axis=1, keepdims=True))
    return np.asarray(np.count_nonzero(at_extreme, axis=1) / block.shape[1])


class Artefacts:
    """Finds clipping, blinks and movement in a block of one stream's raw samples.

    It has no memory, so the quality checks and the gate on segments agree. `eeg` and `emg` mark the rows of each type.
    """

    def __init__(self, channels: Sequence[Channel], rate_hz: float) -> None:
        kinds = np.array([channel.kind for channel in channels], str)
        self.eeg = kinds == "eeg"
        self.emg = kinds == "emg"
        self._microvolts = np.array([MICROVOLTS_IN.get(channel.unit, np.nan) for channel in channels])

        # The rails are the ends of the amplifier's range. A margin absorbs the rounding of scaled values.
        rails = np.array([channel.rails or (-np.inf, np.inf) for channel in channels]).reshape(-1, 2)
        margin = np.nan_to_num(1e-9 * (rails[:, 1] - rails[:, 0]), posinf=0)
        self._low_rail = rails[:, 0] + margin
        self._high_rail = rails[:, 1] - margin

        # A Hann window over three steps. A plain mean over one would let an eighth of 50 Hz line noise through.
        self._step = max(1, round(_SLOW_STEP_S * rate_hz))
        window = np.hanning(3 * self._step + 2)[1:-1]
        self._window_thirds = (window / window.sum()).reshape(3, -1).T  # (samples of a step, 3)

    def clipped(self, block: Array, low: Array, high: Array) -> Bools:
        """Return which channels of `block` have samples at a known rail, or piled up at their own extreme.

        `low` and `high` are each channel's lowest and highest sample. A flat channel does not count.
        """
        clipped = np.zeros(len(block), bool)
        for extreme, at_rail in ((low, low <= self._low_rail), (high, high >= self._high_rail)):
            # Counting packed bits is faster than summing Booleans.
            repeats = np.bitwise_count(np.packbits(block == extreme[:, None], axis=1)).sum(axis=1)
            clipped |= at_rail & (repeats >= 2)
            piled_up = (repeats >= max(4, block.shape[1] // 500)) & (self.eeg | self.emg)
            for row in np.flatnonzero(piled_up & ~clipped):
                # A coarse converter repeats its extremes too, but fills the levels next to them even more.
                if len(np.unique(block[row])) > _FEWEST_LEVELS:
                    span = high[row] - low[row]
                    near_extreme = np.count_nonzero(np.abs(block[row] - extreme[row]) < 0.02 * span)
                    clipped[row] = 2 * repeats[row] > near_extreme
        return np.asarray(clipped & (low < high))

    def any_clipped(self, block: Array) -> Bools:
        """Return which channels of a block (channels, samples) clip at all."""
        with np.errstate(all="ignore"):
            return self.clipped(block, block.min(axis=1), block.max(axis=1))

    def heavily_clipped(self, block: Array) -> Bools:
        """Return which EEG and EMG channels of a block have a tenth or more of their samples clipped."""
        # A look at some of the samples clears most blocks.
        thinned = np.ascontiguousarray(block[:, :: max(1, block.shape[1] // _THINNED_SAMPLES)])
        heavy = (self.eeg | self.emg) & (_share_at_extremes(thinned) > _HEAVY_SHARE / 2)
        if heavy.any():
            heavy &= (_share_at_extremes(block) >= _HEAVY_SHARE) & self.any_clipped(block)
        return np.asarray(heavy)

    def slow_waves(self, centred: Array, rows: Rows = slice(None)) -> tuple[Bools, Bools]:
        """Return which channels have a blink, and which a movement artefact.

        Either is a swing below 10 Hz that is large in µV, or against the rest of the signal.
        `centred` (channels, samples) holds these `rows` of the stream, without their offsets.
        """
        if centred.shape[1] // self._step < 6:
            return np.zeros(len(centred), bool), np.zeros(len(centred), bool)
        swing, fast_rms = self._slow_swing_and_fast_rms(centred)
        swing_uv = swing * self._microvolts[rows]
        unknown_unit = np.isnan(self._microvolts[rows])
        large = swing_uv > _LEAST_SLOW_WAVE_UV
        # EEG is judged by its size where the unit is known. In EMG the swing must always dwarf the muscle's activity.
        in_eeg = self.eeg[rows] & (large | (unknown_unit & (swing > _SLOW_OVER_FAST["eeg"] * fast_rms)))
        in_emg = self.emg[rows] & (large | unknown_unit) & (swing > _SLOW_OVER_FAST["emg"] * fast_rms)
        beyond_blink = swing_uv > _LARGEST_BLINK_UV
        return in_eeg & ~beyond_blink, in_emg | (in_eeg & beyond_blink)

    def _slow_swing_and_fast_rms(self, centred: Array) -> tuple[Array, Array]:
        """Return each channel's peak-to-peak swing below 10 Hz without its trend, and the RMS of what is faster."""
        steps = centred.shape[1] // self._step
        used = centred[:, : steps * self._step]

        # Each step is weighted by each third of the window, and three neighbours then add up to one smoothed value.
        thirds = (used.reshape(len(used), steps, -1) @ self._window_thirds.astype(used.dtype)).astype(np.float64)
        slow = thirds[:, :-2, 0] + thirds[:, 1:-1, 1] + thirds[:, 2:, 2]
        ramp = np.linspace(-1, 1, slow.shape[1])
        detrended = slow - np.outer(slow @ ramp / (ramp @ ramp), ramp)

        total_power = np.einsum("cs,cs->c", used, used) / used.shape[1]
        slow_power = (bin_means(used, self._step).astype(np.float64) ** 2).mean(axis=1)
        return np.ptp(detrended, axis=1), np.sqrt(np.maximum(total_power - slow_power, 0))

    def any_slow_waves(self, block: Array, rows: Sequence[int]) -> Bools:
        """Return which channels have a blink or movement artefact, in a `block` that holds these `rows`."""
        with np.errstate(all="ignore"):
            blink, movement = self.slow_waves(block - block[:, :1], np.array(rows))
        return blink | movement
