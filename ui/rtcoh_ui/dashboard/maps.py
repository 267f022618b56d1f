"""Values in their places: on the scalp, and on a grid."""

import numpy as np
from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QPainter, QPaintEvent, QPen
from PyQt6.QtWidgets import QTableWidgetItem, QWidget

from rtcoh.arrays import Floats
from rtcoh.live.view import View
from rtcoh.protocol.scalp import bundle_labels, head_place
from rtcoh.protocol.selection import Pair
from rtcoh_ui import words
from rtcoh_ui.dashboard.page import Page
from rtcoh_ui.theme import Theme, tint
from rtcoh_ui.widgets import Label, column, plain_table, row, scaled, sure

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
            (x, place, float(np.nan_to_num(state.trial.band_mean[at])), state.outcomes.word(at))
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
            painter.setFont(scaled(self.font(), 0.8))
            for name, (right, front), value, outcome in self.electrodes:
                at, size = centre + radius * QPointF(right, -front), radius * 0.11
                painter.setBrush(tint(theme.orange if outcome == "suspect" else theme.blue, 0.85 * value / top))
                painter.setPen(QPen(QColor(theme.text), 2) if outcome == "coherent" else QPen(QColor(theme.line), 1))
                painter.drawEllipse(at, size, size)
                painter.setPen(QColor(theme.text))
                painter.drawText(QRectF(at.x() - 30, at.y() - 10, 60, 20), _CENTRED, name)


class _Map(QWidget):
    def __init__(self, theme: Theme, colour: str, title: str) -> None:
        super().__init__()
        self._theme, self._colour, self._title = theme, colour, title
        self.values: Floats = np.full((1, 1), np.nan)
        self.setMinimumSize(110, 110)

    def paintEvent(self, a0: QPaintEvent | None) -> None:
        (rows, columns), top = self.values.shape, float(np.fmax.reduce(self.values, axis=None, initial=0.0))
        size = min(self.width() / columns, (self.height() - _LINE) / rows)
        with QPainter(self) as painter:
            painter.setPen(QColor(self._theme.dim))
            heading = f"{self._title}, 0 to {top:.3g}" if top else self._title
            painter.drawText(QRectF(0, 0, self.width(), _LINE), _CENTRED, heading)
            for (down, across), value in np.ndenumerate(self.values):
                cell = QRectF(
                    (self.width() - columns * size) / 2 + across * size, _LINE + down * size, size - 1, size - 1
                )
                if np.isnan(value):
                    painter.drawText(cell, _CENTRED, "×" if top else "·")
                else:
                    painter.fillRect(cell, tint(self._colour, float(value) / (top or 1)))


class GridPanel(Page):
    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self.rms, self.coherence = _Map(theme, theme.orange, "RMS"), _Map(theme, theme.blue, "Band mean")
        self.state, self.table = Label(tone="dim", wrap=True), plain_table(0, ["Montage", "Band mean", "Against BIP"])
        self.setLayout(layout := column(row(self.rms, self.coherence), self.state, self.table))
        layout.setStretch(0, 3)
        layout.setStretch(2, 2)

    def subject(self, view: View) -> object:
        return view.snapshot.grid

    def redraw(self, view: View, pair: int) -> None:
        grid = sure(view.snapshot.grid)
        self.rms.values, self.coherence.values = grid.rms_map, grid.coherence_map
        against = f"Averaged over {', '.join(grid.cortical)}" if grid.cortical else "No cortical channel"
        self.state.setText(against if grid.calibrated else "Collecting the stretch on which the montages are fitted")
        self.table.setRowCount(len(grid.montages))
        for at, each in enumerate(grid.montages):
            name = each.name if each.components is None else f"{each.name}, {each.components} removed"
            change = "–" if np.isnan(each.change_percent) else f"{each.change_percent:+.0f} %"
            for place, text in enumerate((name, words.number(each.band_mean), change)):
                self.table.setItem(at, place, QTableWidgetItem(text))
            self.table.setRowHeight(at, _LINE)
        self.update()
