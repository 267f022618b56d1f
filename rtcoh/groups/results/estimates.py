"""The pooled estimate of one pair, and what each record gave to it."""

from dataclasses import dataclass

from rtcoh.basics.arrays import Floats
from rtcoh.maths.measures.cumulant import Cumulant
from rtcoh.maths.measures.outcome import Outcome


@dataclass(frozen=True, eq=False)
class ChiSquareTest:
    """The χ² test that several coherence spectra are equal (Amjad et al. 1997)."""

    values: Floats
    """At each frequency."""
    limit: float
    """The critical value for one frequency."""
    degrees: int
    """Of freedom: one less than the number of spectra."""


@dataclass(frozen=True, kw_only=True)
class PooledBand:
    """The pooled coherence of one pair in one band, and its outcome."""

    low: float
    high: float
    """The band's edges in hertz."""
    mean: float | None
    limit: float
    """The confidence limit of `mean`."""
    family_limit: float | None = None
    """That limit corrected for all pairs, bands, conditions and groups. None in the files of the first release."""
    peak: float | None
    peak_hz: float
    decided_at_s: float | None = None
    """Always None: a pool has no sequential test. The key is there because one recording's band has it."""
    outcome: Outcome | None = None
    """None in the files of the first release."""
    because: tuple[str, ...] = ()
    """The codes of the warnings that could explain a suspect result."""


@dataclass(frozen=True, eq=False, kw_only=True)
class PooledEstimate:
    """The spectra of one pair, pooled over records. Arrays have one value for each of `frequencies`."""

    records: int
    segments: int
    effective_segments: float
    """How many independent segments the pool is worth."""
    frequencies: Floats
    coherence: Floats
    limit: float
    """The confidence limit of one frequency bin."""
    coherence_low: Floats
    coherence_high: Floats
    """The confidence interval. It is NaN for the method "mean"."""
    band: PooledBand
    phase: Floats
    """In radians; NaN where the pooled coherency is not significant."""
    phase_reach: Floats
    """The half-width of the phase's confidence interval."""
    delay_ms: float | None
    """Positive when y follows x. None where the data cannot support a delay."""
    delay_reach_ms: float | None
    """The half-width of the delay's confidence interval."""
    delay_trusted: bool
    """Whether the two channels of every record were synchronised well enough for a delay."""
    power_x: Floats
    power_y: Floats
    """The weighted mean of the records' power spectra, each scaled to a mean of 1."""
    incidence: Floats
    """The share of the records that pass their own confidence limit."""
    incidence_limit: float
    """The binomial confidence limit of that share."""
    cumulant: Cumulant | None
    """None unless every record has one."""
    chi_square: ChiSquareTest | None
    """The test that the records have equal coherence. None for a single record."""


@dataclass(frozen=True, kw_only=True)
class MemberSummary:
    """One record's coherence of a pair in the band. The files of the first release lack the fields with a default."""

    file: str
    group: str
    """Empty in a pool."""
    band_mean: float
    above_chance: float | None = None
    """The bias-corrected band mean."""
    effective_segments: float | None = None
    outcome: Outcome | None = None
    cis: float | None
    """The common input strength, for a pair of motor units."""
