"""Finds pulses and steps in the analysed signals: large ones that spoil a segment, and small ones that a pair shares.

A segment is divided into cells of 20 ms, and a cell's swing is its highest sample less its lowest. A pulse is a swing
that far exceeds the ordinary ones. The thresholds were set on simulated artefacts and a few real recordings.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from rtcoh.basics.arrays import Bools, Floats, Ints, flat_view
from rtcoh.maths import kernels

_CELL_S = 0.02
_ORDINARY_QUANTILE = 0.85
"""The ordinary swing is this quantile of the cells', so that trains of action potentials and bursts are ordinary."""
_PULSE_CELLS = 4
"""However few cells a segment has, so many of the highest lie above the ordinary swing."""

# Multiples of the ordinary swing, which is some 3 SDs.
_SHARP = 1.8
"""From here on a peak is timed, to see whether another channel shares it."""
_UNMISTAKABLE = 7.0
"""From here on it spoils the segment."""
_USUAL_SPIKINESS = 2.0
"""In a channel whose highest swings are usually more than this, as in sparse EMG, a pulse must be larger in step."""

_FLANK_SHARE = 1 / 3
"""Two cells before and after a pulse, the swing is under this share of its own."""
_AT_THE_END = 3.0
"""So much more is asked of a pulse whose end is not seen, because a contraction may be beginning."""
_MEMORY_S = 30.0
_PRIOR_SEGMENTS = 3
"""So many segments without peaks are taken as seen, so that one early pulse does not become the measure."""

# Coincidences are counted at lags of up to so many steps, either way.
_LAG_STEP_S = 0.01
_LAG_STEPS = 5

# A pair shares pulses if one lag has so many coincidences, so many times the expected number, and so low a p.
_FEWEST_SHARED = 3
_OVER_EXPECTED = 5.0
_CORRECTED_P = 1e-5


@dataclass(frozen=True)
class SegmentPeaks:
    """Each row's largest swing in one segment.

    Attributes
    ----------
    unmistakable : ndarray of bool, shape (rows,)
        Whether it is a pulse or step that spoils the segment.
    times_s : ndarray, shape (rows,)
        When it is steepest, from the segment's start. NaN unless it stands out.
    """

    unmistakable: Bools
    times_s: Floats


