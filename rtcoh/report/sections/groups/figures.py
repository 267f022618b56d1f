"""The figures of a pool and of a comparison."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from rtcoh.groups.results.estimates import ChiSquareTest, MemberSummary, PooledBand, PooledEstimate
from rtcoh.groups.results.pairs import ComparedPair, PooledPair
from rtcoh.groups.results.statistics import CovariateCorrelation, ZDifference
from rtcoh.groups.results.summaries import ComparisonSummary, PoolSummary
from rtcoh.protocol.selection import Pair
from rtcoh.report.figures import panels
from rtcoh.report.figures.maps import map_plates
from rtcoh.report.figures.panels import BLUE, as_floats, draw_limits, frequency_axis
from rtcoh.report.figures.plate import MOST_PLATES, Drawing, Plate
from rtcoh.report.text import words
from rtcoh.report.text.answers import outcome_rank

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_OPEN_PLATES = 6
_MOST_UNSORTED_PAIRS = 6
_MOST_GROUPS = 6
_MOST_DIFFERENCES = 10


def group_plates(summary: PoolSummary | ComparisonSummary) -> list[Plate]:
    """Return the figures of a pool or a comparison: a pool's maps, the best pairs by condition, and those in detail.

    The HTML report shows the first six, and hides the rest under "More figures".
    """
    alpha = summary.protocol.band.alpha
    pairs = _plotted_pairs(summary.pairs)
    plates = list(_pool_maps(summary)) if isinstance(summary, PoolSummary) else []
    for pair in pairs:
        plates += _condition_plates(summary, (pair.x, pair.y))
    for pair in pairs:
        names = pair.x, pair.y
        if isinstance(pair, PooledPair):
            plates.append(_pooled_plate(words.pair_name(names), names, pair.estimate, alpha))
        else:
            plates += _comparison_plates(pair, alpha)
    if isinstance(summary, ComparisonSummary) and summary.covariate:
        plates.append(Plate("All pairs", "", [partial(_draw_covariate, correlation=summary.covariate)]))
    return [replace(plate, folded=position >= _OPEN_PLATES) for position, plate in enumerate(plates)]


def estimates_by_group(pair: PooledPair | ComparedPair) -> dict[str, PooledEstimate]:
    """Return a pair's pooled estimates by the name of their group. A pool has one, whose name is empty."""
    if isinstance(pair, PooledPair):
        return {"": pair.estimate}
    return {group.group: group.estimate for group in pair.groups}


def _plotted_pairs(pairs: Sequence[PooledPair | ComparedPair]) -> list[PooledPair | ComparedPair]:
    """Return the pairs that get figures: a few in their own order, else the significant and strongest ones first."""

    def rank(pair: PooledPair | ComparedPair) -> tuple[int, float]:
        bands = [estimate.band for estimate in estimates_by_group(pair).values()]
        return min((outcome_rank(band.outcome), -(band.mean or 0.0)) for band in bands)

    known = [pair for pair in pairs if isinstance(pair, ComparedPair) or pair.estimate.band.mean is not None]
    return sorted(known, key=rank)[:MOST_PLATES] if len(known) > _MOST_UNSORTED_PAIRS else known


def _pool_maps(pool: PoolSummary) -> Iterator[Plate]:
    """Yield the scalp maps and the matrix of all pairs, for each band."""
    by_band: dict[tuple[float, float], dict[Pair, PooledBand]] = {}
    for pair in pool.pairs:
        for pooled in pair.bands:
            by_band.setdefault((pooled.band.low, pooled.band.high), {})[pair.x, pair.y] = pooled.band
    for bands in by_band.values():
        yield from map_plates(bands)


def _condition_plates(summary: PoolSummary | ComparisonSummary, names: Pair) -> Iterator[Plate]:
    """Yield a figure for each group that sets the conditions of the pair with these names side by side."""
    by_condition: dict[str, PooledPair | ComparedPair] = {}
    for condition in summary.conditions:
        for pair in condition.pairs:
            if (pair.x, pair.y) == names:
                by_condition[condition.name] = pair

    by_group: dict[str, dict[str, PooledEstimate]] = {}
    for condition_name, pair in by_condition.items():
        for group, estimate in list(estimates_by_group(pair).items())[:_MOST_GROUPS]:
            by_group.setdefault(group, {})[condition_name] = estimate

    for group, estimates in by_group.items():
        members = {name: by_condition[name].members for name in estimates}
        drawings: list[Drawing] = [
            partial(panels.draw_overlaid_spectra, named_spectra=estimates),
            partial(_draw_records, members=members, group=group),
        ]
        title = words.pair_name(names)
        if len(by_group) > 1:
            title += f", {group}"
        yield Plate(f"{title}, by condition", panels.conditions_legend(summary.protocol.band.alpha), drawings)


