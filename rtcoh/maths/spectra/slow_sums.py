"""What the slower measures need, gathered segment by segment for a small number of pairs."""

import copy
from dataclasses import dataclass

import numpy as np

from rtcoh.basics.arrays import Array, Bools, Complexes, Floats, Ints, power_of

MOST_PAIRS_IN_FULL = 64
WIDE_HZ = 500.0

_MOST_BLOCKS = 400
_STORE_BYTES = 200_000_000


def triple(x: Complexes, y: Complexes) -> Complexes:
    """Σ over tapers of conj(x) y, |x|² and |y|², from (tapers, frequencies, pairs)."""
    return np.array([(x.conj() * y).sum(axis=0), power_of(x).sum(axis=0), power_of(y).sum(axis=0)])


@dataclass(frozen=True)
class SumsBlock:
    """The band's spectra and then its power's, over some consecutive segments, and how many each pair kept."""

    spectra: Complexes
    counts: Ints
    size: int = 1


@dataclass(frozen=True)
class StoredSpectra:
    """One segment that is kept whole."""

    values: Array
    good: Bools


class SlowSums:
    """What the slower measures need.

    Sums are (quantities, frequencies, pairs). Nothing is changed in place, so a shallow copy stays as it is. Surrogates
    and Granger's permutations need the segments themselves, which are kept up to a fixed size.
    """

    def __init__(self) -> None:
        self.wide: Complexes | float = 0.0
        self.partial: Complexes | float = 0.0
        """x with y, x with z and z with y, over the segments in which all three were good."""
        self.partial_counts: Ints | int = 0
        self.blocks: tuple[SumsBlock, ...] = ()
        self.coefficients: tuple[StoredSpectra, ...] = ()
        self.samples: tuple[StoredSpectra, ...] = ()

    def copy(self) -> "SlowSums":
        return copy.copy(self)

    def plus(self, later: "SlowSums") -> "SlowSums":
        total = self.copy()
        total.wide, total.partial = self.wide + later.wide, self.partial + later.partial
        total.partial_counts = self.partial_counts + later.partial_counts
        total.coefficients = _capped(self.coefficients + later.coefficients)
        total.samples = _capped(self.samples + later.samples)
        total._add_blocks(later.blocks)
        return total

    def add_wide(self, coefficients: Complexes, x: Ints, y: Ints, good: Bools) -> None:
        both = good[x] & good[y]
        self.wide = self.wide + triple(*(np.where(both, coefficients.take(rows, axis=2), 0) for rows in (x, y)))

    def add_band(self, coefficients: Complexes, x: Ints, y: Ints, good: Bools) -> None:
        both = good[x] & good[y]
        spectra = triple(*(np.where(both, coefficients.take(rows, axis=2), 0) for rows in (x, y)))
        self._add_blocks((SumsBlock(spectra, both.astype(np.int64)),))

    def add_partial(self, coefficients: Complexes, x: Ints, y: Ints, z: int, good: Bools) -> None:
        all_three = good[x] & good[y] & good[z]
        first, second, third = (np.where(all_three, coefficients[..., rows], 0) for rows in (x, y, [z]))
        self.partial = self.partial + np.concatenate(
            (triple(first, second), triple(first, third), triple(third, second))
        )
        self.partial_counts = self.partial_counts + all_three.astype(np.int64)

    def store_coefficients(self, coefficients: Complexes, good: Bools) -> None:
        self.coefficients = _capped((*self.coefficients, StoredSpectra(coefficients, good)))

    def store_samples(self, samples: Floats, good: Bools) -> None:
        self.samples = _capped((*self.samples, StoredSpectra(samples, good)))

    def _add_blocks(self, new: tuple[SumsBlock, ...]) -> None:
        """The smallest neighbours are joined, so that the middle of any length of recording can still be found."""
        blocks = [*self.blocks, *new]
        while len(blocks) > _MOST_BLOCKS:
            sizes = np.array([block.size for block in blocks])
            at = int((sizes[:-1] + sizes[1:]).argmin())
            one, other = blocks[at : at + 2]
            blocks[at : at + 2] = [
                SumsBlock(one.spectra + other.spectra, one.counts + other.counts, one.size + other.size)
            ]
        self.blocks = tuple(blocks)


def _capped(stored: tuple[StoredSpectra, ...]) -> tuple[StoredSpectra, ...]:
    return stored[: _STORE_BYTES // stored[0].values.nbytes] if stored else stored
