"""The maps of amplitude and coherence across a grid."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

from rtcoh.analyses.grid.result import GridResult
from rtcoh.basics.arrays import Floats
from rtcoh.report.figures.plate import Plate
from rtcoh.report.sections.section import ReportedRun

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def grid_plates(run: ReportedRun) -> Iterator[Plate]:
    """Yield the figure of the RMS and the band mean at each electrode, if the run had a grid."""
    grid = run.result.parts.of(GridResult)
    if grid:
        panels = [
            partial(_draw_map, values=grid.rms_map, label="RMS of the last segment"),
            partial(_draw_map, values=grid.coherence_map, label="Band mean"),
        ]
        yield Plate("The grid", "White: no electrode, a bad one, or no value.", panels)


def _draw_map(axes: Axes, values: Floats, label: str) -> None:
    """Draw (rows, columns) values as coloured cells, with rows and columns counted from 1."""
    rows, columns = values.shape
    image = axes.imshow(values, extent=(0.5, columns + 0.5, rows + 0.5, 0.5), interpolation="none")
    axes.figure.colorbar(image, ax=axes, label=label)
    axes.set(xlabel="Column", ylabel="Row")
    axes.locator_params(integer=True)
