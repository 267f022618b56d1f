"""Coherence between the summed trains of two equal groups of units, averaged over random choices of the groups.

It grows with the number of units in a group (Negro and Farina 2012), so that number belongs to the result. A mean over
splits varies less than one split does, so the limit of a single one is on the safe side.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np

from rtcoh.analyses.coherence.faults.artefact_bias import Flanks
from rtcoh.analyses.coherence.layout import lay_out
from rtcoh.analyses.coherence.pair_results import JudgedBand, PairResults
from rtcoh.analyses.coherence.running import Coherence
from rtcoh.basics.arrays import Floats
from rtcoh.basics.json_values import optional
from rtcoh.maths.measures.limits import above_chance, band_limit
from rtcoh.maths.measures.outcome import Outcome, decide
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.tables.measures import Measures
from rtcoh.segments.rows import Row, SegmentRows
from rtcoh.streams import Channel

FEWEST_IN_GROUP = 2
_MOST_MUSCLES = 6


@dataclass(frozen=True)
class GroupBand:
    """The mean over a band. `family_limit` allows for all such results, and decides the outcome at the run's end."""

    low: float
    high: float
    mean: float | None
    limit: float | None
    family_limit: float | None
    outcome: Outcome
    because: tuple[str, ...]


@dataclass(frozen=True)
class UnitGroupResult:
    """Within a muscle if `x` and `y` are the same, else between two. `units` is the number in each group."""

    x: str
    y: str
    condition: str | None
    units: int
    splits: int
    segments: int
    frequencies: Floats
    coherence: Floats
    limit: float | None
    bands: tuple[GroupBand, ...]


class UnitGroups:
    """The measure, for muscles whose units are these rows of a segment."""

    def __init__(
        self, muscles: Mapping[str, Sequence[int]], rows: Sequence[Row], protocol: Protocol, rate_hz: float
    ) -> None:
        self._protocol, self._splits = protocol, protocol.units.splits
        self._entries: list[tuple[str, str, int]] = []
        rng, sums = np.random.default_rng(0), []
        for x, y in combinations_with_replacement([*muscles][:_MOST_MUSCLES], 2):
            # A unit that is in both would be coherent with itself.
            own = [[at for at in muscles[a] if x == y or at not in muscles[b]] for a, b in ((x, y), (y, x))]
            most = len(own[0]) // 2 if x == y else min(map(len, own))
            if not FEWEST_IN_GROUP <= (size := protocol.units.group_size or most) <= most:
                continue
            self._entries.append((x, y, size))
            for _ in range(self._splits):
                first, second = (rng.permutation(each) for each in own)
                sums += [first[:size], first[size : 2 * size] if x == y else second[:size]]
        self._members = np.array([np.bincount(each, minlength=len(rows)) for each in sums], np.float64)
        self._coherence: Coherence | None = None
        if sums:
            self._used = np.flatnonzero(self._members.any(axis=0))
            made = [
                replace(rows[sums[0][0]], channel=Channel(str(n), "spikes"), derived=True) for n in range(len(sums))
            ]
            pairs = [(str(n), str(n + 1)) for n in range(0, len(sums), 2)]
            settings = protocol.changed(measures=Measures(cumulant_s=0.0))
            self._coherence = Coherence(made, pairs, settings, lay_out(settings, rate_hz), watched=False)

    def reject(self, trials: frozenset[int]) -> None:
        if self._coherence:
            self._coherence.reject(trials)

    def add(self, rows: SegmentRows) -> None:
        if self._coherence:
            members, good = self._members[:, self._used], rows.good[self._used]
            sums = members @ np.where(good[:, None], rows.samples[self._used], 0)
            self._coherence.add(rows.segment.start, rows.segment.part, sums, np.asarray(members @ good > 0))

    def results(self, final: bool, doubted: Collection[int] = ()) -> tuple[UnitGroupResult, ...]:
        """`doubted` are the rows of units whose quality has fallen."""
        if not self._coherence:
            return ()
        spoiled = frozenset(map(str, np.flatnonzero(self._members[:, [*doubted]].any(axis=1))))
        faults = {"unit_quality": spoiled} if spoiled else {}
        each = [(None, self._coherence.results(faults, final))]
        apart = [(c.name, c.pairs) for c in self._coherence.conditions(faults, final)] if final else []
        return tuple(result for name, pairs in [*each, *apart] for result in self._averaged(name, pairs, final))

    def _averaged(self, condition: str | None, pairs: PairResults, final: bool) -> Iterator[UnitGroupResult]:
        estimate, tests = pairs.estimate, len(self._entries) * len(pairs.bands)
        tests *= len(self._protocol.condition_names) if condition else 1
        for at, (x, y, size) in enumerate(self._entries):
            own = slice(at * self._splits, (at + 1) * self._splits)
            coherence = estimate.coherence[own].mean(axis=0)
            yield UnitGroupResult(
                x,
                y,
                condition,
                size,
                self._splits,
                int(estimate.limits.segments[own].min()),
                pairs.bands[0].band.layout.frequencies_hz,
                coherence,
                optional(estimate.limits.bin[own].max()),
                tuple(self._in_band(band, own, coherence, tests, final) for band in pairs.bands),
            )

    def _in_band(self, judged: JudgedBand, own: slice, coherence: Floats, tests: int, final: bool) -> GroupBand:
        limits, mean = judged.estimate.limits, judged.estimate.band_mean[own].mean(keepdims=True)
        segments, bins = limits.effective_segments[own].min(keepdims=True), limits.effective_bins[own].min()
        family = band_limit(segments[0], bins, self._protocol.band.alpha / tests) if np.isfinite(mean[0]) else np.nan
        doubts = {code: each[own].mean(keepdims=True) for code, each in judged.judgement.doubts.items()}
        with np.errstate(all="ignore"):
            # A unit that is there twice, or that takes another's discharges, is coherent at every frequency.
            doubts["duplicate"] = Flanks(judged.band.layout, coherence[None], segments).of_broadband()
            sizes = above_chance(mean, segments), segments * bins
        outcomes = decide(final & (mean > family), final & np.isfinite(mean), doubts, *sizes)
        return GroupBand(
            *judged.band.edges_hz,
            optional(mean[0]),
            optional(limits.band[own].max()),
            optional(family),
            outcomes.word(0),
            outcomes.because(0),
        )
