"""One pair's cross-products in each cell of the map, freed of what bursts with a shared timing would put there.

Two muscles that burst together look coherent though nothing drives both. Subtracting the mean burst is not enough,
because both come early or late together, and grow together. So each window is shifted to where the envelopes best fit
their means, both channels by one shift, and each muscle is divided by its own envelope.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from rtcoh.analyses.locked.layout import ENVELOPE_SD_S, LONGEST_SHIFT_S, MapLayout
from rtcoh.basics.arrays import Array, Bools, Complexes, Floats, Ints, power_of
from rtcoh.maths.spectra.transform import taper_values

_SHIFT_STEP = 3
"""Shifts are sought, and envelopes compared, at every so many samples."""
_SHIFT_COST = 0.02
"""What the longest shift adds to the misfit, so that a window with no burst stays where it is."""
_SHIFT_PASSES = 2
_ENVELOPE_FLOOR = 0.02
"""Of an epoch's mean envelope. It keeps a silent muscle's noise from being blown up."""
_MOST_EVOKED = 3.0
"""A cell cannot be tested if its evoked power is over so many times the null level, by the channels' geometric mean."""


@dataclass(frozen=True)
class Cells:
    """One pair's values in each cell of an event-related map.

    Attributes
    ----------
    products : ndarray of complex, shape (events, times, frequencies)
        Each event's conj(X) Y, without the bursts' shared timing.
    coherence : ndarray, shape (times, frequencies)
        The coherence of those corrected signals.
    conventional : ndarray, shape (times, frequencies)
        The plain coherence over the events.
    testable : ndarray of bool, shape (times, frequencies)
        Where the correction can be trusted.
    envelopes : ndarray, shape (2, times)
        The mean envelopes of x and of y.
    """

    products: Complexes
    coherence: Floats
    conventional: Floats
    testable: Bools
    envelopes: Floats


class _JoinedEpochs:
    """One channel's epochs laid end to end, since those of cycles differ in length.

    Attributes
    ----------
    starts : ndarray of int, shape (events,)
        Where each epoch begins.
    samples, envelope : ndarray
        The signal, and its smoothed magnitude. A channel that is no muscle has lost each epoch's mean.
    scale : ndarray
        What the signal is divided by: a muscle's envelope, or for any other channel each epoch's mean envelope.
    """

    def __init__(self, epochs: Sequence[Array], is_muscle: bool, layout: MapLayout) -> None:
        self.is_muscle = is_muscle
        self._lengths = np.array([len(epoch) for epoch in epochs])
        self.starts = np.cumsum(self._lengths) - self._lengths
        self.samples = np.concatenate(epochs, dtype=np.float64)
        if not is_muscle:
            self.samples -= self._epoch_means(self.samples)

        magnitudes = np.split(np.abs(self.samples), self.starts[1:])
        sd_samples = ENVELOPE_SD_S * layout.rate_hz
        self.envelope = np.concatenate([ndimage.gaussian_filter1d(epoch, sd_samples) for epoch in magnitudes])
        mean_envelope = self._epoch_means(self.envelope) + np.finfo(np.float32).tiny
        self.scale = self.envelope + _ENVELOPE_FLOOR * mean_envelope if is_muscle else mean_envelope

    def _epoch_means(self, values: Floats) -> Floats:
        """Return, at each sample, the mean of `values` over its epoch."""
        return np.repeat(np.add.reduceat(values, self.starts) / self._lengths, self._lengths)


def _best_shifts(log_envelopes: Sequence[Floats], firsts: Ints, layout: MapLayout) -> Ints:
    """Return, for each event's window, the shift in samples that best aligns the muscles' envelopes with their means.

    The means are over the events. `log_envelopes` has each muscle's epochs laid end to end, and `firsts` is where each
    event's window starts in those. Without a muscle, nothing is shifted.
    """
    most_steps = layout.samples_in(LONGEST_SHIFT_S) // _SHIFT_STEP
    steps = np.arange(-most_steps, most_steps + 1)
    events = np.arange(len(firsts))
    weights = taper_values("hann", layout.window_samples)[::_SHIFT_STEP] ** 2
    weights /= weights.sum()

    # For each muscle, every shifted window as (events, shifts, samples). Less its mean, a log envelope has no gain.
    reach = firsts[:, None] + _SHIFT_STEP * np.arange(-most_steps, most_steps + len(weights))
    candidates = [sliding_window_view(envelope[reach], len(weights), axis=1) for envelope in log_envelopes]
    candidates = [windows - (windows @ weights)[..., None] for windows in candidates]

    # The misfit of a window w to the mean m is |w|² − 2 w·m + |m|². The last term is the same for all shifts.
    shift_costs = _SHIFT_COST * (steps / max(1, most_steps)) ** 2
    fixed_misfit = sum((windows**2 @ weights for windows in candidates), start=shift_costs)
    best = np.full(len(firsts), most_steps)  # no shift
    if candidates:
        for _ in range(_SHIFT_PASSES):  # each pass sharpens the means for the next
            likeness = sum(windows @ (weights * windows[events, best].mean(axis=0)) for windows in candidates)
            best = (fixed_misfit - 2 * likeness).argmin(axis=1)
    return np.asarray(_SHIFT_STEP * steps[best])


