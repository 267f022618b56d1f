"""A window for a second monitor: when it repaints, its layout, and its tones."""

import time
from collections.abc import Callable

from PyQt6.QtCore import QRect, QRectF, Qt, QTimer
from PyQt6.QtGui import QColor, QKeyEvent, QMouseEvent, QPainter, QPaintEvent
from PyQt6.QtWidgets import QApplication, QWidget

from rtcoh.live.view import View
from rtcoh.protocol.tables.feedback import Feedback
from rtcoh.segments.schedule import Cue
from rtcoh_ui.subject.gauges import Gauge, Gauges, as_traces, heading
from rtcoh_ui.subject.painting import GaugePainter
from rtcoh_ui.subject.sound import Tones
from rtcoh_ui.widgets.basic import fit
from rtcoh_ui.widgets.theme import Theme

_LOOK_EVERY_MS = 2
_SHORTEST_FRAME_S, _LONGEST_FRAME_S = 0.007, 0.014


class SubjectWindow(QWidget):
    """The subject's screen. F11 or a double click fills the screen."""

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
        fit(self, 760, 640)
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
        try:
            self.shown = view = self._view()
            self.gauges = self._maker.of(view, self.feedback)
        except Exception:  # the last picture must not stay, and pass for the present
            self.gauges, self.heading, self._layout = [], "No signal", None
            self.update()
            raise
        stale = any(gauge.level is None for gauge in self.gauges)
        self._follow(
            view.cue, "No signal" if stale and view.cue.phase not in ("done", "paused", "relax") else heading(view.cue)
        )
        # Only the gauges and the time bar move, and a full screen is slow to hand to the display.
        layout = self.heading, self.feedback, self.theme, len(self.gauges), self._as_traces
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
        return as_traces(self.shown, self.feedback)

    def _area(self) -> QRectF:
        width, height = self.width(), self.height()
        wanted = 0.9 * width if self._as_traces else min(0.96 * width, 0.8 * height * max(1, len(self.gauges)))
        return QRectF((width - wanted) / 2, 0.18 * height, wanted, 0.64 * height)

    def _time_bar(self) -> QRect:
        return QRect(0, round(0.98 * self.height()), self.width(), round(0.02 * self.height()) + 1)

    def paintEvent(self, a0: QPaintEvent | None) -> None:
        theme, area, height, count = self.theme, self._area(), self.height(), max(1, len(self.gauges))
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(theme.window))
            brush = GaugePainter(painter, theme, height, active=self._cue.phase in ("free", "hold", "push"))
            brush.text(QRectF(0, 0.02 * height, self.width(), 0.14 * height), self.heading, theme.text)
            for index, gauge in enumerate(self.gauges):
                if self._as_traces:
                    step = (area.height() + 0.12 * height) / count
                    brush.trace(QRectF(area.left(), area.top() + index * step, area.width(), 0.94 * step), gauge)
                else:
                    step = area.width() / count
                    brush.bar(QRectF(area.left() + index * step, area.top(), step, area.height()), gauge)
            if self._cue.remaining_s is not None and self._phase_s:
                bar = QRectF(self._time_bar())
                bar.setWidth(bar.width() * self._cue.remaining_s / self._phase_s)
                painter.fillRect(bar, QColor(theme.dim))
