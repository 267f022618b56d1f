"""The results of the tests between groups, visits and conditions, and against a covariate."""

from dataclasses import dataclass

from rtcoh.basics.arrays import Floats
from rtcoh.basics.json_values import as_json
from rtcoh.results.document import Document


@dataclass(frozen=True)
class BandArea:
    """The area of a z-difference outside its limits, from `low` to `high` hertz."""

    low: float
    high: float
    area: float
    """In hertz. Parts below the lower limit count as negative."""


@dataclass(frozen=True, eq=False)
class ZDifference:
    """The difference of z = atanh √coherence between the pools of two groups (Johnston et al. 2005)."""

    first: str
    second: str
    z: Floats
    """The first group's minus the second's, at each frequency."""
    limit: float
    """Equal coherence gives a difference within ± this."""
    areas: tuple[BandArea, ...]


@dataclass(frozen=True)
class SubjectChange:
    """One subject's change of band coherence between two visits, as a standard normal Z that is positive for a rise."""

    subject: str
    z: float


@dataclass(frozen=True, kw_only=True)
class VisitChange:
    """The tests of change from the visit `first` to the visit `second` (Jaiser et al. 2016). All are two-tailed."""

    first: str
    second: str
    subjects: tuple[SubjectChange, ...]
    composite_z: float
    """Σ Z / √n over the subjects."""
    p: float
    variance: float | None
    """Of the subjects' Z. None for a single subject."""
    variance_p: float | None
    """Against a variance of 1."""
    between_variance: float | None = None
    """Of the Z between a half of one visit and a half of the other. None unless two subjects have halves."""
    within_variance: float | None
    """Of the Z between the halves of one visit."""
    against_within_p: float | None
    """Of the test that those two variances are equal."""


@dataclass(frozen=True)
class PeakRegression:
    """The regression on CIS of the peak coherence above its limit, from `low` to `high` hertz."""

    low: float
    high: float
    slope: float
    intercept: float
    r: float
    p: float


@dataclass(frozen=True, eq=False, kw_only=True)
class CovariateCorrelation:
    """Band coherence against a covariate. Arrays have a value for each subject or, for CIS, for each pair of units."""

    name: str
    values: Floats
    """Of the covariate."""
    band_means: Floats
    above_chance: Floats | None = None
    """The bias-corrected band means. None in the files of the first release."""
    count: int
    peak_bands: tuple[PeakRegression, ...] | None = None
    """None unless the covariate is CIS."""
    spearman: float
    spearman_p: float
    pearson: float
    """Of atanh √coherence, weighted by effective segments."""
    pearson_p: float

    def to_dict(self) -> Document:
        """Return the fields by name for JSON. "peak_bands" is there only if the covariate is common input strength."""
        document = dict(as_json(self))
        if self.peak_bands is None:
            del document["peak_bands"]
        return document


@dataclass(frozen=True, kw_only=True)
class PairedContrast:
    """A paired t-test across subjects between the conditions `a` and `b`, for one pair and band."""

    a: str
    b: str
    x: str
    y: str
    low: float
    high: float
    group: str | None
    """None if the subjects of all groups are taken together."""
    subjects: int
    suspect: int = 0
    """How many of the subjects have a suspect record."""
    difference: float
    """The mean of b − a, in bias-corrected band coherence."""
    interval: tuple[float, float]
    """The confidence interval of the difference."""
    t: float
    z: float
    """The standard normal value with the same p and sign as t."""
    p: float
    family_p: float
    """The p corrected for all contrasts (Holm)."""
