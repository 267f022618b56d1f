"""A grid's maps, and its montages side by side."""

from collections.abc import Iterator

import numpy as np
from PyQt6.QtCore import QRectF, Qt
from PyQt6.QtGui import QColor, QPainter, QPaintEvent
from PyQt6.QtWidgets import QTableWidgetItem, QWidget

from rtcoh.analyses.grid.result import GridResult
from rtcoh.basics.arrays import Floats
from rtcoh.live.view import View
from rtcoh.report.text import words
from rtcoh_ui.widgets.basic import Label, column, not_none, plain_table, row
from rtcoh_ui.widgets.page import Look, Page, Tab
from rtcoh_ui.widgets.theme import Theme, tint

_CENTRED, _LINE = Qt.AlignmentFlag.AlignCenter, 22


def grid_pages(look: Look) -> Iterator[Tab]:
    if look.snapshot.parts.of(GridResult):
        yield Tab("Signals", "Grid", GridPanel(look.theme), in_front=True)


class _Map(QWidget):
    """One value for each electrode."""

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
    """A grid's maps, and the table of its montages."""

    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self.rms, self.coherence = _Map(theme, theme.orange, "RMS"), _Map(theme, theme.blue, "Band mean")
        self.state, self.table = Label(tone="dim", wrap=True), plain_table(0, ["Montage", "Band mean", "Against BIP"])
        self.setLayout(layout := column(row(self.rms, self.coherence), self.state, self.table))
        layout.setStretch(0, 3)
        layout.setStretch(2, 2)

    def subject(self, view: View) -> object:
        return view.snapshot.parts.of(GridResult)

    def redraw(self, view: View, pair: int) -> None:
        grid = not_none(view.snapshot.parts.of(GridResult))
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
