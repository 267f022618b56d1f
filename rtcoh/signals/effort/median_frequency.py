"""The median frequency of a segment of EMG, without its line noise."""

from functools import lru_cache

import numpy as np
from scipy import fft

from rtcoh.basics.arrays import Array, Floats, Ints, power_of
from rtcoh.maths.spectra.transform import taper_values
from rtcoh.streams import MAINS_HZ

_BAND_HZ = 20.0, 450.0
_AT_LINE = np.arange(-2, 3)
_BESIDE_LINE = np.array([-7, -6, -5, -4, -3, 3, 4, 5, 6, 7])
"""These two are in bins from a harmonic of the line frequency."""
_OVER_NEIGHBOURS = 12.0


@lru_cache(maxsize=16)
def _bins(count: int, rate_hz: float) -> tuple[slice, Floats, list[tuple[Ints, Ints]]]:
    """Return the band, its frequencies, and for each line frequency the bins at it and those beside it."""
    frequencies_hz = fft.rfftfreq(count, 1 / rate_hz)
    band = slice(*np.searchsorted(frequencies_hz, _BAND_HZ))
    distances = (np.abs(frequencies_hz[band] - hz) / max(1.0, rate_hz / count) for hz in MAINS_HZ)
    lines = [(np.flatnonzero(apart <= 1.5), np.flatnonzero((apart > 1.5) & (apart < 5))) for apart in distances]
    return band, frequencies_hz[band], [(at, beside) for at, beside in lines if len(beside)]


@lru_cache(maxsize=16)
def _harmonic_bins(count: int, rate_hz: float) -> tuple[Ints, Ints]:
    """Return (harmonics, bins) twice: the bins at each harmonic of either line frequency, and those beside it."""
    top_hz = min(_BAND_HZ[1] + 1, rate_hz / 2)
    harmonics_hz = np.unique(np.concatenate([np.arange(hz, top_hz, hz) for hz in MAINS_HZ]))
    centres = np.rint(harmonics_hz * count / rate_hz).astype(np.int64)[:, None]
    return (centres + _AT_LINE).clip(0, count // 2), (centres + _BESIDE_LINE).clip(0, count // 2)


def median_frequencies_hz(segments: Array, rate_hz: float) -> Floats:
    """Return the frequency that halves the power at 20-450 Hz, for each row of (channels, samples) of raw EMG.

    It is NaN where the band has no signal. Bins with line noise get the power of their neighbours.
    """
    raw = np.asarray(segments, np.float64)
    power = power_of(fft.rfft((raw - raw[:, :1]) * taper_values("hann", raw.shape[1])))

    at, beside = _harmonic_bins(raw.shape[1], rate_hz)
    # A median, which the line's skirt leaves alone.
    neighbours = np.sort(power[:, beside])[:, :, len(_BESIDE_LINE) // 2]
    rows, harmonics = np.nonzero(power[:, at].max(axis=2) > _OVER_NEIGHBOURS * neighbours)
    power[rows[:, None], at[harmonics]] = neighbours[rows, harmonics, None]

    band, frequencies_hz, lines = _bins(raw.shape[1], rate_hz)
    power = power[:, band]
    for at, beside in lines:  # the fundamentals are replaced even where they are too weak to stand out
        power[:, at] = power[:, beside].mean(axis=1, keepdims=True)
    below = np.cumsum(power, axis=1)
    middles_hz = frequencies_hz[(below >= below[:, -1:] / 2).argmax(axis=1)]
    return np.where((below[:, -1] > 0) & (below[:, -1] < np.inf), middles_hz, np.nan)
