"""The figures of motor units: coherence between groups, discharges, intervals, templates and correlograms."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from rtcoh.analyses.coherence.pair import PairResult
from rtcoh.analyses.units.groups import UnitGroupResult
from rtcoh.analyses.units.synchrony import INTERVAL_BIN_MS, LAGS_MS, Synchrony, Unit, UnitsResult
from rtcoh.basics.arrays import Floats
from rtcoh.report.figures.panels import BLUE, ORANGE, draw_limits, frequency_axis
from rtcoh.report.figures.plate import MOST_PLATES, Drawing, Plate
from rtcoh.report.sections.section import ReportedRun
from rtcoh.report.sections.units.text import unit_group_name
from rtcoh.report.text import words
from rtcoh.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_OPEN_UNITS = 3


def unit_plates(run: ReportedRun) -> Iterator[Plate]:
    """Yield the figures of the coherence between groups of units, of their discharges, and of their intervals."""
    result = run.result.parts.of(UnitsResult)
    if result is None:
        return
    groups = [group for group in result.groups if group.limit][:MOST_PLATES]
    if groups:
        caption = (
            "Coherence between the summed trains of two groups. "
            f"Dashed: the {words.confidence_limit(run.alpha)} at each frequency. Grey: the band."
        )
        yield Plate("Groups of units", caption, [partial(_draw_group, group=group) for group in groups])

    if result.units:
        raster = partial(_draw_raster, units=result.units)
        yield Plate("Discharges", "A stroke for each discharge.", [raster], across=1, height=3.0)
        units = result.units[:MOST_PLATES]
        panels: list[Drawing] = [partial(_draw_intervals, unit=unit) for unit in units]
        for unit in units:
            if unit.template is not None and unit.template_ms is not None:
                panels.append(partial(_draw_template, times_ms=unit.template_ms, values=unit.template, name=unit.name))
        caption = "A single unit's histogram has one mode."
        yield Plate("Interspike intervals", caption, panels, folded=len(units) > _MOST_OPEN_UNITS)


def synchrony_panels(result: Result, pair: PairResult) -> list[Drawing]:
    """Return the panels of the cross-correlogram and its cusum, if `pair` is two single units of `result`."""
    units = result.parts.of(UnitsResult)
    synchrony = units.synchrony_of(pair.x, pair.y) if units else None
    if synchrony is None:
        return []
    return [partial(_draw_correlogram, synchrony=synchrony), partial(_draw_cusum, synchrony=synchrony)]


def _draw_group(axes: Axes, group: UnitGroupResult) -> None:
    """Draw the coherence between two groups of units, with its confidence limit."""
    frequency_axis(axes, group.frequencies, group.bands[0], "Coherence")
    axes.plot(group.frequencies, group.coherence, color=BLUE)
    draw_limits(axes, group.limit)
    axes.set(title=f"{unit_group_name(group)}, {group.units} units each", ylim=(0, None))


def _draw_raster(axes: Axes, units: Sequence[Unit]) -> None:
    """Draw a row for each unit, with a stroke at each discharge."""
    for row, unit in enumerate(units):
        rows = np.full(len(unit.times_s), row)
        axes.plot(unit.times_s, rows, "|", color=BLUE, markersize=4, mew=0.4, rasterized=True)
    axes.set_yticks(range(len(units)), [unit.name for unit in units])
    axes.set_xlabel("Time (s)")


def _draw_intervals(axes: Axes, unit: Unit) -> None:
    """Draw the histogram of a unit's interspike intervals."""
    edges_ms = INTERVAL_BIN_MS * np.arange(len(unit.intervals) + 1)
    axes.stairs(unit.intervals, edges_ms, fill=True, color=BLUE)
    axes.set(xlabel="Interval (ms)", ylabel="Count", title=unit.name)


def _draw_template(axes: Axes, times_ms: Floats, values: Floats, name: str) -> None:
    """Draw the spike waveform `values`, over `times_ms`, by which the motor unit `name` was sorted."""
    axes.plot(times_ms, values, color=BLUE)
    axes.set(xlabel="Time (ms)", ylabel="Template", title=name)


def _draw_correlogram(axes: Axes, synchrony: Synchrony) -> None:
    """Draw two units' cross-correlogram, with its baseline dashed and the lags of its peak shaded."""
    edges_ms = np.append(LAGS_MS, LAGS_MS[-1] + 1) - 0.5
    first_ms, last_ms = synchrony.peak_ms
    axes.stairs(synchrony.correlogram, edges_ms, fill=True, color=BLUE)
    axes.axvspan(first_ms - 0.5, last_ms + 0.5, color=ORANGE, alpha=0.2, linewidth=0, zorder=0)
    draw_limits(axes, synchrony.chance)
    axes.set(xlabel="Lag (ms)", ylabel="Discharges")


def _draw_cusum(axes: Axes, synchrony: Synchrony) -> None:
    """Draw the cumulative sum of a cross-correlogram less its baseline."""
    axes.plot(LAGS_MS, synchrony.cusum, color=BLUE)
    axes.set(xlabel="Lag (ms)", ylabel="Cusum")
