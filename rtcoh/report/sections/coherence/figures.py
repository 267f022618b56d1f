"""The figures of coherence: the maps of all pairs, the spectra, the conditions, and each pair in detail."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from rtcoh.analyses.coherence.pair import PairResult
from rtcoh.basics.arrays import Floats
from rtcoh.maths.measures.granger import Granger
from rtcoh.maths.spectra.slow_sums import MOST_PAIRS_IN_FULL
from rtcoh.report.figures import panels
from rtcoh.report.figures.maps import map_plates
from rtcoh.report.figures.panels import BLUE, GREEN, GREY, ORANGE, as_floats, series_colour
from rtcoh.report.figures.plate import MOST_PLATES, Drawing, Plate
from rtcoh.report.sections.section import ReportedRun
from rtcoh.report.text import words
from rtcoh.report.text.answers import band_outcome
from rtcoh.results.result import Result
from rtcoh.results.trials import TrialRow

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_SPECTRA = 6
_OPEN_CONDITION_PLATES = 3
_EARLY_WINDOWS = 15
"""So many of the first sliding windows hold few segments. Their large values must not set the scale."""


def plotted_pairs(run: ReportedRun) -> list[int]:
    """Return the indexes of the pairs that get figures of their own. Pairs without an estimate get none."""
    indexes = run.first_indexes(MOST_PLATES, in_own_order_up_to=_MOST_SPECTRA)
    return [index for index in indexes if run.result.pairs[index].band.mean is not None]


def coherence_plates(run: ReportedRun) -> Iterator[Plate]:
    """Yield the maps of all pairs in each band, the spectra of the best pairs, and these pairs by condition."""
    result = run.result
    for band_index in range(len(result.protocol.band.edges_hz)):
        yield from map_plates({(pair.x, pair.y): pair.bands[band_index] for pair in result.pairs})

    ranked = [result.pairs[index] for index in run.first_indexes(MOST_PLATES)]
    best = [pair for pair in ranked if pair.band.mean is not None][:_MOST_SPECTRA]
    if best:
        caption = (
            f"Shaded: the confidence interval. Dashed: the {words.confidence_limit(run.alpha)}, which independent "
            f"signals exceed at one frequency in {1 / run.alpha:.0f}. Grey: the band."
        )
        if len(best) < len(result.pairs):
            caption += f" These are {len(best)} of {len(result.pairs)} pairs, the significant ones first."
        spectra = [partial(_draw_titled_coherence, pair=pair) for pair in best]
        yield Plate("Coherence spectra", caption, spectra, across=3 if len(best) > 2 else 2, height=2.0)

    if result.conditions:
        for position, index in enumerate(plotted_pairs(run)):
            yield _conditions_plate(result, index, folded=position >= _OPEN_CONDITION_PLATES)


def pair_plate(result: Result, index: int, further_panels: Sequence[Drawing]) -> Plate:
    """Return the figure with every measure of the pair at `index` in `result`, and other analyses' `further_panels`."""
    pair = result.pairs[index]
    drawings: list[Drawing] = [
        partial(panels.draw_power, spectra=pair, power=pair.power_x, name=pair.x),
        partial(panels.draw_power, spectra=pair, power=pair.power_y, name=pair.y),
        partial(_draw_coherence, pair=pair),
        partial(panels.draw_phase, spectra=pair),
    ]
    if pair.extras.cumulant:
        drawings.append(partial(panels.draw_cumulant, cumulant=pair.extras.cumulant))
    if pair.imaginary_limit:
        drawings.append(partial(_draw_imaginary, pair=pair, limit=pair.imaginary_limit))
    if isinstance(pair.extras.granger, Granger):
        drawings.append(partial(_draw_granger, pair=pair, granger=pair.extras.granger))
    drawings += further_panels
    if result.coherence.history is not None and len(result.pairs) <= MOST_PAIRS_IN_FULL:
        times_s, values = result.coherence.history  # values: (times, mean and limit, pairs)
        drawings.append(partial(_draw_history, times_s=times_s, means=values[:, 0, index], limits=values[:, 1, index]))

    names = pair.x, pair.y
    caption = f"Outcome: {band_outcome(pair.band)}. {panels.spectra_legend(names, result.protocol.band.alpha)}"
    if pair.extras.partial:
        caption += f" Green: the partial coherence given {pair.extras.partial.without}."
    if pair.extras.surrogates:
        caption += f" Dotted: the limit from {pair.extras.surrogates.method} surrogates."
    return Plate(words.pair_name(names), caption, drawings, folded=True)


