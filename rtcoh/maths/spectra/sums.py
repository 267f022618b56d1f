"""Cross- and auto-spectra summed over some segments, and the coherence that they give."""

import copy

import numpy as np

from rtcoh.basics.arrays import Bools, Complexes, Floats, Ints, power_of
from rtcoh.maths.spectra.products import Products


class Sums:
    """The cross-spectra and auto-spectra of all pairs, summed over segments. They begin at zero.

    A pair's three spectra always come from the same segments: those in which both channels were good. Auto-spectra are
    kept per channel. Only for segments in which some channel was bad are they kept per pair.

    Parameters
    ----------
    products : Products
        The pairs, and the way to multiply them.
    frequencies, channels : int
        How many of each a segment has.
    """

    def __init__(self, products: Products, frequencies: int, channels: int) -> None:
        self._products = products
        self._cross = np.zeros((frequencies, products.cells), np.complex128)
        self._power = np.zeros((frequencies, channels))
        self._pair_power: Floats | None = None  # (x or y, frequencies, cells), made when it is first needed

    def emptied(self) -> "Sums":
        """Return new sums of no segments, for the same pairs and frequencies."""
        return Sums(self._products, *self._power.shape)

    def plus(self, other: "Sums") -> "Sums":
        """Return new sums over the segments of both these and `other`, made in a single pass."""
        total = copy.copy(self)
        total._cross = self._cross + other._cross
        total._power = self._power + other._power
        total._pair_power = None
        total._include_pair_power(self)
        total._include_pair_power(other)
        return total

    def include(self, other: "Sums") -> None:
        """Add the sums `other` to these, in place."""
        self._cross += other._cross
        self._power += other._power
        self._include_pair_power(other)

    def clear(self) -> None:
        """Set all sums to zero, in place."""
        self._cross.fill(0)
        self._power.fill(0)
        self._pair_power = None

    def add(
        self, coefficients: Complexes, good: Bools, signs: Floats | None = None, power: Floats | None = None
    ) -> None:
        """Add some segments to the sums, or subtract them.

        Parameters
        ----------
        coefficients : ndarray of complex, shape (segments, tapers, frequencies, channels)
            They must be zero where a channel is not good.
        good : ndarray of bool, shape (segments, channels)
            Which channels are usable in each segment.
        signs : ndarray, shape (segments,), optional
            1 to add a segment, and −1 to subtract it. By default all are added.
        power : ndarray, shape (segments, frequencies, channels), optional
            The coefficients' power summed over the tapers, to spare computing it again.
        """
        segments = len(good)
        all_good = good.all()
        if not segments or not (all_good or good.any()):
            return
        if signs is None:
            signs = np.ones(segments)
        if power is None:
            power = power_of(coefficients).sum(axis=1)

        # A bad channel's zeros keep it out of every cross-spectrum.
        tapers = coefficients.shape[1]
        self._products.add_cross(self._cross, coefficients.reshape(-1, *self._power.shape), signs.repeat(tapers))
        if all_good:
            self._power += (signs @ power.reshape(segments, -1)).reshape(self._power.shape)
            return

        # In a segment with a bad channel, a good one's power counts only for its pairs with other good ones.
        complete = good.all(axis=1)
        self._power += ((signs * complete) @ power.reshape(segments, -1)).reshape(self._power.shape)
        incomplete = good.any(axis=1) & ~complete
        if incomplete.any():
            weights = (good[incomplete] * signs[incomplete, None])[:, None, :]
            pair_power = self._allocated_pair_power()
            pair_power[0] += self._products.outer(power[incomplete], weights)
            pair_power[1] += self._products.outer(weights, power[incomplete])

    def coherence(self, bins: slice = slice(None)) -> Floats:
        """Return the magnitude-squared coherence of all pairs: |Σ conj(X) Y|² / (Σ |X|² Σ |Y|²).

        Parameters
        ----------
        bins : slice
            Positions among the frequencies. By default, all.

        Returns
        -------
        ndarray, shape (pairs, frequencies)
            Between 0 and 1, and NaN where a channel has no power.

        References
        ----------
        Halliday et al. 1995.
        """
        with np.errstate(divide="ignore", invalid="ignore"):
            if self._pair_power is None:
                result = self._products.scaled_squares(self._cross[bins], 1 / self._power[bins])
            else:
                power_x, power_y = self._cell_powers(self._power[bins], self._pair_power[:, bins])
                result = np.minimum(power_of(self._cross[bins]) / (power_x * power_y), 1.0)
        return result[:, self._products.pair_cells].T

    def spectra(self, pair: int, x: int, y: int) -> tuple[Complexes, Floats, Floats]:
        """Return the cross-spectrum and the two auto-spectra of one pair.

        Parameters
        ----------
        pair : int
            The pair's index.
        x, y : int
            Its channels.

        Returns
        -------
        cross, power_x, power_y : ndarray, shape (frequencies,)
            Copies of Σ conj(X) Y, Σ |X|² and Σ |Y|².
        """
        cells = self._products.pair_cells
        cell = cells.start + pair if isinstance(cells, slice) else cells[pair]
        power = self._power[:, [x, y]].T
        if self._pair_power is not None:
            power = power + self._pair_power[:, :, cell]
        return self._cross[:, cell].copy(), power[0], power[1]

    def total_cross(self, bins: slice) -> Floats:
        """Return (pairs,): the real part of each pair's cross-spectrum, summed over these bins."""
        return np.asarray(self._cross[bins].real.sum(axis=0)[self._products.pair_cells])

    def powers(self, bins: Ints, pairs: Ints, channels: Ints) -> Floats:
        """Return the two auto-spectra of some pairs, each over that pair's own segments.

        Parameters
        ----------
        bins : ndarray of int
            Positions among the frequencies.
        pairs : ndarray of int
            The pairs' indexes.
        channels : ndarray of int, shape (x or y, pairs)
            Their channels.

        Returns
        -------
        ndarray, shape (x or y, bins, pairs)
        """
        power = self._power[bins][:, channels].transpose(1, 0, 2)
        if self._pair_power is None:
            return np.asarray(power)
        cells = np.arange(self._products.cells)[self._products.pair_cells][pairs]
        return np.asarray(power + self._pair_power[:, bins][:, :, cells])

    def total_powers(self, bins: slice) -> Floats:
        """Return (x or y, pairs): the two auto-spectra of each pair, summed over these bins."""
        power = self._power[bins].sum(axis=0)[self._products.channels]
        if self._pair_power is not None:
            power += self._pair_power[:, bins].sum(axis=1)[:, self._products.pair_cells]
        return np.asarray(power)

    def _include_pair_power(self, other: "Sums") -> None:
        """Add the auto-spectra that `other` keeps per pair, if it keeps any."""
        if other._pair_power is not None:
            self._allocated_pair_power()[:] += other._pair_power

    def _allocated_pair_power(self) -> Floats:
        """Return the auto-spectra that are kept per pair, after making them as zeros if there are none yet."""
        if self._pair_power is None:
            self._pair_power = np.zeros((2, *self._cross.shape))
        return self._pair_power

    def _cell_powers(self, power: Floats, pair_power: Floats) -> Floats:
        """Return (x or y, frequencies, cells): both auto-spectra of each combination of an x and a y channel.

        `power` (frequencies, channels) is from the segments in which all channels were usable. `pair_power`, in the
        shape of the result, is from the others.
        """
        ones = np.ones_like(power[None])
        both = np.array([self._products.outer(power[None], ones), self._products.outer(ones, power[None])])
        return np.asarray(np.add(both, pair_power, out=both))
