"""Motor units' rates, intervals and short-term synchrony, as in Johnston et al. (2005), and how they are stored."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from rtcoh.analyses.units.groups import UnitGroupResult
from rtcoh.basics.arrays import Floats, Ints
from rtcoh.basics.json_values import as_json
from rtcoh.basics.stored_value import StoredValue
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.selection import Pair

_LONGEST_LAG_MS = 100
LAGS_MS = np.arange(-_LONGEST_LAG_MS, _LONGEST_LAG_MS + 1)
"""The lags of a correlogram's bins."""
INTERVAL_BIN_MS = 5
_LONGEST_INTERVAL_MS = 250

_BASELINE_FROM_MS = 40
"""The lags from here outwards, on both sides, give the count that independent units would have."""
_PEAK_WITHIN_MS = 20
_FIXED_HALF_WIDTH_MS = 5
"""Where there is no peak, the CIS is taken over the 11 bins around zero."""
_PEAK_SDS = 3.3
"""How far above the baseline the best interval of lags must be to be a peak. It is the best of many, hence not 1.96."""
_PAUSE_S = 0.5
"""An interval of this length is a pause, and counts for neither the rate nor its variability."""
_INACTIVE_S = 1.0
"""A unit that has not fired for so long is not active."""
_MOST_UNTIMED_DISCHARGES = 10**7
"""More than any unit has. It keeps a damaged count from filling the memory."""


@dataclass(frozen=True)
class Unit:
    """One motor unit's discharges, rate and action potential. A number is NaN with too few discharges.

    Attributes
    ----------
    name : str
    discharges : int
        How many were kept.
    dropped : int
        How many came too soon after the last one.
    mean_rate_hz : float
        The mean of the instantaneous rates, 1 / interval.
    rate_cv, interval_cv : float
        The coefficients of variation of those rates, and of the intervals. The first release stored no `rate_cv`.
    intervals : ndarray of int
        A histogram of the intervals, in steps of 5 ms up to 250 ms.
    times_s : ndarray
        The discharges, in the seconds of the recording. A screen gets only the latest. They are all NaN in a
        result that the first release stored.
    template, template_ms : ndarray or None
        The action potential and its times. None unless the unit was sorted from needle EMG.
    """

    name: str
    discharges: int
    dropped: int
    mean_rate_hz: float
    rate_cv: float
    interval_cv: float
    intervals: Ints
    times_s: Floats = field(repr=False)
    template: Floats | None = None
    template_ms: Floats | None = None


