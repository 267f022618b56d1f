"""A grid's part of a report."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from matplotlib.axes import Axes

from rtcoh.protocol.model import Protocol
from rtcoh.report.figures.panels import numbers
from rtcoh.report.figures.plate import Plate, Section
from rtcoh.results.document import Document


def _plates(document: Document) -> Iterator[Plate]:
    if grid := document.get("grid"):
        maps = (("rms_map", "RMS of the last segment"), ("coherence_map", "Band mean"))
        caption = "White: no electrode, a bad one, or no value."
        yield Plate("The grid", caption, [partial(_map, values=grid[key], label=label) for key, label in maps])


def _methods(protocol: Protocol) -> Iterator[str]:
    if protocol.grid.channels:
        yield (
            "The grid's bad electrodes, principal components and cortical channels were chosen on the first "
            f"{protocol.grid.calibration_s:g} s, and coherence was estimated on the rest (van de Steeg et al. 2014)."
        )


def _map(axes: Axes, values: Any, label: str) -> None:
    cells = numbers(values)
    image = axes.imshow(cells, extent=(0.5, cells.shape[1] + 0.5, cells.shape[0] + 0.5, 0.5), interpolation="none")
    axes.figure.colorbar(image, ax=axes, label=label)
    axes.set(xlabel="Column", ylabel="Row")


GRID = Section(_plates, _methods)
