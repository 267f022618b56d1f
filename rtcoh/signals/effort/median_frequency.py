"""Measures the median frequency of a segment of EMG, without its line noise."""

from functools import lru_cache

import numpy as np
from scipy import fft

from rtcoh.basics.arrays import Array, Floats, Ints, power_of
from rtcoh.maths.spectra.transform import taper_values
from rtcoh.streams import MAINS_HZ

_BAND_HZ = 20.0, 450.0

# In bins from a harmonic of the line frequency.
_AT_LINE = np.arange(-2, 3)
_BESIDE_LINE = np.array([-7, -6, -5, -4, -3, 3, 4, 5, 6, 7])
_OVER_NEIGHBOURS = 12.0  # a harmonic with so many times the power beside it is line noise


@lru_cache(maxsize=16)
def _band_bins(count: int, rate_hz: float) -> tuple[slice, Floats, list[tuple[Ints, Ints]]]:
    """Return the bins of 20–450 Hz in a segment of `count` samples, their frequencies, and those near 50 and 60 Hz.

    The last is a list with the positions within the band at each line frequency, and those beside it.
    """
    frequencies_hz = fft.rfftfreq(count, 1 / rate_hz)
    band = slice(*np.searchsorted(frequencies_hz, _BAND_HZ))
    lines = []
    for line_hz in MAINS_HZ:
        distance = np.abs(frequencies_hz[band] - line_hz) / max(1.0, rate_hz / count)  # in Hz, or in wider bins
        beside = np.flatnonzero((distance > 1.5) & (distance < 5))
        if len(beside):
            lines.append((np.flatnonzero(distance <= 1.5), beside))
    return band, frequencies_hz[band], lines


@lru_cache(maxsize=16)
def _harmonic_bins(count: int, rate_hz: float) -> tuple[Ints, Ints]:
    """Return (harmonics, bins) twice: the bins at each harmonic of either line frequency, and those beside it."""
    top_hz = min(_BAND_HZ[1] + 1, rate_hz / 2)
    harmonics_hz = np.unique(np.concatenate([np.arange(hz, top_hz, hz) for hz in MAINS_HZ]))
    centres = np.rint(harmonics_hz * count / rate_hz).astype(np.int64)[:, None]
    return (centres + _AT_LINE).clip(0, count // 2), (centres + _BESIDE_LINE).clip(0, count // 2)


def median_frequencies_hz(segments: Array, rate_hz: float) -> Floats:
    """Return the frequency that halves the power at 20-450 Hz, for each row of raw EMG in `segments`.

    These are (channels, samples) at `rate_hz`. The result is NaN where the band has no signal.
    Bins with line noise get the power of their neighbours.
    """
    raw = np.asarray(segments, np.float64)
    power = power_of(fft.rfft((raw - raw[:, :1]) * taper_values("hann", raw.shape[1])))

    # Replace the harmonics of line noise that stand out.
    at_line, beside = _harmonic_bins(raw.shape[1], rate_hz)
    # A median, which the line's skirt leaves alone.
    neighbours = np.sort(power[:, beside])[:, :, len(_BESIDE_LINE) // 2]
    rows, harmonics = np.nonzero(power[:, at_line].max(axis=2) > _OVER_NEIGHBOURS * neighbours)
    power[rows[:, None], at_line[harmonics]] = neighbours[rows, harmonics, None]

    band, frequencies_hz, lines = _band_bins(raw.shape[1], rate_hz)
    power = power[:, band]
    for at_line, beside in lines:  # the fundamentals are replaced even where they are too weak to stand out
        power[:, at_line] = power[:, beside].mean(axis=1, keepdims=True)

    cumulative = np.cumsum(power, axis=1)
    total = cumulative[:, -1]
    medians_hz = frequencies_hz[(cumulative >= total[:, None] / 2).argmax(axis=1)]
    return np.where((total > 0) & (total < np.inf), medians_hz, np.nan)
