"""Two electrodes that see one signal: coherence before rectification, at frequencies that no neural drive reaches.

There it grows with the square of a leak. After rectification it grows with the fourth power, and shows far later.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from rtcoh.basics.arrays import Bools, Floats, Ints, as_rows, power_of
from rtcoh.maths.measures.limits import above_chance
from rtcoh.maths.spectra.layout import SegmentLayout
from rtcoh.maths.spectra.products import products_for
from rtcoh.maths.spectra.sums import Sums
from rtcoh.signals.quality.mains import from_mains_hz

_LOW_HZ, _HIGH_HZ = 65.0, 195.0
_NARROWEST_HZ = 10.0
_TOP_SHARE = 0.4
LOWEST_RATE_HZ = (_LOW_HZ + _NARROWEST_HZ) / _TOP_SHARE
_OFF_MAINS_HZ = 6.0
_MOST_BINS = 48
_TAPER = np.array([1.0, -4.0, 6.0, -4.0, 1.0])
"""The square of a Hann taper, as it mixes bins. Hum of many millivolts would leak through a single one."""
_INDEPENDENT_SHARE = 0.75
_FEWEST_SEGMENTS = 2.5
_STRETCH_S = 8.0
WORTH_A_WARNING = 0.03
_LIKELY, _CERTAIN = 1e-3, 1e-6


@dataclass(frozen=True)
class Shared:
    """How much raw signal each pair shares."""

    strength: Floats
    """The raw signals' coherence above chance, or 0 where chance could well give it."""
    certain: Bools
    """Whether it is worth a warning by itself."""
    estimate: Floats
    """The same as `strength`, whatever chance could give."""


class Crosstalk:
    """The check for crosstalk.

    Follows the `wanted` pairs on disjoint segments, as far as the `rates_hz` of their rows allow. A trial's sums say
    how much of the result the fault can be. The latest stretch says whether it is there now.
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
        top_hz = np.minimum(edges_hz[1], _TOP_SHARE * rates_hz)
        bins = np.arange(max(3, math.ceil(edges_hz[0] / bin_hz)), int(top_hz.max() / bin_hz) + 1)
        bins = bins[bins + 2 <= layout.length // 2]
        off_hz = from_mains_hz(np.asarray(bins * bin_hz))
        bins = bins[off_hz >= min(max(_OFF_MAINS_HZ, 3 * bin_hz), 0.7 * off_hz.max(initial=0.0))]
        self._bins = bins[:: max(2, math.ceil(len(bins) / _MOST_BINS))]
        usable = (self._bins[:, None] * bin_hz <= top_hz) & (rates_hz >= LOWEST_RATE_HZ)
        counts = np.minimum(usable.sum(axis=0)[x], usable.sum(axis=0)[y])
        self.checked: Bools = wanted & (counts > 0)
        self.unchecked: Bools = wanted & ~self.checked

        rows, places = np.unique([x[self.checked], y[self.checked]], return_inverse=True)
        self._rows, self._usable, self._counts = as_rows(rows), usable[:, rows], counts[self.checked]
        self._products = products_for(*places.reshape(2, -1))
        freedom = 2 * np.maximum(1, _INDEPENDENT_SHARE * np.arange(len(self._bins) + 1))
        self._likely, self._certain = (
            (special.chdtri(freedom, chance) / freedom)[self._counts]
            for chance in (_LIKELY, _CERTAIN / max(1, len(self._counts)))
        )
        self._per_stretch = max(8, round(_STRETCH_S * bin_hz))
        self._stretch, self._trial, self._in_stretch = self.no_sums(), self.no_sums(), 0
        self.latest: Shared | None = None
        """Over the last whole stretch."""
        self.ever = np.zeros(len(x), bool)
        """The pairs for which some stretch was certain."""

    def no_sums(self) -> Sums:
        """The last row is for each segment's power, which gives the chance level whatever the signals' levels do."""
        return Sums(self._products, len(self._bins) + 1, self._usable.shape[1])

    def add(self, raw: Floats, good: Bools) -> None:
        good = good[self._rows]
        with np.errstate(all="ignore"):  # in rows that are not good
            around = fft.rfft(raw[self._rows])[:, self._bins[:, None] + np.arange(-2, 3)].astype(np.complex128)
            values = np.where(good & self._usable, (around @ _TAPER).T, 0)
        values = np.concatenate((values, power_of(values).sum(axis=0, keepdims=True)))
        self._stretch.add(values[None, None], good[None])
        self._in_stretch += 1
        if self._in_stretch == self._per_stretch:
            self.latest = self.shared(self._stretch)
            self.ever = self.ever | self.latest.certain
            self._end_stretch()

    def _end_stretch(self) -> None:
        self._trial.include(self._stretch)
        self._stretch.clear()
        self._in_stretch = 0

    def trial(self) -> Sums:
        """A copy of the sums since the last `take_trial`."""
        return self._trial.plus(self._stretch)

    def take_trial(self) -> Sums:
        self._end_stretch()
        sums, self._trial = self._trial, self.no_sums()
        return sums

    def shared(self, sums: Sums) -> Shared:
        strength, estimate = np.zeros((2, len(self.checked)))
        certain = np.zeros(len(self.checked), bool)
        if not self.checked.any():
            return Shared(strength, certain, estimate)
        spectra = slice(0, len(self._bins))
        coherence = sums.coherence(spectra)
        mean = (coherence.sum(axis=1) if self._usable.all() else np.nansum(coherence, axis=1)) / self._counts
        with np.errstate(all="ignore"):
            segments = sums.total_powers(spectra).prod(axis=0) / sums.total_cross(slice(len(self._bins), None))
            excess = np.where(segments >= _FEWEST_SEGMENTS, above_chance(mean, segments), 0)
            # The mean over its chance level, stretched where it nears 1, so that it follows a χ² distribution.
            ratio = -(segments - 0.5) * np.log1p(-np.minimum(mean, 1 - 1e-12))
        estimate[self.checked] = np.nan_to_num(excess)
        strength[self.checked] = np.where(ratio > self._likely, excess, 0)
        certain[self.checked] = (ratio > self._certain) & (excess > WORTH_A_WARNING)
        return Shared(strength, certain, estimate)
