"""One pair's result. Field names are the keys of the JSON output, and None or NaN stands for unknown."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from rtcoh.basics.arrays import Complexes, Floats
from rtcoh.basics.json_values import as_json
from rtcoh.basics.stored_value import StoredValue
from rtcoh.maths.measures.cumulant import Cumulant
from rtcoh.maths.measures.granger import Granger
from rtcoh.maths.measures.intervals import coherence_interval, imaginary_limit, phase_half_width
from rtcoh.maths.measures.outcome import Outcome
from rtcoh.maths.measures.surrogates import SurrogateLimits

_NOT_IN_BRIEF = ("coherency", "power_x", "power_y", "bin_correlation", "alpha", "_slow", "extras")
"""The attributes of a pair that its brief JSON entry lacks."""
_ADDED_IN_FULL = (
    "coherence_low",
    "coherence_high",
    "phase",
    "phase_reach",
    "imaginary_limit",
    "power_x",
    "power_y",
    "bin_correlation",
)
"""The attributes that a full entry adds. Their order is that of the columns of a CSV file."""


@dataclass(frozen=True)
class BandResult:
    """One pair's coherence in one frequency band, with its tests and its outcome.

    A number is None where the pair has too few segments, or where a stored result does not have it.

    Attributes
    ----------
    low, high : float
        The band's edges, in hertz.
    mean : float or None
        The mean coherence of the band's bins.
    limit : float or None
        The confidence limit of `mean`, at the protocol's alpha (95 % by default). Single bins pass their own limit
        too often by chance to count as a finding.
    peak, peak_hz : float or None
        The highest coherence in the band, and its frequency.
    decided_at_s : float or None
        When the sequential test declared coherence, in seconds from the first sample. None if it never did.
    family_decided_at_s : float or None
        The same time for the test that is corrected for the number of pairs.
    evidence : float
        The sequential test's present evidence. The test declares at 1 / alpha. After a false positive, the
        evidence falls back.
    detectable : float or None
        The smallest detectable coherence: the true band mean that passes `limit` with 80 % power.
    needed_s : float or None
        The seconds of good data in which the protocol's expected band mean passes `limit` with 80 % power.
    family_limit : float or None
        The limit that is corrected for all pairs. In a finished run, a `mean` above it is significant by itself.
    family_detectable : float or None
        The smallest detectable coherence for `family_limit`.
    outcome : {"coherent", "suspect", "undecided", "not_found"} or None
        The one word that weighs the tests and the warnings together. It is None only in a result that the first
        release stored. That release had no checks for artefacts, so `because` and `doubts` then say nothing.
    because : tuple of str
        The codes of the warnings that could explain a suspect result.
    doubts : mapping of str to float
        By warning code, the estimated bias: how much of the bias-corrected mean that artefact could have made.
    area : float or None
        The area between the coherence and the single bins' limit, where the coherence is higher, in hertz.
    effective_segments : float
        The pair's `effective_segments` in this band. Bands differ in it as the signals' levels in them do.
    bin_correlation : tuple of float
        The pair's `bin_correlation` in this band.
    """

    low: float
    high: float
    mean: float | None
    limit: float | None
    peak: float | None
    peak_hz: float | None
    decided_at_s: float | None
    family_decided_at_s: float | None
    evidence: float
    detectable: float | None
    needed_s: float | None
    family_limit: float | None
    family_detectable: float | None
    outcome: Outcome | None
    because: tuple[str, ...]
    doubts: Mapping[str, float]
    area: float | None
    effective_segments: float
    bin_correlation: tuple[float, ...] = field(repr=False)


@dataclass(frozen=True)
class HalfCoherence:
    """The coherence in the first or the second half of a pair's segments.

    Attributes
    ----------
    coherence : ndarray, shape (bins of the first band,)
    effective_segments : float
        How many independent segments this half is worth.
    """

    coherence: Floats
    effective_segments: float


@dataclass(frozen=True)
class PartialCoherence:
    """Partial coherence: a pair's coherence without the part that a third channel explains.

    Attributes
    ----------
    without : str
        The third channel.
    coherence : ndarray, shape (frequencies,)
    limit : float
        The confidence limit of a single bin.
    band_mean : float or None
        The mean over the first band.
    band_limit : float
        The confidence limit of `band_mean`.
    """

    without: str
    coherence: Floats
    limit: float
    band_mean: float | None
    band_limit: float


@dataclass(frozen=True)
class SlowMeasures:
    """A pair's measures that take long to compute.

    Each is None or empty where the protocol does not ask for it, or the data are too few.

    Attributes
    ----------
    cumulant : Cumulant or None
        The cumulant density.
    split_half_z : float or None
        The z-score of the change in the band mean from the first half of the segments to the second.
    partial : PartialCoherence or None
        The partial coherence.
    granger : Granger, str or None
        The Granger causality in both directions, or a text that says why there is none.
    surrogates : SurrogateLimits or None
        Confidence limits from surrogate data.
    band_peaks : tuple of mappings
        One for each of the protocol's ``measures.peak_bands``. It has the edges "low" and "high" in hertz, the
        "peak" (None unless that passes the limit), and "above_limit": the maximum less the limit, or 0.
    halves : tuple of HalfCoherence
        The first and the second half of the segments.
    """

    cumulant: Cumulant | None = None
    split_half_z: float | None = None
    partial: PartialCoherence | None = None
    granger: Granger | str | None = None
    surrogates: SurrogateLimits | None = None
    band_peaks: tuple[Mapping[str, float | None], ...] = ()
    halves: tuple[HalfCoherence, ...] = ()


@dataclass(frozen=True, eq=False)
class PairResult:
    """The coherence of two channels, with its confidence limits, phase, delay and bands.

    Arrays have one value for each of `frequencies`, unless stated otherwise. NaN and None stand for unknown.

    Attributes
    ----------
    x, y : str
        The two channels.
    frequencies : ndarray
        In hertz.
    coherence : ndarray
        The magnitude-squared coherence, from 0 to 1.
    coherency : ndarray of complex
        The normalised cross-spectrum conj(X) Y, without the phase of rtcoh's own filters. Its angle falls with
        frequency when y follows x.
    power_x, power_y : ndarray
        The power spectral density of each signal as it was analysed, in its unit² per hertz.
    segments : int
        How many segments were used.
    left_out : int
        How many segments were excluded.
    good_s : float
        The seconds of data that the used segments cover.
    effective_segments : float
        How many independent segments of equal power the used ones are worth.
    level_factor : float
        The factor by which signal levels that vary together have divided `effective_segments`. NaN in a result
        that the first release stored.
    bin_correlation : ndarray, shape (bins of the first band,)
        How the spectral estimates of two bins correlate, by their distance in bins.
    alpha : float
        The false-positive rate of the limits and intervals.
    limit : float or None
        The confidence limit of a single bin (95 % by default). None with too few segments.
    delay_ms : float or None
        The delay from the slope of the phase in the first band. It is positive when y follows x, and None unless
        the band mean passes its limit and the phase gives a delay.
    delay_reach_ms : float or None
        The half-width of the delay's confidence interval.
    delay_trusted : bool
        Whether the two channels' timing is known well enough for a delay. Across devices, that takes a shared
        clock, a TTL pulse, or a latency that the user gave.
    delay_doubt : str or None
        Why the delay is not trusted, in words. The first release stored no reason.
    band : BandResult
        The protocol's main band.
    bands : tuple of BandResult
        `band`, and then any further ones.
    """

    x: str
    y: str
    frequencies: Floats
    coherence: Floats
    coherency: Complexes
    power_x: Floats
    power_y: Floats
    segments: int
    left_out: int
    good_s: float
    effective_segments: float
    level_factor: float
    bin_correlation: Floats
    alpha: float
    limit: float | None
    delay_ms: float | None
    delay_reach_ms: float | None
    delay_trusted: bool
    delay_doubt: str | None
    band: BandResult
    bands: tuple[BandResult, ...]
    _slow: SlowMeasures | Callable[["PairResult"], SlowMeasures] | None
    """The slower measures, or what computes them. None where there are none, as with many pairs."""

    def __repr__(self) -> str:
        mean, limit = ("unknown" if value is None else f"{value:.3f}" for value in (self.band.mean, self.band.limit))
        outcome = self.band.outcome or "outcome unknown"
        return f"<{self.x} × {self.y}: {self.segments} segments, band mean {mean}, limit {limit}, {outcome}>"

    def __getstate__(self) -> dict[str, Any]:
        # A pair may be pickled without its Result. With the slower measures computed, it need not hold the engine.
        return vars(self) | {"_slow": self._slow and self.extras}

    @cached_property
    def extras(self) -> SlowMeasures:
        """The slower measures, such as the cumulant density and Granger causality.

        They are computed on first use, which can take seconds. With many pairs they are all empty.
        """
        if callable(self._slow):
            return self._slow(self)
        return self._slow or SlowMeasures()

    @property
    def is_brief(self) -> bool:
        """Whether the cumulant density and other `extras` were skipped, as with many pairs.

        `to_dict` is then brief by default.
        """
        return self._slow is None

    @property
    def coherence_low(self) -> Floats:
        """The lower end of the coherence's confidence interval, at each frequency."""
        return coherence_interval(self.coherence, max(self.effective_segments, 1), self.alpha)[0]

    @property
    def coherence_high(self) -> Floats:
        """The upper end of the coherence's confidence interval, at each frequency."""
        return coherence_interval(self.coherence, max(self.effective_segments, 1), self.alpha)[1]

    @property
    def phase(self) -> Floats:
        """The angle of the coherency in radians. It is NaN at bins whose coherence does not pass the limit."""
        return self._where_significant(np.angle(self.coherency))

    @property
    def phase_reach(self) -> Floats:
        """The half-width of the phase's confidence interval, in radians. It is NaN where `phase` is."""
        return phase_half_width(self._where_significant(self.coherence), max(self.effective_segments, 1), self.alpha)

    @property
    def imaginary_limit(self) -> float | None:
        """The confidence limit of the coherency's imaginary part at a single bin. None with too few segments."""
        return self.limit and imaginary_limit(self.effective_segments, self.alpha)

    def highest(self) -> tuple[float, float] | None:
        """Return the highest coherence of the whole spectrum and its frequency in hertz, or None without data."""
        if np.isnan(self.coherence).all():
            return None
        index = np.nanargmax(self.coherence)
        return float(self.coherence[index]), float(self.frequencies[index])

    def to_dict(self, full: bool = False) -> dict[str, Any]:
        """Return the pair's entry in the JSON output.

        With many pairs, the coherence is its only spectrum, unless `full` is true.
        """
        values = {key: value for key, value in vars(self).items() if key not in _NOT_IN_BRIEF}
        if self.is_brief and not full:
            entry = dict(as_json(values))
            for band in (entry["band"], *entry["bands"]):
                del band["bin_correlation"]
            return entry
        values |= {"real": self.coherency.real, "imaginary": self.coherency.imag}
        values |= {name: getattr(self, name) for name in _ADDED_IN_FULL}
        values |= vars(self.extras)
        if isinstance(self.extras.granger, str):
            values |= {"granger": None, "granger_problem": self.extras.granger}
        return dict(as_json(values))

    @classmethod
    def from_entry(cls, entry: StoredValue, alpha: float, among_many: bool) -> "PairResult":
        """Read a pair from the entry that ``to_dict(full=True)`` wrote, in any release.

        Parameters
        ----------
        entry : StoredValue
        alpha : float
            The protocol's false-positive rate, which the entry does not repeat.
        among_many : bool
            Whether the run had so many pairs that it computed no slower measures.

        Raises
        ------
        InputError
            If the entry is damaged.
        """
        frequencies = entry["frequencies"].read(Floats)
        if not len(frequencies) or np.isnan(frequencies).any():
            raise entry["frequencies"].error("it should be a list of numbers")
        coherency = _read_spectrum(entry["real"], frequencies).astype(np.complex128)
        coherency.imag = _read_spectrum(entry["imaginary"], frequencies)

        band = _read_band(entry["band"], entry)
        bands: tuple[BandResult, ...] = (band,)  # the first release had only one
        if "bands" in entry:
            bands = tuple(_read_band(stored, entry) for stored in entry["bands"].entries())

        extras = _read_slow_measures(entry)
        return entry.with_defaults(level_factor=None, delay_doubt=None).read_fields(
            cls,
            frequencies=frequencies,
            coherence=_read_spectrum(entry["coherence"], frequencies),
            coherency=coherency,
            power_x=_read_spectrum(entry["power_x"], frequencies),
            power_y=_read_spectrum(entry["power_y"], frequencies),
            alpha=alpha,
            band=band,
            bands=bands,
            _slow=None if among_many and extras == SlowMeasures() else extras,
        )

    def _where_significant(self, values: Floats) -> Floats:
        """Return the values, with NaN at the bins whose coherence does not pass the limit."""
        return np.where(self.coherence > (self.limit or 1), values, np.nan)


