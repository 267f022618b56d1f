"""What a pool and a comparison hold for one pair of channels."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.basics.json_values import as_json
from rtcoh.basics.stored_value import StoredValue
from rtcoh.groups.results.estimates import ChiSquareTest, MemberSummary, PooledBand, PooledEstimate
from rtcoh.groups.results.statistics import CovariateCorrelation, VisitChange, ZDifference
from rtcoh.results.document import Document


@dataclass(frozen=True)
class PoolInBand:
    """A pool's result in one of the protocol's bands, and the number of records behind it."""

    band: PooledBand
    records: int


@dataclass(frozen=True, eq=False)
class PooledPair:
    """One pair of a pool."""

    x: str
    y: str
    estimate: PooledEstimate
    members: tuple[MemberSummary, ...]
    bands: tuple[PoolInBand, ...]
    """The band of `estimate`, and then any further ones."""

    def to_dict(self) -> Document:
        """Return the pair for JSON: "x", "y", the fields of its pooled estimate, "members" and "bands"."""
        return {
            "x": self.x,
            "y": self.y,
            **as_json(self.estimate),
            "members": as_json(self.members),
            "bands": [{**as_json(pooled.band), "records": pooled.records} for pooled in self.bands],
        }

    @classmethod
    def from_stored(cls, stored: StoredValue) -> Self:
        """Return the pair that `to_dict` gave, in this release or an earlier one."""
        estimate = stored.read_fields(PooledEstimate)
        bands = [
            entry.read_fields(PoolInBand, band=entry.read_fields(PooledBand))
            for entry in stored.get("bands", []).entries()
        ]
        only_band = PoolInBand(estimate.band, estimate.records)  # the first release had no further ones
        return stored.read_fields(cls, estimate=estimate, bands=tuple(bands or [only_band]))


@dataclass(frozen=True, eq=False)
class GroupEstimate:
    """The pooled spectra of one group of a comparison."""

    group: str
    estimate: PooledEstimate


@dataclass(frozen=True)
class GroupInBand:
    """One group's result in one band, and the number of records behind it."""

    group: str
    records: int
    band: PooledBand


@dataclass(frozen=True, eq=False, kw_only=True)
class ComparisonInBand:
    """The groups' results in the band from `low` to `high` hertz, and the tests on them.

    `ComparedPair` explains the tests.
    """

    low: float
    high: float
    groups: tuple[GroupInBand, ...]
    band_p: float | None
    visits: VisitChange | None
    covariate: CovariateCorrelation | None

    def to_dict(self) -> Document:
        """Return the comparison in this band for JSON, with the names of its fields as keys.

        Each of "groups" has the group's name, its number of records, and the fields of its `PooledBand`.
        """
        return {
            "low": self.low,
            "high": self.high,
            "groups": [{"group": own.group, "records": own.records, **as_json(own.band)} for own in self.groups],
            "band_p": as_json(self.band_p),
            "visits": as_json(self.visits),
            "covariate": self.covariate and self.covariate.to_dict(),
        }

    @classmethod
    def from_stored(cls, stored: StoredValue) -> Self:
        """Rebuild the comparison in one band from the JSON that `to_dict` gave."""
        groups = [
            entry.read_fields(GroupInBand, band=entry.read_fields(PooledBand)) for entry in stored["groups"].entries()
        ]
        return stored.read_fields(cls, groups=tuple(groups))


@dataclass(frozen=True, eq=False, kw_only=True)
class ComparedPair:
    """One pair of a comparison."""

    x: str
    y: str
    frequencies: Floats
    groups: tuple[GroupEstimate, ...]
    chi_square: ChiSquareTest | None
    """The test that the groups' pools are equal. None for a single group, and for a signal whose sign is arbitrary."""
    differences: tuple[ZDifference, ...]
    """For each two groups. Empty where `chi_square` is None."""
    band_p: float | None
    """Of the Kruskal-Wallis test on the subjects' band means. None without three unpaired subjects in each group."""
    visits: VisitChange | None
    """None unless some subject was seen twice."""
    covariate: CovariateCorrelation | None
    members: tuple[MemberSummary, ...]
    bands: tuple[ComparisonInBand, ...] = ()
    """The band of the fields above, and then any further ones."""

    def in_band(self) -> ComparisonInBand:
        """Return the groups' results in this pair's band and the tests on them, without the spectra."""
        band = self.groups[0].estimate.band
        return ComparisonInBand(
            low=band.low,
            high=band.high,
            groups=tuple(GroupInBand(own.group, own.estimate.records, own.estimate.band) for own in self.groups),
            band_p=self.band_p,
            visits=self.visits,
            covariate=self.covariate,
        )

    def to_dict(self) -> Document:
        """Return the pair for JSON, with the names of its fields as keys.

        Each of "groups" has the group's name beside the fields of its `PooledEstimate`.
        """
        return {
            "x": self.x,
            "y": self.y,
            "frequencies": as_json(self.frequencies),
            "groups": [{"group": own.group, **as_json(own.estimate)} for own in self.groups],
            "chi_square": as_json(self.chi_square),
            "differences": as_json(self.differences),
            "band_p": as_json(self.band_p),
            "visits": as_json(self.visits),
            "covariate": self.covariate and self.covariate.to_dict(),
            "members": as_json(self.members),
            "bands": [band.to_dict() for band in self.bands],
        }

    @classmethod
    def from_stored(cls, stored: StoredValue) -> Self:
        """Return the pair that `to_dict` gave, in this release or an earlier one."""
        groups = [
            entry.read_fields(GroupEstimate, estimate=entry.read_fields(PooledEstimate))
            for entry in stored["groups"].entries()
        ]
        pair = stored.read_fields(cls, groups=tuple(groups), bands=())
        bands = [ComparisonInBand.from_stored(entry) for entry in stored.get("bands", []).entries()]
        return replace(pair, bands=tuple(bands or [pair.in_band()]))


@dataclass(frozen=True, eq=False)
class PairNorms:
    """The controls' band coherence of one pair, as a kernel density of its logarithm."""

    x: str
    y: str
    log_means: Floats
    """Each control's log band mean, with the bias of a record of `effective_segments`."""
    widths: Floats
    """The standard deviation of each control's kernel."""
    effective_segments: float
    """The median over the controls' records."""

    @classmethod
    def from_stored(cls, stored: StoredValue) -> Self:
        """Return one pair of a norms file. Raise `InputError` unless its numbers make a density."""
        norms = stored.read_fields(cls)
        if not len(norms.log_means) or np.isnan(norms.log_means).any():
            raise stored["log_means"].error("there should be a number for each control")
        if len(norms.widths) != len(norms.log_means) or not (norms.widths > 0).all():
            raise stored["widths"].error("there should be a width above 0 for each control")
        if not norms.effective_segments > 1:
            raise stored["effective_segments"].error("it should be a number above 1")
        return norms
