"""Detects ECG in EMG: sharp peaks of like size that come at a heart's steady pace."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rtcoh.basics.arrays import Array, Bools, Floats, Ints, robust_sd
from rtcoh.signals.quality.artefacts import bin_means

_STEP_S = 0.02  # about as long as an R wave
_SPAN_S = 4.0  # how far back the check looks
_PEAK_SDS = 5.0
_SHORTEST_INTERVAL_S = 0.33  # 180 beats a minute
_LONGEST_INTERVAL_S = 1.4  # 43 beats a minute


class EcgCheck:
    """Tells which EMG channels pick up the ECG, from their mean and SD in short steps over the last seconds."""

    def __init__(self, channels: int, rate_hz: float) -> None:
        self._step = max(1, round(_STEP_S * rate_hz))
        self._step_s = self._step / rate_hz
        self._span_steps = round(_SPAN_S / self._step_s)
        self._recent = np.zeros((2, channels, 0))  # (mean or SD, channels, steps)
        self._left_over = np.zeros((channels, 0))  # the samples after the last whole step, with their offset

    def add(self, centred: Array, offsets: Floats) -> Bools:
        """Take the next block of raw EMG, and return which channels show the ECG.

        `centred` (channels, samples) is the block less its `offsets` (channels, 1).
        """
        # The steps run on across blocks. A jump in the phase of line noise in each second would look like a beat.
        samples = np.concatenate(((self._left_over - offsets).astype(np.float32), centred), axis=1)
        used = samples.shape[1] // self._step * self._step
        self._left_over = samples[:, used:] + offsets

        means = bin_means(samples, self._step).astype(np.float64)
        mean_squares = bin_means(samples**2, self._step).astype(np.float64)
        sds = np.sqrt(np.maximum(mean_squares - means**2, 0))
        newest = np.array([means + offsets, sds])
        self._recent = np.concatenate((self._recent, newest), axis=2)[:, :, -self._span_steps :]

        if len(centred) and self._recent.shape[2] > max(8, 0.9 * self._span_steps):
            return _has_heartbeat(self._recent[0], self._recent[1], self._step_s)
        return np.zeros(len(centred), bool)


def _has_heartbeat(means: Floats, sds: Floats, step_s: float) -> Bools:
    """Return which channels have regular sharp peaks, from the mean and SD (channels, steps) of steps of `step_s`."""
    # Each mean less those two steps to either side. An R wave stands out in this, and a slow wave does not.
    sharp = means[:, 2:-2] - (means[:, :-4] + means[:, 4:]) / 2
    noise_sd = robust_sd(sharp)
    has_ecg = np.zeros(len(means), bool)
    for row in np.flatnonzero(np.abs(sharp).max(axis=1) > _PEAK_SDS * noise_sd):
        # The R wave may point either way, so the largest peak is turned upwards.
        upright = sharp[row] * np.sign(sharp[row, np.abs(sharp[row]).argmax()])
        threshold = _PEAK_SDS * noise_sd[row]
        peaks = _peaks(upright, max(threshold, 0.5 * upright.max()))
        intervals_s = np.diff(peaks) * step_s
        if len(peaks) >= 3 and _SHORTEST_INTERVAL_S < intervals_s.mean() < _LONGEST_INTERVAL_S:
            steady = np.ptp(intervals_s) < 0.2 * intervals_s.mean()
            throughout = max(peaks[0], len(upright) - peaks[-1]) * step_s < 1.3 * intervals_s.mean()
            # A burst of EMG moves the means too, but by no more than it moves the samples around them.
            sd_at_peaks = sds[row, peaks[:, None] + np.arange(5)].mean(axis=1)
            burst_factor = sd_at_peaks / max(np.median(sds[row]), 1e-300)
            has_ecg[row] = steady and throughout and np.median(upright[peaks] / burst_factor) > threshold
    return has_ecg


def _peaks(values: Floats, least: float) -> Ints:
    """Return the indexes of the values that reach `least` and are the highest within two steps, but for the ends."""
    neighbourhoods = sliding_window_view(np.pad(values, 2, constant_values=-np.inf), 5)
    is_peak = (values >= least) & (neighbourhoods.argmax(axis=1) == 2)
    return np.flatnonzero(is_peak[1:-1]) + 1
