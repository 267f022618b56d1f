"""One pair's result. Field names are the keys of the JSON output; None stands for unknown."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from rtcoh.basics.arrays import Complexes, Floats
from rtcoh.basics.json_values import as_json
from rtcoh.maths.measures.cumulant import Cumulant
from rtcoh.maths.measures.granger import Granger
from rtcoh.maths.measures.intervals import coherence_interval, imaginary_limit, phase_reach
from rtcoh.maths.measures.outcome import Outcome
from rtcoh.maths.measures.surrogates import SurrogateLimits

_FURTHER = (
    "coherence_low",
    "coherence_high",
    "phase",
    "phase_reach",
    "imaginary_limit",
    "power_x",
    "power_y",
    "bin_correlation",
)


@dataclass(frozen=True)
class BandResult:
    """One pair's coherence in the band, and its outcome."""

    low: float
    high: float
    mean: float | None
    limit: float | None
    """The limit for `mean`. Single bins pass their own limit by chance too often to be a finding."""
    peak: float | None
    peak_hz: float | None
    decided_at_s: float | None
    """When the sequential test declared coherence, in seconds from the first sample."""
    family_decided_at_s: float | None
    """The same, allowing for the number of pairs."""
    evidence: float
    """The sequential test's present evidence. It declares at 1 / alpha, and a false alarm's falls back."""
    detectable: float | None
    """The weakest band mean that would have passed `limit` four times in five."""
    needed_s: float | None
    """The good seconds that the protocol's expected band mean needs for the same."""
    family_limit: float | None
    """The stricter limit, allowing for all pairs, at which `mean` alone decides the outcome of a finished run."""
    family_detectable: float | None
    """As `detectable`, for that limit."""
    outcome: Outcome
    """The one word that weighs the tests and the warnings together."""
    because: tuple[str, ...]
    """The codes of the warnings that could explain a suspect result."""
    doubts: Mapping[str, float]
    """By such code, how much of `mean` above chance the fault could have made."""
    area: float | None
    """Of the coherence above the single bins' limit, in hertz."""
    effective_segments: float
    bin_correlation: tuple[float, ...] = field(repr=False)
    """These two differ between bands as their levels do."""


@dataclass(frozen=True)
class Half:
    """The first or the second half of the segments."""

    coherence: Floats
    """At the band's bins."""
    effective_segments: float


@dataclass(frozen=True)
class Partial:
    """Coherence without the part that a third channel explains."""

    without: str
    coherence: Floats
    limit: float
    band_mean: float | None
    band_limit: float


@dataclass(frozen=True)
class SlowMeasures:
    """The slower measures. Each is None where the protocol leaves it out, or the data are too few."""

    cumulant: Cumulant | None = None
    split_half_z: float | None = None
    partial: Partial | None = None
    granger: Granger | str | None = None
    """A text says why there is no result."""
    surrogates: SurrogateLimits | None = None
    band_peaks: tuple[Mapping[str, float | None], ...] = ()
    halves: tuple[Half, ...] = ()


def _given(extras: SlowMeasures, _: "PairResult") -> SlowMeasures:
    return extras


@dataclass(frozen=True, eq=False)
class PairResult:
    """One pair's result. Arrays have one value for each of `frequencies`."""

    x: str
    y: str
    frequencies: Floats
    coherence: Floats
    """Magnitude-squared, from 0 to 1; NaN where unknown."""
    coherency: Complexes
    """Of conj(X) Y, without the phase of our filters. Its angle falls with frequency when y follows x."""
    power_x: Floats
    """Of the signal as analysed, in unit² per hertz."""
    power_y: Floats
    segments: int
    left_out: int
    good_s: float
    effective_segments: float
    """How many independent, equally loud segments they are worth."""
    level_factor: float
    """By which levels that vary together have divided that number."""
    bin_correlation: Floats
    alpha: float
    limit: float | None
    delay_ms: float | None
    """Positive when y follows x."""
    delay_reach_ms: float | None
    """The half-width of its interval."""
    delay_trusted: bool
    """Across devices, that takes a shared clock, a TTL pulse, or a latency that the user gave."""
    delay_doubt: str | None
    """Why it is not, in words."""
    band: BandResult
    bands: tuple[BandResult, ...]
    """`band`, and then any further ones."""
    _slow: Callable[["PairResult"], SlowMeasures] | None

    def __repr__(self) -> str:
        mean, limit = ("unknown" if each is None else f"{each:.3f}" for each in (self.band.mean, self.band.limit))
        return f"<{self.x} × {self.y}: {self.segments} segments, band mean {mean}, limit {limit}, {self.band.outcome}>"

    def __getstate__(self) -> dict[str, Any]:
        """The slower measures are worked out now, so that a pickle need not hold the engine."""
        return vars(self) | {"_slow": self._slow and partial(_given, self.extras)}

    @cached_property
    def extras(self) -> SlowMeasures:
        """Worked out on first use, which can take seconds. Empty where there are many pairs."""
        return self._slow(self) if self._slow else SlowMeasures()

    @property
    def coherence_low(self) -> Floats:
        return coherence_interval(self.coherence, max(self.effective_segments, 1), self.alpha)[0]

    @property
    def coherence_high(self) -> Floats:
        return coherence_interval(self.coherence, max(self.effective_segments, 1), self.alpha)[1]

    @property
    def phase(self) -> Floats:
        """In radians; NaN at bins that do not pass the limit."""
        return self._where_significant(np.angle(self.coherency))

    @property
    def phase_reach(self) -> Floats:
        """The half-width of its interval."""
        return phase_reach(self._where_significant(self.coherence), max(self.effective_segments, 1), self.alpha)

    def _where_significant(self, values: Floats) -> Floats:
        return np.where(self.coherence > (self.limit or 1), values, np.nan)

    @property
    def imaginary_limit(self) -> float | None:
        return self.limit and imaginary_limit(self.effective_segments, self.alpha)

    def highest(self) -> tuple[float, float] | None:
        """The highest coherence of the whole spectrum, and its frequency."""
        if np.isnan(self.coherence).all():
            return None
        at = np.nanargmax(self.coherence)
        return float(self.coherence[at]), float(self.frequencies[at])

    def to_dict(self, full: bool = False) -> dict[str, Any]:
        """With many pairs, the spectra beside the coherence are left out unless `full`."""
        heavy = ("coherency", "power_x", "power_y", "bin_correlation", "alpha", "_slow", "extras")
        values = {key: value for key, value in vars(self).items() if key not in heavy}
        if full or self._slow:
            values |= {"real": self.coherency.real, "imaginary": self.coherency.imag}
            values |= {name: getattr(self, name) for name in _FURTHER}
            values |= vars(self.extras)
            if isinstance(self.extras.granger, str):
                values |= {"granger": None, "granger_problem": self.extras.granger}
        document = dict(as_json(values))
        for band in () if full or self._slow else (document["band"], *document["bands"]):
            del band["bin_correlation"]
        return document
