"""The sums from which the spatial filters are fitted, and the fit."""

import numpy as np

from rtcoh.basics.arrays import Bools, Complexes, Floats, Ints, power_of

_SMOOTHING_HZ = 2.5
"""The SD of the Gaussian that smooths the cross-spectra over frequency."""
_RIDGE = 0.01
"""The regularisation, as a share of the channels' mean power.

More would favour broad patterns, and lose to the Laplacian on a source right under one electrode.
"""
_TINY = 1e-300
"""Stands in for a power of zero, so that nothing is divided by it."""


class FilterSums:
    """Running sums of the cortical channels' covariance in the band, and of their cross-spectra with each muscle.

    Each segment counts with unit power, so that an artefact cannot dominate the sums.

    Parameters
    ----------
    channels, muscles : int
        How many cortical channels and muscles there are.
    band_hz : ndarray
        The frequencies of the band's bins.

    Attributes
    ----------
    segments : ndarray of int, shape (muscles,)
        In how many of the summed segments each muscle was good.
    """

    def __init__(self, channels: int, muscles: int, band_hz: Floats) -> None:
        self.segments = np.zeros(muscles, np.int64)
        self._covariance = np.zeros((channels, channels))
        self._cross = np.zeros((muscles, len(band_hz), channels), np.complex128)
        self._smoothing = np.exp(-(((band_hz[:, None] - band_hz) / _SMOOTHING_HZ) ** 2) / 2)
        self._count = 0

    def add(self, cortex: Complexes, muscles: Complexes, good: Bools) -> None:
        """Add one segment's Fourier coefficients to the sums.

        Parameters
        ----------
        cortex, muscles : ndarray, shape (tapers, band bins, channels)
            A channel that was not good is zero.
        good : ndarray of bool, shape (muscles,)
        """
        x = cortex / np.sqrt(max(power_of(cortex).sum(), _TINY))  # all channels by one factor, to keep the pattern
        y = muscles / np.sqrt(np.maximum(power_of(muscles).sum(axis=(0, 1)), _TINY))
        flat = x.reshape(-1, x.shape[2])
        self._covariance += (flat.conj().T @ flat).real
        self._cross += np.einsum("tfc,tfm->mfc", x.conj(), y)
        self.segments += good
        self._count += 1

    def fit(self, used: Ints, averaged: bool, earlier: Floats) -> Floats:
        """Return each muscle's weights: the mix of cortical channels that is most coherent with it in the band.

        Parameters
        ----------
        used : ndarray of int
            The channels to mix. The others get a weight of zero.
        averaged : bool
            Whether each filter must sum to zero, so that the amplifier's reference has no part in it.
        earlier : ndarray, shape (muscles, channels)
            The weights so far. The new ones take their sign, or the phase would flip from segment to segment.

        Returns
        -------
        ndarray, shape (muscles, channels)
            Scaled so that each filter's output has unit power.
        """
        count = len(used)
        centring = np.eye(count) - averaged / count  # subtracts the mean if `averaged`, and else nothing
        covariance = centring @ self._covariance[np.ix_(used, used)] @ centring

        # Whiten the channels, so that every mix of unit length has the same power.
        ridge = max(_RIDGE * np.trace(covariance) / count, _TINY)
        eigenvalues, eigenvectors = np.linalg.eigh(covariance + ridge * np.eye(count))
        whitening = centring @ eigenvectors / np.sqrt(eigenvalues)
        white_cross = self._smoothing @ self._cross[:, :, used] @ whitening  # (muscles, band bins, components)

        # The most coherent mix is then the one with the most cross-spectral power: the first singular vector.
        # Stacking the real and imaginary parts keeps the weights real.
        stacked = np.concatenate((white_cross.real, white_cross.imag), axis=1)
        leading = np.linalg.svd(stacked, full_matrices=False)[2][:, 0]
        weights = np.zeros_like(earlier)
        weights[:, used] = leading @ whitening.T

        with_channels = weights @ self._covariance / self._count  # each output's covariance with each channel
        signs = np.where((with_channels * earlier).sum(axis=1) < 0, -1, 1)
        powers = np.maximum((with_channels * weights).sum(axis=1), _TINY)
        return np.asarray(weights * (signs / np.sqrt(powers))[:, None])

    def patterns(self, weights: Floats) -> Floats:
        """Return how each filter's source shows at each channel (Haufe et al. 2014), with the largest value as +1.

        The result is (muscles, channels), as the weights are. The weights themselves also cancel noise, and say
        little about where the source is.
        """
        patterns = weights @ self._covariance
        largest = np.take_along_axis(patterns, np.abs(patterns).argmax(axis=1)[:, None], 1)
        with np.errstate(invalid="ignore"):  # a muscle without a filter gets NaN
            return np.asarray(patterns / largest)
