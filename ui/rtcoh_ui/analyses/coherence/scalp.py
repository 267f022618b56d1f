"""Coherence in its places on the scalp."""

import math
from itertools import combinations

import numpy as np
from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QPainter, QPaintEvent, QPen

from rtcoh.face.live import View
from rtcoh.face.settings import Pair, bundle_labels, head_place
from rtcoh_ui.dashboard.page import Page
from rtcoh_ui.theme import Theme, tint
from rtcoh_ui.widgets import scaled, sure

_CENTRED, _LINE = Qt.AlignmentFlag.AlignCenter, 22


def on_the_scalp(pairs: tuple[Pair, ...]) -> bool:
    names = [*{x for x, _ in pairs}]
    return sum(head_place(name) is not None for name in names) > 2 and not bundle_labels(names)


class ScalpPanel(Page):
    """Each electrode's band mean with the chosen pair's muscle. Nothing is interpolated between them."""

    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self._theme, self._muscle = theme, ""
        self.electrodes: list[tuple[str, tuple[float, float], float, str]] = []

    def redraw(self, view: View, pair: int) -> None:
        pairs, state = view.snapshot.pairs, sure(view.snapshot.coherence)
        self._muscle = pairs[pair][1]
        self.electrodes = [
            (x, place, float(np.nan_to_num(state.whole_run.band_mean[at])), state.outcomes.word(at))
            for at, (x, y) in enumerate(pairs)
            if y == self._muscle and (place := head_place(x))
        ]
        self.update()

    def paintEvent(self, a0: QPaintEvent | None) -> None:
        theme, top = self._theme, max([0.02, *(value for _, _, value, _ in self.electrodes)])
        radius = min(self.width(), self.height() - _LINE) / 2.9
        centre = QPointF(self.width() / 2, (self.height() + _LINE) / 2)
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.fillRect(self.rect(), QColor(theme.panel))
            painter.setPen(QColor(theme.dim))
            heading = f"Band mean with {self._muscle}, 0 to {top:.3f}. Ringed: coherent. Orange: suspect."
            painter.drawText(QRectF(0, 0, self.width(), _LINE), _CENTRED, heading)
            painter.drawEllipse(centre, 1.2 * radius, 1.2 * radius)
            for side in (-1, 1):
                painter.drawLine(centre + radius * QPointF(0.12 * side, -1.195), centre + radius * QPointF(0, -1.35))
            apart = (math.dist(a[1], b[1]) for a, b in combinations(self.electrodes, 2))
            size = radius * min(0.11, 0.48 * min(filter(None, apart), default=1.0))
            painter.setFont(scaled(self.font(), min(0.8, max(0.5, size / 16))))
            for name, (right, front), value, outcome in self.electrodes:
                at = centre + radius * QPointF(right, -front)
                painter.setBrush(tint(theme.orange if outcome == "suspect" else theme.blue, 0.85 * value / top))
                painter.setPen(QPen(QColor(theme.text), 2) if outcome == "coherent" else QPen(QColor(theme.line), 1))
                painter.drawEllipse(at, size, size)
                painter.setPen(QColor(theme.text))
                painter.drawText(QRectF(at.x() - 30, at.y() - 10, 60, 20), _CENTRED, name)
