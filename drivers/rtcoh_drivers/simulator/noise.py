"""Endless coloured noise."""

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.maths.filters import butterworth, filter_block, response

_WARM_UP_S = 1.0


class Noise:
    """White noise through a filter. `density` is the one-sided power per hertz at `at_hz`."""

    def __init__(
        self,
        rng: np.random.Generator,
        sections: Floats,
        rate_hz: float,
        channels: int,
        at_hz: float,
        density: float,
    ) -> None:
        self._rng, self._sections = rng, sections
        gain = abs(response(sections, np.array([at_hz]), rate_hz)[0])
        self._scale = np.sqrt(density * rate_hz / 2) / gain
        self._state = np.zeros((channels, len(sections), 2))
        self.next(round(_WARM_UP_S * rate_hz))

    def next(self, count: int) -> Floats:
        white = self._rng.standard_normal((count, len(self._state))).T
        return np.asarray(filter_block(self._sections, white, self._state) * self._scale)


def rhythm(rng: np.random.Generator, rate_hz: float, channels: int, peak_hz: float, width_hz: float) -> Noise:
    """Band-limited noise with a density of 1 at its peak."""
    sections = butterworth(2, peak_hz - width_hz / 2, peak_hz + width_hz / 2, rate_hz)
    return Noise(rng, sections, rate_hz, channels, peak_hz, 1.0)


def pink(rng: np.random.Generator, rate_hz: float, channels: int, at_hz: float, density: float) -> Noise:
    """Power falls as 1/f from 1 Hz up: poles and zeros take turns, an octave apart."""
    corners_hz = 0.7 * 2.0 ** np.arange(12)
    roots = np.exp(-2 * np.pi * corners_hz / rate_hz)
    sections = np.array([[*np.poly(four[1::2]), *np.poly(four[::2])] for four in roots.reshape(-1, 4)])
    return Noise(rng, sections, rate_hz, channels, at_hz, density)
