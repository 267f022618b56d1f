"""The subject's window, for a second monitor: when it repaints, its layout, and its tones."""

import time
from collections.abc import Callable

from PyQt6.QtCore import QRect, QRectF, Qt, QTimer
from PyQt6.QtGui import QColor, QKeyEvent, QMouseEvent, QPainter, QPaintEvent
from PyQt6.QtWidgets import QApplication, QWidget

from rtcoh.live.gauges import Gauge, GaugeMaker, shows_traces, signal_is_missing
from rtcoh.live.view import View
from rtcoh.protocol.tables.feedback import Feedback
from rtcoh.segments.schedule import Cue
from rtcoh_ui.subject.captions import NO_SIGNAL, countdown, cue_heading
from rtcoh_ui.subject.painting import GaugePainter
from rtcoh_ui.subject.sound import TonePlayer
from rtcoh_ui.widgets.basic import resize_within_screen
from rtcoh_ui.widgets.theme import Theme

_POLL_EVERY_MS = 2
_SHORTEST_FRAME_S = 0.007
_LONGEST_FRAME_S = 0.014
_EFFORT_PHASES = ("hold", "push")


class SubjectWindow(QWidget):
    """The subject's screen: the cue, the gauges and a bar of the time left. F11 or a double click fills the screen.

    Parameters
    ----------
    view : callable
        Returns the session's newest view.
    theme : Theme

    Attributes
    ----------
    feedback : Feedback
        What the subject sees. It starts as the protocol's, and the operator's menu changes it.
    shown : View
        The view that is on the screen. `gauges` and `heading` were made from it.
    """

    def __init__(self, view: Callable[[], View], theme: Theme) -> None:
        super().__init__()
        self._newest_view = view
        self.theme = theme
        self.shown = view()
        self.feedback: Feedback = self.shown.snapshot.protocol.feedback
        self.gauges: list[Gauge] = []
        self.heading = ""
        self._gauge_maker = GaugeMaker()
        self._tones: TonePlayer | None = None
        self._cue = self.shown.cue
        self._countdown: int | None = None
        self._phase_length_s = 0.0
        self._painted_s = 0.0
        self._still_parts: object = None  # what the last frame showed outside the gauges and the time bar

        self.setWindowTitle("rtcoh – subject")
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setMinimumSize(320, 300)
        resize_within_screen(self, 760, 640)
        self._timer = QTimer(self)
        self._timer.setTimerType(Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._refresh_if_due)

    def present(self, beside: QWidget) -> None:
        """Open the window and start drawing. It fills another monitor than that of `beside`, if there is one."""
        self._tones = self._tones or TonePlayer()
        other_screens = [screen for screen in QApplication.screens() if screen is not beside.screen()]
        if other_screens:
            self.setGeometry(other_screens[0].geometry())
            self.showFullScreen()
        else:
            self.show()
        self.raise_()
        self._timer.start(_POLL_EVERY_MS)

    def keyPressEvent(self, a0: QKeyEvent | None) -> None:
        """Enter or leave full screen on F11, and leave it on Escape."""
        if a0 is None:
            return
        if a0.key() == Qt.Key.Key_F11 or (a0.key() == Qt.Key.Key_Escape and self.isFullScreen()):
            self._toggle_full_screen()

    def mouseDoubleClickEvent(self, a0: QMouseEvent | None) -> None:
        """Enter or leave full screen."""
        self._toggle_full_screen()

    def _toggle_full_screen(self) -> None:
        """Enter or leave full screen."""
        self.setWindowState(self.windowState() ^ Qt.WindowState.WindowFullScreen)

    def _refresh_if_due(self) -> None:
        """Draw a frame if new data have arrived or the last frame is old, and stop polling once the window is hidden.

        New data are painted as they come, which spares them the wait for a fixed frame.
        """
        if not self.isVisible():
            self._timer.stop()
            return
        waited_s = time.perf_counter() - self._painted_s
        if waited_s <= _SHORTEST_FRAME_S:
            return
        if waited_s > _LONGEST_FRAME_S or self._newest_view().arrived_s != self.shown.arrived_s:
            self.refresh()

    def refresh(self) -> None:
        """Take the session's newest view, sound any tone that is due, and repaint at once."""
        self._painted_s = time.perf_counter()
        try:
            self.shown = self._newest_view()
            self.gauges = self._gauge_maker.make(self.shown, self.feedback)
        except Exception:  # the last picture must not stay, and pass for the present
            self.gauges = []
            self.heading = NO_SIGNAL
            self._still_parts = None
            self.update()
            raise
        self._follow_cue(self.shown.cue)

        # Only the gauges and the time bar move, and a full screen is slow to hand to the display.
        still_parts = (self.heading, self.feedback, self.theme, len(self.gauges), self._shows_traces)
        if still_parts != self._still_parts:
            self.repaint()
        else:
            self.update(self._time_bar())
            captions_height = round(0.14 * self.height())
            self.repaint(self._gauge_area().toAlignedRect().adjusted(0, -8, 0, captions_height))
        self._still_parts = still_parts

    def _follow_cue(self, cue: Cue) -> None:
        """Update the heading and the time bar's full length from `cue`, and play any countdown, start or stop tone."""
        no_signal = signal_is_missing(self.gauges, cue)
        seconds_left = None if no_signal else countdown(cue)
        is_new_phase = (cue.phase, cue.trial) != (self._cue.phase, self._cue.trial)
        remaining_s = cue.remaining_s or 0.0
        if is_new_phase or remaining_s > self._phase_length_s:
            self._phase_length_s = remaining_s

        if self._tones and self.feedback.sound:
            if is_new_phase and cue.phase in _EFFORT_PHASES:
                self._tones.play("go")
            elif is_new_phase and self._cue.phase in _EFFORT_PHASES:
                self._tones.play("stop")
            elif seconds_left is not None and seconds_left != self._countdown:
                self._tones.play("count")

        self._cue = cue
        self._countdown = seconds_left
        self.heading = NO_SIGNAL if no_signal else cue_heading(cue)

    @property
    def _shows_traces(self) -> bool:
        """Whether the feedback is drawn as traces over time, and not as bars."""
        return shows_traces(self.shown, self.feedback)

    def _gauge_area(self) -> QRectF:
        """Return the rectangle that the gauges share, centred below the heading."""
        if self._shows_traces:
            width = 0.9 * self.width()
        else:
            width = min(0.96 * self.width(), 0.8 * self.height() * max(1, len(self.gauges)))
        return QRectF((self.width() - width) / 2, 0.18 * self.height(), width, 0.64 * self.height())

    def _time_bar(self) -> QRect:
        """Return the strip along the bottom edge that shows how much of the trial, rest or countdown is left."""
        return QRect(0, round(0.98 * self.height()), self.width(), round(0.02 * self.height()) + 1)

    def paintEvent(self, a0: QPaintEvent | None) -> None:
        """Paint the heading, the gauges and the time bar."""
        is_active = self._cue.phase in ("free", *_EFFORT_PHASES)
        heading_box = QRectF(0, 0.02 * self.height(), self.width(), 0.14 * self.height())
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(self.theme.window))
            gauge_painter = GaugePainter(painter, self.theme, self.height(), is_active)
            gauge_painter.draw_text(heading_box, self.heading, self.theme.text)
            self._paint_gauges(gauge_painter)
            if self._cue.remaining_s is not None and self._phase_length_s:
                bar = QRectF(self._time_bar())
                bar.setWidth(bar.width() * self._cue.remaining_s / self._phase_length_s)
                painter.fillRect(bar, QColor(self.theme.dim))

    def _paint_gauges(self, painter: GaugePainter) -> None:
        """Paint traces one above the other, or bars side by side."""
        area = self._gauge_area()
        for index, gauge in enumerate(self.gauges):
            if self._shows_traces:
                # Traces hold their own captions, so they also get the room that bars keep for theirs.
                step = (area.height() + 0.12 * self.height()) / len(self.gauges)
                painter.draw_trace(QRectF(area.left(), area.top() + index * step, area.width(), 0.94 * step), gauge)
            else:
                step = area.width() / len(self.gauges)
                painter.draw_bar(QRectF(area.left() + index * step, area.top(), step, area.height()), gauge)
