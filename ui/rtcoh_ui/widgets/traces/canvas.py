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
from rtcoh_ui.widgets.basic import Signal, not_none, scaled_font
from rtcoh_ui.widgets.extremes import draw_extremes
from rtcoh_ui.widgets.theme import Theme, tint
from rtcoh_ui.widgets.traces.gains import Gains, round_up

# Sizes in pixels
_LABEL_WIDTH = 96
_RIGHT_MARGIN = 12
_AXIS_HEIGHT = 20
_TICK_SPACING = 70  # at least
_LOWEST_LANE = 38
_TEXT_HEIGHT = 17
_NARROWEST_DRAG = 4

_LONGEST_TEXT = 60  # characters
_SELECTION_LINE = 3  # below the texts of markers, trials and gaps
_LEFT = Qt.AlignmentFlag.AlignLeft
_CENTRED = Qt.AlignmentFlag.AlignCenter


class Lane(NamedTuple):
    """One channel's strip of the picture, with whether its device is `silent` and whether a warning names it."""

    channel: Channel
    silent: bool = False
    warned: bool = False


class Mark(NamedTuple):
    """A moment or an interval that is marked on the traces.

    Attributes
    ----------
    start_s, stop_s : float
        They are equal for a moment.
    colour : str
    text : str
    line : int
        The line of text at the top of the picture in which `text` stands, counted from 0.
    lane : int or None
        The only lane that is marked, by an underline without text. None shades all lanes.
    """

    start_s: float
    stop_s: float
    colour: str
    text: str = ""
    line: int = 0
    lane: int | None = None


@dataclass(frozen=True)
class Picture:
    """All that a `TraceCanvas` shows.

    Attributes
    ----------
    lanes : sequence of Lane
        From the top down.
    extremes : array, shape (2, lanes, columns)
        The least and the greatest value in each pixel column.
    start_s, stop_s : float
        The times of the left and the right edge. A live picture ends at 0 s.
    marks : sequence of Mark
    """

    lanes: Sequence[Lane]
    extremes: Array
    start_s: float
    stop_s: float
    marks: Sequence[Mark] = ()


