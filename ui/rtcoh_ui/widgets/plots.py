"""The pyqtgraph plots' common look."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QPointF, Qt
from PyQt6.QtGui import QCursor
from PyQt6.QtWidgets import QHBoxLayout, QToolTip, QVBoxLayout

from rtcoh.analyses.coherence.pair import PairResult
from rtcoh.analyses.units.groups import UnitGroupResult
from rtcoh_ui.widgets.basic import Label
from rtcoh_ui.widgets.page import Page, Panel
from rtcoh_ui.widgets.theme import Theme, tint

TOPS = (0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 1.0)


def calm_top(present: float, needed: float) -> float:
    """An upper end for a coherence axis that seldom changes."""
    if present / 2.5 < needed <= present:
        return present
    return next((top for top in TOPS if top >= 1.05 * needed), 1.0)


class Plot(Panel):
    """A plot under a row of legends."""

    def __init__(self, theme: Theme, x_label: str, y_label: str) -> None:
        super().__init__()
        self.theme = theme
        self.plot = pg.PlotWidget(background=theme.panel, enableMenu=False)
        self.plot.setMouseEnabled(False, False)
        self.plot.hideButtons()
        self.plot.disableAutoRange()
        self.plot.setMinimumSize(240, 110)
        for side, label in (("bottom", x_label), ("left", y_label)):
            axis = self.plot.getAxis(side)
            axis.setPen(theme.line)
            axis.setTextPen(theme.dim)
            axis.setLabel(label)
            axis.enableAutoSIPrefix(False)
            axis.setStyle(maxTickLevel=0)
            axis.setTickDensity(1.6)
        self.plot.getAxis("left").setWidth(52)
        self.legends = QHBoxLayout()
        self.legends.setSpacing(14)
        self.legends.addStretch()
        self.column = QVBoxLayout(self)
        self.column.setContentsMargins(8, 2, 12, 4)
        self.column.setSpacing(2)
        self.column.addLayout(self.legends)
        self.column.addWidget(self.plot, 1)
        self.plot.scene().sigMouseMoved.connect(self._tell_values)
        self._labels = x_label, y_label

    def values_at(self, x: float, y: float) -> str:
        """Of each solid curve at its nearest point, or else of the place itself."""
        values = []
        for item in self.plot.getPlotItem().items:
            if isinstance(item, pg.PlotCurveItem) and item.opts["connect"] == "finite":
                xs, ys = item.getData()
                if xs is not None and len(xs) > 2 and np.isfinite(ys[at := np.nanargmin(np.abs(xs - x))]):
                    values.append((xs[at], ys[at]))
        values = values or [(x, y)]
        return f"{self._labels[0]} {values[0][0]:.4g}: {self._labels[1]} {', '.join(f'{v:.3g}' for _, v in values)}"

    def _tell_values(self, place: QPointF) -> None:
        if (box := self.plot.getPlotItem().vb).sceneBoundingRect().contains(place):
            point = box.mapSceneToView(place)
            QToolTip.showText(QCursor.pos(), self.values_at(point.x(), point.y()), self.plot)

    def curve(self, colour: str, legend: str | None = None, dashed: bool = False, width: float = 2.0) -> Any:
        style = Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine
        curve = pg.PlotCurveItem(
            pen=pg.mkPen(colour, width=1 if dashed else width, style=style), antialias=True, connect="finite"
        )
        curve.setSegmentedLineMode("on")  # several times faster for wide lines
        self.plot.addItem(curve)
        if legend:
            self.legend(f"{'╌' if dashed else '━'} {legend}", colour)
        return curve

    def legend(self, text: str, colour: str) -> Label:
        label = Label(text)
        label.setStyleSheet(f"color: {colour}")
        self.legends.addWidget(label)
        return label

    def shade(self, low: float, high: float) -> None:
        region = pg.LinearRegionItem((low, high), movable=False, brush=tint(self.theme.dim, 0.13), pen=pg.mkPen(None))
        region.setZValue(-10)
        self.plot.addItem(region)


class Overlay(Plot):
    """Several coherence spectra, each with what chance gives a single frequency."""

    def __init__(self, theme: Theme) -> None:
        super().__init__(theme, "Frequency (Hz)", "Coherence")
        colours = theme.blue, theme.orange, theme.green, theme.purple, theme.red, theme.text
        self.curves = [(self.curve(c, width=1.0), self.curve(c, dashed=True), self.legend("", c)) for c in colours]

    def show_spectra(self, pairs: Mapping[str, PairResult | UnitGroupResult]) -> None:
        """The last six."""
        shown = [*pairs.items()][-len(self.curves) :]
        for curve, limit, legend in self.curves:
            curve.setData([], [])
            limit.setData([], [])
            legend.hide()
        for (curve, limit, legend), (name, pair) in zip(self.curves, shown, strict=False):
            curve.setData(pair.frequencies, pair.coherence)
            limit.setData(pair.frequencies[[0, -1]], np.full(2, pair.limit or np.nan))
            legend.setText(f"━ {name[:12]}")
            legend.show()
        if shown:
            top = max(float(np.fmax.reduce(pair.coherence, initial=0.01)) for _, pair in shown)
            self.plot.setRange(xRange=(0, shown[0][1].frequencies[-1]), yRange=(0, calm_top(0, top)), padding=0.04)


class PlotPanel(Plot, Page):
    """A page that is one plot."""
