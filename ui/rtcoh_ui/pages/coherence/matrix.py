"""Band coherence of all pairs at a glance. A click chooses a pair."""

from collections.abc import Callable

import numpy as np
from PyQt6.QtCore import QRectF, Qt
from PyQt6.QtGui import QColor, QImage, QMouseEvent, QPainter, QPaintEvent, QPen

from rtcoh.analyses.coherence.result import CoherenceState
from rtcoh.live.view import View
from rtcoh.protocol.selection import Pair
from rtcoh_ui.widgets.basic import scaled
from rtcoh_ui.widgets.page import Page
from rtcoh_ui.widgets.theme import Theme, tint

_LEFT, _TOP, _BOTTOM = 64, 24, 22
_SHADES = 64


class MatrixPanel(Page):
    """One cell for each pair."""

    def __init__(self, theme: Theme, pairs: tuple[Pair, ...], choose: Callable[[int], None]) -> None:
        super().__init__()
        self._choose = choose
        self._theme = theme
        # The longer list goes across, where there is more room.
        sides = [list(dict.fromkeys(pair[side] for pair in pairs)) for side in (0, 1)]
        across = int(len(sides[1]) > len(sides[0]))
        self._columns, self._rows = sides[across], sides[1 - across]
        places = [{name: at for at, name in enumerate(names)} for names in (self._rows, self._columns)]
        self._pair_at = np.full((len(self._rows), len(self._columns)), -1)
        for index, pair in enumerate(pairs):
            self._pair_at[places[0][pair[1 - across]], places[1][pair[across]]] = index
        self._state: CoherenceState | None = None
        self._pair = 0
        self.setMinimumSize(240, 110)

    def redraw(self, view: View, pair: int) -> None:
        self._state, self._pair = view.snapshot.coherence, pair
        self.update()

    def cell(self, row: int, column: int) -> QRectF:
        width = (self.width() - _LEFT - 12) / len(self._columns)
        height = (self.height() - _TOP - _BOTTOM) / len(self._rows)
        return QRectF(_LEFT + column * width, _TOP + row * height, width, height)

    def mousePressEvent(self, a0: QMouseEvent | None) -> None:
        if a0 and self._rows:
            first = self.cell(0, 0)
            row, column = (
                int((a0.position().y() - _TOP) // first.height()),
                int((a0.position().x() - _LEFT) // first.width()),
            )
            if 0 <= row < len(self._rows) and 0 <= column < len(self._columns) and self._pair_at[row, column] >= 0:
                self._choose(int(self._pair_at[row, column]))

    def paintEvent(self, a0: QPaintEvent | None) -> None:
        theme = self._theme
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(theme.panel))
            if self._state is None:
                return
            trial, first = self._state.whole_run, self.cell(0, 0)
            outcomes = self._state.outcomes
            above = np.where(outcomes.are("coherent"), trial.band_mean, 0.0)
            top = max(0.05, float(above.max()))
            shades = np.where(self._pair_at < 0, 0, 1 + np.ceil(above[self._pair_at] / top * _SHADES)).astype(np.uint8)
            shades[(self._pair_at >= 0) & outcomes.are("suspect")[self._pair_at]] = _SHADES + 2
            pixels = shades.tobytes()
            image = QImage(
                pixels, len(self._columns), len(self._rows), len(self._columns), QImage.Format.Format_Indexed8
            )
            blue = QColor(theme.blue)
            ramp = [
                QColor(blue.red(), blue.green(), blue.blue(), 40 + 150 * step // _SHADES).rgba()
                for step in range(_SHADES)
            ]
            image.setColorTable([0, QColor(theme.window).rgba(), *ramp, tint(theme.orange, 0.45).rgba()])
            painter.drawImage(first.united(self.cell(len(self._rows) - 1, len(self._columns) - 1)), image)
            painter.setFont(scaled(self.font(), 0.9))
            painter.setPen(QColor(theme.dim))
            legend = f"Whole-run band mean. Blue: coherent, up to {top:.2f}. Orange: suspect."
            painter.drawText(
                QRectF(0, 2, self.width() - 12, _TOP - 4),
                Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter,
                legend,
            )
            self._draw_names(painter, first)
            painter.setPen(QColor(theme.text))
            for row, column in np.argwhere(self._pair_at >= 0) if first.width() > 44 and first.height() > 15 else ():
                mean = trial.band_mean[self._pair_at[row, column]]
                painter.drawText(
                    self.cell(row, column), Qt.AlignmentFlag.AlignCenter, "–" if np.isnan(mean) else f"{mean:.3f}"
                )
            painter.setPen(QPen(QColor(theme.text), 2))
            painter.drawRect(self.cell(*np.argwhere(self._pair_at == self._pair)[0]))

    def _draw_names(self, painter: QPainter, first: QRectF) -> None:
        """Every n-th, where not all fit."""
        metrics, elide = painter.fontMetrics(), Qt.TextElideMode.ElideMiddle
        for row in range(0, len(self._rows), int(np.ceil(14 / first.height()))):
            box = QRectF(0, self.cell(row, 0).center().y() - 10, _LEFT - 6, 20)
            painter.drawText(
                box,
                Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter,
                metrics.elidedText(self._rows[row], elide, _LEFT - 8),
            )
        step = int(np.ceil(42 / first.width()))
        for column in range(0, len(self._columns), step):
            width = step * first.width()
            box = QRectF(self.cell(0, column).center().x() - width / 2, self.height() - _BOTTOM, width, _BOTTOM)
            painter.drawText(
                box, Qt.AlignmentFlag.AlignCenter, metrics.elidedText(self._columns[column], elide, int(width))
            )
