"""Power spectra of the raw signals, for the screen."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from rtcoh.basics.arrays import Array, Floats, power_of
from rtcoh.maths.spectra.transform import taper_values

_HIGHEST_BIN = 500  # a block lasts a second, so this is 500 Hz


@dataclass(frozen=True)
class RawPower:
    """The last few seconds of one stream's raw samples, from which a channel's power spectrum is made on demand.

    `blocks` are (channels, samples), each of one second, and `names` are those of their rows.
    """

    names: tuple[str, ...]
    rate_hz: float
    blocks: tuple[Array, ...] = ()

    def spectrum(self, name: str) -> tuple[Floats, Floats]:
        """Return the frequencies in Hz and the named channel's power spectral density, in its unit² per hertz.

        The spectrum is one-sided, and leaves out 0 Hz. Both arrays are empty before the first block.
        """
        if not self.blocks:
            return np.empty(0), np.empty(0)
        row = self.names.index(name)
        samples = np.array([block[row] for block in self.blocks], np.float64)  # (blocks, samples)
        centred = samples - samples.mean(axis=1, keepdims=True)
        taper = taper_values("hann", samples.shape[1])
        bins = slice(1, _HIGHEST_BIN + 1)
        power = power_of(fft.rfft(centred * taper)[:, bins]).mean(axis=0)
        density = power * 2 / (self.rate_hz * taper @ taper)
        return fft.rfftfreq(len(taper), 1 / self.rate_hz)[bins], density
