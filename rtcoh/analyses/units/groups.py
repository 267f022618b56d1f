"""Coherence between the summed trains of two equal groups of units, averaged over random choices of the groups.

It grows with the number of units in a group (Negro and Farina 2012), so that number belongs to the result. A mean over
splits varies less than one split does, so the limit of a single one is on the safe side.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from rtcoh.analyses.coherence.artefacts.bias import Flanks
from rtcoh.analyses.coherence.layout import segment_layout
from rtcoh.analyses.coherence.pair_results import JudgedBand, PairResults
from rtcoh.analyses.coherence.running import RunningCoherence
from rtcoh.basics.arrays import Floats, Ints
from rtcoh.basics.json_values import finite_or_none
from rtcoh.diagnostics.catalogue.artefacts import DUPLICATE
from rtcoh.maths.measures.limits import band_limit, bias_corrected_coherence
from rtcoh.maths.measures.outcome import Outcome, decide
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.tables.measures import Measures
from rtcoh.segments.rows import Row, SegmentRows
from rtcoh.streams import Channel

FEWEST_IN_GROUP = 2
_MOST_MUSCLES = 6
"""Only the first so many muscles are compared, because the work grows with the square of their number."""


@dataclass(frozen=True)
class GroupBand:
    """The coherence between two groups of units in one band, averaged over the splits.

    Attributes
    ----------
    low, high : float
        The band's edges, in hertz.
    mean : float or None
        The band mean. It and the limits are None with too few segments.
    limit : float or None
        The confidence limit of a single split's band mean.
    family_limit : float or None
        The limit corrected for all such results. It decides the outcome at the end of the run.
    outcome : {"coherent", "suspect", "undecided", "not_found"}
    because : tuple of str
        The codes of the warnings that could explain a suspect outcome.
    """

    low: float
    high: float
    mean: float | None
    limit: float | None
    family_limit: float | None
    outcome: Outcome
    because: tuple[str, ...]


@dataclass(frozen=True)
class UnitGroupResult:
    """The coherence between two groups of units, within one muscle or between two.

    Attributes
    ----------
    x, y : str
        The muscles. They are the same for the coherence within one.
    condition : str or None
        None for the whole run.
    units : int
        The number of units in each group.
    splits : int
        How many random choices of the groups are averaged.
    segments : int
        The fewest segments that any split has.
    frequencies : ndarray
        In hertz.
    coherence : ndarray, shape (frequencies,)
    limit : float or None
        The confidence limit of a single bin. None with too few segments.
    bands : tuple of GroupBand
    """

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


class _MusclePair(NamedTuple):
    """Two muscles, or one muscle twice, that have enough units for two groups of this size."""

    x: str
    y: str
    group_size: int


class UnitGroups:
    """Measures the coherence between random groups of units, within each muscle and between every two.

    Each split is one pair of an inner `RunningCoherence`, whose channels are the groups' summed trains.

    Parameters
    ----------
    muscles : mapping of str to sequence of int
        Each muscle's units, as indexes into `rows`.
    rows : sequence of Row
        The rows of a segment.
    protocol : Protocol
    rate_hz : float
        The sampling rate of the segments.
    """

    def __init__(
        self, muscles: Mapping[str, Sequence[int]], rows: Sequence[Row], protocol: Protocol, rate_hz: float
    ) -> None:
        self._protocol = protocol
        self._splits = protocol.units.splits
        self._muscle_pairs, groups = _draw_groups(muscles, protocol.units.group_size, self._splits)
        # (groups, rows), with a 1 for each of a group's units
        self._members = np.array([np.bincount(group, minlength=len(rows)) for group in groups], np.float64)
        self._coherence: RunningCoherence | None = None
        if groups:
            self._used_rows = np.flatnonzero(self._members.any(axis=0))
            # Each group's channel is named by its index, and is timed as any one unit is.
            names = [str(index) for index in range(len(groups))]
            unit_row = rows[groups[0][0]]
            group_rows = [replace(unit_row, channel=Channel(name, "spikes"), derived=True) for name in names]
            pairs = list(zip(names[::2], names[1::2], strict=True))
            settings = protocol.changed(measures=Measures(cumulant_s=0.0))  # no slower measures
            self._coherence = RunningCoherence(
                group_rows, pairs, settings, segment_layout(settings, rate_hz), watched=False
            )

    def reject(self, trials: frozenset[int]) -> None:
        """Exclude exactly these trials from the results."""
        if self._coherence:
            self._coherence.reject(trials)

    def add(self, rows: SegmentRows) -> None:
        """Add one segment to the groups' coherence.

        Each group sums its good units' trains, and is good if any of them is.
        """
        if self._coherence:
            members = self._members[:, self._used_rows]
            good = rows.good[self._used_rows]
            summed_trains = members @ np.where(good[:, None], rows.samples[self._used_rows], 0)
            self._coherence.add(rows.segment.start, rows.segment.part, summed_trains, np.asarray(members @ good > 0))

    def results(self, final: bool, doubted: Collection[int] = ()) -> tuple[UnitGroupResult, ...]:
        """Return the coherence of each pair of muscles over the whole run, and at its end in each condition too.

        Parameters
        ----------
        final : bool
            Whether the run is over. Until then, every outcome is undecided.
        doubted : collection of int
            The rows of the units whose quality has fallen. They can make a result suspect.
        """
        if not self._coherence:
            return ()
        with_doubted_unit = np.flatnonzero(self._members[:, list(doubted)].any(axis=1))
        doubted_groups = frozenset(map(str, with_doubted_unit))
        faults = {"unit_quality": doubted_groups} if doubted_groups else {}
        results = list(self._averaged(None, self._coherence.results(faults, final), final))
        if final:
            for condition in self._coherence.conditions(faults, final):
                results += self._averaged(condition.name, condition.pair_results, final)
        return tuple(results)

    def _averaged(self, condition: str | None, pairs: PairResults, final: bool) -> Iterator[UnitGroupResult]:
        """Yield each pair of muscles' coherence in a condition, or with None in the whole run, averaged over splits.

        A split is one random draw of two groups of units, and one of `pairs`. `final` says that the run is over.
        """
        estimate = pairs.estimate
        tests = len(self._muscle_pairs) * len(pairs.bands)
        if condition:
            tests *= len(self._protocol.condition_names)
        for index, muscles in enumerate(self._muscle_pairs):
            splits = slice(index * self._splits, (index + 1) * self._splits)
            coherence = estimate.coherence[splits].mean(axis=0)
            yield UnitGroupResult(
                x=muscles.x,
                y=muscles.y,
                condition=condition,
                units=muscles.group_size,
                splits=self._splits,
                segments=int(estimate.limits.segments[splits].min()),
                frequencies=pairs.bands[0].band.layout.frequencies_hz,
                coherence=coherence,
                limit=finite_or_none(estimate.limits.bin[splits].max()),
                bands=tuple(self._in_band(band, splits, coherence, tests, final) for band in pairs.bands),
            )

    def _in_band(self, judged: JudgedBand, splits: slice, coherence: Floats, tests: int, final: bool) -> GroupBand:
        """Average one band's coherence over random draws of two groups of units, and decide its outcome.

        `splits` picks those draws among the pairs of `judged`, and `coherence` is their mean spectrum. The limit is
        corrected for so many `tests` (Bonferroni). The outcome is undecided unless the run is over (`final`).
        """
        limits = judged.estimate.limits
        # These are arrays of one value, because `decide` takes one for each pair.
        mean = judged.estimate.band_mean[splits].mean(keepdims=True)
        segments = limits.effective_segments[splits].min(keepdims=True)
        bins = limits.effective_bins[splits].min()
        family_limit = np.nan
        if np.isfinite(mean[0]):
            family_limit = band_limit(segments[0], bins, self._protocol.band.alpha / tests)

        biases = {code: bias[splits].mean(keepdims=True) for code, bias in judged.judgement.doubts.items()}
        with np.errstate(all="ignore"):
            # A unit that is there twice, or that takes another's discharges, is coherent at every frequency.
            biases[DUPLICATE.code] = Flanks(judged.band.layout, coherence[None], segments).broadband_bias()
            bias_corrected = bias_corrected_coherence(mean, segments)
            independent_values = segments * bins
        significant = final & (mean > family_limit)
        settled = final & np.isfinite(mean)
        outcomes = decide(significant, settled, biases, bias_corrected, independent_values)
        return GroupBand(
            low=judged.band.edges_hz[0],
            high=judged.band.edges_hz[1],
            mean=finite_or_none(mean[0]),
            limit=finite_or_none(limits.band[splits].max()),
            family_limit=finite_or_none(family_limit),
            outcome=outcomes.word(0),
            because=outcomes.because(0),
        )


def _draw_groups(
    muscles: Mapping[str, Sequence[int]], group_size: int | None, splits: int
) -> tuple[list[_MusclePair], list[Ints]]:
    """Return the pairs of muscles that have enough units, and the rows of the units in each random group.

    For each such pair there are two groups for each of the `splits`. Without a `group_size`, they are as large as
    they can be. The draws are the same in every run.
    """
    rng = np.random.default_rng(0)
    muscle_pairs = []
    groups = []
    for x, y in combinations_with_replacement(list(muscles)[:_MOST_MUSCLES], 2):
        within = x == y
        # A unit that is in both muscles would be coherent with itself.
        x_units = [row for row in muscles[x] if within or row not in muscles[y]]
        y_units = [row for row in muscles[y] if within or row not in muscles[x]]
        largest = len(x_units) // 2 if within else min(len(x_units), len(y_units))
        size = group_size or largest
        if not FEWEST_IN_GROUP <= size <= largest:
            continue
        muscle_pairs.append(_MusclePair(x, y, size))
        for _ in range(splits):
            x_shuffled = rng.permutation(x_units)
            y_shuffled = rng.permutation(y_units)  # even where it is not used: later draws depend on it
            groups.append(x_shuffled[:size])
            groups.append(x_shuffled[size : 2 * size] if within else y_shuffled[:size])
    return muscle_pairs, groups
