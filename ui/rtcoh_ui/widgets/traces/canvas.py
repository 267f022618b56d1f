"""Paints traces. Each pixel column spans the least to the greatest sample in it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from PyQt6.QtCore import QEvent, QRectF, Qt
from PyQt6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent
from PyQt6.QtWidgets import QWidget

from rtcoh.basics.arrays import Array
from rtcoh.basics.text import printable
from rtcoh.report.text import words
from rtcoh.streams import Channel
from rtcoh_ui.widgets.basic import Signal, not_none, scaled
from rtcoh_ui.widgets.extremes import draw_extremes
from rtcoh_ui.widgets.theme import Theme, tint
from rtcoh_ui.widgets.traces.gains import Gains, round_up

_LABEL_WIDTH, _AXIS_HEIGHT, _LOWEST_LANE = 96, 20, 38
_LEFT, _CENTRED = Qt.AlignmentFlag.AlignLeft, Qt.AlignmentFlag.AlignCenter
_NARROWEST_DRAG = 4


class Lane(NamedTuple):
    """One channel's place."""

    channel: Channel
    silent: bool = False
    warned: bool = False


class Mark(NamedTuple):
    """A moment or a stretch, over all lanes or over one. Its text stands in one of the top `line`s."""

    start_s: float
    stop_s: float
    colour: str
    text: str = ""
    line: int = 0
    lane: int | None = None


@dataclass(frozen=True)
class Picture:
    """`extremes` are (2, lanes, columns). A live picture ends at 0 s."""

    lanes: Sequence[Lane]
    extremes: Array
    start_s: float
    stop_s: float
    marks: Sequence[Mark] = ()


