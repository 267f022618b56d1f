"""Scrolling raw traces.

Each pixel column spans the least to the greatest sample in it. NumPy fills that image many times faster than
Qt strokes the same lines.
"""

import math

import numpy as np
from PyQt6.QtCore import QRectF, Qt
from PyQt6.QtGui import QColor, QImage, QPainter, QPaintEvent
from PyQt6.QtWidgets import QHBoxLayout, QScrollBar, QWidget

from rtcoh.arrays import Array
from rtcoh.live.scope import SPAN_S
from rtcoh.live.session import View
from rtcoh_ui import words
from rtcoh_ui.theme import Theme, tint
from rtcoh_ui.widgets import scaled

_LABEL_WIDTH = 96
_AXIS_HEIGHT = 20
_LOWEST_LANE = 38


def column_extremes(extremes: Array, buckets: int, columns: int) -> tuple[Array, Array]:
    """Least and greatest value per pixel column of (buckets, 2), newest on the right. NaN where there is none."""
    padded = np.full((buckets, 2), np.nan, np.float32)
    padded[buckets - min(buckets, len(extremes)) :] = extremes[-buckets:]
    starts = np.arange(columns) * buckets // columns
    return np.fmin.reduceat(padded[:, 0], starts), np.fmax.reduceat(padded[:, 1], starts)


def round_up(value: float) -> float:
    """The next 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(value))
    return next(step * power for step in (1, 2, 5, 10) if step * power >= value)


class TracePanel(QWidget):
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
        self._canvas.view = view
        channels = sum(len(stream.channels) for stream in view.snapshot.streams)
        self._scroll.setRange(0, max(0, channels - self._canvas.lanes_that_fit()))
        self._scroll.setVisible(self._scroll.maximum() > 0)
        self._canvas.update()


class _Canvas(QWidget):
    def __init__(self, theme: Theme, scroll: QScrollBar) -> None:
        super().__init__()
        self._theme, self._scroll = theme, scroll
        self._ranges: dict[str, tuple[float, float]] = {}
        self.view: View | None = None
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setMinimumSize(260, 120)

    def lanes_that_fit(self) -> int:
        return max(1, (self.height() - _AXIS_HEIGHT) // _LOWEST_LANE)

    def wheelEvent(self, a0: object) -> None:
        self._scroll.wheelEvent(a0)  # type: ignore[arg-type]

    def paintEvent(self, a0: QPaintEvent | None) -> None:
        theme = self._theme
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(theme.panel))
            if self.view is None:
                return
            lanes = [
                (stream, trace, row)
                for stream, trace in zip(self.view.snapshot.streams, self.view.traces, strict=True)
                for row in range(len(stream.channels))
            ][self._scroll.value() :][: self.lanes_that_fit()]
            area = QRectF(_LABEL_WIDTH, 0, self.width() - _LABEL_WIDTH - 12, self.height() - _AXIS_HEIGHT)
            self._draw_axis(painter, area)
            height = int(area.height() // len(lanes))
            for lane, (stream, trace, row) in enumerate(lanes):
                channel, silent = stream.channels[row], stream.silent and self.view.running
                box = QRectF(area.left(), lane * height, area.width(), height)
                low, high = column_extremes(
                    trace.extremes[:, :, row],
                    round(SPAN_S / trace.bucket_s),
                    round(box.width() * self.devicePixelRatioF()),
                )
                centre, half = self._range(channel.name, low, high)
                colour = theme.line if silent else theme.of_kind(channel.kind)
                self._draw_trace(painter, box, (centre - high) / half, (centre - low) / half, colour)
                self._draw_label(
                    painter,
                    box,
                    channel.name,
                    "no data" if silent else f"±{words.amount(half, channel.unit)}",
                )

    def _range(self, name: str, low: Array, high: Array) -> tuple[float, float]:
        """Centre and half-range. They change only when the signal outgrows them or shrinks far below."""
        seen = np.isfinite(low) & np.isfinite(high)
        centre, half = self._ranges.get(name, (math.inf, 1.0))
        if not seen.any():
            return 0.0, half
        bottom, top = float(low[seen].min()), float(high[seen].max())
        if bottom < centre - half or top > centre + half or 0 < top - bottom < half / 2:
            centre, half = (top + bottom) / 2, round_up(0.55 * (top - bottom)) if top > bottom else half
            self._ranges[name] = centre, half
        return centre, half

    def _draw_trace(self, painter: QPainter, box: QRectF, upper: Array, lower: Array, colour: str) -> None:
        """`upper` and `lower` run from -1 at the top of the box to 1 at its bottom."""
        rows = round(box.height() * self.devicePixelRatioF())
        middle, reach = (rows - 1) / 2, (rows - 5) / 2
        top, bottom = middle + reach * np.clip(upper, -1, 1), middle + reach * np.clip(lower, -1, 1)
        # Each column reaches its neighbour, so that a steep line has no holes.
        top[1:], bottom[1:] = (
            np.minimum(top[1:], np.fmin(top[1:], bottom[:-1])),
            np.maximum(bottom[1:], np.fmax(bottom[1:], top[:-1])),
        )
        first, last = (
            np.nan_to_num(top, nan=rows).astype(np.int16),
            np.nan_to_num(bottom + 0.5, nan=-1).astype(np.int16),
        )
        y = np.arange(rows, dtype=np.int16)[:, None]
        pixels = ((y >= first) & (y <= last)).view(np.uint8)
        image = QImage(pixels.data, len(first), rows, len(first), QImage.Format.Format_Indexed8)
        image.setColorTable([0, QColor(colour).rgba()])
        painter.drawImage(box, image)

    def _draw_label(self, painter: QPainter, box: QRectF, name: str, scale: str) -> None:
        left, middle, width = Qt.AlignmentFlag.AlignLeft, box.center().y(), _LABEL_WIDTH - 12
        painter.setPen(QColor(self._theme.text))
        painter.setFont(scaled(self.font(), 1.0, bold=True))
        name = painter.fontMetrics().elidedText(name, Qt.TextElideMode.ElideMiddle, width)
        painter.drawText(QRectF(8, middle - 20, width, 20), left | Qt.AlignmentFlag.AlignBottom, name)
        painter.setPen(QColor(self._theme.dim))
        painter.setFont(scaled(self.font(), 0.9))
        painter.drawText(QRectF(8, middle, width, 20), left | Qt.AlignmentFlag.AlignTop, scale)

    def _draw_axis(self, painter: QPainter, area: QRectF) -> None:
        painter.setFont(scaled(self.font(), 0.9))
        for ago in range(0, int(SPAN_S) + 1, 2):
            x = round(area.right() - area.width() * ago / SPAN_S)
            painter.fillRect(x, 0, 1, int(area.height()), tint(self._theme.line, 0.6))
            painter.setPen(QColor(self._theme.dim))
            box = QRectF(x - (34 if ago == 0 else 30), area.bottom(), 60, _AXIS_HEIGHT)
            painter.drawText(box, Qt.AlignmentFlag.AlignCenter, f"−{ago} s" if ago else "now")
