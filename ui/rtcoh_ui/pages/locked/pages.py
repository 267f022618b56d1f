"""The chosen pair's map around the events."""

from collections.abc import Callable, Iterator

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QRectF
from PyQt6.QtGui import QColor
from PyQt6.QtWidgets import QComboBox

from rtcoh.analyses.locked.layout import FEWEST_EVENTS
from rtcoh.analyses.locked.result import LockedMap, LockedResult
from rtcoh.basics.json_values import as_json
from rtcoh.live.view import View
from rtcoh.protocol.model import Protocol
from rtcoh.report.sections.locked.tables import cluster_in_words, outcome_in_words
from rtcoh_ui.widgets.basic import Label, not_none
from rtcoh_ui.widgets.page import Look, Tab
from rtcoh_ui.widgets.plots import calm_top
from rtcoh_ui.widgets.slow import SlowPanel
from rtcoh_ui.widgets.theme import Theme

_ENVELOPES_SHARE = 0.25


def locked_pages(look: Look) -> Iterator[Tab]:
    if look.snapshot.parts.of(LockedResult):
        yield Tab("Coherence", "Locked", LockedPanel(look.theme, look.snapshot.protocol), in_front=True)


class LockedPanel(SlowPanel[LockedMap]):
    """The map, with the mean envelopes above it."""

    def __init__(self, theme: Theme, protocol: Protocol) -> None:
        super().__init__(theme, "Cycle (%)" if protocol.locked.cycle else "Time from the event (s)", "Frequency (Hz)")
        self.image, self._top = pg.ImageItem(axisOrder="col-major"), 1.0
        self._colours = pg.ColorMap([0.0, 0.6, 1.0], [theme.window, theme.blue, theme.text])
        self.plot.addItem(self.image)
        self._envelopes = [(self.curve(c, width=1.0), self.legend("", c)) for c in (theme.blue, theme.orange)]
        self._frames = self.curve(theme.orange)
        self.finding, self.kind, self.condition = Label(wrap=True), QComboBox(), QComboBox()
        self.kind.addItems(["Corrected", "Conventional"])
        self.condition.addItems(["All", *protocol.condition_names])
        self.column.insertWidget(0, self.finding)
        for box in (self.condition,) * bool(protocol.condition_names) + (self.kind,):
            self.legends.insertWidget(0, box)
            box.currentIndexChanged.connect(self.forget)

    def subject(self, view: View) -> object:
        return view.snapshot.parts.of(LockedResult)

    def job(self, view: View, pair: int) -> Callable[[], LockedMap]:
        locked = not_none(view.snapshot.parts.of(LockedResult))
        condition = self.condition.currentText() if self.condition.currentIndex() else None
        return lambda: locked.map(pair, condition)

    def blank(self, text: str) -> None:
        super().blank(text)
        self.image.clear()
        self.finding.setText("")

    def present(self, result: LockedMap) -> str:
        if result.limit is None:
            self.finding.say(f"{result.events} events so far. A map needs {FEWEST_EVENTS}.", "dim")
            return ""
        conventional, hz = bool(self.kind.currentIndex()), result.frequencies
        values = result.conventional if conventional else result.coherence
        times = result.times_s if result.cycle_share is None else 100 * result.cycle_share
        step, bin_hz = float(np.ptp(times)) / max(1, len(times) - 1) or 1.0, hz[1] - hz[0]
        self._top = calm_top(self._top, float(np.fmax.reduce(values, axis=None, initial=3 * result.limit)))
        colours = self._colours.map(np.nan_to_num(values) / self._top)
        colours[np.isnan(values)] = QColor(self.theme.dim).getRgb()
        area = QRectF(times[0] - step / 2, hz[0] - bin_hz / 2, step * len(times), bin_hz * len(hz))
        self.image.setImage(colours, levels=(0, 255), rect=area)
        height = _ENVELOPES_SHARE * area.height()
        for (curve, legend), (name, sizes) in zip(self._envelopes, result.envelopes.items(), strict=False):
            curve.setData(times, area.bottom() + height * sizes / (sizes.max() or 1))
            legend.setText(f"━ {name}")
        self.plot.setRange(area.adjusted(0, 0, 0, 1.05 * height), padding=0)
        corners = []
        for each in () if conventional else result.clusters:
            left, right = np.interp([each.start_s, each.stop_s], result.times_s, times) + np.array([-step, step]) / 2
            low, high = each.low_hz - bin_hz / 2, each.high_hz + bin_hz / 2
            corners += [(left, low), (right, low), (right, high), (left, high), (left, low), (np.nan, np.nan)]
        self._frames.setData(*np.reshape(corners, (-1, 2)).T)
        self.finding.say(f"{result.events} events. {_finding(result, conventional)}")
        return f"0 to {self._top:g}"


def _finding(result: LockedMap, conventional: bool) -> str:
    if conventional:
        return "In this map, muscles that only burst together look coherent."
    if result.outcome == "undecided":
        return "Grey cells cannot be tested. The rest are, when the run is over."
    found = as_json(result)
    clusters = (cluster_in_words(each, found) for each in found["clusters"][:2])
    return "; ".join([f"Outcome: {outcome_in_words(found)}", *clusters]) + "."