class TraceCanvas(QWidget):
    """Dragging sets two cursors, and `selection` is the stretch between them."""

    selected = Signal()

    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self._theme, self.gains = theme, Gains()
        self.picture = Picture((), np.empty((2, 0, 0)), 0.0, 1.0)
        self.selection: tuple[float, float] | None = None
        self._heights: Array = self.picture.extremes
        self._frame: tuple[list[tuple[Lane, float]], float, float] = [], 0.0, 1.0
        self._pointer: tuple[float, float] | None = None
        self._pressed_s = 0.0
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setMouseTracking(True)
        self.setMinimumSize(260, 110)

    @property
    def room(self) -> int:
        """How many lanes fit."""
        return max(2, (self.height() - _AXIS_HEIGHT) // _LOWEST_LANE)

    @property
    def columns(self) -> int:
        return round(self._area().width() * self.devicePixelRatioF())

    def _area(self) -> QRectF:
        return QRectF(_LABEL_WIDTH, 0, self.width() - _LABEL_WIDTH - 12, self.height() - _AXIS_HEIGHT)

    def x_of(self, time_s: float) -> float:
        start_s, stop_s = self.picture.start_s, self.picture.stop_s
        return _LABEL_WIDTH + self._area().width() * min(1.0, max(0.0, (time_s - start_s) / (stop_s - start_s)))

    def time_at(self, x: float) -> float:
        share = min(1.0, max(0.0, (x - _LABEL_WIDTH) / self._area().width()))
        return self.picture.start_s + share * (self.picture.stop_s - self.picture.start_s)

    def take(self, picture: Picture) -> None:
        self.picture, extremes = picture, np.where(np.isinf(picture.extremes), np.nan, picture.extremes)
        centres, halves = self.gains.of([lane.channel for lane in picture.lanes], extremes)
        self._heights = (centres[:, None] - extremes) / halves[:, None]
        frame = list(zip(picture.lanes, halves.tolist(), strict=True)), picture.start_s, picture.stop_s
        self.update(self.rect() if frame != self._frame else self._area().toRect())
        self._frame = frame

    def mousePressEvent(self, a0: QMouseEvent | None) -> None:
        self._pressed_s, self.selection = self.time_at(not_none(a0).position().x()), None
        self.selected.emit()
        self.update()

    def mouseMoveEvent(self, a0: QMouseEvent | None) -> None:
        self._pointer = (x := not_none(a0).position().x()), not_none(a0).position().y()
        if not_none(a0).buttons() and abs(x - self.x_of(self._pressed_s)) > _NARROWEST_DRAG:
            self.selection = min(self._pressed_s, self.time_at(x)), max(self._pressed_s, self.time_at(x))
            self.selected.emit()
        self.update()

    def leaveEvent(self, a0: QEvent | None) -> None:
        self._pointer = None
        self.update()

    def under_pointer(self) -> str:
        area, lanes, extremes = self._area(), self.picture.lanes, self.picture.extremes
        if not (self._pointer and lanes and area.contains(*self._pointer)):
            return ""
        x, y = self._pointer
        lane = min(len(lanes) - 1, int(y // (area.height() // len(lanes))))
        column = min(extremes.shape[2] - 1, int((x - area.left()) / area.width() * extremes.shape[2]))
        ends = [
            words.amount(v, lanes[lane].channel.unit) for v in extremes[:, lane, column].tolist() if math.isfinite(v)
        ]
        return f"{lanes[lane].channel.name} at {self.time_at(x):.3f} s: {' to '.join(dict.fromkeys(ends)) or 'no data'}"

    def paintEvent(self, a0: QPaintEvent | None) -> None:
        theme, area, lanes = self._theme, self._area(), self.picture.lanes
        whole = a0 is None or not area.toRect().contains(a0.rect())
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(theme.panel))
            painter.setFont(scaled(self.font(), 0.9))
            self._draw_axis(painter, area, whole)
            if not lanes:
                return
            height = int(area.height() // len(lanes))
            area.setHeight(height * len(lanes))
            colours = [theme.line if lane.silent else theme.of_kind(lane.channel.kind) for lane in lanes]
            lower, upper = self._heights
            draw_extremes(painter, area, upper, lower, colours, round(height * self.devicePixelRatioF()))
            self._draw_marks(painter, area, height)
            if text := self.under_pointer():
                self._draw_text(painter, area.left(), area.bottom() - 18, text, theme.text)
            for at, (lane, half) in enumerate(self._frame[0]) if whole else ():
                self._draw_label(painter, (at + 0.5) * height, lane, half)

    def _draw_marks(self, painter: QPainter, area: QRectF, height: int) -> None:
        marks, free_from = list(self.picture.marks), dict[int, float]()
        if self.selection:
            start_s, stop_s = self.selection
            text = f"{start_s:.3f} to {stop_s:.3f} s, {stop_s - start_s:.3f} s long"
            marks += [Mark(start_s, stop_s, self._theme.text, text, 3), Mark(stop_s, stop_s, self._theme.text)]
        for mark in marks:
            if mark.stop_s < self.picture.start_s or mark.start_s > self.picture.stop_s:
                continue
            left, right = self.x_of(mark.start_s), self.x_of(mark.stop_s)
            if mark.lane is not None:
                box = QRectF(left, (mark.lane + 1) * height - 4, max(1.0, right - left), 3)
                painter.fillRect(box, QColor(mark.colour))
                continue
            painter.fillRect(QRectF(left, 0, right - left, area.height()), tint(mark.colour, 0.13))
            painter.fillRect(QRectF(left, 0, 1, area.height()), tint(mark.colour, 0.7))
            if mark.text and left >= free_from.get(mark.line, 0.0):
                free_from[mark.line] = self._draw_text(painter, left + 1, 17 * mark.line, mark.text, mark.colour)

    def _draw_text(self, painter: QPainter, x: float, y: float, text: str, colour: str) -> float:
        """Returns where it ends."""
        width = painter.fontMetrics().horizontalAdvance(text := printable(text)[:60]) + 8
        box = QRectF(min(x, self._area().right() - width), y, width, 17)
        painter.fillRect(box, tint(self._theme.panel, 0.85))
        painter.setPen(QColor(colour))
        painter.drawText(box, _CENTRED, text)
        return box.right()

    def _draw_label(self, painter: QPainter, middle: float, lane: Lane, half: float) -> None:
        theme, width = self._theme, _LABEL_WIDTH - 12
        painter.setPen(QColor(theme.orange if lane.warned else theme.text))
        painter.setFont(scaled(self.font(), 1.0, bold=True))
        name = painter.fontMetrics().elidedText(
            "▲ " * lane.warned + lane.channel.name, Qt.TextElideMode.ElideMiddle, width
        )
        painter.drawText(QRectF(8, middle - 20, width, 20), _LEFT | Qt.AlignmentFlag.AlignBottom, name)
        painter.setPen(QColor(theme.dim))
        painter.setFont(scaled(self.font(), 0.9))
        scale = "no data" if lane.silent else f"±{words.amount(half, lane.channel.unit)}"
        painter.drawText(QRectF(8, middle, width, 20), _LEFT | Qt.AlignmentFlag.AlignTop, scale)

    def _draw_axis(self, painter: QPainter, area: QRectF, with_text: bool) -> None:
        start_s, stop_s = self.picture.start_s, self.picture.stop_s
        step_s = round_up((stop_s - start_s) * 70 / area.width())
        painter.setPen(QColor(self._theme.dim))
        for time_s in (step_s * np.arange(math.ceil(start_s / step_s), math.floor(stop_s / step_s) + 1)).tolist():
            painter.fillRect(QRectF(round(x := self.x_of(time_s)), 0, 1, area.height()), tint(self._theme.line, 0.6))
            if with_text:
                text = "now" if time_s == stop_s == 0 else f"{time_s:.7g} s".replace("-", "−")
                painter.drawText(
                    QRectF(min(x - 35, self.width() - 55), area.bottom(), 70, _AXIS_HEIGHT), _CENTRED, text
                )
