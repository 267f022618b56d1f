"""Endless coloured noise, from which the simulator makes its rhythms and its background EEG."""

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.maths.filters import butterworth, filter_block, response

_WARM_UP_S = 1.0  # discarded, so that the filter has settled by the first sample


class ColouredNoise:
    """Independent channels of Gaussian white noise, passed through a filter.

    Parameters
    ----------
    rng : Generator
    sections : ndarray, shape (sections, 6)
        The filter, as second-order sections.
    rate_hz : float
        The sampling rate.
    channels : int
    at_hz, density : float
        The output is scaled to have the one-sided power per hertz `density` at the frequency `at_hz`.
    """

    def __init__(
        self,
        rng: np.random.Generator,
        sections: Floats,
        rate_hz: float,
        channels: int,
        at_hz: float,
        density: float,
    ) -> None:
        self._rng = rng
        self._sections = sections
        gain = abs(response(sections, np.array([at_hz]), rate_hz)[0])
        # White noise of variance 1 has a one-sided density of 2 / rate_hz.
        self._scale = np.sqrt(density * rate_hz / 2) / gain
        self._filter_state = np.zeros((channels, len(sections), 2))
        self.next_block(round(_WARM_UP_S * rate_hz))

    def next_block(self, count: int) -> Floats:
        """Return the next `count` samples, with the shape (channels, samples)."""
        # Drawn sample by sample across the channels, so that the lengths of the blocks do not change the noise.
        white = self._rng.standard_normal((count, len(self._filter_state))).T
        return np.asarray(filter_block(self._sections, white, self._filter_state) * self._scale)


def band_noise(
    rng: np.random.Generator, rate_hz: float, channels: int, peak_hz: float, width_hz: float
) -> ColouredNoise:
    """Return a source of noise in a band `width_hz` wide, with a power density of 1 at its centre `peak_hz`.

    The source draws from `rng`, and gives `channels` independent channels at the sampling rate `rate_hz`.
    """
    sections = butterworth(2, peak_hz - width_hz / 2, peak_hz + width_hz / 2, rate_hz)
    return ColouredNoise(rng, sections, rate_hz, channels, at_hz=peak_hz, density=1.0)


def pink_noise(rng: np.random.Generator, rate_hz: float, channels: int, at_hz: float, density: float) -> ColouredNoise:
    """Return a source of noise whose power falls as 1/f from 1 Hz up, and is `density` per hertz at `at_hz`.

    The source draws from `rng`, and gives `channels` independent channels at the sampling rate `rate_hz`.
    """
    # Poles and zeros take turns, an octave apart. The slope alternates between 1/f² and flat, and averages 1/f.
    corners_hz = 0.7 * 2.0 ** np.arange(12)
    roots = np.exp(-2 * np.pi * corners_hz / rate_hz)
    poles = roots[::2].reshape(-1, 2)  # two for each section
    zeros = roots[1::2].reshape(-1, 2)
    sections = np.array([[*np.poly(zeros[index]), *np.poly(poles[index])] for index in range(len(poles))])
    return ColouredNoise(rng, sections, rate_hz, channels, at_hz=at_hz, density=density)