class TraceCanvas(QWidget):
    """Paints a `Picture` with its channel names and time axis. Dragging the mouse selects an interval.

    Attributes
    ----------
    selection : (float, float) or None
        The selected interval's start and stop, in seconds. The signal `selected` says that the user has changed it.
    """

    selected = Signal()

    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self._theme = theme
        self.gains = Gains()
        self.picture = Picture(lanes=(), extremes=np.empty((2, 0, 0)), start_s=0.0, stop_s=1.0)
        self.selection: tuple[float, float] | None = None
        self._heights: Array = self.picture.extremes  # the extremes, from -1 at a lane's top to 1 at its bottom
        self._half_ranges: list[float] = []
        self._margins: object = None  # all that the channel names and the time axis depend on
        self._pointer: tuple[float, float] | None = None
        self._pressed_s = 0.0
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setMouseTracking(True)
        self.setMinimumSize(260, 110)

    @property
    def most_lanes(self) -> int:
        """How many channels' traces fit into the canvas's height, and at least 2."""
        return max(2, (self.height() - _AXIS_HEIGHT) // _LOWEST_LANE)

    @property
    def columns(self) -> int:
        """The width of the traces, in the screen's physical pixels."""
        return round(self._trace_area().width() * self.devicePixelRatioF())

    def _trace_area(self) -> QRectF:
        """Return the rectangle that the traces fill, without the channel names and the time axis."""
        return QRectF(_LABEL_WIDTH, 0, self.width() - _LABEL_WIDTH - _RIGHT_MARGIN, self.height() - _AXIS_HEIGHT)

    def x_of(self, time_s: float) -> float:
        """Return the x coordinate of a time, or that of the nearer edge if the time is not in the picture."""
        picture = self.picture
        share = (time_s - picture.start_s) / (picture.stop_s - picture.start_s)
        return _LABEL_WIDTH + self._trace_area().width() * min(1.0, max(0.0, share))

    def time_at(self, x: float) -> float:
        """Return the time at an x coordinate, or that of the nearer edge if the coordinate is beside the traces."""
        share = min(1.0, max(0.0, (x - _LABEL_WIDTH) / self._trace_area().width()))
        return self.picture.start_s + share * (self.picture.stop_s - self.picture.start_s)

    def show_picture(self, picture: Picture) -> None:
        """Scale each channel's trace in a new `picture` to its strip of the canvas, and have Qt repaint."""
        self.picture = picture
        extremes = np.where(np.isinf(picture.extremes), np.nan, picture.extremes)
        centres, half_ranges = self.gains.update([lane.channel for lane in picture.lanes], extremes)
        self._heights = (centres[:, None] - extremes) / half_ranges[:, None]
        self._half_ranges = half_ranges.tolist()

        # From one live frame to the next mostly only the traces change, so the text around them is not repainted.
        margins = (list(picture.lanes), self._half_ranges, picture.start_s, picture.stop_s)
        self.update(self._trace_area().toRect() if margins == self._margins else self.rect())
        self._margins = margins

    def mousePressEvent(self, a0: QMouseEvent | None) -> None:
        """Drop the selection, and note where a new one would begin."""
        self._pressed_s = self.time_at(not_none(a0).position().x())
        self.selection = None
        self.selected.emit()
        self.update()

    def mouseMoveEvent(self, a0: QMouseEvent | None) -> None:
        """Follow the pointer for the read-out, and extend the selection while a button is held."""
        event = not_none(a0)
        x = event.position().x()
        self._pointer = (x, event.position().y())
        if event.buttons() and abs(x - self.x_of(self._pressed_s)) > _NARROWEST_DRAG:
            pointer_s = self.time_at(x)
            self.selection = (min(self._pressed_s, pointer_s), max(self._pressed_s, pointer_s))
            self.selected.emit()
        self.update()

    def leaveEvent(self, a0: QEvent | None) -> None:
        """Remove the read-out when the pointer leaves."""
        self._pointer = None
        self.update()

    def under_pointer(self) -> str:
        """Return the read-out of the channel, time and values under the pointer, or "" if it is not on a trace."""
        area = self._trace_area()
        lanes = self.picture.lanes
        if not (self._pointer and lanes and area.contains(*self._pointer)):
            return ""
        x, y = self._pointer
        column_count = self.picture.extremes.shape[2]
        lane_height = area.height() // len(lanes)
        lane = min(len(lanes) - 1, int(y // lane_height))
        column = min(column_count - 1, int((x - area.left()) / area.width() * column_count))

        channel = lanes[lane].channel
        values = self.picture.extremes[:, lane, column].tolist()
        amounts = [words.amount(value, channel.unit) for value in values if math.isfinite(value)]
        value_range = " to ".join(dict.fromkeys(amounts))  # a single amount if both are the same
        return f"{channel.name} at {self.time_at(x):.3f} s: {value_range or 'no data'}"

    def paintEvent(self, a0: QPaintEvent | None) -> None:
        """Paint the time axis, the traces, the marks, the read-out and the channel names."""
        theme = self._theme
        area = self._trace_area()
        lanes = self.picture.lanes
        with_margins = a0 is None or not area.toRect().contains(a0.rect())
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(theme.panel))
            painter.setFont(scaled_font(self.font(), 0.9))
            self._draw_time_axis(painter, area, with_text=with_margins)
            if not lanes:
                return

            lane_height = int(area.height() // len(lanes))
            area.setHeight(lane_height * len(lanes))  # whole pixels for each lane, so that the image is not resampled
            colours = [theme.line if lane.silent else theme.channel_colour(lane.channel.kind) for lane in lanes]
            lower, upper = self._heights
            rows = round(lane_height * self.devicePixelRatioF())
            draw_extremes(painter, area, upper, lower, colours=colours, rows=rows)
            self._draw_marks(painter, area, lane_height)

            readout = self.under_pointer()
            if readout:
                self._draw_text(painter, area.left(), area.bottom() - _TEXT_HEIGHT - 1, readout, theme.text)
            if with_margins:
                for index, (lane, half_range) in enumerate(zip(lanes, self._half_ranges, strict=True)):
                    self._draw_lane_label(painter, (index + 0.5) * lane_height, lane, half_range)

    def _selection_marks(self) -> list[Mark]:
        """Return the marks that show the selection: its interval with its length, and a line at its end."""
        if not self.selection:
            return []
        start_s, stop_s = self.selection
        text = f"{start_s:.3f} to {stop_s:.3f} s, {stop_s - start_s:.3f} s long"
        colour = self._theme.text
        return [Mark(start_s, stop_s, colour, text, _SELECTION_LINE), Mark(stop_s, stop_s, colour)]

    def _draw_marks(self, painter: QPainter, area: QRectF, lane_height: int) -> None:
        """Draw the marked times and intervals, such as markers and trials, and the selection over the traces in `area`.

        `lane_height` is one channel's height in pixels. A text that would overlap the one before it is skipped.
        """
        text_ends: dict[int, float] = {}  # how far each line of text is taken
        for mark in (*self.picture.marks, *self._selection_marks()):
            if mark.stop_s < self.picture.start_s or mark.start_s > self.picture.stop_s:
                continue
            left = self.x_of(mark.start_s)
            width = self.x_of(mark.stop_s) - left
            if mark.lane is not None:
                underline = QRectF(left, (mark.lane + 1) * lane_height - 4, max(1.0, width), 3)
                painter.fillRect(underline, QColor(mark.colour))
                continue
            painter.fillRect(QRectF(left, 0, width, area.height()), tint(mark.colour, 0.13))
            painter.fillRect(QRectF(left, 0, 1, area.height()), tint(mark.colour, 0.7))
            if mark.text and left >= text_ends.get(mark.line, 0.0):
                top = _TEXT_HEIGHT * mark.line
                text_ends[mark.line] = self._draw_text(painter, left + 1, top, mark.text, mark.colour)

    def _draw_text(self, painter: QPainter, x: float, y: float, text: str, colour: str) -> float:
        """Draw a line of text on a backing that hides the traces, and return the x coordinate of its right end."""
        text = printable(text)[:_LONGEST_TEXT]
        width = painter.fontMetrics().horizontalAdvance(text) + 8
        box = QRectF(min(x, self._trace_area().right() - width), y, width, _TEXT_HEIGHT)
        painter.fillRect(box, tint(self._theme.panel, 0.85))
        painter.setPen(QColor(colour))
        painter.drawText(box, _CENTRED, text)
        return box.right()

    def _draw_lane_label(self, painter: QPainter, middle_y: float, lane: Lane, half_range: float) -> None:
        """Draw a channel's name and scale, ±`half_range` in its unit, in the left margin at pixel row `middle_y`."""
        theme = self._theme
        width = _LABEL_WIDTH - 12
        name = f"▲ {lane.channel.name}" if lane.warned else lane.channel.name
        painter.setPen(QColor(theme.orange if lane.warned else theme.text))
        painter.setFont(scaled_font(self.font(), 1.0, bold=True))
        name = painter.fontMetrics().elidedText(name, Qt.TextElideMode.ElideMiddle, width)
        painter.drawText(QRectF(8, middle_y - 20, width, 20), _LEFT | Qt.AlignmentFlag.AlignBottom, name)

        scale = "no data" if lane.silent else f"±{words.amount(half_range, lane.channel.unit)}"
        painter.setPen(QColor(theme.dim))
        painter.setFont(scaled_font(self.font(), 0.9))
        painter.drawText(QRectF(8, middle_y, width, 20), _LEFT | Qt.AlignmentFlag.AlignTop, scale)

    def _draw_time_axis(self, painter: QPainter, area: QRectF, with_text: bool) -> None:
        """Draw vertical grid lines at round times, and if `with_text` those times below them."""
        start_s = self.picture.start_s
        stop_s = self.picture.stop_s
        step_s = round_up((stop_s - start_s) * _TICK_SPACING / area.width())
        steps = np.arange(math.ceil(start_s / step_s), math.floor(stop_s / step_s) + 1)
        painter.setPen(QColor(self._theme.dim))
        for time_s in (step_s * steps).tolist():
            x = self.x_of(time_s)
            painter.fillRect(QRectF(round(x), 0, 1, area.height()), tint(self._theme.line, 0.6))
            if with_text:
                text = "now" if time_s == stop_s == 0 else f"{time_s:.7g} s".replace("-", "−")
                left = min(x - _TICK_SPACING / 2, self.width() - 55)  # the last one stays on the canvas
                painter.drawText(QRectF(left, area.bottom(), _TICK_SPACING, _AXIS_HEIGHT), _CENTRED, text)
