"""Endless coloured noise."""

import numpy as np
from scipy import signal

from rtcoh.basics.arrays import Floats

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
        gain = abs(signal.sosfreqz(sections, [at_hz], fs=rate_hz)[1][0])
        self._scale = np.sqrt(density * rate_hz / 2) / gain
        self._state = np.zeros((len(sections), channels, 2))
        self.next(round(_WARM_UP_S * rate_hz))

    def next(self, count: int) -> Floats:
        white = self._rng.standard_normal((count, self._state.shape[1])).T
        values, self._state = signal.sosfilt(self._sections, white, zi=self._state)
        return np.asarray(values * self._scale)


def rhythm(rng: np.random.Generator, rate_hz: float, channels: int, peak_hz: float, width_hz: float) -> Noise:
    """Band-limited noise with a density of 1 at its peak."""
    edges = [peak_hz - width_hz / 2, peak_hz + width_hz / 2]
    return Noise(rng, signal.butter(2, edges, "bandpass", fs=rate_hz, output="sos"), rate_hz, channels, peak_hz, 1.0)


def pink(rng: np.random.Generator, rate_hz: float, channels: int, at_hz: float, density: float) -> Noise:
    """Power falls as 1/f from 1 Hz up: poles and zeros take turns, an octave apart."""
    corners_hz = 0.7 * 2.0 ** np.arange(12)
    roots = np.exp(-2 * np.pi * corners_hz / rate_hz)
    return Noise(rng, signal.zpk2sos(roots[1::2], roots[0::2], 1.0), rate_hz, channels, at_hz, density)
