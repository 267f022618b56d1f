"""Draws a gauge. Position, an arrow and a colour each say whether the subject is in the target."""

from dataclasses import dataclass

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QFont, QPainter, QPen, QPolygonF

from rtcoh.basics.arrays import Floats
from rtcoh.live.gauges import Gauge
from rtcoh_ui.subject.captions import gauge_name, gauge_number
from rtcoh_ui.widgets.extremes import draw_extremes
from rtcoh_ui.widgets.theme import Theme, tint

_PRESENT_SHARE = 0.75  # where a trace's newest value lies, as a share of its width
_TARGET_OPACITY = 0.22
_TICK_CORNERS = ((-0.8, 0), (-0.25, 0.6), (0.8, -0.7))


def _y_of(height: float, box: QRectF) -> float:
    """Return the pixel row in `box` of a `height` from 0 (its bottom) to 1 (its top), to which it is clipped."""
    return box.bottom() - min(max(height, 0.0), 1.0) * box.height()


def _middle_y(band: tuple[float, float], box: QRectF) -> float:
    """Return the pixel row in `box` of the middle of a target, whose edges `band` run from 0 (bottom) to 1 (top)."""
    return box.bottom() - sum(band) / 2 * box.height()


def _round_pen(colour: QColor, width: float) -> QPen:
    """Return a pen of `width` pixels with round ends and corners."""
    return QPen(colour, width, cap=Qt.PenCapStyle.RoundCap, join=Qt.PenJoinStyle.RoundJoin)


