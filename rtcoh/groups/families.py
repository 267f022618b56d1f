"""The records of one pair that can be pooled with each other, and the few numbers that are kept of each."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from rtcoh.analyses.coherence.pair import HalfCoherence
from rtcoh.basics.arrays import Floats
from rtcoh.groups.inputs import Entry
from rtcoh.groups.pooling import PoolSums
from rtcoh.groups.records import Record, RecordSpectra, differing_settings
from rtcoh.groups.results.estimates import MemberSummary, PooledEstimate
from rtcoh.maths.measures.change import unbiased
from rtcoh.maths.measures.limits import bin_limit
from rtcoh.maths.measures.outcome import Outcome
from rtcoh.maths.spectra.layout import SegmentLayout
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.tables.groups import PoolingMethod


@dataclass(frozen=True, kw_only=True)
class Member:
    """The few numbers that are kept of one pair of a record, once its spectra have gone into the sums."""

    entry: Entry
    group: str
    band: Floats
    """The coherence at the band's bins."""
    effective_segments: float
    split_half_z: float | None
    cis: float | None
    bin_correlation: Floats
    halves: tuple[HalfCoherence, ...]
    outcome: Outcome | None
    peaks: tuple[float, ...]
    """In each of the protocol's peak bands: the highest coherence less the limit, or 0."""
    labelled_subject: str
    """The subject as the table, the file's name or its protocol gives it, else the path. It pairs the conditions."""

    @classmethod
    def of(cls, record: Record, group: str, spectra: RecordSpectra, protocol: Protocol) -> Self:
        """Return the band coherence, length and outcome that are kept of one pair's `spectra` from a `record`.

        `group` is the record's group. `protocol` gives alpha, and the bands in which the peak coherence is kept.
        """
        over_limit = spectra.coherence - bin_limit(spectra.effective_segments, protocol.band.alpha)
        peaks = []
        for low_hz, high_hz in protocol.measures.peak_bands:
            in_band = (spectra.frequencies >= low_hz) & (spectra.frequencies < high_hz)
            peaks.append(float(np.fmax.reduce(over_limit[in_band], initial=0.0)))
        return cls(
            entry=record.entry,
            group=group,
            band=spectra.coherence[spectra.band].copy(),  # a view would keep the whole spectrum in memory
            effective_segments=spectra.effective_segments,
            split_half_z=spectra.split_half_z,
            cis=spectra.cis,
            bin_correlation=spectra.bin_correlation,
            halves=spectra.halves,
            outcome=spectra.outcome,
            peaks=tuple(peaks),
            labelled_subject=record.subject,
        )

    @property
    def file(self) -> str:
        """The path of the record's file."""
        return str(self.entry.path)

    @property
    def above_chance(self) -> float:
        """The bias-corrected mean coherence in the band, which does not depend on the length of the record."""
        return float(unbiased(self.band, self.effective_segments).mean())

    @property
    def subject(self) -> str:
        """The subject in the participants table. Without one, each file is a subject, and this is its path."""
        return self.entry.columns.get("subject") or self.file

    def summary(self) -> MemberSummary:
        """Return the file, group, band coherence, length and outcome that a pool or a comparison lists for it."""
        return MemberSummary(
            file=self.file,
            group=self.group,
            band_mean=float(self.band.mean()),
            above_chance=self.above_chance,
            effective_segments=self.effective_segments,
            outcome=self.outcome,
            cis=self.cis,
        )


@dataclass
class Family:
    """The records of one pair that share their frequency resolution and settings."""

    template: RecordSpectra
    """The first record's spectra, whose frequencies and band stand for all."""
    protocol: Protocol
    layout: SegmentLayout
    signless: bool
    """Whether a signal's sign is arbitrary in each record, as a spatial filter's is. Pooled coherency would cancel."""
    pools: dict[str, PoolSums] = field(default_factory=dict)
    """By group."""
    members: list[Member] = field(default_factory=list)

    def accepts(self, spectra: RecordSpectra, protocol: Protocol) -> bool:
        """Return whether `spectra` that were computed with `protocol` can be pooled with this family."""
        return self.template.matches(spectra) and not differing_settings(self.protocol, protocol)

    def add(self, record: Record, group: str, spectra: RecordSpectra) -> None:
        """Add one pair's `spectra` from a `record` to the sums of its `group`, and keep the record as a member."""
        if group not in self.pools:
            self.pools[group] = PoolSums(self.template, self.protocol.band.alpha)
        self.pools[group].add(spectra)
        self.members.append(Member.of(record, group, spectra, self.protocol))

    def estimate(self, group: str, method: PoolingMethod, tests: int) -> PooledEstimate:
        """Return the spectra of a `group` pooled by `method`, with Bonferroni's correction for `tests` in the outcome.

        Where a signal's sign is arbitrary, as a spatial filter's is, coherence is averaged whatever the `method`.
        """
        return self.pools[group].estimate("mean" if self.signless else method, self.layout, tests)

    def member_summaries(self) -> tuple[MemberSummary, ...]:
        """Return each record's file, group, band coherence, length and outcome, for a pool or a comparison to list."""
        return tuple(member.summary() for member in self.members)


def mean_per_subject(members: Sequence[Member], rows: Sequence[Sequence[float]]) -> Floats:
    """Return the mean of each subject's `rows`, as (subjects, columns). There is one row for each of `members`.

    The tests count subjects, and two visits are not two subjects.
    """
    by_subject: dict[str, list[Sequence[float]]] = {}
    for member, row in zip(members, rows, strict=True):
        by_subject.setdefault(member.subject, []).append(row)
    return np.array([np.mean(own_rows, axis=0) for own_rows in by_subject.values()])
