"""The base of the pages that show a value at each electrode of the scalp."""

from collections.abc import Sequence
from typing import NamedTuple

from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QPainter, QPaintEvent, QPen

from rtcoh.report.figures.head import NOSE, RADIUS, disc_radius, places_on_head
from rtcoh_ui.widgets.basic import scaled_font
from rtcoh_ui.widgets.page import Page
from rtcoh_ui.widgets.theme import Theme, tint

_CENTRED = Qt.AlignmentFlag.AlignCenter
_HEADING_HEIGHT = 22
_MAP_SPAN = 2.9  # the map's width and height in the head's coordinates, with room for the nose and the outer discs


class Disc(NamedTuple):
    """One electrode on the map. Its `strength`, from 0 to 1, sets the opacity. A `ringed` one has a bold outline."""

    name: str
    colour: str
    strength: float
    ringed: bool = False


class ScalpPage(Page):
    """A head seen from above, with a disc for each of the electrodes in `names` whose position is known."""

    def __init__(self, theme: Theme, names: Sequence[str]) -> None:
        super().__init__()
        self._theme = theme
        self._places = places_on_head(names)
        self._disc_radius = disc_radius(list(self._places.values()))
        self.heading = ""
        self.discs: list[Disc] = []

    def show_discs(self, heading: str, discs: Sequence[Disc]) -> None:
        """Show those of the `discs` that have a position on the head, under a `heading`."""
        self.heading = heading
        self.discs = [disc for disc in discs if disc.name in self._places]
        self.update()

    def paintEvent(self, a0: QPaintEvent | None) -> None:
        """Paint the heading, the outline of the head, and each electrode's disc with its name."""
        theme = self._theme
        pixels_per_unit = min(self.width(), self.height() - _HEADING_HEIGHT) / _MAP_SPAN
        centre = QPointF(self.width() / 2, (self.height() + _HEADING_HEIGHT) / 2)
        head_pixels = RADIUS * pixels_per_unit
        disc_pixels = self._disc_radius * pixels_per_unit

        def on_screen(place: tuple[float, float]) -> QPointF:
            return centre + pixels_per_unit * QPointF(place[0], -place[1])  # the screen's y axis points down

        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.fillRect(self.rect(), QColor(theme.panel))
            painter.setPen(QColor(theme.dim))
            painter.drawText(QRectF(0, 0, self.width(), _HEADING_HEIGHT), _CENTRED, self.heading)
            painter.drawEllipse(centre, head_pixels, head_pixels)
            painter.drawPolyline(*map(on_screen, NOSE))

            painter.setFont(scaled_font(self.font(), min(0.8, max(0.5, disc_pixels / 16))))
            for disc in self.discs:
                point = on_screen(self._places[disc.name])
                painter.setBrush(tint(disc.colour, 0.85 * disc.strength))
                painter.setPen(QPen(QColor(theme.text), 2) if disc.ringed else QPen(QColor(theme.line), 1))
                painter.drawEllipse(point, disc_pixels, disc_pixels)
                painter.setPen(QColor(theme.text))
                painter.drawText(QRectF(point.x() - 30, point.y() - 10, 60, 20), _CENTRED, disc.name)
