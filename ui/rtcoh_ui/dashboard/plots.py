"""The pyqtgraph plots' common look."""

from typing import Any

import pyqtgraph as pg
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QHBoxLayout, QVBoxLayout, QWidget

from rtcoh.live.session import View
from rtcoh_ui.theme import Theme, tint
from rtcoh_ui.widgets import Label

TOPS = (0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 1.0)


def calm_top(present: float, needed: float) -> float:
    """An upper end for a coherence axis that seldom changes."""
    if present / 2.5 < needed <= present:
        return present
    return next((top for top in TOPS if top >= 1.05 * needed), 1.0)


class PlotPanel(QWidget):
    """A plot under a row of legends. It redraws only when there is a new segment or another pair."""

    def __init__(self, theme: Theme, x_label: str, y_label: str) -> None:
        super().__init__()
        self.theme = theme
        self._drawn: tuple[object, int] = None, -1
        self.setObjectName("panel")
        self.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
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

    def draw(self, view: View, pair: int) -> bool:
        """Returns whether there was anything to do."""
        subject = self.subject(view)
        if subject is None or self.visibleRegion().isEmpty() or (subject is self._drawn[0] and pair == self._drawn[1]):
            return False
        self._drawn = subject, pair
        self.redraw(view, pair)
        return True

    def subject(self, view: View) -> object:
        """What is drawn. The panel is drawn anew when this is another object."""
        return view.snapshot.coherence

    def redraw(self, view: View, pair: int) -> None:
        """Subclasses draw here."""
