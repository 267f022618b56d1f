"""The time-frequency maps of event-related coherence."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from rtcoh.analyses.locked.result import LockedMap
from rtcoh.basics.arrays import Floats
from rtcoh.report.figures.panels import BLUE, ORANGE
from rtcoh.report.figures.plate import MOST_PLATES, Plate
from rtcoh.report.sections.locked.text import cluster_span, map_outcome, named_maps, time_axis
from rtcoh.report.sections.section import ReportedRun
from rtcoh.report.text import words

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_OPEN_PLATES = 3


def event_related_plates(run: ReportedRun) -> Iterator[Plate]:
    """Yield a figure for each event-related coherence map with enough events, those with significant clusters first."""
    key = (
        "B is corrected for the bursts' shared timing. Grey cells cannot be tested, and a frame holds a cluster. "
        "C is the map that most papers show: muscles that only burst together look coherent in it. "
        f"The line in each colour bar is the {words.confidence_limit(run.alpha)} for one cell."
    )
    maps = [(name, event_map) for name, event_map in named_maps(run.result) if event_map.limit is not None]
    maps.sort(key=lambda named: not named[1].clusters)
    for position, (name, event_map) in enumerate(maps[:MOST_PLATES]):
        panels = [partial(draw, event_map=event_map) for draw in (_draw_envelopes, _draw_corrected, _draw_conventional)]
        caption = f"{event_map.events} events: {map_outcome(event_map)}. {key}"
        yield Plate(f"{name}, event-related", caption, panels, folded=position >= _OPEN_PLATES)


def _time_label(event_map: LockedMap) -> str:
    """Return the label of a map's time axis: per cent of the cycle if it has one, else seconds from the event."""
    return "Time from the event (s)" if event_map.cycle_share is None else "Cycle (%)"


def _draw_envelopes(axes: Axes, event_map: LockedMap) -> None:
    """Draw both channels' mean envelopes, each as a percentage of its own peak."""
    lines = []
    for envelope, colour in zip(event_map.envelopes.values(), (BLUE, ORANGE), strict=False):
        lines += axes.plot(time_axis(event_map), 100 * envelope / (envelope.max() or 1), color=colour)
    axes.legend(lines, list(event_map.envelopes))
    axes.set(xlabel=_time_label(event_map), ylabel="Mean envelope (% of peak)", ylim=(0, 105))


def _draw_map(axes: Axes, event_map: LockedMap, coherence: Floats, limit: float | None) -> None:
    """Draw `coherence` (times, frequencies) in colours, with NaN in grey, on the axes of `event_map`.

    The confidence `limit` of one cell is marked on the colour bar. It must not be None.
    """
    from matplotlib import colormaps

    assert limit is not None  # a map with too few events gets no figure
    # The scale reaches three times the limit at least, so that noise stays dark.
    top = float(np.fmax.reduce(coherence, axis=None, initial=3 * limit))
    colours = colormaps["viridis"].with_extremes(bad="#bbbbbb")
    times = time_axis(event_map)
    mesh = axes.pcolormesh(times, event_map.frequencies, coherence.T, vmin=0, vmax=top, cmap=colours, rasterized=True)
    axes.figure.colorbar(mesh, ax=axes).ax.axhline(limit, color="white", linewidth=0.8)
    axes.set(xlabel=_time_label(event_map), ylabel="Frequency (Hz)")


def _draw_corrected(axes: Axes, event_map: LockedMap) -> None:
    """Draw the event-related coherence that is corrected for both channels bursting at the same time in each event.

    Each significant cluster gets a frame.
    """
    from matplotlib.patches import Rectangle

    _draw_map(axes, event_map, event_map.coherence, event_map.limit)
    times = time_axis(event_map)
    step = np.ptp(times) / max(1, len(times) - 1)
    bin_hz = event_map.frequencies[1] - event_map.frequencies[0]
    for cluster in event_map.clusters:
        # A cluster's edges are the centres of its outer cells, so the frame lies half a cell further out.
        first, last = cluster_span(cluster, event_map)
        corner = first - step / 2, cluster.low_hz - bin_hz / 2
        width = last - first + step
        height = cluster.high_hz - cluster.low_hz + bin_hz
        axes.add_patch(Rectangle(corner, width, height, fill=False, edgecolor=ORANGE, linewidth=1.2))
    axes.set_title("Corrected")


def _draw_conventional(axes: Axes, event_map: LockedMap) -> None:
    """Draw the map without any correction, as most papers show it."""
    _draw_map(axes, event_map, event_map.conventional, event_map.conventional_limit)
    axes.set_title("Conventional")