@dataclass(frozen=True)
class Synchrony:
    """The short-term synchrony of two motor units: how much more often they fire together than independent ones.

    Attributes
    ----------
    cis : float
        The common input strength (Nordstrom et al. 1992): the extra discharges in the correlogram's peak, per
        second of `together_s`. NaN without data.
    peak_found : bool
        Whether there is a peak. If not, the 11 ms around zero stand in for it.
    peak_ms : (int, int)
        The first and the last lag of the peak.
    peak_width_ms : int
    chance : float
        The baseline: the count in one bin that independent units would give.
    correlogram : ndarray of int
        The discharges of y around those of x, at each of `LAGS_MS`.
    cusum : ndarray
        The cumulative sum of the correlogram less its baseline.
    together_s : float
        How long both units were active.
    mean_rate_hz, rate_cv, interval_cv : float
        The geometric means of the two units' values.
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
    """Return the first and last lag of a correlogram's central peak in milliseconds, or None if it has none.

    The peak spans the 10th to the 90th percentile of the cusum's clearest rise near zero.

    Parameters
    ----------
    excess : ndarray
        The correlogram less its baseline, at each of `LAGS_MS`.
    chance : float
        That baseline, in counts per bin.
    """
    central = excess[_LONGEST_LAG_MS - _PEAK_WITHIN_MS : _LONGEST_LAG_MS + _PEAK_WITHIN_MS + 1]
    cusum = np.concatenate(([0], np.cumsum(central)))
    # Try every interval of lags. The matrices are [start, stop].
    widths = np.arange(len(cusum)) - np.arange(len(cusum))[:, None]
    rises = np.where(widths > 0, cusum - cusum[:, None], 0)
    # Counts are Poisson, so their variance is the baseline's. A part of the rise is added for the skew of few counts.
    z_scores = rises / np.sqrt(np.maximum(widths, 1) * chance + np.maximum(rises, 0) / 4 + 1e-9)
    start, stop = np.unravel_index(z_scores.argmax(), rises.shape)
    if z_scores[start, stop] < _PEAK_SDS:
        return None
    share = np.cumsum(central[start:stop]) / rises[start, stop]
    first = int(start + (share > 0.1).argmax())
    last = int(start + (share >= 0.9).argmax())
    return first - _PEAK_WITHIN_MS, last - _PEAK_WITHIN_MS


def synchrony(correlogram: Ints, together_s: float, x: Unit, y: Unit) -> Synchrony:
    """Return the synchrony of the units `x` and `y`, from their `correlogram` over `together_s` of joint activity."""
    baseline = float(correlogram[np.abs(LAGS_MS) >= _BASELINE_FROM_MS].mean())
    excess = correlogram.astype(np.float64) - baseline
    peak_ms = find_peak(excess, baseline)
    first, last = peak_ms or (-_FIXED_HALF_WIDTH_MS, _FIXED_HALF_WIDTH_MS)
    cis = math.nan
    if together_s > 0 and baseline:
        cis = float(excess[_LONGEST_LAG_MS + first : _LONGEST_LAG_MS + last + 1].sum()) / together_s
    return Synchrony(
        cis=cis,
        peak_found=peak_ms is not None,
        peak_ms=(first, last),
        peak_width_ms=last - first + 1,
        chance=baseline,
        correlogram=correlogram,
        cusum=np.cumsum(excess),
        together_s=together_s,
        mean_rate_hz=math.sqrt(x.mean_rate_hz * y.mean_rate_hz),
        rate_cv=math.sqrt(x.rate_cv * y.rate_cv),
        interval_cv=math.sqrt(x.interval_cv * y.interval_cv),
    )


@dataclass(frozen=True)
class UnitsResult:
    """All motor units of a run, their synchrony, and the coherence between groups of them.

    Attributes
    ----------
    units : tuple of Unit
    correlograms : ndarray of int, shape (units, units, lags), or None
        At [x, y], the discharges of y around those of x. None in a result from a JSON file.
    together_s : ndarray, shape (units, units), or None
        How long both units were active. None where `correlograms` is.
    groups : tuple of UnitGroupResult
    until_s : float
        Up to when the discharges are known. NaN in a result from a JSON file.
    stored_synchrony : mapping of (str, str) to Synchrony
        What a stored result has for those of its pairs that are two units.
    """

    keys_not_by_frequency: ClassVar = ("correlogram", "cusum", "peak_ms")

    units: tuple[Unit, ...]
    correlograms: Ints | None
    together_s: Floats | None
    groups: tuple[UnitGroupResult, ...] = ()
    until_s: float = 0.0
    stored_synchrony: Mapping[Pair, Synchrony] = field(default_factory=dict)

    def synchrony_of(self, x: str, y: str) -> Synchrony | None:
        """Return the synchrony of the channels `x` and `y`, or None unless both are single units.

        A result from a JSON file has it only for the pairs that were analysed.
        """
        if self.correlograms is None or self.together_s is None:
            return self.stored_synchrony.get((x, y))
        names = [unit.name for unit in self.units]
        if x not in names or y not in names:
            return None
        first = names.index(x)
        second = names.index(y)
        together_s = float(self.together_s[first, second])
        return synchrony(self.correlograms[first, second], together_s, self.units[first], self.units[second])

    def add_to(self, document: dict[str, Any]) -> None:
        """Write the units and their groups into a result document, and each pair's synchrony into its entry."""
        document["units"] = as_json(self.units)
        document["unit_groups"] = as_json(self.groups)
        for entry in document["pairs"]:
            entry |= as_json(self.synchrony_of(entry["x"], entry["y"])) or {"cis": None}

    def add_to_pickle(self, document: dict[str, Any]) -> None:
        """Add what a pickle keeps beyond the saved document: the correlograms of every two units."""
        document["pickled_units"] = {
            "correlograms": self.correlograms,
            "together_s": self.together_s,
            "until_s": as_json(self.until_s),
        }

    @classmethod
    def from_document(cls, document: StoredValue, _protocol: Protocol) -> "UnitsResult | None":
        """Read the units from a stored document. Return None if the run had none."""
        stored_synchrony = {}
        for entry in document["pairs"].entries():
            if "correlogram" in entry:
                pair = (entry["x"].read(str), entry["y"].read(str))
                stored_synchrony[pair] = entry.with_defaults(rate_cv=None).read_fields(Synchrony)
            elif entry.get("cis").value is not None:
                raise entry["cis"].error("it should be null, because the pair has no correlogram")
        if "units" not in document:
            return None
        pickled = document.get("pickled_units", {})
        return UnitsResult(
            units=tuple(_read_unit(entry) for entry in document["units"].entries()),
            correlograms=pickled.get("correlograms").read(Ints | None),
            together_s=pickled.get("together_s").read(Floats | None),
            groups=document.get("unit_groups", []).read(tuple[UnitGroupResult, ...]),
            until_s=pickled.get("until_s").read(float),
            stored_synchrony=stored_synchrony,
        )


