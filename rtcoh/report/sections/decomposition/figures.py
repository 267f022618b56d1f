"""A decomposition's part of a report."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from rtcoh.protocol.model import Protocol
from rtcoh.report.figures.panels import BLUE, numbers
from rtcoh.report.figures.plate import Plate, Section
from rtcoh.report.sections.decomposition.shapes import on_the_grid
from rtcoh.results.document import Document

_MOST_UNITS = 24


def _plates(document: Document) -> Iterator[Plate]:
    if (found := document.get("decomposition")) and (units := document["units"][:_MOST_UNITS]):
        places = {grid["name"]: np.array(grid["places"]) for grid in found["grids"]}
        caption = "The mean around each unit's discharges, less the grid's mean. grid.layout places the electrodes."
        yield Plate(
            "Action potentials",
            caption,
            [partial(_shape, unit=u, places=places[u["grid"]]) for u in units],
            folded=True,
        )


def _shape(axes: Axes, unit: Document, places: np.ndarray) -> None:
    axes.plot(*on_the_grid(numbers(unit["potentials"]), places), color=BLUE, linewidth=0.5)
    axes.set_title(unit["name"])
    axes.set_axis_off()


def _methods(protocol: Protocol) -> Iterator[str]:
    if (settings := protocol.decomposition).grids:
        yield (
            "Motor units were identified in the surface EMG (20–500 Hz) by convolutive blind source separation "
            f"(Negro et al. 2016) on up to {settings.learn_s:g} s of steady contraction. Units with a "
            f"silhouette of at least {settings.silhouette:g} were kept, duplicates were removed, and no discharge was "
            "edited. The frozen filters then gave the discharges, of which only those after that contraction counted "
            "for coherence."
        )


DECOMPOSITION = Section(_plates, _methods)
