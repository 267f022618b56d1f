"""A page that shows a value at each electrode of the scalp."""

from collections.abc import Sequence
from typing import NamedTuple

from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QPainter, QPaintEvent, QPen

from rtcoh.report.figures.head import NOSE, RADIUS, disc_radius, places_on_head
from rtcoh_ui.widgets.basic import scaled
from rtcoh_ui.widgets.page import Page
from rtcoh_ui.widgets.theme import Theme, tint

_CENTRED, _LINE = Qt.AlignmentFlag.AlignCenter, 22


class Disc(NamedTuple):
    """One electrode. Its `strength` is from 0 to 1."""

    name: str
    colour: str
    strength: float
    ringed: bool = False


class ScalpPage(Page):
    """For those of `names` that have a place on the head."""

    def __init__(self, theme: Theme, names: Sequence[str]) -> None:
        super().__init__()
        self._theme, self._places = theme, places_on_head(names)
        self._size = disc_radius([*self._places.values()])
        self.heading, self.discs = "", list[Disc]()

    def show_discs(self, heading: str, discs: Sequence[Disc]) -> None:
        self.heading, self.discs = heading, [disc for disc in discs if disc.name in self._places]
        self.update()

    def paintEvent(self, a0: QPaintEvent | None) -> None:
        theme, radius = self._theme, min(self.width(), self.height() - _LINE) / 2.9
        centre, size = QPointF(self.width() / 2, (self.height() + _LINE) / 2), radius * self._size

        def point(place: tuple[float, float]) -> QPointF:
            return centre + radius * QPointF(place[0], -place[1])

        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.fillRect(self.rect(), QColor(theme.panel))
            painter.setPen(QColor(theme.dim))
            painter.drawText(QRectF(0, 0, self.width(), _LINE), _CENTRED, self.heading)
            painter.drawEllipse(centre, RADIUS * radius, RADIUS * radius)
            painter.drawPolyline(*map(point, NOSE))
            painter.setFont(scaled(self.font(), min(0.8, max(0.5, size / 16))))
            for disc in self.discs:
                at = point(self._places[disc.name])
                painter.setBrush(tint(disc.colour, 0.85 * disc.strength))
                painter.setPen(QPen(QColor(theme.text), 2) if disc.ringed else QPen(QColor(theme.line), 1))
                painter.drawEllipse(at, size, size)
                painter.setPen(QColor(theme.text))
                painter.drawText(QRectF(at.x() - 30, at.y() - 10, 60, 20), _CENTRED, disc.name)
