"""Scrolling raw traces. Each pixel column spans the least to the greatest sample in it."""

import math

import numpy as np
from PyQt6.QtCore import QRectF, Qt
from PyQt6.QtGui import QColor, QPainter, QPaintEvent
from PyQt6.QtWidgets import QHBoxLayout, QScrollBar, QWidget

from rtcoh.face.live import SPAN_S, View
from rtcoh.face.settings import Array, Channel
from rtcoh_ui import words
from rtcoh_ui.extremes import column_extremes, draw_extremes
from rtcoh_ui.theme import Theme, tint
from rtcoh_ui.widgets import scaled

_LABEL_WIDTH = 96
_AXIS_HEIGHT = 20
_LOWEST_LANE = 38


def round_up(value: float) -> float:
    """The next 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(value))
    return next(step * power for step in (1, 2, 5, 10) if step * power >= value)


class TracePanel(QWidget):
    """The raw traces, with their controls."""

    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self._scroll = QScrollBar(Qt.Orientation.Vertical)
        self._canvas = _Canvas(theme, self._scroll)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(self._canvas)
        layout.addWidget(self._scroll)

    def draw(self, view: View, pair: int) -> None:
        channels = sum(len(stream.channels) for stream in view.snapshot.streams)
        self._scroll.setRange(0, max(0, channels - self._canvas.lanes_that_fit()))
        self._scroll.setVisible(self._scroll.maximum() > 0)
        self._canvas.take(view)


class _Canvas(QWidget):
    """Where the traces are painted."""

    def __init__(self, theme: Theme, scroll: QScrollBar) -> None:
        super().__init__()
        self._theme, self._scroll = theme, scroll
        self._ranges: dict[str, tuple[float, float]] = {}
        self._labels: list[tuple[str, str]] = []
        self._colours: list[str] = []
        self._heights: Array = np.empty((2, 0, 0))
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setMinimumSize(260, 120)

    def lanes_that_fit(self) -> int:
        return max(1, (self.height() - _AXIS_HEIGHT) // _LOWEST_LANE)

    def wheelEvent(self, a0: object) -> None:
        self._scroll.wheelEvent(a0)  # type: ignore[arg-type]

    def _area(self) -> QRectF:
        return QRectF(_LABEL_WIDTH, 0, self.width() - _LABEL_WIDTH - 12, self.height() - _AXIS_HEIGHT)

    def take(self, view: View) -> None:
        columns = round(self._area().width() * self.devicePixelRatioF())
        skip, room = self._scroll.value(), self.lanes_that_fit()
        parts = []
        lanes: list[tuple[Channel, bool]] = []
        for stream, trace in zip(view.snapshot.streams, view.traces, strict=True):
            rows = slice(skip, skip + room - len(lanes))
            if channels := stream.channels[rows]:
                parts.append(column_extremes(trace.extremes[:, :, rows], round(SPAN_S / trace.bucket_s), columns))
                lanes += [(channel, stream.silent and view.running) for channel in channels]
            skip = max(0, skip - len(stream.channels))
        extremes = np.concatenate(parts, axis=1)
        extremes[np.isinf(extremes)] = np.nan
        bottoms, tops = np.fmin.reduce(extremes[0], axis=1).tolist(), np.fmax.reduce(extremes[1], axis=1).tolist()
        ranges = [self._range(channel.name, *ends) for (channel, _), *ends in zip(lanes, bottoms, tops, strict=True)]
        centres, halves = np.array(ranges).T[:, :, None]
        self._heights = (centres - extremes) / halves
        self._colours = [self._theme.line if silent else self._theme.of_kind(channel.kind) for channel, silent in lanes]
        labels = [
            (channel.name, "no data" if silent else f"±{words.amount(half, channel.unit)}")
            for (channel, silent), (_, half) in zip(lanes, ranges, strict=True)
        ]
        self.update(self.rect() if labels != self._labels else self._area().toRect())
        self._labels = labels

    def paintEvent(self, a0: QPaintEvent | None) -> None:
        area, whole = self._area(), a0 is None or not self._area().toRect().contains(a0.rect())
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(self._theme.panel))
            self._draw_axis(painter, area, whole)
            if not self._labels:
                return
            height = int(area.height() // len(self._labels))
            area.setHeight(height * len(self._labels))
            lower, upper = self._heights
            draw_extremes(painter, area, upper, lower, self._colours, round(height * self.devicePixelRatioF()))
            for lane, texts in enumerate(self._labels) if whole else ():
                self._draw_label(painter, QRectF(0, lane * height, _LABEL_WIDTH, height), *texts)

    def _range(self, name: str, bottom: float, top: float) -> tuple[float, float]:
        """Centre and half-range. They change only when the signal outgrows them or shrinks far below."""
        centre, half = self._ranges.get(name, (math.inf, 1.0))
        if math.isnan(top - bottom):
            return 0.0, half
        if bottom < centre - half or top > centre + half or 0 < top - bottom < half / 2:
            centre, half = (top + bottom) / 2, round_up(0.55 * (top - bottom)) if top > bottom else half
            self._ranges[name] = centre, half
        return centre, half

    def _draw_label(self, painter: QPainter, box: QRectF, name: str, scale: str) -> None:
        left, middle, width = Qt.AlignmentFlag.AlignLeft, box.center().y(), _LABEL_WIDTH - 12
        painter.setPen(QColor(self._theme.text))
        painter.setFont(scaled(self.font(), 1.0, bold=True))
        name = painter.fontMetrics().elidedText(name, Qt.TextElideMode.ElideMiddle, width)
        painter.drawText(QRectF(8, middle - 20, width, 20), left | Qt.AlignmentFlag.AlignBottom, name)
        painter.setPen(QColor(self._theme.dim))
        painter.setFont(scaled(self.font(), 0.9))
        painter.drawText(QRectF(8, middle, width, 20), left | Qt.AlignmentFlag.AlignTop, scale)

    def _draw_axis(self, painter: QPainter, area: QRectF, with_text: bool) -> None:
        painter.setFont(scaled(self.font(), 0.9))
        for ago in range(0, int(SPAN_S) + 1, 2):
            x = round(area.right() - area.width() * ago / SPAN_S)
            painter.fillRect(x, 0, 1, int(area.height()), tint(self._theme.line, 0.6))
            if not with_text:
                continue
            painter.setPen(QColor(self._theme.dim))
            box = QRectF(x - (34 if ago == 0 else 30), area.bottom(), 60, _AXIS_HEIGHT)
            painter.drawText(box, Qt.AlignmentFlag.AlignCenter, f"−{ago} s" if ago else "now")
