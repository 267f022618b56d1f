"""Draws a gauge. Position, an arrow and a colour each say whether the subject is in the target."""

from dataclasses import dataclass

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QFont, QPainter, QPen, QPolygonF

from rtcoh.basics.arrays import Floats
from rtcoh_ui.subject.gauges import Gauge
from rtcoh_ui.widgets.extremes import draw_extremes
from rtcoh_ui.widgets.theme import Theme, tint

_NOW = 0.75  # where a trace's newest value lies, as a share of its width


@dataclass(frozen=True)
class GaugePainter:
    """Paints a gauge. Sizes follow the window's `height`. Between trials it is not `active`, and draws in grey."""

    painter: QPainter
    theme: Theme
    height: int
    active: bool

    def text(self, box: QRectF, text: str, colour: str) -> None:
        font = QFont(self.painter.font())
        font.setBold(True)
        font.setPixelSize(max(8, round(min(0.7 * box.height(), 1.55 * box.width() / max(1, len(text))))))
        self.painter.setFont(font)
        self.painter.setPen(QColor(colour))
        self.painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)

    def _colour(self, gauge: Gauge) -> str:
        if not self.active:
            return self.theme.dim
        return self.theme.orange if gauge.side else self.theme.blue

    def _band(self, box: QRectF, gauge: Gauge, edges: bool) -> None:
        if gauge.band is None:
            return
        top, bottom = (box.bottom() - min(max(edge, 0.0), 1.0) * box.height() for edge in gauge.band[::-1])
        thickness = max(3.0, 0.008 * self.height)
        if not edges:
            self.painter.fillRect(QRectF(box.left(), top, box.width(), bottom - top), tint(self.theme.blue, 0.22))
        for y in (top, bottom) if edges else ():
            self.painter.fillRect(
                QRectF(box.left(), y - thickness / 2, box.width(), thickness),
                QColor(self.theme.text if self.active else self.theme.dim),
            )

    def _path(self, box: QRectF, path: Floats) -> None:
        known = np.isfinite(path[:, 0])
        x = np.linspace(box.left(), box.right(), len(path))[known]
        lower, upper = (box.bottom() - np.clip(path[known], 0, 1) * box.height()).T
        self.painter.setPen(
            QPen(QColor(self.theme.text if self.active else self.theme.dim), max(2.0, 0.004 * self.height))
        )
        self.painter.setBrush(tint(self.theme.blue, 0.22))
        self.painter.drawPolygon(
            QPolygonF(map(QPointF, np.r_[x, x[::-1]].tolist(), np.r_[lower, upper[::-1]].tolist()))
        )

    def bar(self, slot: QRectF, gauge: Gauge) -> None:
        theme, width = self.theme, slot.width()
        track, band = slot.adjusted(0.3 * width, 0, -0.3 * width, 0), slot.adjusted(0.24 * width, 0, -0.24 * width, 0)
        self.painter.fillRect(track, tint(theme.line, 0.6))
        self._band(band, gauge, edges=False)
        if gauge.level is not None:
            empty = (1 - min(max(gauge.level, 0.0), 1.0)) * track.height()
            self.painter.fillRect(track.adjusted(0, empty, 0, 0), QColor(self._colour(gauge)))
        self._band(band, gauge, edges=True)
        if gauge.band:
            self._sign(
                QPointF(slot.right() - 0.12 * width, slot.bottom() - sum(gauge.band) / 2 * slot.height()),
                0.085 * width,
                gauge,
            )
        line = 0.085 * self.height
        self.text(QRectF(slot.left(), slot.bottom() + 4, width, line), gauge.text, theme.text)
        self.text(QRectF(slot.left(), slot.bottom() + line, width, 0.55 * line), gauge.name, theme.dim)

    def trace(self, box: QRectF, gauge: Gauge) -> None:
        theme, past = self.theme, gauge.past
        self.painter.fillRect(box, tint(theme.line, 0.35))
        if gauge.path is None:
            self._band(box, gauge, edges=False)
            self._band(box, gauge, edges=True)
        else:
            self._path(box, gauge.path)
        size = min(0.07 * self.height, 0.25 * box.height())
        if past.ndim == 2:
            draw_extremes(
                self.painter,
                box,
                1 - 2 * past[None, :, 1],
                1 - 2 * past[None, :, 0],
                [theme.blue],
                round(box.height() / 2),
            )
        elif gauge.level is not None:
            x = np.linspace(box.left(), box.left() + (_NOW if gauge.path is None else 0.5) * box.width(), len(past) + 1)
            y = box.bottom() - np.clip(np.append(past, gauge.level), 0, 1) * box.height()
            self.painter.setPen(
                QPen(
                    QColor(self._colour(gauge)),
                    0.14 * size,
                    cap=Qt.PenCapStyle.RoundCap,
                    join=Qt.PenJoinStyle.RoundJoin,
                )
            )
            self.painter.setBrush(Qt.BrushStyle.NoBrush)
            self.painter.drawPath(pg.arrayToQPath(x, y, connect="finite"))
            self.painter.setBrush(QColor(self._colour(gauge)))
            self.painter.drawEllipse(
                QPointF(x[-1], min(max(y[-1], box.top() + 0.3 * size), box.bottom() - 0.3 * size)),
                0.25 * size,
                0.25 * size,
            )
            if gauge.band:
                beside = QPointF(box.right() - 0.1 * box.width(), box.bottom() - sum(gauge.band) / 2 * box.height())
                self._sign(
                    beside if gauge.path is None else QPointF(box.center().x(), box.top() + size),
                    0.7 * size,
                    gauge,
                )
        self.text(QRectF(box.right() - 0.22 * box.width(), box.top(), 0.22 * box.width(), size), gauge.text, theme.text)
        self.text(QRectF(box.left(), box.top(), 0.22 * box.width(), 0.65 * size), gauge.name, theme.dim)

    def _sign(self, centre: QPointF, size: float, gauge: Gauge) -> None:
        """An arrow that points the way to the target, or a tick."""
        if gauge.side is None or not self.active:
            return
        colour = QColor(self._colour(gauge))
        self.painter.save()
        self.painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        corners = (
            [(-1, -0.7 * gauge.side), (1, -0.7 * gauge.side), (0, 0.9 * gauge.side)]
            if gauge.side
            else [(-0.8, 0), (-0.25, 0.6), (0.8, -0.7)]
        )
        points = QPolygonF([centre + QPointF(x, y) * size for x, y in corners])
        if gauge.side:
            self.painter.setPen(Qt.PenStyle.NoPen)
            self.painter.setBrush(colour)
            self.painter.drawPolygon(points)
        else:
            self.painter.setPen(QPen(colour, 0.38 * size, cap=Qt.PenCapStyle.RoundCap, join=Qt.PenJoinStyle.RoundJoin))
            self.painter.drawPolyline(points)
        self.painter.restore()