def _pooled_plate(title: str, names: Pair, estimate: PooledEstimate, alpha: float) -> Plate:
    """Return the figure, under `title`, with every pooled measure of the pair whose channels are `names`.

    `alpha` is the significance level of the confidence limits, for the caption.
    """
    power_label = "Relative power (dB)"
    drawings: list[Drawing] = [
        partial(panels.draw_power, spectra=estimate, power=estimate.power_x, name=names[0], y_label=power_label),
        partial(panels.draw_power, spectra=estimate, power=estimate.power_y, name=names[1], y_label=power_label),
        partial(_draw_incidence, estimate=estimate),
        partial(panels.draw_phase, spectra=estimate),
        partial(panels.draw_coherence, spectra=estimate),
    ]
    if estimate.cumulant:
        drawings.append(partial(panels.draw_cumulant, cumulant=estimate.cumulant))
    if estimate.chi_square:
        drawings.append(partial(_draw_chi_square, test=estimate.chi_square, like=estimate))
    caption = (
        f"{words.counted(estimate.records, 'record')}. Incidence is the share of them with significant coherence. "
        f"χ² tests whether all have the same coherence. {panels.spectra_legend(names, alpha)}"
    )
    return Plate(title, caption, drawings)


def _comparison_plates(pair: ComparedPair, alpha: float) -> Iterator[Plate]:
    """Yield the figure that compares a pair's groups, and then one of each group's pooled measures."""
    names = pair.x, pair.y
    estimates = estimates_by_group(pair)
    first = pair.groups[0].estimate
    drawings: list[Drawing] = [
        partial(panels.draw_overlaid_spectra, named_spectra=estimates, y_label="Pooled coherence")
    ]
    if pair.chi_square:
        drawings.append(partial(_draw_chi_square, test=pair.chi_square, like=first))
    for difference in pair.differences[:_MOST_DIFFERENCES]:
        drawings.append(partial(_draw_difference, difference=difference, like=first))
    if pair.covariate:
        drawings.append(partial(_draw_covariate, correlation=pair.covariate))
    caption = f"Dashed: the {words.confidence_limit(alpha)}s at each frequency. Grey: the band."
    yield Plate(f"{words.pair_name(names)}, compared", caption, drawings)

    for group in pair.groups[:_MOST_GROUPS]:
        yield _pooled_plate(f"{words.pair_name(names)}, {group.group}", names, group.estimate, alpha)


def _draw_incidence(axes: Axes, estimate: PooledEstimate) -> None:
    """Draw the percentage of the records with significant coherence at each frequency, with its limit."""
    frequency_axis(axes, estimate.frequencies, estimate.band, "Incidence (%)")
    axes.fill_between(estimate.frequencies, 100 * estimate.incidence, step="mid", color=BLUE, linewidth=0)
    draw_limits(axes, 100 * estimate.incidence_limit)
    axes.set_ylim(0, 100)


def _draw_chi_square(axes: Axes, test: ChiSquareTest, like: PooledEstimate) -> None:
    """Draw χ² with its critical value, over the frequencies and the band of the estimate `like`."""
    frequency_axis(axes, like.frequencies, like.band, "χ²")
    axes.plot(like.frequencies, test.values, color=BLUE)
    draw_limits(axes, test.limit)
    axes.set_ylim(bottom=0)


def _draw_difference(axes: Axes, difference: ZDifference, like: PooledEstimate) -> None:
    """Draw two groups' z-difference between its limits, over the frequencies and the band of the estimate `like`."""
    frequency_axis(axes, like.frequencies, like.band, "Difference of z")
    axes.plot(like.frequencies, difference.z, color=BLUE)
    draw_limits(axes, difference.limit, -difference.limit)
    axes.set_title(f"{difference.first} − {difference.second}")


def _draw_covariate(axes: Axes, correlation: CovariateCorrelation) -> None:
    """Draw the band means against a covariate. They are bias-corrected, except in files of the first release."""
    if correlation.above_chance is None:
        means = correlation.band_means
        y_label = "Band mean"
    else:
        means = correlation.above_chance
        y_label = "Bias-corrected\nband mean"
    axes.plot(correlation.values, means, "o", color=BLUE, markersize=3)
    axes.set(xlabel=correlation.name, ylabel=y_label)


def _draw_records(axes: Axes, members: Mapping[str, Sequence[MemberSummary]], group: str) -> None:
    """Draw a line for each file of a `group` through its bias-corrected mean band coherence in each condition.

    `members` has the records of all groups, by the name of the condition.
    """
    by_condition = [
        {member.file: member.above_chance for member in records if member.group == group}
        for records in members.values()
    ]
    for file in dict.fromkeys(file for means in by_condition for file in means):
        values = as_floats([means.get(file) for means in by_condition])
        axes.plot(values, "o-", color="#888888", markersize=2.5, linewidth=0.6)
    axes.set_xticks(range(len(members)), list(members))
    axes.set(ylabel="Bias-corrected band mean", xlim=(-0.4, len(members) - 0.6))
