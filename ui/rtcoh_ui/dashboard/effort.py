"""One bar per muscle or force channel, against the target."""

from collections.abc import Sequence

from PyQt6.QtCore import QRectF, Qt
from PyQt6.QtGui import QColor, QPainter, QPaintEvent
from PyQt6.QtWidgets import QWidget

from rtcoh.live.view import View
from rtcoh.report.text import words
from rtcoh.segments.targets import Target
from rtcoh.signals.effort.meter import Reading
from rtcoh_ui.widgets.basic import scaled
from rtcoh_ui.widgets.theme import Theme, tint

_NARROWEST = 62
_TEXT = 20


class EffortPanel(QWidget):
    """The effort bars. Without an MVC a bar has no target, and is scaled to its own highest value."""

    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self._theme = theme
        self.readings: Sequence[Reading] = ()
        self._target: Target | None = None
        self._top = 1.0
        self._highest: dict[str, float] = {}
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setMinimumSize(150, 160)

    def draw(self, view: View, pair: int) -> None:
        snapshot = view.snapshot
        chosen = {*snapshot.progress.feedback, *(snapshot.pairs[pair] if snapshot.pairs else ())}
        fitting = max(1, self.width() // _NARROWEST)
        order = {id(reading): at for at, reading in enumerate(snapshot.effort)}
        first = sorted(snapshot.effort, key=lambda r: (r.channel.name not in chosen, r.channel.kind != "force"))[
            :fitting
        ]
        self.readings = sorted(first, key=lambda reading: order[id(reading)])
        self._target = view.cue.target or self._target  # between trials the bars keep their scale
        self._top = 2 * (view.cue.highest or self._top / 2)
        self.update()

    def paintEvent(self, a0: QPaintEvent | None) -> None:
        theme, target = self._theme, self._target
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(theme.panel))
            painter.setPen(QColor(theme.dim))
            if target and any(self._amount(reading) is not None for reading in self.readings):
                heading = f"Target {target.low:.3g}–{target.high:.3g} {'% MVC' if target.unit == 'percent' else 'N'}"
            else:
                heading = "Not calibrated" if target and any(r.value is not None for r in self.readings) else ""
            painter.drawText(QRectF(0, 0, self.width(), _TEXT), Qt.AlignmentFlag.AlignCenter, heading)
            width = (self.width() - 8) / max(1, len(self.readings))
            for index, reading in enumerate(self.readings):
                self._draw_bar(
                    painter,
                    QRectF(4 + index * width, _TEXT + 6, width, self.height() - 3 * _TEXT - 16),
                    reading,
                )

    def _amount(self, reading: Reading) -> float | None:
        """In the target's unit."""
        return reading.newtons if self._target and self._target.unit == "newton" else reading.percent

    def _draw_bar(self, painter: QPainter, slot: QRectF, reading: Reading) -> None:
        theme, name = self._theme, reading.channel.name
        inset = max(10, (slot.width() - 44) / 2)
        track = slot.adjusted(inset, 0, -inset, 0)
        painter.fillRect(track, QColor(theme.window))

        def part(start: float, stop: float) -> QRectF:
            return track.adjusted(0, (1 - min(max(stop, 0), 1)) * track.height(), 0, -start * track.height())

        if self._target and (amount := self._amount(reading)) is not None:
            low, high = self._target.low, self._target.high
            top = self._top
            band = part(max(low, 0) / top, high / top).adjusted(-6, 0, 6, 0)
            painter.fillRect(band, tint(theme.blue, 0.2))
            painter.fillRect(
                part(0, amount / top),
                QColor(theme.blue if low <= amount <= high else theme.orange),
            )
            for y in (band.top(), band.bottom()):
                painter.fillRect(QRectF(band.left(), y - 1, band.width(), 2), QColor(theme.text))
        elif reading.value is not None:
            self._highest[name] = highest = max(abs(reading.value), self._highest.get(name, 0.0))
            painter.fillRect(part(0, abs(reading.value) / (1.1 * highest or 1)), QColor(theme.dim))

        for line, (text, colour) in enumerate(((words.effort(reading), theme.text), (name, theme.dim))):
            painter.setPen(QColor(colour))
            painter.setFont(scaled(self.font(), 1.0, bold=line == 0))
            text = painter.fontMetrics().elidedText(text, Qt.TextElideMode.ElideMiddle, int(slot.width()))
            painter.drawText(
                QRectF(slot.left(), slot.bottom() + 4 + line * _TEXT, slot.width(), _TEXT),
                Qt.AlignmentFlag.AlignCenter,
                text,
            )