def _read_spectrum(stored: StoredValue, frequencies: Floats) -> Floats:
    """Read an array that must have one value for each of the frequencies."""
    values: Floats = stored.read(Floats)
    if len(values) != len(frequencies):
        raise stored.error(f"it should have a value for each of the {len(frequencies)} frequencies")
    return values


def _read_band(stored: StoredValue, pair: StoredValue) -> BandResult:
    """Read the `stored` band of the JSON entry `pair`. What the first release did not store becomes None or empty."""
    if "outcome" not in stored:
        stored = stored.with_defaults(
            family_limit=None,
            family_detectable=None,
            outcome=None,
            because=[],
            doubts={},
            area=None,
            # That release had one band, so these two of the pair are the band's.
            effective_segments=pair["effective_segments"].value,
            bin_correlation=pair["bin_correlation"].value,
        )
    band = stored.read_fields(BandResult)
    for edge in ("low", "high"):
        if math.isnan(getattr(band, edge)):
            raise stored[edge].error("it should be a number")
    return band


def _read_slow_measures(pair: StoredValue) -> SlowMeasures:
    """Read the cumulant density, Granger causality and other `SlowMeasures` from a pair's JSON entry."""
    granger = pair.get("granger_problem").read(str | None) or pair.get("granger").read(Granger | None)
    return pair.read_fields(SlowMeasures, granger=granger)
