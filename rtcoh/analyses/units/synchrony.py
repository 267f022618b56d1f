"""Rates, intervals and short-term synchrony, as in Johnston et al. (2005)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rtcoh.analyses.units.groups import UnitGroupResult
from rtcoh.basics.arrays import Floats, Ints
from rtcoh.basics.json_values import as_json

REACH_MS = 100
LAGS_MS = np.arange(-REACH_MS, REACH_MS + 1)
INTERVAL_BIN_MS, LONGEST_INTERVAL_MS = 5, 250

_CHANCE_FROM_MS = 40
_PEAK_WITHIN_MS = 20
_FIXED_REACH_MS = 5
_PEAK_SDS = 3.3
"""How far above chance the best stretch must be to count as a peak. It is the best of many, hence not 1.96."""
_PAUSE_S = 0.5
_INACTIVE_S = 1.0


@dataclass(frozen=True)
class Unit:
    """One motor unit's rate, intervals and shape."""

    name: str
    discharges: int
    dropped: int
    """Those that came too soon after the last."""
    mean_rate_hz: float
    """The mean of the instantaneous rates, 1 / interval."""
    rate_cv: float
    interval_cv: float
    intervals: Ints
    """A histogram in steps of 5 ms, up to 250 ms."""
    times_s: Floats = field(repr=False)
    """Its discharges, in the seconds of the recording. A screen gets only the latest."""
    template: Floats | None = None
    template_ms: Floats | None = None


@dataclass(frozen=True)
class Synchrony:
    """How often two units fire together.

    `cis` is the discharges per second in the peak beyond chance. `peak_found` is false for the fixed 11 ms.
    """

    cis: float
    peak_found: bool
    peak_ms: tuple[int, int]
    peak_width_ms: int
    chance: float
    correlogram: Ints
    cusum: Floats
    together_s: float
    mean_rate_hz: float
    rate_cv: float
    interval_cv: float


def find_peak(excess: Floats, chance: float) -> tuple[int, int] | None:
    """The 10th to the 90th percentile of the cusum's clearest rise near zero, in milliseconds."""
    near = excess[REACH_MS - _PEAK_WITHIN_MS : REACH_MS + _PEAK_WITHIN_MS + 1]
    cusum = np.concatenate(([0], np.cumsum(near)))
    widths = np.arange(len(cusum)) - np.arange(len(cusum))[:, None]
    rises = np.where(widths > 0, cusum - cusum[:, None], 0)
    clearness = rises / np.sqrt(np.maximum(widths, 1) * chance + np.maximum(rises, 0) / 4 + 1e-9)
    start, stop = np.unravel_index(clearness.argmax(), rises.shape)
    if clearness[start, stop] < _PEAK_SDS:
        return None
    share = np.cumsum(near[start:stop]) / rises[start, stop]
    return int(start + (share > 0.1).argmax()) - _PEAK_WITHIN_MS, int(start + (share >= 0.9).argmax()) - _PEAK_WITHIN_MS


def synchrony(correlogram: Ints, together_s: float, x: Unit, y: Unit) -> Synchrony:
    chance = float(correlogram[np.abs(LAGS_MS) >= _CHANCE_FROM_MS].mean())
    excess = correlogram.astype(np.float64) - chance
    found = find_peak(excess, chance)
    first, last = found or (-_FIXED_REACH_MS, _FIXED_REACH_MS)
    cis = (
        float(excess[REACH_MS + first : REACH_MS + last + 1].sum()) / together_s
        if together_s > 0 and chance
        else math.nan
    )
    means = (math.sqrt(getattr(x, key) * getattr(y, key)) for key in ("mean_rate_hz", "rate_cv", "interval_cv"))
    return Synchrony(
        cis,
        found is not None,
        (first, last),
        last - first + 1,
        chance,
        correlogram,
        np.cumsum(excess),
        together_s,
        *means,
    )


