"""Gathers what the costlier measures need, segment by segment, for a small number of pairs.

These measures are the cumulant density, partial coherence, the split-half test, surrogates and Granger causality.
A *triple* is a cross-spectrum and its two auto-spectra, stacked along the first axis.
"""

import copy
from dataclasses import dataclass

import numpy as np

from rtcoh.basics.arrays import Array, Bools, Complexes, Floats, Ints, power_of

MOST_PAIRS_IN_FULL = 64
"""With more pairs, the costlier measures are not gathered."""
WIDE_HZ = 500.0
"""The top of the wide spectrum, from which the cumulant density is made."""

_MOST_BLOCKS = 400
_STORE_BYTES = 200_000_000  # for each of the two stores of whole segments


def _triple(x: Complexes, y: Complexes) -> Complexes:
    """Return (3, frequencies, pairs): conj(x) y, |x|² and |y|², summed over the tapers on their first axis."""
    return np.array([(x.conj() * y).sum(axis=0), power_of(x).sum(axis=0), power_of(y).sum(axis=0)])


def _triple_of_pairs(coefficients: Complexes, x: Ints, y: Ints, kept: Bools) -> Complexes:
    """Return (3, frequencies, pairs): one segment's cross-spectrum and two auto-spectra, or 0 where not `kept`.

    `coefficients` are (tapers, frequencies, channels), and `x` and `y` are the channels of each pair.
    """
    return _triple(np.where(kept, coefficients.take(x, axis=2), 0), np.where(kept, coefficients.take(y, axis=2), 0))


@dataclass(frozen=True)
class SumsBlock:
    """The band's spectra summed over some consecutive segments.

    Attributes
    ----------
    spectra : ndarray of complex, shape (3, band's bins + 1, pairs)
        The triple. Its last row is that of the band's power.
    counts : ndarray of int, shape (pairs,)
        How many of the segments each pair kept.
    size : int
        How many segments there were.
    """

    spectra: Complexes
    counts: Ints
    size: int = 1


@dataclass(frozen=True)
class StoredSegment:
    """One segment that is kept whole.

    Attributes
    ----------
    values : ndarray
        Its Fourier coefficients (tapers, frequencies, channels), or its samples (channels, samples).
    good : ndarray of bool, shape (channels,)
        Which channels are usable.
    """

    values: Array
    good: Bools


class SlowSums:
    """The sums and stored segments from which the costlier measures are computed.

    No array is changed in place, so a shallow copy stays as it is. A sum is the number 0 until a segment is added.

    Attributes
    ----------
    wide : ndarray of complex, shape (3, frequencies, pairs)
        The triple up to `WIDE_HZ`, for the cumulant density.
    partial : ndarray of complex, shape (9, frequencies, pairs)
        For partial coherence: the triples of x with y, x with z and z with y, where all three were good.
    partial_counts : ndarray of int, shape (pairs,)
        How many segments those are.
    blocks : tuple of SumsBlock
        The band's spectra in the order of time, for the split-half test.
    coefficients, samples : tuple of StoredSegment
        The segments themselves, for surrogates and for Granger causality. The first ones are kept, up to a fixed size.
    """

    def __init__(self) -> None:
        self.wide: Complexes | float = 0.0
        self.partial: Complexes | float = 0.0
        self.partial_counts: Ints | int = 0
        self.blocks: tuple[SumsBlock, ...] = ()
        self.coefficients: tuple[StoredSegment, ...] = ()
        self.samples: tuple[StoredSegment, ...] = ()

    def copy(self) -> "SlowSums":
        """Return a copy that later segments do not change. It shares its arrays, and so costs next to nothing."""
        return copy.copy(self)

    def plus(self, later: "SlowSums") -> "SlowSums":
        """Return new sums over these segments and then those of `later`."""
        total = self.copy()
        total.wide = self.wide + later.wide
        total.partial = self.partial + later.partial
        total.partial_counts = self.partial_counts + later.partial_counts
        total.coefficients = _within_store_size(self.coefficients + later.coefficients)
        total.samples = _within_store_size(self.samples + later.samples)
        total._append_blocks(later.blocks)
        return total

    def add_wide(self, coefficients: Complexes, x: Ints, y: Ints, good: Bools) -> None:
        """Add a segment to the wide spectra, for the cumulant density.

        Parameters
        ----------
        coefficients : ndarray of complex, shape (tapers, frequencies, channels)
            On all bins from the first up to `WIDE_HZ`.
        x, y : ndarray of int, shape (pairs,)
            The two channels of each pair.
        good : ndarray of bool, shape (channels,)
            Which channels are usable.
        """
        self.wide = self.wide + _triple_of_pairs(coefficients, x, y, good[x] & good[y])

    def add_band(self, coefficients: Complexes, x: Ints, y: Ints, good: Bools) -> None:
        """Append a segment to the blocks of band spectra, for the split-half test.

        Parameters
        ----------
        coefficients : ndarray of complex, shape (tapers, band's bins + 1, channels)
            The band's coefficients, and then the row of its power.
        x, y : ndarray of int, shape (pairs,)
            The two channels of each pair.
        good : ndarray of bool, shape (channels,)
            Which channels are usable.
        """
        kept = good[x] & good[y]
        self._append_blocks((SumsBlock(_triple_of_pairs(coefficients, x, y, kept), kept.astype(np.int64)),))

    def add_partial(self, coefficients: Complexes, x: Ints, y: Ints, z: int, good: Bools) -> None:
        """Add a segment to the spectra for partial coherence.

        Parameters
        ----------
        coefficients : ndarray of complex, shape (tapers, frequencies, channels)
        x, y : ndarray of int, shape (pairs,)
            The two channels of each pair.
        z : int
            The channel whose linear part is to be removed from both.
        good : ndarray of bool, shape (channels,)
            Which channels are usable.
        """
        kept = good[x] & good[y] & good[z]
        of_x, of_y, of_z = (np.where(kept, coefficients[..., rows], 0) for rows in (x, y, [z]))
        self.partial = self.partial + np.concatenate((_triple(of_x, of_y), _triple(of_x, of_z), _triple(of_z, of_y)))
        self.partial_counts = self.partial_counts + kept.astype(np.int64)

    def store_coefficients(self, coefficients: Complexes, good: Bools) -> None:
        """Keep a segment's Fourier `coefficients` and its `good` channels for surrogates, unless the store is full."""
        self.coefficients = _within_store_size((*self.coefficients, StoredSegment(coefficients, good)))

    def store_samples(self, samples: Floats, good: Bools) -> None:
        """Keep a segment's `samples` and its `good` channels for Granger causality, unless the store is full."""
        self.samples = _within_store_size((*self.samples, StoredSegment(samples, good)))

    def _append_blocks(self, new: tuple[SumsBlock, ...]) -> None:
        """Append blocks of band spectra for the split-half test, and join the smallest neighbours if over 400.

        The memory is then fixed, and the middle of a recording of any length can still be found.
        """
        blocks = [*self.blocks, *new]
        while len(blocks) > _MOST_BLOCKS:
            sizes = np.array([block.size for block in blocks])
            index = int((sizes[:-1] + sizes[1:]).argmin())
            first, second = blocks[index : index + 2]
            joined = SumsBlock(first.spectra + second.spectra, first.counts + second.counts, first.size + second.size)
            blocks[index : index + 2] = [joined]
        self.blocks = tuple(blocks)


def _within_store_size(stored: tuple[StoredSegment, ...]) -> tuple[StoredSegment, ...]:
    """Return as many of the first stored segments as fit the memory that a store may take."""
    return stored[: _STORE_BYTES // stored[0].values.nbytes] if stored else stored