class PulseFinder:
    """Finds pulses and steps in consecutive segments.

    It remembers each row's usual level, so a blip at rest is no pulse if the muscle has been stronger.

    Parameters
    ----------
    watched : ndarray of bool, shape (rows,)
        The rows to look at.
    rate_hz : float
        The sampling rate.
    length, hop : int
        The samples in a segment, and from the start of one to that of the next.
    """

    def __init__(self, watched: Bools, rate_hz: float, length: int, hop: int) -> None:
        self._watched = watched
        self._rate_hz = rate_hz
        self._cell_samples = max(2, min(round(_CELL_S * rate_hz), length // 12))
        self._cell_starts = np.arange(0, length - 1, self._cell_samples)
        cells = len(self._cell_starts)
        self._ordinary_rank = max(0, min(int(_ORDINARY_QUANTILE * cells), cells - _PULSE_CELLS - 1))

        # For each row, running means over its clean segments: the squared ordinary swing, and the log of the highest
        # swing over the ordinary one.
        self._usual_power = np.zeros(len(watched))
        self._log_spikiness = np.zeros(len(watched))
        self._segments_seen = np.zeros(len(watched))
        self._memory_segments = max(1.0, _MEMORY_S * rate_hz / hop)

    def find(self, samples: Floats, good: Bools) -> SegmentPeaks:
        """Return which `good` rows of a segment's `samples` (rows, samples) have a large pulse, and when each peaks.

        A row's peak is its largest peak-to-peak swing within 20 ms. Rows without a pulse update their usual level.
        """
        swings = self._swings(samples)
        rows = np.arange(len(samples))
        top_cells = swings.argmax(axis=1)
        top = swings[rows, top_cells]
        ordinary = np.partition(swings, self._ordinary_rank, axis=1)[:, self._ordinary_rank]
        good = good & self._watched & (ordinary > 0) & (top < np.inf)
        is_sharp = good & (top > _SHARP * ordinary)

        unmistakable = np.zeros(len(samples), bool)
        times_s = np.full(len(samples), np.nan)
        if is_sharp.any():
            # With two cells of padding, these are the swings two cells before and two cells after the top.
            padded = np.pad(swings, ((0, 0), (2, 2)))
            is_narrow = np.maximum(padded[rows, top_cells], padded[rows, top_cells + 4]) < _FLANK_SHARE * top
            end_is_seen = top_cells + 2 < swings.shape[1]
            needed = _UNMISTAKABLE * np.where(end_is_seen, 1.0, _AT_THE_END)
            needed *= np.maximum(1, np.exp(self._log_spikiness) / _USUAL_SPIKINESS)
            unmistakable = is_sharp & is_narrow & (top > needed * np.maximum(ordinary, np.sqrt(self._usual_power)))
            times_s[is_sharp] = self._steepest_times_s(samples, rows[is_sharp], top_cells[is_sharp])

        self._update_usual(good & ~unmistakable, top, ordinary)
        return SegmentPeaks(unmistakable, times_s)

    def _steepest_times_s(self, samples: Floats, rows: Ints, cells: Ints) -> Floats:
        """Return when each of `rows` has its largest step between two samples, in seconds from the segment's start.

        `cells` has, for each of them, the index of the 20 ms slice of the segment to search.
        """
        columns = self._cell_starts[cells, None] + np.arange(self._cell_samples + 1)
        columns = np.minimum(columns, samples.shape[1] - 1)
        steepest = np.abs(np.diff(samples[rows[:, None], columns])).argmax(axis=1)
        return np.asarray((columns[:, 0] + steepest) / self._rate_hz)

    def _update_usual(self, clean: Bools, top: Floats, ordinary: Floats) -> None:
        """Update the usual amplitude and spikiness of the `clean` rows, against which later pulses are judged.

        `top` and `ordinary` are each row's largest and typical peak-to-peak swing within 20 ms, in this segment.
        """
        # These are plain means at first, and become exponential ones once the count has reached its cap.
        self._segments_seen = np.minimum(self._segments_seen + clean, self._memory_segments)
        seen = self._segments_seen[clean]
        self._usual_power[clean] += (ordinary[clean] ** 2 - self._usual_power[clean]) / seen
        log_spikiness = np.log(np.minimum(top[clean] / ordinary[clean], _UNMISTAKABLE))
        self._log_spikiness[clean] += (log_spikiness - self._log_spikiness[clean]) / (seen + _PRIOR_SEGMENTS)

    def _swings(self, samples: Floats) -> Floats:
        """Return the peak-to-peak amplitude in each slice of about 20 ms of a segment, as (rows, slices).

        A slice reaches to the next one's first sample, so that no step falls between two.
        """
        compiled = kernels.loaded()
        if compiled:
            swings = np.empty((len(samples), len(self._cell_starts)))
            compiled.swings(*flat_view(samples), samples.shape[1], self._cell_samples, swings)
            return swings
        high = np.maximum.reduceat(samples, self._cell_starts, axis=1)
        low = np.minimum.reduceat(samples, self._cell_starts, axis=1)
        following = samples[:, self._cell_starts[1:]]
        np.maximum(high[:, :-1], following, out=high[:, :-1])
        np.minimum(low[:, :-1], following, out=low[:, :-1])
        with np.errstate(invalid="ignore"):
            return np.asarray(high - low)


def no_coincidences(pairs: int) -> Ints:
    """Return an empty histogram (lags, pairs) of the lag between the sharp peaks of each pair's two channels.

    The lags run from −50 to 50 ms in steps of 10 ms, and a last row counts all longer ones.
    """
    return np.zeros((2 * _LAG_STEPS + 2, pairs), np.int64)


def count_coincidences(counts: Ints, x_s: Floats, y_s: Floats) -> None:
    """Add each pair's lag `y_s` − `x_s` between its channels' peaks to the histogram `counts` (lags, pairs), in place.

    The times are in seconds, and NaN is no peak. The lag of a shared pulse need not be 0: two devices, or a stimulus
    and a muscle's response, may lie apart.
    """
    pairs = np.flatnonzero(~np.isnan(x_s + y_s))
    steps = np.rint((y_s[pairs] - x_s[pairs]) / _LAG_STEP_S).astype(np.int64)
    lag_rows = np.where(np.abs(steps) <= _LAG_STEPS, steps + _LAG_STEPS, -1)
    counts[lag_rows, pairs] += 1


def pairs_sharing_pulses(counts: Ints, segment_s: float) -> Bools:
    """Return which pairs' peaks coincide at one lag far more often than at the others.

    `counts` is the table of `count_coincidences`, from segments of `segment_s` seconds. Shared bursts fill all lags
    alike, and so do not count.
    """
    at_best_lag = counts[:-1].max(axis=0)
    sharing = np.zeros(len(at_best_lag), bool)
    pairs = np.flatnonzero(at_best_lag >= _FEWEST_SHARED)
    if not len(pairs):
        return sharing
    observed = at_best_lag[pairs]
    # One lag is expected to have the mean of the other short lags, or its even share of all peaks if that is more.
    mean_of_others = (counts[:-1, pairs].sum(axis=0) - observed) / (2 * _LAG_STEPS)
    even_share = counts[:, pairs].sum(axis=0) * _LAG_STEP_S / segment_s
    expected = np.maximum(mean_of_others, even_share)
    poisson_p = special.pdtrc(observed - 1, expected)
    sharing[pairs] = (observed > _OVER_EXPECTED * expected) & (poisson_p < _CORRECTED_P / len(sharing))
    return sharing
