"""A window for a second monitor. Position, an arrow and a colour each say whether the subject is in the target."""

import time
from collections.abc import Callable

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QPointF, QRect, QRectF, Qt, QTimer
from PyQt6.QtGui import QColor, QFont, QKeyEvent, QMouseEvent, QPainter, QPaintEvent, QPen, QPolygonF
from PyQt6.QtWidgets import QApplication, QWidget

from rtcoh.live.session import View
from rtcoh.protocol.model import Feedback
from rtcoh.trials.schedule import Cue
from rtcoh_ui.subject.gauges import Gauge, Gauges, heading
from rtcoh_ui.subject.sound import Tones
from rtcoh_ui.theme import Theme, tint
from rtcoh_ui.widgets import draw_extremes

_LOOK_EVERY_MS = 2
_SHORTEST_FRAME_S, _LONGEST_FRAME_S = 0.007, 0.014
_CENTRE = Qt.AlignmentFlag.AlignCenter
_NOW = 0.75  # where a trace's newest value lies, as a share of its width


class SubjectWindow(QWidget):
    """F11 or a double click fills the screen."""

    def __init__(self, view: Callable[[], View], theme: Theme) -> None:
        super().__init__()
        self._view, self.theme = view, theme
        self.shown = view()
        self.feedback: Feedback = self.shown.snapshot.protocol.feedback
        self.gauges: list[Gauge] = []
        self.heading = ""
        self._maker = Gauges()
        self._tones: Tones | None = None
        self._cue = self.shown.cue
        self._phase_s = self._painted_s = 0.0
        self._layout: object = None
        self.setWindowTitle("rtcoh – subject")
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setMinimumSize(320, 300)
        self.resize(760, 640)
        self._timer = QTimer(self)
        self._timer.setTimerType(Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._look)

    def present(self, beside: QWidget) -> None:
        """Fills another monitor if there is one."""
        self._tones = self._tones or Tones()
        others = [screen for screen in QApplication.screens() if screen is not beside.screen()]
        if others:
            self.setGeometry(others[0].geometry())
            self.showFullScreen()
        else:
            self.show()
        self.raise_()
        self._timer.start(_LOOK_EVERY_MS)

    def keyPressEvent(self, a0: QKeyEvent | None) -> None:
        if a0 and (a0.key() == Qt.Key.Key_F11 or (a0.key() == Qt.Key.Key_Escape and self.isFullScreen())):
            self.mouseDoubleClickEvent(None)

    def mouseDoubleClickEvent(self, a0: QMouseEvent | None) -> None:
        self.setWindowState(self.windowState() ^ Qt.WindowState.WindowFullScreen)

    def _look(self) -> None:
        """New data are painted as they come, which spares them the wait for a fixed frame."""
        waited_s = time.perf_counter() - self._painted_s
        if not self.isVisible():
            self._timer.stop()
        elif waited_s > _LONGEST_FRAME_S or (
            waited_s > _SHORTEST_FRAME_S and self._view().arrived_s != self.shown.arrived_s
        ):
            self.refresh()

    def refresh(self) -> None:
        self._painted_s = time.perf_counter()
        self.shown = view = self._view()
        self.gauges = self._maker.of(view, self.feedback)
        stale = any(gauge.level is None for gauge in self.gauges)
        self._follow(view.cue, "No signal" if stale and view.cue.phase != "done" else heading(view.cue))
        # Only the gauges and the time bar move, and a full screen is slow to hand to the display.
        layout = self.heading, self.feedback, self.theme, len(self.gauges)
        if layout != self._layout:
            self.repaint()
        else:
            area = self._area().toAlignedRect()
            self.update(self._time_bar())
            self.repaint(area.adjusted(0, -8, 0, round(0.14 * self.height())))
        self._layout = layout

    def _follow(self, cue: Cue, text: str) -> None:
        changed = (cue.phase, cue.trial) != (self._cue.phase, self._cue.trial)
        if changed or (cue.remaining_s or 0.0) > self._phase_s:
            self._phase_s = cue.remaining_s or 0.0
        if self._tones and self.feedback.sound:
            if changed and cue.phase in ("hold", "push"):
                self._tones.play("go")
            elif changed and self._cue.phase in ("hold", "push"):
                self._tones.play("stop")
            elif text != self.heading and text[-1:].isdigit():
                self._tones.play("count")
        self._cue, self.heading = cue, text

    @property
    def _as_traces(self) -> bool:
        return self.feedback.style == "trace" or self.feedback.signal == "raw"

    def _area(self) -> QRectF:
        width, height = self.width(), self.height()
        wanted = 0.9 * width if self._as_traces else min(0.96 * width, 0.8 * height * max(1, len(self.gauges)))
        return QRectF((width - wanted) / 2, 0.18 * height, wanted, 0.64 * height)

    def _time_bar(self) -> QRect:
        return QRect(0, round(0.98 * self.height()), self.width(), round(0.02 * self.height()) + 1)

    def paintEvent(self, a0: QPaintEvent | None) -> None:
        theme, area, height = self.theme, self._area(), self.height()
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(theme.window))
            self._text(painter, QRectF(0, 0.02 * height, self.width(), 0.14 * height), self.heading, theme.text)
            count = max(1, len(self.gauges))
            for index, gauge in enumerate(self.gauges):
                if self._as_traces:
                    step = (area.height() + 0.12 * height) / count
                    self._draw_trace(
                        painter, QRectF(area.left(), area.top() + index * step, area.width(), 0.94 * step), gauge
                    )
                else:
                    step = area.width() / count
                    self._draw_bar(painter, QRectF(area.left() + index * step, area.top(), step, area.height()), gauge)
            if self._cue.remaining_s is not None and self._phase_s:
                bar = QRectF(self._time_bar())
                bar.setWidth(bar.width() * self._cue.remaining_s / self._phase_s)
                painter.fillRect(bar, QColor(theme.dim))

    def _text(self, painter: QPainter, box: QRectF, text: str, colour: str) -> None:
        font = QFont(self.font())
        font.setBold(True)
        font.setPixelSize(max(8, round(min(0.7 * box.height(), 1.55 * box.width() / max(1, len(text))))))
        painter.setFont(font)
        painter.setPen(QColor(colour))
        painter.drawText(box, _CENTRE, text)

    def _active(self) -> bool:
        return self._cue.phase in ("free", "hold", "push")

    def _colour(self, gauge: Gauge) -> str:
        if not self._active():
            return self.theme.dim
        return self.theme.orange if gauge.side else self.theme.blue

    def _draw_band(self, painter: QPainter, box: QRectF, gauge: Gauge, edges: bool) -> None:
        if gauge.band is None:
            return
        top, bottom = (box.bottom() - min(max(edge, 0.0), 1.0) * box.height() for edge in gauge.band[::-1])
        thickness = max(3.0, 0.008 * self.height())
        if not edges:
            painter.fillRect(QRectF(box.left(), top, box.width(), bottom - top), tint(self.theme.blue, 0.22))
        for y in (top, bottom) if edges else ():
            painter.fillRect(
                QRectF(box.left(), y - thickness / 2, box.width(), thickness),
                QColor(self.theme.text if self._active() else self.theme.dim),
            )

    def _draw_bar(self, painter: QPainter, slot: QRectF, gauge: Gauge) -> None:
        theme, width = self.theme, slot.width()
        track, band = slot.adjusted(0.3 * width, 0, -0.3 * width, 0), slot.adjusted(0.24 * width, 0, -0.24 * width, 0)
        painter.fillRect(track, tint(theme.line, 0.6))
        self._draw_band(painter, band, gauge, edges=False)
        if gauge.level is not None:
            empty = (1 - min(max(gauge.level, 0.0), 1.0)) * track.height()
            painter.fillRect(track.adjusted(0, empty, 0, 0), QColor(self._colour(gauge)))
        self._draw_band(painter, band, gauge, edges=True)
        if gauge.band:
            self._draw_sign(
                painter,
                QPointF(slot.right() - 0.12 * width, slot.bottom() - sum(gauge.band) / 2 * slot.height()),
                0.085 * width,
                gauge,
            )
        line = 0.085 * self.height()
        self._text(painter, QRectF(slot.left(), slot.bottom() + 4, width, line), gauge.text, theme.text)
        self._text(painter, QRectF(slot.left(), slot.bottom() + line, width, 0.55 * line), gauge.name, theme.dim)

    def _draw_trace(self, painter: QPainter, box: QRectF, gauge: Gauge) -> None:
        theme, past = self.theme, gauge.past
        painter.fillRect(box, tint(theme.line, 0.35))
        self._draw_band(painter, box, gauge, edges=False)
        self._draw_band(painter, box, gauge, edges=True)
        size = min(0.07 * self.height(), 0.25 * box.height())
        if past.ndim == 2:
            draw_extremes(
                painter, box, 1 - 2 * past[None, :, 1], 1 - 2 * past[None, :, 0], [theme.blue], round(box.height() / 2)
            )
        elif gauge.level is not None:
            x = np.linspace(box.left(), box.left() + _NOW * box.width(), len(past) + 1)
            y = box.bottom() - np.clip(np.append(past, gauge.level), 0, 1) * box.height()
            painter.setPen(
                QPen(
                    QColor(self._colour(gauge)),
                    0.14 * size,
                    cap=Qt.PenCapStyle.RoundCap,
                    join=Qt.PenJoinStyle.RoundJoin,
                )
            )
            painter.setBrush(Qt.BrushStyle.NoBrush)
            painter.drawPath(pg.arrayToQPath(x, y, connect="finite"))
            painter.setBrush(QColor(self._colour(gauge)))
            painter.drawEllipse(
                QPointF(x[-1], min(max(y[-1], box.top() + 0.3 * size), box.bottom() - 0.3 * size)),
                0.25 * size,
                0.25 * size,
            )
            if gauge.band:
                self._draw_sign(
                    painter,
                    QPointF(box.right() - 0.1 * box.width(), box.bottom() - sum(gauge.band) / 2 * box.height()),
                    0.7 * size,
                    gauge,
                )
        self._text(
            painter,
            QRectF(box.right() - 0.22 * box.width(), box.top(), 0.22 * box.width(), size),
            gauge.text,
            theme.text,
        )
        self._text(painter, QRectF(box.left(), box.top(), 0.22 * box.width(), 0.65 * size), gauge.name, theme.dim)

    def _draw_sign(self, painter: QPainter, centre: QPointF, size: float, gauge: Gauge) -> None:
        """An arrow that points the way to the target, or a tick."""
        if gauge.side is None or not self._active():
            return
        colour = QColor(self._colour(gauge))
        painter.save()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        corners = (
            [(-1, -0.7 * gauge.side), (1, -0.7 * gauge.side), (0, 0.9 * gauge.side)]
            if gauge.side
            else [(-0.8, 0), (-0.25, 0.6), (0.8, -0.7)]
        )
        points = QPolygonF([centre + QPointF(x, y) * size for x, y in corners])
        if gauge.side:
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(colour)
            painter.drawPolygon(points)
        else:
            painter.setPen(QPen(colour, 0.38 * size, cap=Qt.PenCapStyle.RoundCap, join=Qt.PenJoinStyle.RoundJoin))
            painter.drawPolyline(points)
        painter.restore()
