"""Finds two electrodes that see one signal: coherence before rectification, where no neural drive reaches.

There it grows with the square of a leak. After rectification it grows with the fourth power, and shows far later.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from rtcoh.basics.arrays import Bools, Floats, Ints, as_rows, power_of
from rtcoh.maths.measures.limits import bias_corrected_coherence
from rtcoh.maths.spectra.layout import SegmentLayout
from rtcoh.maths.spectra.products import products_for
from rtcoh.maths.spectra.sums import Sums
from rtcoh.signals.quality.mains import distance_to_line_hz

# The frequencies that are checked. A slow stream is checked up to a share of its rate, if that leaves enough of them.
_LOW_HZ = 65.0
_HIGH_HZ = 195.0
_TOP_SHARE = 0.4
_NARROWEST_HZ = 10.0
LOWEST_RATE_HZ = (_LOW_HZ + _NARROWEST_HZ) / _TOP_SHARE
_OFF_LINE_NOISE_HZ = 6.0
_MOST_BINS = 48

_TAPER = np.array([1.0, -4.0, 6.0, -4.0, 1.0])
"""The square of a Hann taper, as it mixes five bins. Line noise of many millivolts would leak through a plain one."""
_INDEPENDENT_SHARE = 0.75
"""The taper makes neighbouring bins alike, so only this share of them count as independent."""
_FEWEST_SEGMENTS = 2.5
_INTERVAL_S = 8.0
"""Each interval of this length is also tested by itself, so that a leak which comes and goes is seen."""

WORTH_A_WARNING = 0.03
"""The bias-corrected raw coherence of about 10 % of crosstalk."""
_LIKELY_P = 1e-3
"""For one pair. From here on, shared signal counts as a bias."""
_CERTAIN_P = 1e-6
"""Corrected for all pairs. From here on it is warned of, even if it explains nothing."""


@dataclass(frozen=True)
class SharedSignal:
    """How much raw signal the two channels of each pair share. Every array has the shape (pairs,).

    Attributes
    ----------
    strength : ndarray
        The raw signals' bias-corrected coherence, or 0 where that is not significant.
    certain : ndarray of bool
        Whether it is significant and large enough to be worth a warning by itself.
    estimate : ndarray
        The same as `strength`, significant or not.
    """

    strength: Floats
    certain: Bools
    estimate: Floats


class CrosstalkCheck:
    """Follows the coherence of unfiltered signals on disjoint segments, to find crosstalk.

    A trial's sums say how much of the result crosstalk can be. The latest interval says whether it is there now.

    Parameters
    ----------
    layout : SegmentLayout
    x, y : ndarray of int, shape (pairs,)
        Each pair's two rows.
    wanted : ndarray of bool, shape (pairs,)
        The pairs to check.
    rates_hz : ndarray, shape (rows,)
        The sampling rate of each row's own stream.
    edges_hz : (float, float)
        The frequencies to check.

    Attributes
    ----------
    checked, unchecked : ndarray of bool, shape (pairs,)
        The wanted pairs that are sampled fast enough, and those that are not.
    latest : SharedSignal or None
        Over the last whole interval, once there has been one.
    ever_certain : ndarray of bool, shape (pairs,)
        The pairs whose crosstalk was certain in some interval.
    """

    def __init__(
        self,
        layout: SegmentLayout,
        x: Ints,
        y: Ints,
        wanted: Bools,
        rates_hz: Floats,
        edges_hz: tuple[float, float] = (_LOW_HZ, _HIGH_HZ),
    ) -> None:
        bin_hz = layout.rate_hz / layout.length
        top_hz = np.minimum(edges_hz[1], _TOP_SHARE * rates_hz)  # for each row
        self._bins = _bins_to_check(layout, edges_hz[0], top_hz.max())
        usable = (self._bins[:, None] * bin_hz <= top_hz) & (rates_hz >= LOWEST_RATE_HZ)  # (bins, rows)
        bins_by_row = usable.sum(axis=0)
        bins_by_pair = np.minimum(bins_by_row[x], bins_by_row[y])
        self.checked: Bools = wanted & (bins_by_pair > 0)
        self.unchecked: Bools = wanted & ~self.checked

        # From here on, only the checked pairs and their rows are kept.
        rows, renumbered = np.unique([x[self.checked], y[self.checked]], return_inverse=True)
        self._rows = as_rows(rows)
        self._usable = usable[:, rows]
        self._bins_by_pair = bins_by_pair[self.checked]
        self._products = products_for(*renumbered.reshape(2, -1))
        self._likely_ratio = self._critical_ratio(_LIKELY_P)
        self._certain_ratio = self._critical_ratio(_CERTAIN_P / max(1, len(self._bins_by_pair)))

        self._segments_per_interval = max(8, round(_INTERVAL_S * bin_hz))
        self._segments_in_interval = 0
        self._interval_sums = self.empty_sums()
        self._part_sums = self.empty_sums()  # without the running interval
        self.latest: SharedSignal | None = None
        self.ever_certain = np.zeros(len(x), bool)

    def _critical_ratio(self, p: float) -> Floats:
        """Return, for each checked pair, the χ² over its degrees of freedom that is passed with probability `p`."""
        # A table by the number of bins. Each independent bin has two degrees of freedom.
        freedom = 2 * np.maximum(1, _INDEPENDENT_SHARE * np.arange(len(self._bins) + 1))
        return np.asarray((special.chdtri(freedom, p) / freedom)[self._bins_by_pair])

    def empty_sums(self) -> Sums:
        """Return this check's auto- and cross-spectral sums, all zero.

        Beside a row for each bin, they have a last one for each segment's power. That gives the effective number of
        segments, whatever the signals' levels do.
        """
        return Sums(self._products, len(self._bins) + 1, self._usable.shape[1])

    def add(self, raw: Floats, good: Bools) -> None:
        """Add the `good` rows of an unfiltered segment `raw` (rows, samples), which must overlap no earlier one.

        Each interval of about 8 s is also tested for crosstalk by itself, which updates `latest` and `ever_certain`.
        """
        good = good[self._rows]
        with np.errstate(all="ignore"):  # in rows that are not good
            # The taper is applied after the transform, and so only at the few bins that are needed.
            around = fft.rfft(raw[self._rows])[:, self._bins[:, None] + np.arange(-2, 3)].astype(np.complex128)
            values = np.where(good & self._usable, (around @ _TAPER).T, 0)  # (bins, rows)
        values = np.concatenate((values, power_of(values).sum(axis=0, keepdims=True)))
        self._interval_sums.add(values[None, None], good[None])
        self._segments_in_interval += 1
        if self._segments_in_interval == self._segments_per_interval:
            self.latest = self.shared_signal(self._interval_sums)
            self.ever_certain = self.ever_certain | self.latest.certain  # a new array, which other threads may read
            self._end_interval()

    def _end_interval(self) -> None:
        """Move the spectral sums of the running test interval, of about 8 s, into those of the trial."""
        self._part_sums.include(self._interval_sums)
        self._interval_sums.clear()
        self._segments_in_interval = 0

    def part_sums(self) -> Sums:
        """Return a copy of the unfiltered signals' spectral sums since the last call of `take_part_sums`."""
        return self._part_sums.plus(self._interval_sums)

    def take_part_sums(self) -> Sums:
        """Return the unfiltered signals' spectral sums since the last call, and reset them.

        It is called when a trial ends, or when the condition changes within one.
        """
        self._end_interval()
        sums = self._part_sums
        self._part_sums = self.empty_sums()
        return sums

    def shared_signal(self, sums: Sums) -> SharedSignal:
        """Return each pair's bias-corrected coherence before rectification, from `sums`, with its significance.

        A pair that is not checked gets 0.
        """
        strength = np.zeros(len(self.checked))
        estimate = np.zeros(len(self.checked))
        certain = np.zeros(len(self.checked), bool)
        if not self.checked.any():
            return SharedSignal(strength, certain, estimate)

        bin_rows = slice(0, len(self._bins))
        power_row = slice(len(self._bins), None)
        coherence = sums.coherence(bin_rows)
        total = coherence.sum(axis=1) if self._usable.all() else np.nansum(coherence, axis=1)
        mean = total / self._bins_by_pair
        with np.errstate(all="ignore"):
            # With a and b as each segment's power in x and in y, the effective segments are Σa Σb / Σab.
            segments = sums.total_powers(bin_rows).prod(axis=0) / sums.total_cross(power_row)
            corrected = np.where(segments >= _FEWEST_SEGMENTS, bias_corrected_coherence(mean, segments), 0)
            # The mean over its null level, stretched where it nears 1, so that it follows a χ² distribution.
            ratio = -(segments - 0.5) * np.log1p(-np.minimum(mean, 1 - 1e-12))
        estimate[self.checked] = np.nan_to_num(corrected)
        strength[self.checked] = np.where(ratio > self._likely_ratio, corrected, 0)
        certain[self.checked] = (ratio > self._certain_ratio) & (corrected > WORTH_A_WARNING)
        return SharedSignal(strength, certain, estimate)


def _bins_to_check(layout: SegmentLayout, low_hz: float, high_hz: float) -> Ints:
    """Return a few dozen bins from `low_hz` to `high_hz` that are clear of line noise, and no two of them adjacent."""
    bin_hz = layout.rate_hz / layout.length
    # The taper reads two bins on either side, which must exist and not be the one at 0 Hz.
    bins = np.arange(max(3, math.ceil(low_hz / bin_hz)), int(high_hz / bin_hz) + 1)
    bins = bins[bins + 2 <= layout.length // 2]
    # Wide bins cannot all keep their distance from line noise. Then those are taken that come nearest to doing so.
    distances_hz = distance_to_line_hz(np.asarray(bins * bin_hz))
    least_distance_hz = min(max(_OFF_LINE_NOISE_HZ, 3 * bin_hz), 0.7 * distances_hz.max(initial=0.0))
    bins = bins[distances_hz >= least_distance_hz]
    return np.asarray(bins[:: max(2, math.ceil(len(bins) / _MOST_BINS))])
