"""The action potentials of decomposed motor units, each at its electrode's place on the grid."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from rtcoh.analyses.decomposition.result import DecompositionResult, SurfaceUnit
from rtcoh.basics.arrays import Floats, Ints
from rtcoh.report.figures.panels import BLUE
from rtcoh.report.figures.plate import Plate
from rtcoh.report.sections.section import ReportedRun

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_UNITS = 24


def decomposition_plates(run: ReportedRun) -> Iterator[Plate]:
    """Yield the figure of the units' action potentials, if a decomposition found any."""
    decomposition = run.result.parts.of(DecompositionResult)
    if decomposition and decomposition.surface:
        places = {grid.name: grid.places for grid in decomposition.grids}
        units = decomposition.surface[:_MOST_UNITS]
        panels = [partial(_draw_potentials, unit=unit, places=places[unit.grid]) for unit in units]
        caption = "Spike-triggered averages, less the mean over the grid. grid.layout places the electrodes."
        yield Plate("Action potentials", caption, panels, folded=True)


def potentials_curve(potentials: Floats, places: Ints) -> tuple[Floats, Floats]:
    """Return the x and y of one curve, broken by NaN, that shows each electrode's action potential at its place.

    Electrodes lie one apart: column c is at x = c, and row r at y = −r, both counted from 1. The mean over the grid is
    subtracted. It is much the same for all units, and would hide where each one lies.

    Parameters
    ----------
    potentials : (electrodes, samples) array
    places : (rows, columns) array
        The index of the electrode at each place, or -1.
    """
    potentials = potentials - potentials.mean(axis=0)
    rows, columns = np.nonzero(places >= 0)
    # A NaN after each wave lifts the pen.
    waves = np.pad(potentials[places[rows, columns]], ((0, 0), (0, 1)), constant_values=np.nan)
    x = 1 + columns[:, None] + np.linspace(-0.45, 0.45, waves.shape[1])
    y = 0.9 * waves / (np.abs(potentials).max() or 1.0) - 1 - rows[:, None]
    return x.ravel(), y.ravel()


def _draw_potentials(axes: Axes, unit: SurfaceUnit, places: Ints) -> None:
    """Draw one motor unit's action potential at each electrode of its grid.

    `places` is (rows, columns), with the index of the electrode at each place, or -1.
    """
    axes.plot(*potentials_curve(unit.potentials, places), color=BLUE, linewidth=0.5)
    axes.set_title(unit.name)
    axes.set_axis_off()
