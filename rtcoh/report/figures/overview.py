"""The figures by which a reader judges the quality of a run: its time course, and its raw signals."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.report.figures.panels import BLUE, COLOURS, GREEN, GREY, ORANGE
from rtcoh.report.figures.plate import Plate
from rtcoh.report.text import words
from rtcoh.results.result import Result
from rtcoh.results.trials import TrialRow
from rtcoh.segments.overview import Course
from rtcoh.streams import MICROVOLTS_IN

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_EFFORTS = 3
_MOST_TRACES = 6
_MOST_NAMED_TRIALS = 16
_TIME_STEPS = 1200
"""Into how many steps the bar of excluded time divides the run."""
_RED = "#c0392b"
_TRACE_COLOURS = {"eeg": BLUE, "meg": BLUE, "emg": ORANGE}


def overview_plates(result: Result, channels: Sequence[str]) -> Iterator[Plate]:
    """Yield the figures "The run" (effort, trials, gaps and excluded time) and "Raw signals" of a `result`.

    `channels` are those that matter most, in that order. They are preferred where not all can be drawn.
    """
    overview = result.overview
    ranks = {name: rank for rank, name in enumerate(dict.fromkeys(channels))}
    start_s, stop_s = overview.span_s
    if stop_s > start_s:
        caption = "Excluded is the time whose segments were not analysed: pale for a few channels, dark for most."
        if result.task.rejected:
            caption = f"Green bars are trials, and red ones were rejected. {caption}"
        yield Plate("The run", caption, [partial(_draw_run, result=result, ranks=ranks)], across=1, height=2.3)

    signals = [trace for trace in overview.raw if trace.kind != "spikes"]
    traces = _ranked(signals, ranks)[:_MOST_TRACES]
    if traces:
        caption = (
            "Unfiltered, from an interval that was analysed. Each trace is scaled to its row, whose height is given."
        )
        height = 0.6 + 0.36 * len(traces)
        yield Plate("Raw signals", caption, [partial(_draw_traces, traces=traces)], across=1, height=height)


def _ranked(courses: Sequence[Course], ranks: Mapping[str, int]) -> list[Course]:
    """Return the time courses sorted by `ranks`, which gives 0 to the channel that matters most. Unranked come last."""
    return sorted(courses, key=lambda course: ranks.get(course.channel, len(ranks)))


def _efforts_to_draw(efforts: Sequence[Course], ranks: Mapping[str, int]) -> list[Course]:
    """Return up to three time courses of effort: the first, which is the feedback channel's, and others in its unit.

    The others are chosen by `ranks`, which gives 0 to the channel that matters most. EMG in volts is turned into µV.
    """
    ranked = [*efforts[:1], *_ranked(efforts[1:], ranks)]
    chosen = [effort for effort in ranked if effort.unit == ranked[0].unit][:_MOST_EFFORTS]
    return [
        replace(effort, unit="µV", values=effort.values * MICROVOLTS_IN["V"])
        if effort.unit == "V" and effort.kind == "emg"
        else effort
        for effort in chosen
    ]


def _draw_run(axes: Axes, result: Result, ranks: Mapping[str, int]) -> None:
    """Draw the effort over time, above three rows of bars: the trials, the gaps and the excluded time.

    `ranks` numbers the channels of interest, from 0 for the one that matters most. Only their exclusions are shown.
    """
    overview = result.overview
    efforts = _efforts_to_draw(overview.efforts, ranks)
    lines = []
    for effort, colour in zip(efforts, COLOURS, strict=False):
        lines += axes.plot(effort.times_s, effort.values, color=colour, linewidth=0.8)
    if efforts:
        names = [effort.channel for effort in efforts]
        axes.legend(lines, names, loc="lower left", ncols=3, bbox_to_anchor=(0, 0.97))

    # The rows of bars share the effort's axis. They lie below its lowest value, a seventh of its range apart.
    values = np.concatenate([[0.0], *(effort.values for effort in efforts)])
    low = float(np.nanmin(values))
    high = float(np.nanmax(values)) or 1.0
    row_step = (high - low) / 7 or 1.0
    bar_height = 0.8 * row_step
    trials_y = low - 1.3 * row_step
    gaps_y = low - 2.3 * row_step
    excluded_y = low - 3.3 * row_step

    if result.protocol.task.kind != "none" or result.conditions:
        _draw_trials(axes, result.trials, trials_y, bar_height)
    gaps = [(start_s, stop_s - start_s) for start_s, stop_s in overview.gaps_s]
    axes.broken_barh(gaps, (gaps_y, bar_height), color=ORANGE, linewidth=0.6)
    extent = (*overview.span_s, excluded_y, excluded_y + bar_height)
    axes.imshow(_excluded_shades(result, ranks)[None], "Greys", aspect="auto", vmin=0, vmax=1.2, extent=extent)

    axes.set(xlim=overview.span_s, ylim=(excluded_y - 0.2 * row_step, high + 0.3 * row_step), xlabel="Time (s)")
    effort_ticks = [tick for tick in axes.get_yticks() if low - 0.1 * row_step <= tick <= high] if efforts else []
    row_ticks = [bottom + bar_height / 2 for bottom in (trials_y, gaps_y, excluded_y)]
    labels = [*(f"{tick:.3g}" for tick in effort_ticks), "Trials", "Gaps", "Excluded"]
    axes.set_yticks([*effort_ticks, *row_ticks], labels)
    axes.set_ylabel(f"Effort ({efforts[0].unit or 'no unit'})" if efforts else "", y=0.68)


def _draw_trials(axes: Axes, trials: Sequence[TrialRow], bottom: float, height: float) -> None:
    """Draw a bar for each trial, red if it was rejected, and name the bars if they are few.

    `bottom` and `height` place the bars, in the units of the y axis.
    """
    for trial in trials:
        colour = _RED if trial.rejected else GREEN
        length_s = trial.stop_s - trial.start_s
        axes.broken_barh([(trial.start_s, length_s)], (bottom, height), facecolor=colour, alpha=0.35, ec="white", lw=1)
        if len(trials) <= _MOST_NAMED_TRIALS:
            name = (trial.condition or str(trial.trial))[:12]
            axes.text(trial.start_s + length_s / 2, bottom + 0.44 * height, name, ha="center", va="center", size=6)


def _excluded_shades(result: Result, channels: Mapping[str, int]) -> Floats:
    """Return a grey level for each of 1200 equal steps of the run, by how many `channels` are excluded in it.

    It is 0 for none, and else rises from 0.3 to 1 for all. Only the keys of `channels` are used.
    """
    edges_s = np.linspace(*result.overview.span_s, _TIME_STEPS + 1)
    counts = np.zeros(_TIME_STEPS)
    for name, intervals_s in result.left_out.items():
        if name in channels:
            excluded = np.zeros(_TIME_STEPS, bool)
            for first, last in np.searchsorted(edges_s, np.reshape(intervals_s, (-1, 2))).tolist():
                excluded[max(0, first - 1) : last] = True
            counts += excluded
    return np.where(counts > 0, 0.3 + 0.7 * counts / max(1, len(channels)), 0)


def _draw_traces(axes: Axes, traces: Sequence[Course]) -> None:
    """Draw raw traces one below the other, each scaled to its row and labelled with its peak-to-peak range."""
    labels = []
    for row, trace in enumerate(traces):
        values = np.where(np.isfinite(trace.values), trace.values, np.nan).astype(np.float64)
        low = float(np.fmin.reduce(values))
        high = float(np.fmax.reduce(values))
        scaled = 0.9 * (values - (low + high) / 2) / (high - low or 1.0)
        colour = _TRACE_COLOURS.get(trace.kind, GREY)
        axes.plot(trace.times_s, scaled - row, color=colour, linewidth=0.4, rasterized=True)
        size = "no values" if np.isnan(high) else words.amount(high - low, trace.unit)
        labels.append(f"{trace.channel[:24]}\n{size}")
    axes.set_yticks(-np.arange(len(traces)), labels, size=6.5)
    axes.set(xlabel="Time (s)", ylim=(0.45 - len(traces), 0.55))
    axes.margins(x=0)
