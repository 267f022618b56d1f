"""Coherence and its limits, for all pairs at once."""

from dataclasses import dataclass

import numpy as np

from rtcoh.analyses.coherence.band import BandBins
from rtcoh.analyses.coherence.pairing import Pairing
from rtcoh.basics.arrays import Floats, Ints, frozen
from rtcoh.maths.measures.limits import Limits
from rtcoh.maths.spectra.sums import Sums


@dataclass(frozen=True)
class Estimate:
    """Coherence and its limits for all pairs. NaN means "not yet", or that a channel has no signal."""

    coherence: Floats
    band_mean: Floats
    limits: Limits

    @classmethod
    def of(
        cls, pairing: Pairing, band: BandBins, sums: Sums, counts: Ints, known: tuple[Floats, Limits] | None = None
    ) -> "Estimate":
        """`known` is what `band_and_limits` has given for the same sums."""
        coherence = sums.coherence(slice(0, len(pairing.layout.bins)))
        mean, limits = known or band_and_limits(band, sums, counts, coherence[:, band.layout.band])
        if (unknown := np.isnan(limits.bin)).any():
            coherence[unknown] = np.nan
        if pairing.top_hz.min() < np.inf:
            coherence[pairing.layout.frequencies_hz > pairing.top_hz[:, None]] = np.nan
        return cls(frozen(coherence), mean, limits)

    def for_band(self, band: BandBins, sums: Sums, counts: Ints) -> "Estimate":
        return Estimate(self.coherence, *band_and_limits(band, sums, counts, self.coherence[:, band.layout.band]))


def band_and_limits(band: BandBins, sums: Sums, counts: Ints, in_band: Floats) -> tuple[Floats, Limits]:
    mean = in_band.mean(axis=1)
    limits = band.chance.limits(counts, band.levels.levels(sums, counts[0]), mean)
    return np.where(np.isnan(limits.bin), np.nan, mean), limits
