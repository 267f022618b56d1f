"""The pyqtgraph plots' common look."""

from typing import Any

import pyqtgraph as pg
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QHBoxLayout, QVBoxLayout

from rtcoh_ui.dashboard.page import Page, Panel
from rtcoh_ui.theme import Theme, tint
from rtcoh_ui.widgets import Label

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


class PlotPanel(Plot, Page):
    """A page that is one plot."""
