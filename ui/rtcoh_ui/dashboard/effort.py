"""The operator's effort bars: one for each muscle or force channel, against the target."""

from collections.abc import Sequence

from PyQt6.QtCore import QRectF, Qt
from PyQt6.QtGui import QColor, QPainter, QPaintEvent
from PyQt6.QtWidgets import QWidget

from rtcoh.live.view import View
from rtcoh.report.text import words
from rtcoh.segments.targets import Target
from rtcoh.signals.effort.meter import Reading
from rtcoh_ui.widgets.basic import scaled_font
from rtcoh_ui.widgets.theme import Theme, tint

# Sizes in pixels
_NARROWEST_SLOT = 62
_WIDEST_BAR = 44
_TEXT_HEIGHT = 20


def _part_of(track: QRectF, start: float, stop: float) -> QRectF:
    """Return the part of a bar's track between two heights, where 0 is its bottom and 1 its top."""
    above = 1 - min(max(stop, 0), 1)
    return track.adjusted(0, above * track.height(), 0, -start * track.height())


class EffortPanel(QWidget):
    """The effort bars. Without an MVC a bar has no target, and is scaled to its own highest value."""

    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self._theme = theme
        self.readings: Sequence[Reading] = ()
        self._target: Target | None = None
        self._top = 1.0  # of the calibrated bars, in the target's unit
        self._highest: dict[str, float] = {}  # of each uncalibrated channel so far
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setMinimumSize(150, 160)

    def draw(self, view: View, pair: int) -> None:
        """Take the efforts and the target from `view`, and have Qt repaint.

        If not all bars fit, the feedback channels and those of the chosen `pair` are kept first, and then force.
        """
        snapshot = view.snapshot
        preferred = set(snapshot.progress.feedback)
        if snapshot.pairs:
            preferred.update(snapshot.pairs[pair])

        def rank(index: int) -> tuple[bool, bool]:
            channel = snapshot.effort[index].channel
            return channel.name not in preferred, channel.kind != "force"

        most_bars = max(1, self.width() // _NARROWEST_SLOT)
        kept = sorted(range(len(snapshot.effort)), key=rank)[:most_bars]
        self.readings = [snapshot.effort[index] for index in sorted(kept)]

        # Between trials the bars keep their target and their scale.
        self._target = view.cue.target or self._target
        if view.cue.highest:
            self._top = 2 * view.cue.highest
        self.update()

    def paintEvent(self, a0: QPaintEvent | None) -> None:
        """Paint the heading, and each reading's bar above its number and name."""
        slot_width = (self.width() - 8) / max(1, len(self.readings))
        slot_height = self.height() - 3 * _TEXT_HEIGHT - 16
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(self._theme.panel))
            painter.setPen(QColor(self._theme.dim))
            painter.drawText(QRectF(0, 0, self.width(), _TEXT_HEIGHT), Qt.AlignmentFlag.AlignCenter, self._heading())
            for index, reading in enumerate(self.readings):
                slot = QRectF(4 + index * slot_width, _TEXT_HEIGHT + 6, slot_width, slot_height)
                self._draw_bar(painter, slot, reading)
                self._draw_captions(painter, slot, reading)

    def _heading(self) -> str:
        """Return the target's range, or "Not calibrated" if no bar can show it, or "" without a target or data."""
        target = self._target
        if target is None:
            return ""
        if any(self._in_target_unit(reading) is not None for reading in self.readings):
            unit = "% MVC" if target.unit == "percent" else "N"
            return f"Target {target.low:.3g}–{target.high:.3g} {unit}"
        return "Not calibrated" if any(reading.value is not None for reading in self.readings) else ""

    def _in_target_unit(self, reading: Reading) -> float | None:
        """Return an effort in the target's unit, newtons or % MVC, or None if the channel is not calibrated in that."""
        return reading.newtons if self._target and self._target.unit == "newton" else reading.percent

    def _draw_bar(self, painter: QPainter, slot: QRectF, reading: Reading) -> None:
        """Draw a channel's effort as a bar in `slot`: blue in the target, orange outside it, and grey without one."""
        theme = self._theme
        inset = max(10, (slot.width() - _WIDEST_BAR) / 2)
        track = slot.adjusted(inset, 0, -inset, 0)
        painter.fillRect(track, QColor(theme.window))

        target = self._target
        amount = self._in_target_unit(reading)
        if target and amount is not None:
            band = _part_of(track, max(target.low, 0) / self._top, target.high / self._top).adjusted(-6, 0, 6, 0)
            colour = theme.blue if target.low <= amount <= target.high else theme.orange
            painter.fillRect(band, tint(theme.blue, 0.2))
            painter.fillRect(_part_of(track, 0, amount / self._top), QColor(colour))
            for edge_y in (band.top(), band.bottom()):
                painter.fillRect(QRectF(band.left(), edge_y - 1, band.width(), 2), QColor(theme.text))
        elif reading.value is not None:
            name = reading.channel.name
            self._highest[name] = max(abs(reading.value), self._highest.get(name, 0.0))
            top = 1.1 * self._highest[name] or 1
            painter.fillRect(_part_of(track, 0, abs(reading.value) / top), QColor(theme.dim))

    def _draw_captions(self, painter: QPainter, slot: QRectF, reading: Reading) -> None:
        """Draw a reading's number, in bold, and its channel's name below its bar."""
        captions = [(words.effort(reading), self._theme.text), (reading.channel.name, self._theme.dim)]
        for line, (text, colour) in enumerate(captions):
            painter.setPen(QColor(colour))
            painter.setFont(scaled_font(self.font(), 1.0, bold=line == 0))
            shortened = painter.fontMetrics().elidedText(text, Qt.TextElideMode.ElideMiddle, int(slot.width()))
            box = QRectF(slot.left(), slot.bottom() + 4 + line * _TEXT_HEIGHT, slot.width(), _TEXT_HEIGHT)
            painter.drawText(box, Qt.AlignmentFlag.AlignCenter, shortened)