@dataclass(frozen=True)
class UnitsResult:
    """All units, and their correlograms."""

    units: tuple[Unit, ...]
    correlograms: Ints
    """[x, y, lag]: y's discharges around those of x."""
    together_s: Floats
    """[x, y]: how long both were active."""
    groups: tuple[UnitGroupResult, ...] = ()
    until_s: float = 0.0
    """Up to when the discharges are known."""

    def add_to(self, document: dict[str, Any]) -> None:
        document["units"] = as_json(self.units)
        document["unit_groups"] = as_json(self.groups)
        for pair in document["pairs"]:
            pair |= as_json(self.synchrony_of(pair["x"], pair["y"])) or {"cis": None}

    def synchrony_of(self, x: str, y: str) -> Synchrony | None:
        """Per second of the time in which both were active. None unless both are single units."""
        names = [unit.name for unit in self.units]
        if x not in names or y not in names:
            return None
        both = [names.index(x), names.index(y)]
        return synchrony(self.correlograms[*both], float(self.together_s[*both]), *(self.units[at] for at in both))


class Discharges:
    """Cleans and counts the units' discharges block by block."""

    def __init__(self, names: Sequence[str], shortest_interval_s: float) -> None:
        count = len(names)
        self._names, self._shortest_s = names, shortest_interval_s
        self._kept, self._dropped = np.zeros((2, count), np.int64)
        self._moments = np.zeros((count, 5))
        self._intervals = np.zeros((count, LONGEST_INTERVAL_MS // INTERVAL_BIN_MS), np.int64)
        self._correlograms = np.zeros((count, count, len(LAGS_MS)), np.int64)
        self._last_s, self._together_s = np.full(count, np.nan), np.zeros((count, count))
        self._recent: list[tuple[float, int]] = []

    def add(self, discharges: Sequence[tuple[float, int]]) -> list[tuple[float, int]]:
        """Take (time, unit) that all come after the earlier ones. Returns those that are kept."""
        kept = []
        for time_s, unit in sorted(discharges):
            interval_s = time_s - self._last_s[unit]
            if interval_s < self._shortest_s - 1e-9:
                self._dropped[unit] += 1
                continue
            if 0 < interval_s < _PAUSE_S:
                self._moments[unit] += 1, 1 / interval_s, interval_s, interval_s**-2, interval_s**2
            if interval_s < LONGEST_INTERVAL_MS / 1000:
                self._intervals[unit, int(1000 * interval_s / INTERVAL_BIN_MS)] += 1
            if interval_s < _INACTIVE_S:
                self._together_s[unit, time_s - self._last_s < _INACTIVE_S] += interval_s
            self._last_s[unit] = time_s
            self._kept[unit] += 1
            self._recent = [each for each in self._recent if round(1000 * (time_s - each[0])) <= REACH_MS]
            for earlier_s, other in self._recent:
                lag = round(1000 * (time_s - earlier_s))
                self._correlograms[other, unit, REACH_MS + lag] += 1
                self._correlograms[unit, other, REACH_MS - lag] += 1
            self._recent.append((time_s, unit))
            kept.append((time_s, unit))
        return kept

    def result(self, times_s: Mapping[int, Floats]) -> UnitsResult:
        """Of the units whose times are given."""
        count, total, squares = self._moments.T[0], self._moments.T[1:3], self._moments.T[3:]  # rates, intervals
        with np.errstate(all="ignore"):
            means = total / count
            cvs = np.sqrt(np.maximum(squares - total * means, 0) / (count - 1)) / means
        units = (
            Unit(
                name,
                int(self._kept[at]),
                int(self._dropped[at]),
                float(means[0, at]),
                float(cvs[0, at]),
                float(cvs[1, at]),
                self._intervals[at].copy(),
                times_s[at],
            )
            for at, name in enumerate(self._names)
            if at in times_s
        )
        both = np.ix_(*[np.array([*times_s], np.int64)] * 2)
        return UnitsResult(
            tuple(units), self._correlograms[both], np.minimum(self._together_s, self._together_s.T)[both]
        )
