"""The cumulant density: the cross-covariance of the two signals, each scaled to unit variance."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from rtcoh.basics.arrays import Complexes, Floats, Ints
from rtcoh.maths.measures.intervals import two_sided
from rtcoh.maths.spectra.layout import SegmentLayout
from rtcoh.maths.spectra.transform import tapers_of


@dataclass(frozen=True)
class Cumulant:
    """The cumulant density of a pair.

    A peak at a positive lag means that y follows x. Independent signals stay within ± `limit`.
    """

    lags_ms: Floats
    values: Floats
    limit: Floats


@lru_cache(maxsize=8)
def _overlaps(layout: SegmentLayout, points: int, reach: int) -> Floats:
    """(hops, lags from 0): how much weight on each product x(t) y(t + lag) a segment shares with one j hops later."""
    tapers, length = tapers_of(layout), layout.length
    shared = np.zeros((layout.overlaps + 1, reach + 1))
    for step in range(reach + 1):
        lag = round(step * length / points)
        for apart in (lag, length - lag):  # the transform is circular, so the far end takes part too
            weights = (tapers[:, : length - apart] * tapers[:, apart:]).sum(axis=0)
            for hops, shift in enumerate(range(0, len(weights), layout.hop)):
                shared[hops, step] += (2 if hops else 1) * weights[: len(weights) - shift] @ weights[shift:]
    return shared / float((tapers**2).sum()) ** 2


def cumulant_density(
    spectra: Complexes, layout: SegmentLayout, counts: Ints, longest_s: float, alpha: float
) -> Cumulant:
    """From the cross-spectrum and the auto-spectra (3, bins), on all bins from the first up."""
    cross, power_x, power_y = spectra[0], spectra[1].real, spectra[2].real
    points = 2 * (len(cross) + 1)
    step_s = layout.length / layout.rate_hz / points
    reach = min(round(longest_s / step_s), points // 2 - 1)
    lags = np.arange(-reach, reach + 1)
    scale = 2 * np.sqrt(power_x.sum() * power_y.sum())
    values = fft.irfft(np.concatenate(([0], cross, [0]))) * points / scale
    memory = 2 * layout.length * (power_x @ power_y) / scale**2  # Σ over lags of the two autocorrelations' product
    variance = memory * (counts @ _overlaps(layout, points, reach))[np.abs(lags)] / counts[0] ** 2
    return Cumulant(1000 * step_s * lags.astype(np.float64), values[lags], two_sided(alpha) * np.sqrt(variance))