def _read_unit(entry: StoredValue) -> Unit:
    """Read one stored unit. The first release stored no `rate_cv` and no discharge times, which become NaN."""
    if "times_s" in entry:
        return entry.read_fields(Unit)
    count = entry["discharges"].read(int)
    if not 0 <= count <= _MOST_UNTIMED_DISCHARGES:
        raise entry["discharges"].error("it should be the number of discharges")
    return entry.with_defaults(rate_cv=None).read_fields(Unit, times_s=np.full(count, np.nan))


class DischargeCounter:
    """Running counts of the units' discharges, intervals and correlograms.

    Parameters
    ----------
    names : sequence of str
        The units. The methods know a unit by its index here.
    shortest_interval_s : float
        A discharge that comes sooner after the unit's last one is dropped.
    """

    def __init__(self, names: Sequence[str], shortest_interval_s: float) -> None:
        count = len(names)
        self._names = names
        self._shortest_s = shortest_interval_s
        self._kept = np.zeros(count, np.int64)
        self._dropped = np.zeros(count, np.int64)
        self._moments = np.zeros((count, 5))  # the sums of 1, rate, interval, rate² and interval²
        self._intervals = np.zeros((count, _LONGEST_INTERVAL_MS // INTERVAL_BIN_MS), np.int64)
        self._correlograms = np.zeros((count, count, len(LAGS_MS)), np.int64)
        self._last_s = np.full(count, np.nan)
        self._together_s = np.zeros((count, count))  # [x, y]: the intervals of x at whose end y was active
        self._recent: list[tuple[float, int]] = []  # the discharges that a later one can still be counted with

    def add(self, discharges: Sequence[tuple[float, int]]) -> list[tuple[float, int]]:
        """Count these discharges, and return them in order of time, less those too soon after their unit's last one.

        Each is (time in seconds, unit index). All must come after those of earlier calls.
        """
        kept = []
        for time_s, unit in sorted(discharges):
            # At a unit's first discharge the interval is NaN, so that every comparison with it is false.
            interval_s = time_s - self._last_s[unit]
            if interval_s < self._shortest_s - 1e-9:
                self._dropped[unit] += 1
                continue
            self._count_interval(unit, time_s, interval_s)
            self._last_s[unit] = time_s
            self._kept[unit] += 1
            self._count_lags(unit, time_s)
            kept.append((time_s, unit))
        return kept

    def result(self, times_s: Mapping[int, Floats]) -> UnitsResult:
        """Return the rates, intervals and correlograms of the units in `times_s`.

        That maps a unit's index to its discharge times in seconds. Its keys must be in rising order.
        """
        moments = self._moments.T
        count = moments[0]
        sums = moments[1:3]  # each of these has a row for the rates and one for the intervals
        squares = moments[3:]
        with np.errstate(all="ignore"):  # too few intervals give NaN
            means = sums / count
            cvs = np.sqrt(np.maximum(squares - sums * means, 0) / (count - 1)) / means
        units = tuple(
            Unit(
                name=name,
                discharges=int(self._kept[index]),
                dropped=int(self._dropped[index]),
                mean_rate_hz=float(means[0, index]),
                rate_cv=float(cvs[0, index]),
                interval_cv=float(cvs[1, index]),
                intervals=self._intervals[index].copy(),
                times_s=times_s[index],
            )
            for index, name in enumerate(self._names)
            if index in times_s
        )
        indexes = np.array(list(times_s), np.int64)
        among_them = np.ix_(indexes, indexes)
        together_s = np.minimum(self._together_s, self._together_s.T)
        return UnitsResult(units, self._correlograms[among_them], together_s[among_them])

    def _count_interval(self, unit: int, time_s: float, interval_s: float) -> None:
        """Add the interval that ends at `time_s` to the unit's moments, histogram and time of joint activity."""
        if 0 < interval_s < _PAUSE_S:
            self._moments[unit] += (1, 1 / interval_s, interval_s, interval_s**-2, interval_s**2)
        if interval_s < _LONGEST_INTERVAL_MS / 1000:
            self._intervals[unit, int(1000 * interval_s / INTERVAL_BIN_MS)] += 1
        if interval_s < _INACTIVE_S:
            active = time_s - self._last_s < _INACTIVE_S
            self._together_s[unit, active] += interval_s

    def _count_lags(self, unit: int, time_s: float) -> None:
        """Add a discharge's lag after each recent one to the correlograms, in both directions."""
        self._recent = [recent for recent in self._recent if round(1000 * (time_s - recent[0])) <= _LONGEST_LAG_MS]
        for earlier_s, other in self._recent:
            lag_ms = round(1000 * (time_s - earlier_s))
            self._correlograms[other, unit, _LONGEST_LAG_MS + lag_ms] += 1
            self._correlograms[unit, other, _LONGEST_LAG_MS - lag_ms] += 1
        self._recent.append((time_s, unit))