def _coherence(x: Complexes, y: Complexes) -> Floats:
    """Return the coherence over the events, from two channels' coefficients (events, frequencies)."""
    return np.asarray(power_of((x.conj() * y).sum(axis=0)) / (power_of(x).sum(axis=0) * power_of(y).sum(axis=0)))


def _evoked_ratio(coefficients: Complexes) -> Floats:
    """Return the power of the events' mean over what it would be if nothing were evoked: N |mean X|² / var X.

    The `coefficients` X are (events, frequencies). The ratio is about 1 at a frequency with no evoked response.
    """
    return np.asarray(len(coefficients) * power_of(coefficients.mean(axis=0)) / coefficients.var(axis=0, ddof=1))


def compute_cells(
    epochs: Sequence[Sequence[Array]], is_muscle: Sequence[bool], middles: Ints, layout: MapLayout
) -> Cells:
    """Compute one pair's coherence over the events at each time and frequency, both conventional and corrected.

    The correction removes what two muscles show only because their bursts share a timing.

    Parameters
    ----------
    epochs : two sequences of ndarray
        The samples of x, and those of y, around each event.
    is_muscle : two bools
        Whether x and y are EMG.
    middles : ndarray of int, shape (events, times)
        The index of each window's middle within its epoch.
    layout : MapLayout
    """
    x = _JoinedEpochs(epochs[0], is_muscle[0], layout)
    y = _JoinedEpochs(epochs[1], is_muscle[1], layout)
    middles = middles + x.starts[:, None]
    log_envelopes = [np.log(channel.scale) for channel in (x, y) if channel.is_muscle]
    x_levelled = x.samples / x.scale
    y_levelled = y.samples / y.scale
    taper = taper_values("hann", layout.window_samples)

    def spectra(samples: Floats, firsts: Ints) -> Complexes:
        """Return the coefficients (events, frequencies) of the windows that start at `firsts`."""
        windows = samples[firsts[:, None] + np.arange(layout.window_samples)]
        return np.asarray(fft.rfft(windows * taper)[:, layout.bins.start : layout.bins.stop])

    def without_mean(coefficients: Complexes) -> Complexes:
        return np.asarray(coefficients - coefficients.mean(axis=0))

    # Each list gets one entry for each time of the map.
    products = []
    coherence = []
    conventional = []
    evoked = []
    with np.errstate(all="ignore"):
        for firsts in middles.T - layout.window_samples // 2:
            conventional.append(_coherence(spectra(x.samples, firsts), spectra(y.samples, firsts)))
            shifted = firsts + _best_shifts(log_envelopes, firsts, layout)
            x_evoked = _evoked_ratio(spectra(x.samples, shifted))
            y_evoked = _evoked_ratio(spectra(y.samples, shifted))
            evoked.append(np.sqrt(x_evoked * y_evoked))
            x_induced = without_mean(spectra(x_levelled, shifted))
            y_induced = without_mean(spectra(y_levelled, shifted))
            products.append(x_induced.conj() * y_induced)
            coherence.append(_coherence(x_induced, y_induced))

    # Where both channels' means are strong, any error in taking them out would pass for coherence. That holds for the
    # neighbouring cells too. A NaN counts as strong.
    is_evoked = ~(np.array(evoked) <= _MOST_EVOKED)
    return Cells(
        products=np.array(products).swapaxes(0, 1),
        coherence=np.array(coherence),
        conventional=np.array(conventional),
        testable=~ndimage.binary_dilation(is_evoked) & np.isfinite(coherence),
        envelopes=np.array([channel.envelope[middles].mean(axis=0) for channel in (x, y)]),
    )
