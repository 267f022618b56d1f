"""Two electrodes that see one muscle: coherence at frequencies that no neural drive reaches."""

from collections.abc import Sequence

import numpy as np

from rtcoh.arrays import Bools, Ints, as_rows, power_of
from rtcoh.errors import Finding
from rtcoh.spectra.layout import Layout
from rtcoh.spectra.products import products_for
from rtcoh.spectra.transform import Spectrum
from rtcoh.streams import MAINS_HZ
from rtcoh.text import listing

_BAND_HZ = 100.0, 200.0
_BINS = 25
_MEMORY_S = 8.0
_FEWEST_SEGMENTS = 4.5
_RAISED, _CLEARED = 0.08, 0.05
"""Mean coherence above what chance gives."""


class Crosstalk:
    """Follows the EMG × EMG pairs with a fading memory, on disjoint segments."""

    def __init__(self, layout: Layout, x: Ints, y: Ints, names: Sequence[str], lowest_rate_hz: float) -> None:
        rows, places = np.unique([x, y], return_inverse=True)
        self._rows, (self._x, self._y) = as_rows(rows), places.reshape(2, -1)
        self._names = [names[row] for row in rows]
        self._products = products_for(self._x, self._y)
        self._length, self._free_from = layout.length, 0
        self._kept = np.exp(-min(layout.length / layout.rate_hz, 1.0) / _MEMORY_S)

        high_hz = min(_BAND_HZ[1], 0.4 * lowest_rate_hz)
        bin_hz = layout.rate_hz / layout.length
        self._bins = range(max(1, round(high_hz * _BAND_HZ[0] / _BAND_HZ[1] / bin_hz)), max(2, round(high_hz / bin_hz)))
        frequencies_hz = np.array(self._bins) * bin_hz
        off_mains_hz = np.min([np.abs((frequencies_hz + hz / 2) % hz - hz / 2) for hz in MAINS_HZ], axis=0)
        free = np.flatnonzero(off_mains_hz >= min(2.5 * bin_hz, off_mains_hz.max()))
        self._used = free[:: max(1, len(free) // _BINS)]
        self._cross = np.zeros((len(self._used), self._products.cells), np.complex128)
        self._power = np.zeros((len(self._used), len(rows)))
        self._weights = np.zeros((2, len(rows)))  # their sum, and the sum of their squares
        self._now, self._ever = np.zeros(len(x), bool), np.zeros(len(x), bool)
        self.present: list[Finding] = []

    def add(self, spectrum: Spectrum, good: Bools, start: int) -> None:
        if start < self._free_from:
            return
        self._free_from, good = start + self._length, good[self._rows]
        values = np.where(good, spectrum.coefficients(self._bins, self._rows)[0, self._used], 0)
        values /= np.sqrt(np.maximum(power_of(values).mean(axis=0), 1e-300))  # so that no burst outweighs the rest
        self._cross *= self._kept
        self._products.add_cross(self._cross, values[None], np.ones(1))
        self._power = self._kept * self._power + power_of(values)
        self._weights = self._weights * [[self._kept], [self._kept**2]] + good

        with np.errstate(all="ignore"):
            scale = 1 / self._power[None]
            coherence = (power_of(self._cross) * self._products.outer(scale, scale)).mean(axis=0)
            segments = np.nan_to_num(self._weights[0] ** 2 / self._weights[1])
            segments = np.minimum(segments[self._x], segments[self._y])
            excess = (coherence[self._products.pair_cells] - 1 / segments) / (1 - 1 / segments)
            chance = 5 / (segments * np.sqrt(len(self._used)))
        now = (segments >= _FEWEST_SEGMENTS) & (excess > np.where(self._now, _CLEARED, np.maximum(_RAISED, chance)))
        if (now != self._now).any():
            self._now, self._ever = now, self._ever | now
            self.present = [
                self._finding(flags, active)
                for flags, active in ((now, True), (self._ever & ~now, False))
                if flags.any()
            ]

    def summary(self) -> list[Finding]:
        """One finding over the whole run."""
        return [self._finding(self._ever, bool(self._now.any()))] if self._ever.any() else []

    def _finding(self, flagged: Bools, active: bool) -> Finding:
        pairs = [(self._names[x], self._names[y]) for x, y in zip(self._x[flagged], self._y[flagged], strict=True)]
        message = (
            f"{listing((f'{x} × {y}' for x, y in pairs), 6)}: crosstalk. Both electrodes see the same signal, so "
            "their coherence is not neural. Move them apart, or use bipolar or smaller electrodes."
        )
        return Finding("crosstalk", message, tuple(dict.fromkeys(name for pair in pairs for name in pair)), active)
