"""Power spectra of the raw signals, for the screen."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from rtcoh.basics.arrays import Array, Floats, power_of
from rtcoh.maths.spectra.transform import taper_values

_HIGHEST_HZ = 500


@dataclass(frozen=True)
class RawPower:
    """The last few blocks (channels, samples) of one stream. Only a channel that is asked for is transformed."""

    names: tuple[str, ...]
    rate_hz: float
    blocks: tuple[Array, ...] = ()

    def spectrum(self, name: str) -> tuple[Floats, Floats]:
        """Frequencies from the first bin on, and unit² per hertz. Both are empty before the first block."""
        if not self.blocks:
            return np.empty(0), np.empty(0)
        rows = np.array([block[self.names.index(name)] for block in self.blocks], np.float64)
        taper, bins = taper_values("hann", rows.shape[1]), slice(1, _HIGHEST_HZ + 1)
        power = power_of(fft.rfft((rows - rows.mean(axis=1, keepdims=True)) * taper)[:, bins]).mean(axis=0)
        return fft.rfftfreq(len(taper), 1 / self.rate_hz)[bins], power * 2 / (self.rate_hz * taper @ taper)
