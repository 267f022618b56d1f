"""The page with the chosen pair's event-related coherence."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QRectF
from PyQt6.QtGui import QColor
from PyQt6.QtWidgets import QComboBox

from rtcoh.analyses.locked.layout import FEWEST_EVENTS
from rtcoh.analyses.locked.result import Cluster, LockedMap, LockedResult
from rtcoh.live.view import View
from rtcoh.protocol.model import Protocol
from rtcoh.report.sections.locked.text import cluster_extent, cluster_span, map_outcome, time_axis
from rtcoh_ui.widgets.basic import Label, not_none
from rtcoh_ui.widgets.page import PageContext, Tab
from rtcoh_ui.widgets.plots import steady_axis_top
from rtcoh_ui.widgets.slow import SlowPanel
from rtcoh_ui.widgets.theme import Theme

_ENVELOPES_SHARE = 0.25
"""The height of the envelopes above the map, as a share of the map's."""
_MOST_CLUSTERS = 2


def locked_pages(look: PageContext) -> Iterator[Tab]:
    """Yield the page of event-related coherence, if the protocol names an event."""
    if look.snapshot.parts.of(LockedResult):
        yield Tab("Coherence", "Event-related", EventRelatedPanel(look.theme, look.snapshot.protocol), in_front=True)


class EventRelatedPanel(SlowPanel[LockedMap]):
    """A page with the time-frequency map of coherence around the events, and the mean envelopes above it."""

    def __init__(self, theme: Theme, protocol: Protocol) -> None:
        super().__init__(theme, "Cycle (%)" if protocol.locked.cycle else "Time from the event (s)", "Frequency (Hz)")
        self._top = 1.0
        self._colours = pg.ColorMap([0.0, 0.6, 1.0], [theme.window, theme.blue, theme.text])
        self.image = pg.ImageItem(axisOrder="col-major")
        self.plot.addItem(self.image)
        self._envelopes = [
            (self.add_curve(colour, width=1.0), self.add_legend("", colour)) for colour in (theme.blue, theme.orange)
        ]
        self._frames = self.add_curve(theme.orange)
        self.finding = Label(wrap=True)
        self.column.insertWidget(0, self.finding)

        self.kind = QComboBox()
        self.kind.addItems(["Corrected", "Conventional"])
        self.condition = QComboBox()
        self.condition.addItems(["All", *protocol.condition_names])
        for box in (self.condition, self.kind) if protocol.condition_names else (self.kind,):
            self.legends.insertWidget(0, box)
            box.currentIndexChanged.connect(self.invalidate)

    def shown_part(self, view: View) -> object:
        """Return the epochs that have been gathered so far, a change of which calls for a redraw."""
        return view.snapshot.parts.of(LockedResult)

    def make_job(self, view: View, pair: int) -> Callable[[], LockedMap]:
        """Return a function that computes the time-frequency coherence of the pair `pair`, in the chosen condition.

        `pair` is an index into the pairs of `view`.
        """
        locked = not_none(view.snapshot.parts.of(LockedResult))
        condition = self.condition.currentText() if self.condition.currentIndex() else None
        return lambda: locked.map(pair, condition)

    def blank(self, text: str) -> None:
        """Clear the map and its outcome, and show this text in the legend."""
        super().blank(text)
        self.image.clear()
        self.finding.setText("")

    def draw_result(self, result: LockedMap) -> str:
        """Draw the corrected or the conventional time-frequency map, as chosen, and return its colour range as text.

        The mean envelopes lie above it, and the corrected map has a frame around each cluster. With too few events
        nothing is drawn, and the text is empty.
        """
        if result.limit is None:
            self.finding.show_text(f"{result.events} events so far. A map needs {FEWEST_EVENTS}.", "dim")
            return ""
        conventional = bool(self.kind.currentIndex())
        values = result.conventional if conventional else result.coherence
        times = time_axis(result)
        frequencies_hz = result.frequencies
        step = float(np.ptp(times)) / max(1, len(times) - 1) or 1.0
        bin_hz = frequencies_hz[1] - frequencies_hz[0]

        # The scale reaches three times the limit at least, so that noise stays dark.
        self._top = steady_axis_top(self._top, float(np.fmax.reduce(values, axis=None, initial=3 * result.limit)))
        colours = self._colours.map(np.nan_to_num(values) / self._top)
        colours[np.isnan(values)] = QColor(self.theme.dim).getRgb()
        area = QRectF(
            times[0] - step / 2, frequencies_hz[0] - bin_hz / 2, step * len(times), bin_hz * len(frequencies_hz)
        )
        self.image.setImage(colours, levels=(0, 255), rect=area)

        # The plot's y goes up, so the rectangle's `bottom` is the map's upper edge.
        height = _ENVELOPES_SHARE * area.height()
        for (curve, legend), (name, envelope) in zip(self._envelopes, result.envelopes.items(), strict=False):
            curve.setData(times, area.bottom() + height * envelope / (envelope.max() or 1))
            legend.setText(f"━ {name}")
        self.plot.setRange(area.adjusted(0, 0, 0, 1.05 * height), padding=0)

        self._draw_frames(result, () if conventional else result.clusters, step, bin_hz)
        self.finding.show_text(f"{result.events} events. {_remark(result, conventional)}")
        return f"0 to {self._top:g}"

    def _draw_frames(self, event_map: LockedMap, clusters: Sequence[Cluster], step: float, bin_hz: float) -> None:
        """Draw a frame around each cluster in a time-frequency map, whose cells are `step` wide and `bin_hz` high.

        `step` is in seconds, or in per cent for a map of a cycle.
        """
        corners = []
        for cluster in clusters:
            first, last = cluster_span(cluster, event_map)
            left = first - step / 2
            right = last + step / 2
            low = cluster.low_hz - bin_hz / 2
            high = cluster.high_hz + bin_hz / 2
            # A NaN lifts the pen between two frames.
            corners += [(left, low), (right, low), (right, high), (left, high), (left, low), (np.nan, np.nan)]
        self._frames.setData(*np.reshape(corners, (-1, 2)).T)


def _remark(event_map: LockedMap, conventional: bool) -> str:
    """Return the sentence above a time-frequency map: its outcome and first clusters.

    The `conventional` map, in which muscles that only burst together look coherent, gets a caution instead.
    """
    if conventional:
        return "In this map, muscles that only burst together look coherent."
    if event_map.outcome == "undecided":
        return "Grey cells cannot be tested. The rest are, when the run is over."
    clusters = [cluster_extent(cluster, event_map) for cluster in event_map.clusters[:_MOST_CLUSTERS]]
    return "; ".join([f"Outcome: {map_outcome(event_map)}", *clusters]) + "."