@dataclass(frozen=True)
class GaugePainter:
    """Paints the gauges and the text of one frame of the subject's screen.

    Attributes
    ----------
    window_height : int
        In pixels. Lines and letters grow with it.
    active : bool
        Whether the subject has something to do. Between trials all is drawn in grey.
    """

    painter: QPainter
    theme: Theme
    window_height: int
    active: bool

    def draw_text(self, box: QRectF, text: str, colour: str) -> None:
        """Draw `text` in `colour` in the middle of `box`, as large as fits."""
        size_by_height = 0.7 * box.height()
        size_by_width = 1.55 * box.width() / max(1, len(text))
        font = QFont(self.painter.font())
        font.setBold(True)
        font.setPixelSize(max(8, round(min(size_by_height, size_by_width))))
        self.painter.setFont(font)
        self.painter.setPen(QColor(colour))
        self.painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)

    def draw_bar(self, slot: QRectF, gauge: Gauge) -> None:
        """Draw `gauge` as a vertical bar in `slot`, with its number and its name below the slot."""
        width = slot.width()
        track = slot.adjusted(0.3 * width, 0, -0.3 * width, 0)
        target_box = slot.adjusted(0.24 * width, 0, -0.24 * width, 0)  # wider than the bar, which cannot hide it
        self.painter.fillRect(track, tint(self.theme.line, 0.6))
        self._shade_target(target_box, gauge)
        if gauge.level is not None:
            bar = QRectF(track)
            bar.setTop(_y_of(gauge.level, track))
            self.painter.fillRect(bar, self._level_colour(gauge))
        self._draw_target_edges(target_box, gauge)
        if gauge.band:
            beside_bar = QPointF(slot.right() - 0.12 * width, _middle_y(gauge.band, slot))
            self._draw_arrow_or_tick(beside_bar, 0.085 * width, gauge)

        line_height = 0.085 * self.window_height
        number_box = QRectF(slot.left(), slot.bottom() + 4, width, line_height)
        name_box = QRectF(slot.left(), slot.bottom() + line_height, width, 0.55 * line_height)
        self.draw_text(number_box, gauge_number(gauge), self.theme.text)
        self.draw_text(name_box, gauge_name(gauge), self.theme.dim)

    def draw_trace(self, box: QRectF, gauge: Gauge) -> None:
        """Draw `gauge` as a trace over time in `box`, with its name and its number in the upper corners."""
        self.painter.fillRect(box, tint(self.theme.line, 0.35))
        if gauge.path is None:
            self._shade_target(box, gauge)
            self._draw_target_edges(box, gauge)
        else:
            self._draw_moving_target(box, gauge.path)

        size = min(0.07 * self.window_height, 0.25 * box.height())  # of the letters; the line and the arrow follow it
        if gauge.past.ndim == 2:
            self._draw_raw_signal(box, gauge.past)
        elif gauge.level is not None:
            self._draw_level_line(box, gauge, gauge.level, size)
            if gauge.band:
                if gauge.path is None:
                    centre = QPointF(box.right() - 0.1 * box.width(), _middle_y(gauge.band, box))
                else:  # the coming path fills the right half
                    centre = QPointF(box.center().x(), box.top() + size)
                self._draw_arrow_or_tick(centre, 0.7 * size, gauge)

        text_width = 0.22 * box.width()
        number_box = QRectF(box.right() - text_width, box.top(), text_width, size)
        name_box = QRectF(box.left(), box.top(), text_width, 0.65 * size)
        self.draw_text(number_box, gauge_number(gauge), self.theme.text)
        self.draw_text(name_box, gauge_name(gauge), self.theme.dim)

    def _level_colour(self, gauge: Gauge) -> QColor:
        """Return orange for a level outside the target, blue for any other, and grey between trials."""
        if not self.active:
            return QColor(self.theme.dim)
        return QColor(self.theme.orange if gauge.side else self.theme.blue)

    def _edge_colour(self) -> QColor:
        """Return the colour of a target's edges: that of text, or grey between trials."""
        return QColor(self.theme.text if self.active else self.theme.dim)

    def _shade_target(self, box: QRectF, gauge: Gauge) -> None:
        """Tint the area between the edges of a steady target, if the gauge has one."""
        if gauge.band is None:
            return
        bottom = _y_of(gauge.band[0], box)
        top = _y_of(gauge.band[1], box)
        area = QRectF(box.left(), top, box.width(), bottom - top)
        self.painter.fillRect(area, tint(self.theme.blue, _TARGET_OPACITY))

    def _draw_target_edges(self, box: QRectF, gauge: Gauge) -> None:
        """Draw a line at each edge of a steady target, if the gauge has one."""
        thickness = max(3.0, 0.008 * self.window_height)
        for edge in gauge.band or ():
            line = QRectF(box.left(), _y_of(edge, box) - thickness / 2, box.width(), thickness)
            self.painter.fillRect(line, self._edge_colour())

    def _draw_moving_target(self, box: QRectF, path: Floats) -> None:
        """Draw a moving target as a ribbon across the box. `path` is (steps, 2): its lower and upper edge."""
        in_trial = np.isfinite(path[:, 0])
        x = np.linspace(box.left(), box.right(), len(path))[in_trial]
        lower_y, upper_y = (box.bottom() - np.clip(path[in_trial], 0, 1) * box.height()).T
        # The outline runs to the right along the lower edge, and back along the upper one.
        outline_x = np.r_[x, x[::-1]].tolist()
        outline_y = np.r_[lower_y, upper_y[::-1]].tolist()
        self.painter.setPen(QPen(self._edge_colour(), max(2.0, 0.004 * self.window_height)))
        self.painter.setBrush(tint(self.theme.blue, _TARGET_OPACITY))
        self.painter.drawPolygon(QPolygonF(map(QPointF, outline_x, outline_y)))

    def _draw_raw_signal(self, box: QRectF, extremes: Floats) -> None:
        """Draw raw EMG across the box. `extremes` is (steps, 2): the lowest and the highest height in each step."""
        # Heights run upwards from 0 to 1, and a lane of `draw_extremes` downwards from -1 to 1.
        upper = 1 - 2 * extremes[None, :, 1]
        lower = 1 - 2 * extremes[None, :, 0]
        draw_extremes(self.painter, box, upper, lower, colours=[self.theme.blue], rows=round(box.height() / 2))

    def _draw_level_line(self, box: QRectF, gauge: Gauge, level: float, size: float) -> None:
        """Draw a gauge's recent values as a line that ends in a dot at the present `level`, from 0 to 1.

        The line's width and the dot scale with `size`, the height of the captions in pixels.
        """
        present_share = _PRESENT_SHARE if gauge.path is None else 0.5
        heights = np.append(gauge.past, level)
        x = np.linspace(box.left(), box.left() + present_share * box.width(), len(heights))
        y = box.bottom() - np.clip(heights, 0, 1) * box.height()
        colour = self._level_colour(gauge)
        self.painter.setPen(_round_pen(colour, 0.14 * size))
        self.painter.setBrush(Qt.BrushStyle.NoBrush)
        self.painter.drawPath(pg.arrayToQPath(x, y, connect="finite"))

        dot_y = min(max(y[-1], box.top() + 0.3 * size), box.bottom() - 0.3 * size)  # all of it stays in the box
        self.painter.setBrush(colour)
        self.painter.drawEllipse(QPointF(x[-1], dot_y), 0.25 * size, 0.25 * size)

    def _draw_arrow_or_tick(self, centre: QPointF, size: float, gauge: Gauge) -> None:
        """Draw at `centre` an arrow that points the way to the target, or a tick if the gauge's level is in it.

        `size` is about half its width, in pixels. Nothing is drawn without a target, or between trials.
        """
        side = gauge.side
        if side is None or not self.active:
            return
        colour = self._level_colour(gauge)
        self.painter.save()
        self.painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        if side == 0:
            self.painter.setPen(_round_pen(colour, 0.38 * size))
            self.painter.drawPolyline(QPolygonF([centre + QPointF(x, y) * size for x, y in _TICK_CORNERS]))
        else:
            # Pixel rows count downwards, so the tip points up when the level is too low.
            corners = [(-1, -0.7 * side), (1, -0.7 * side), (0, 0.9 * side)]
            self.painter.setPen(Qt.PenStyle.NoPen)
            self.painter.setBrush(colour)
            self.painter.drawPolygon(QPolygonF([centre + QPointF(x, y) * size for x, y in corners]))
        self.painter.restore()
