"""Coherence and its confidence limits, for all pairs at once."""

from dataclasses import dataclass

import numpy as np

from rtcoh.analyses.coherence.band import BandBins
from rtcoh.analyses.coherence.pairing import Pairing
from rtcoh.basics.arrays import Floats, Ints, read_only
from rtcoh.maths.measures.limits import Limits
from rtcoh.maths.spectra.sums import Sums


@dataclass(frozen=True)
class Estimate:
    """The coherence of all pairs, with its mean in one band and its confidence limits.

    NaN means that there are too few segments yet, or that a channel has no signal.

    Attributes
    ----------
    coherence : ndarray, shape (pairs, frequencies)
    band_mean : ndarray, shape (pairs,)
    limits : Limits
        Each pair's limits in that band, and the numbers of segments behind them.
    """

    coherence: Floats
    band_mean: Floats
    limits: Limits

    @classmethod
    def of(
        cls, pairing: Pairing, band: BandBins, sums: Sums, counts: Ints, known: tuple[Floats, Limits] | None = None
    ) -> "Estimate":
        """Estimate the coherence of all pairs from their summed spectra.

        Parameters
        ----------
        pairing : Pairing
        band : BandBins
            The band that the mean and the limits are for.
        sums, counts
            As in `Totals`.
        known : (ndarray, Limits), optional
            What `band_mean_and_limits` has already returned for the same sums, to save that work.
        """
        coherence = sums.coherence(slice(0, len(pairing.layout.bins)))
        band_mean, limits = known or band_mean_and_limits(band, sums, counts, coherence[:, band.layout.band])
        too_few_segments = np.isnan(limits.bin)
        if too_few_segments.any():
            coherence[too_few_segments] = np.nan
        if pairing.top_hz.min() < np.inf:  # a slowly sampled channel has nothing at the highest frequencies
            coherence[pairing.layout.frequencies_hz > pairing.top_hz[:, None]] = np.nan
        return cls(read_only(coherence), band_mean, limits)

    def for_band(self, band: BandBins, sums: Sums, counts: Ints) -> "Estimate":
        """Return the same coherence with the mean and limits of another `band`, from the same `sums` and `counts`."""
        band_mean, limits = band_mean_and_limits(band, sums, counts, self.coherence[:, band.layout.band])
        return Estimate(self.coherence, band_mean, limits)


def band_mean_and_limits(band: BandBins, sums: Sums, counts: Ints, in_band: Floats) -> tuple[Floats, Limits]:
    """Return each pair's mean coherence in a band, which is NaN with too few segments, and its confidence limits.

    Parameters
    ----------
    band : BandBins
    sums, counts
        As in `Totals`.
    in_band : ndarray, shape (pairs, band bins)
        The coherence that those sums give in the band.
    """
    mean = in_band.mean(axis=1)
    levels = band.levels.levels(sums, counts[0])
    limits = band.chance.limits(counts, levels, mean)
    return np.where(np.isnan(limits.bin), np.nan, mean), limits
