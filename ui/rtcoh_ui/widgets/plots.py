"""The pyqtgraph plots that pages are built on."""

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

_AXIS_TOPS = (0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 1.0)
_LONGEST_LEGEND = 12  # characters


def steady_axis_top(present: float, needed: float) -> float:
    """Return a round upper end for a coherence axis that must reach `needed`.

    The `present` end stays unless it is too low or far too high, so that a live axis seldom jumps.
    """
    if present / 2.5 < needed <= present:
        return present
    return next((top for top in _AXIS_TOPS if top >= 1.05 * needed), 1.0)


class Plot(Panel):
    """A plot with fixed axes under a row of legends. A tooltip gives the values under the pointer.

    Attributes
    ----------
    plot : pyqtgraph.PlotWidget
    legends : QHBoxLayout
        The row above the plot.
    column : QVBoxLayout
        Holds the legends and the plot. A subclass may add to it.
    """

    def __init__(self, theme: Theme, x_label: str, y_label: str) -> None:
        super().__init__()
        self.theme = theme
        self._x_label = x_label
        self._y_label = y_label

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
        self.plot.scene().sigMouseMoved.connect(self._show_tooltip)

        self.legends = QHBoxLayout()
        self.legends.setSpacing(14)
        self.legends.addStretch()
        self.column = QVBoxLayout(self)
        self.column.setContentsMargins(8, 2, 12, 4)
        self.column.setSpacing(2)
        self.column.addLayout(self.legends)
        self.column.addWidget(self.plot, 1)

    def values_at(self, x: float, y: float) -> str:
        """Return the tooltip for the place (`x`, `y`): each curve's value nearest to `x`, or else the place itself."""
        points = self._nearest_points(x) or [(x, y)]
        nearest_x = points[0][0]
        values = ", ".join(f"{value:.3g}" for _, value in points)
        return f"{self._x_label} {nearest_x:.4g}: {self._y_label} {values}"

    def _nearest_points(self, x: float) -> list[tuple[float, float]]:
        """Return each curve's point that is nearest to `x`, where the curve has a value there."""
        points = []
        for item in self.plot.getPlotItem().items:
            if not (isinstance(item, pg.PlotCurveItem) and item.opts["connect"] == "finite"):
                continue
            xs, ys = item.getData()
            if xs is None or len(xs) <= 2:  # a level line, such as a confidence limit
                continue
            nearest = np.nanargmin(np.abs(xs - x))
            if np.isfinite(ys[nearest]):
                points.append((xs[nearest], ys[nearest]))
        return points

    def _show_tooltip(self, scene_position: QPointF) -> None:
        """Show the values under the pointer, if it is within the axes."""
        view_box = self.plot.getPlotItem().vb
        if view_box.sceneBoundingRect().contains(scene_position):
            point = view_box.mapSceneToView(scene_position)
            QToolTip.showText(QCursor.pos(), self.values_at(point.x(), point.y()), self.plot)

    def add_curve(self, colour: str, legend: str | None = None, dashed: bool = False, width: float = 2.0) -> Any:
        """Add an empty curve in `colour`, with its `legend` if one is given, and return its `PlotCurveItem`.

        A solid curve is `width` pixels wide, and a `dashed` one a single pixel. NaN leaves a gap in it.
        """
        if dashed:
            pen = pg.mkPen(colour, width=1, style=Qt.PenStyle.DashLine)
        else:
            pen = pg.mkPen(colour, width=width, style=Qt.PenStyle.SolidLine)
        curve = pg.PlotCurveItem(pen=pen, antialias=True, connect="finite")
        curve.setSegmentedLineMode("on")  # several times faster for wide lines
        self.plot.addItem(curve)
        if legend:
            symbol = "╌" if dashed else "━"
            self.add_legend(f"{symbol} {legend}", colour)
        return curve

    def add_legend(self, text: str, colour: str) -> Label:
        """Add a label with `text` in `colour` to the row of legends, and return it."""
        label = Label(text)
        label.setStyleSheet(f"color: {colour}")
        self.legends.addWidget(label)
        return label

    def shade(self, low: float, high: float) -> None:
        """Shade the x axis from `low` to `high` behind the curves, as for a frequency band."""
        region = pg.LinearRegionItem((low, high), movable=False, brush=tint(self.theme.dim, 0.13), pen=pg.mkPen(None))
        region.setZValue(-10)
        self.plot.addItem(region)


class SpectraPlot(Plot):
    """Up to six coherence spectra in one plot, each with its confidence limit for a single frequency.

    Attributes
    ----------
    curves : list of tuple
        For each colour: the spectrum's curve, the limit's dashed line, and the legend.
    """

    def __init__(self, theme: Theme) -> None:
        super().__init__(theme, "Frequency (Hz)", "Coherence")
        self.curves: list[tuple[Any, Any, Label]] = []
        for colour in (theme.blue, theme.orange, theme.green, theme.purple, theme.red, theme.text):
            spectrum = self.add_curve(colour, width=1.0)
            limit = self.add_curve(colour, dashed=True)
            self.curves.append((spectrum, limit, self.add_legend("", colour)))

    def show_spectra(self, pairs: Mapping[str, PairResult | UnitGroupResult]) -> None:
        """Replace the spectra by the last six of these results, with their keys as legends."""
        for curve, limit, legend in self.curves:
            curve.setData([], [])
            limit.setData([], [])
            legend.hide()
        names = list(pairs)[-len(self.curves) :]
        if not names:
            return

        highest = 0.01
        for (curve, limit, legend), name in zip(self.curves, names, strict=False):
            pair = pairs[name]
            curve.setData(pair.frequencies, pair.coherence)
            limit.setData(pair.frequencies[[0, -1]], np.full(2, pair.limit or np.nan))
            legend.setText(f"━ {name[:_LONGEST_LEGEND]}")
            legend.show()
            highest = float(np.fmax.reduce(pair.coherence, initial=highest))
        highest_hz = pairs[names[0]].frequencies[-1]
        self.plot.setRange(xRange=(0, highest_hz), yRange=(0, steady_axis_top(0, highest)), padding=0.04)


class PlotPanel(Plot, Page):
    """A page that is one plot."""
