"""Multiplies the two channels of every pair, in the way that is fastest for the set of pairs.

Results have a *cell* for each product that is computed. There may be more cells than pairs, since a whole block of
channels is quicker to multiply than most of its pairs one by one.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from types import ModuleType

import numpy as np

from rtcoh.basics.arrays import Array, Complexes, Floats, Ints, Rows, as_rows
from rtcoh.maths import kernels

_CACHED_CELLS = 16_384  # the temporaries of so many cells, over all frequencies of a slab, fit the processor's cache
_FEW_PAIRS = 16  # so many are always multiplied one by one
_DENSE_SHARE = 0.2  # pairs that fill this share of their block are multiplied as a block
_COMPILED_PAIRS = 1024  # so many repay loading numba


class Products(ABC):
    """A way to multiply the two channels of every pair. `products_for` chooses one.

    Attributes
    ----------
    cells : int
        How many products are computed at each frequency.
    pair_cells : slice or ndarray of int
        The cell of each pair.
    channels : ndarray of int, shape (x or y, pairs)
        The channels of each pair.
    """

    cells: int
    pair_cells: Rows
    channels: Ints

    def slabs(self, frequencies: int) -> Iterator[slice]:
        """Split so many frequencies into slices whose temporaries stay in the processor's cache."""
        step = max(1, _CACHED_CELLS // max(1, self.cells))
        return (slice(start, start + step) for start in range(0, frequencies, step))

    @abstractmethod
    def add_cross(self, total: Complexes, coefficients: Complexes, signs: Floats) -> None:
        """Add the cross-spectra of some segments, Σ sign × conj(X) Y, to a total.

        A cell is a combination of an x and a y channel. `pair_cells` says which cells are the pairs.

        Parameters
        ----------
        total : ndarray of complex, shape (frequencies, cells)
            Changed in place.
        coefficients : ndarray of complex, shape (segments, frequencies, channels)
            Each taper counts as a segment.
        signs : ndarray, shape (segments,)
            1 to add a segment, and −1 to subtract it.
        """

    @abstractmethod
    def outer(self, for_x: Floats, for_y: Floats) -> Floats:
        """Return for each cell the product of a value of its x channel and one of its y channel, summed over segments.

        A cell is a combination of an x and a y channel. `pair_cells` says which cells are the pairs.

        Parameters
        ----------
        for_x, for_y : ndarray, shape (segments, frequencies, channels)
            Real values. One of the two may have a single frequency, which then holds for all.

        Returns
        -------
        ndarray, shape (frequencies, cells)
        """

    def scaled_squares(self, cross: Complexes, scale: Floats) -> Floats:
        """Return |cross|² times the scales of both channels, capped at 1.

        Parameters
        ----------
        cross : ndarray of complex, shape (frequencies, cells)
        scale : ndarray, shape (frequencies, channels)
            With the reciprocals of the auto-spectra, the result is the coherence.

        Returns
        -------
        ndarray, shape (frequencies, cells)
        """
        parts = cross.view(np.float64)  # real and imaginary parts in turn
        result = np.empty(cross.shape)
        for slab in self.slabs(len(cross)):
            squares = np.square(parts[slab]).ravel()
            np.add(squares[::2], squares[1::2], out=result[slab].ravel())
            result[slab] *= self.outer(scale[None, slab], scale[None, slab])
            np.minimum(result[slab], 1.0, out=result[slab])
        return result


def products_for(x: Ints, y: Ints, compiled: bool = False) -> Products:
    """Return the fastest way to multiply these pairs of channels: as a block, or one by one.

    Parameters
    ----------
    x, y : ndarray of int, shape (pairs,)
        The two channels of each pair.
    compiled : bool
        Whether to use numba, if it is installed and there are enough pairs to repay its loading.

    Returns
    -------
    Products
    """
    pairs = len(x)
    dense = pairs > _FEW_PAIRS and pairs >= _DENSE_SHARE * len(np.unique(x)) * len(np.unique(y))
    if not dense:
        return _PairwiseProducts(x, y)
    return _BlockProducts(x, y, kernels.import_numba_kernels() if compiled and pairs >= _COMPILED_PAIRS else None)


class _BlockProducts(Products):
    """Multiplies every x channel with every y channel, as one real matrix product per frequency."""

    def __init__(self, x: Ints, y: Ints, compiled: ModuleType | None) -> None:
        self._kernels = compiled
        self.channels = np.array([x, y])
        x_channels, pair_rows = np.unique(x, return_inverse=True)
        y_channels, pair_columns = np.unique(y, return_inverse=True)
        self._x = as_rows(x_channels)
        self._y = as_rows(y_channels)
        self._shape = len(x_channels), len(y_channels)
        self.cells = len(x_channels) * len(y_channels)
        self.pair_cells = as_rows(pair_rows * len(y_channels) + pair_columns)

    def add_cross(self, total: Complexes, coefficients: Complexes, signs: Floats) -> None:
        """Add the cross-spectra of some segments to `total`, as `Products.add_cross` describes."""
        segments, frequencies, _ = coefficients.shape
        rows, columns = self._shape
        # conj(x) y = Re x · y + Im x · (−i y). So the left factor holds Re x and Im x in turn, the right one holds
        # y and −i y in turn, and their real product has the layout of the complex result.
        left = np.ascontiguousarray(coefficients[:, :, self._x].transpose(1, 2, 0)).view(np.float64)
        right = np.empty((frequencies, segments, 2, columns), np.complex128)
        np.multiply(coefficients[:, :, self._y].transpose(1, 0, 2), signs[:, None], out=right[:, :, 0])
        np.multiply(right[:, :, 0], -1j, out=right[:, :, 1])
        real_right = right.reshape(frequencies, 2 * segments, columns).view(np.float64)
        real_total = total.view(np.float64).reshape(frequencies, rows, 2 * columns)
        if self._kernels and segments == 2:  # the update of a sliding window
            self._kernels.add_products(real_total, left, real_right)
            return
        for slab in self.slabs(frequencies):
            real_total[slab] += left[slab] @ real_right[slab]

    def scaled_squares(self, cross: Complexes, scale: Floats) -> Floats:
        """Return |cross|² times the scales of both channels, capped at 1, with numba if it is loaded."""
        if self._kernels is None:
            return super().scaled_squares(cross, scale)
        result = np.empty((len(cross), *self._shape))
        parts = cross.view(np.float64).reshape(len(cross), self._shape[0], -1)
        for_x = np.ascontiguousarray(scale[:, self._x])
        for_y = np.ascontiguousarray(scale[:, self._y])
        self._kernels.scaled_squares(result, parts, for_x, for_y)
        return result.reshape(cross.shape)

    def outer(self, for_x: Floats, for_y: Floats) -> Floats:
        """Return (frequencies, cells): Σ over segments of the x channel's value times the y channel's.

        There is a cell for every combination of an x and a y channel.
        `for_x` and `for_y` are real, and have the shape (segments, frequencies, channels).
        """
        left = for_x[:, :, self._x].transpose(1, 2, 0)  # (frequencies, rows, segments)
        right = for_y[:, :, self._y].transpose(1, 0, 2)  # (frequencies, segments, columns)
        product: Array = left * right if len(for_x) == 1 else left @ right
        return product.reshape(len(product), self.cells)


class _PairwiseProducts(Products):
    """Multiplies few or scattered pairs one by one. Each pair is one cell."""

    def __init__(self, x: Ints, y: Ints) -> None:
        self._x = x
        self._y = y
        self.channels = np.array([x, y])
        self.cells = len(x)
        self.pair_cells = slice(0, len(x))

    def add_cross(self, total: Complexes, coefficients: Complexes, signs: Floats) -> None:
        """Add the cross-spectra of some segments to `total`, as `Products.add_cross` describes."""
        for slab in self.slabs(len(total)):
            products = coefficients[:, slab].take(self._x, axis=2).conj()
            products *= coefficients[:, slab].take(self._y, axis=2)
            # The signs are real, so the sum over segments can be a real matrix product.
            parts = total[slab].view(np.float64)
            parts += (signs @ products.reshape(len(signs), -1).view(np.float64)).reshape(parts.shape)

    def outer(self, for_x: Floats, for_y: Floats) -> Floats:
        """Return (frequencies, pairs): Σ over segments of the x channel's value times the y channel's.

        `for_x` and `for_y` are real, and have the shape (segments, frequencies, channels).
        """
        product: Array = for_x.take(self._x, axis=2) * for_y.take(self._y, axis=2)
        return np.asarray(product[0] if len(product) == 1 else product.sum(axis=0))
