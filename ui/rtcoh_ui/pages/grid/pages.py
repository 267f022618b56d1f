"""The page with a grid's maps, and its montages side by side."""

from collections.abc import Iterator

import numpy as np
from PyQt6.QtCore import QRectF, Qt
from PyQt6.QtGui import QColor, QPainter, QPaintEvent
from PyQt6.QtWidgets import QTableWidgetItem, QWidget

from rtcoh.analyses.grid.result import GridResult, MontageResult
from rtcoh.basics.arrays import Floats
from rtcoh.live.view import View
from rtcoh.report.text import words
from rtcoh_ui.widgets.basic import Label, column, not_none, plain_table, row
from rtcoh_ui.widgets.page import Page, PageContext, Tab
from rtcoh_ui.widgets.tables import ROW_HEIGHT
from rtcoh_ui.widgets.theme import Theme, tint

_CENTRED = Qt.AlignmentFlag.AlignCenter
_HEADING_HEIGHT = 22


def grid_pages(look: PageContext) -> Iterator[Tab]:
    """Yield the page of a grid, if the run has one."""
    if look.snapshot.parts.of(GridResult):
        yield Tab("Signals", "Grid", GridPanel(look.theme), in_front=True)


class _GridMap(QWidget):
    """A square for each electrode, whose colour is the deeper the higher its entry in `values` (rows, columns) is."""

    def __init__(self, theme: Theme, colour: str, title: str) -> None:
        super().__init__()
        self._theme = theme
        self._colour = colour
        self._title = title
        self.values: Floats = np.full((1, 1), np.nan)
        self.setMinimumSize(110, 110)

    def paintEvent(self, a0: QPaintEvent | None) -> None:
        """Paint the heading and the squares. An electrode without a value gets a cross, or a dot while none has one."""
        rows, columns = self.values.shape
        top = float(np.fmax.reduce(self.values, axis=None, initial=0.0))
        size = min(self.width() / columns, (self.height() - _HEADING_HEIGHT) / rows)
        left = (self.width() - columns * size) / 2
        with QPainter(self) as painter:
            painter.setPen(QColor(self._theme.dim))
            heading = f"{self._title}, 0 to {top:.3g}" if top else self._title
            painter.drawText(QRectF(0, 0, self.width(), _HEADING_HEIGHT), _CENTRED, heading)
            for (down, across), value in np.ndenumerate(self.values):
                cell = QRectF(left + across * size, _HEADING_HEIGHT + down * size, size - 1, size - 1)
                if np.isnan(value):
                    painter.drawText(cell, _CENTRED, "×" if top else "·")
                else:
                    painter.fillRect(cell, tint(self._colour, float(value) / (top or 1)))


def _montage_cells(montage: MontageResult) -> list[str]:
    """Return a montage's name, its mean coherence in the band, and that mean's change from bipolar in per cent."""
    name = montage.name if montage.components is None else f"{montage.name}, {montage.components} removed"
    change = words.UNKNOWN if np.isnan(montage.change_percent) else f"{montage.change_percent:+.0f} %"
    return [name, words.number(montage.band_mean), change]


class GridPanel(Page):
    """A page with a grid's maps of RMS and of coherence, above the table of its montages."""

    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self.rms = _GridMap(theme, theme.orange, "RMS")
        self.coherence = _GridMap(theme, theme.blue, "Band mean")
        self.state = Label(tone="dim", wrap=True)
        self.table = plain_table(0, ["Montage", "Band mean", "Change from BIP"])
        layout = column(row(self.rms, self.coherence), self.state, self.table)
        layout.setStretch(0, 3)
        layout.setStretch(2, 2)
        self.setLayout(layout)

    def shown_part(self, view: View) -> object:
        """Return the EMG grid's present result, a change of which calls for a redraw."""
        return view.snapshot.parts.of(GridResult)

    def redraw(self, view: View, pair: int) -> None:
        """Show the EMG grid's maps of RMS and of coherence, and the table of its montages. `pair` plays no part."""
        grid = not_none(view.snapshot.parts.of(GridResult))
        self.rms.values = grid.rms_map
        self.coherence.values = grid.coherence_map
        if not grid.calibrated:
            self.state.setText("Collecting the interval on which the montages are fitted")
        elif grid.cortical:
            self.state.setText(f"Averaged over {', '.join(grid.cortical)}")
        else:
            self.state.setText("No cortical channel")

        self.table.setRowCount(len(grid.montages))
        for row_index, montage in enumerate(grid.montages):
            for column_index, text in enumerate(_montage_cells(montage)):
                self.table.setItem(row_index, column_index, QTableWidgetItem(text))
            self.table.setRowHeight(row_index, ROW_HEIGHT)
        self.update()
