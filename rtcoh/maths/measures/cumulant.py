"""The cumulant density: the cross-covariance of the two signals, each scaled to unit variance."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from rtcoh.basics.arrays import Complexes, Floats, Ints
from rtcoh.maths.measures.intervals import normal_critical_value
from rtcoh.maths.spectra.layout import SegmentLayout
from rtcoh.maths.spectra.transform import tapers_of


@dataclass(frozen=True)
class Cumulant:
    """The cumulant density of a pair.

    Attributes
    ----------
    lags_ms : ndarray, shape (lags,)
        A peak at a positive lag means that y follows x.
    values : ndarray, shape (lags,)
        Between −1 and 1, like a correlation.
    limit : ndarray, shape (lags,)
        The confidence limit. Independent signals stay within ± this.
    """

    lags_ms: Floats
    values: Floats
    limit: Floats


@lru_cache(maxsize=8)
def _shared_weights(layout: SegmentLayout, points: int, longest_step: int) -> Floats:
    """Return how much of the tapers' weight on the products x(t) y(t + lag) a segment shares with one j hops later.

    The result is (overlaps + 1, steps of lag from 0 to `longest_step`). A segment's length has `points` steps.
    """
    tapers = tapers_of(layout)
    length = layout.length
    shared = np.zeros((layout.overlaps + 1, longest_step + 1))
    for step in range(longest_step + 1):
        lag = round(step * length / points)
        for distance in (lag, length - lag):  # the transform is circular, so the far end takes part too
            weights = (tapers[:, : length - distance] * tapers[:, distance:]).sum(axis=0)
            for hops, shift in enumerate(range(0, len(weights), layout.hop)):
                orders = 2 if hops else 1  # either of two different segments can be the earlier
                shared[hops, step] += orders * weights[: len(weights) - shift] @ weights[shift:]
    return shared / float((tapers**2).sum()) ** 2


def cumulant_density(
    spectra: Complexes, layout: SegmentLayout, counts: Ints, longest_s: float, alpha: float
) -> Cumulant:
    """Return one pair's cumulant density, the inverse Fourier transform of its cross-spectrum, with its limit.

    The limit follows from the two auto-spectra, and from the overlap of the tapers at each lag.

    Parameters
    ----------
    spectra : ndarray of complex, shape (3, bins)
        The cross-spectrum and the two auto-spectra, on all bins from the first up. The highest sets the step of lag.
    layout : SegmentLayout
    counts : ndarray of int, shape (overlaps + 1,)
        The pair's segment counts.
    longest_s : float
        The longest lag either way. It is cut to under half a segment.
    alpha : float
        The two-sided false positive rate at each lag.

    Returns
    -------
    Cumulant

    References
    ----------
    Halliday et al. 1995; Farmer et al. 2007.
    """
    cross = spectra[0]
    power_x = spectra[1].real
    power_y = spectra[2].real

    # The spectrum gets a zero at 0 Hz and one above its top, which makes this many points in time.
    points = 2 * (len(cross) + 1)
    step_s = layout.length / layout.rate_hz / points
    longest_step = min(round(longest_s / step_s), points // 2 - 1)
    steps = np.arange(-longest_step, longest_step + 1)
    scale = 2 * np.sqrt(power_x.sum() * power_y.sum())  # for unit variance, from one-sided spectra
    values = fft.irfft(np.concatenate(([0], cross, [0]))) * points / scale

    # The sum over lags of the product of the two autocorrelations. Signals with a longer memory scatter more.
    memory = 2 * layout.length * (power_x @ power_y) / scale**2
    variance = memory * (counts @ _shared_weights(layout, points, longest_step))[np.abs(steps)] / counts[0] ** 2
    return Cumulant(
        lags_ms=1000 * step_s * steps.astype(np.float64),
        values=values[steps],
        limit=normal_critical_value(alpha) * np.sqrt(variance),
    )