def _draw_coherence(axes: Axes, pair: PairResult) -> None:
    """Draw a pair's coherence, with its partial coherence and the limit from surrogates where it has them."""
    extras = pair.extras
    if extras.partial:
        label = f"given {extras.partial.without}"
        axes.plot(pair.frequencies, extras.partial.coherence, color=GREEN, label=label)
    if extras.surrogates:
        axes.plot(pair.frequencies, extras.surrogates.limit, ":", color=ORANGE, label="surrogates", zorder=3)
    panels.draw_coherence(axes, pair)
    if extras.partial or extras.surrogates:
        axes.legend(handlelength=1.2)


def _draw_titled_coherence(axes: Axes, pair: PairResult) -> None:
    """Draw a pair's coherence under its name and outcome."""
    _draw_coherence(axes, pair)
    axes.set_title(f"{words.pair_name((pair.x, pair.y))[-26:]}: {words.outcome(pair.band.outcome)}")


def _draw_imaginary(axes: Axes, pair: PairResult, limit: float) -> None:
    """Draw the imaginary part of a pair's coherency between its confidence limits."""
    panels.frequency_axis(axes, pair.frequencies, pair.band, "Imaginary coherency")
    axes.plot(pair.frequencies, pair.coherency.imag, color=BLUE)
    panels.draw_limits(axes, limit, -limit)


def _draw_granger(axes: Axes, pair: PairResult, granger: Granger) -> None:
    """Draw a pair's spectral Granger causality in both directions, each with its limit."""
    panels.frequency_axis(axes, pair.frequencies, pair.band, "Granger causality")
    for way, flow, colour in (("x to y", granger.x_to_y, BLUE), ("y to x", granger.y_to_x, ORANGE)):
        axes.plot(pair.frequencies, flow.values, color=colour, label=words.direction(way, (pair.x, pair.y)))
        axes.plot(pair.frequencies, flow.limit, "--", color=colour, linewidth=0.7)
    axes.legend()


def _draw_history(axes: Axes, times_s: Floats, means: Floats, limits: Floats) -> None:
    """Draw the mean band coherence of the sliding window, and its confidence limit, over the time of the run."""
    axes.plot(times_s, means, color=BLUE)
    axes.plot(times_s, limits, "--", color=GREY, linewidth=0.7)
    settled = np.fmax(means, limits)[min(_EARLY_WINDOWS, len(times_s) // 2) :]
    top = np.fmax.reduce(settled, initial=0.01)
    axes.set(xlabel="Time (s)", ylabel="Sliding band mean", ylim=(0, 1.1 * top))


def _conditions_plate(result: Result, index: int, folded: bool) -> Plate:
    """Return the figure that sets the conditions of the pair at `index` in `result` side by side.

    If `folded`, the HTML report hides it under "More figures".
    """
    by_condition = {condition.name: condition.pairs[index] for condition in result.conditions}
    drawings: list[Drawing] = [
        partial(panels.draw_overlaid_spectra, named_spectra=by_condition),
        partial(_draw_band_means, pairs=list(by_condition.values())),
    ]
    trials = result.trials
    if trials and trials[-1].pairs:  # with many pairs, a trial keeps only their average
        drawings.append(partial(_draw_trial_means, trials=trials, conditions=list(by_condition), index=index))
    title = f"{words.pair_name(result.coherence.pair_names[index])}, by condition"
    return Plate(title, panels.conditions_legend(result.protocol.band.alpha), drawings, folded=folded)


def _draw_band_means(axes: Axes, pairs: Sequence[PairResult]) -> None:
    """Draw a bar for the mean of each band in each condition, with its limit. `pairs` has one for each condition."""
    bands = pairs[0].bands
    width = 0.8 / len(pairs)
    for index, pair in enumerate(pairs):
        centres = np.arange(len(bands)) - 0.4 + (index + 0.5) * width
        limits = as_floats([band.limit for band in pair.bands])
        axes.bar(centres, as_floats([band.mean for band in pair.bands]), width, color=series_colour(index))
        axes.hlines(limits, centres - width / 2, centres + width / 2, "black", "--", linewidth=0.7)
    axes.set_xticks(range(len(bands)), [words.band(band.low, band.high) for band in bands])
    axes.set_ylabel("Band mean")


def _draw_trial_means(axes: Axes, trials: Sequence[TrialRow], conditions: Sequence[str], index: int) -> None:
    """Draw the band mean of the pair with this index in each accepted trial, in the colour of its condition."""
    for position, condition in enumerate(conditions):
        accepted = [row for row in trials if row.condition == condition and not row.rejected and row.pairs]
        means = as_floats([row.pairs[index].mean for row in accepted])
        axes.plot([row.trial for row in accepted], means, "o", color=series_colour(position), markersize=3)
    axes.set(xlabel="Trial", ylabel="Band mean", ylim=(0, None))
    axes.locator_params("x", integer=True)
