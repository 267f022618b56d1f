"""The page with the band means of all pairs at a glance."""

import math
from collections.abc import Callable

import numpy as np
from PyQt6.QtCore import QRectF, Qt
from PyQt6.QtGui import QColor, QImage, QMouseEvent, QPainter, QPaintEvent, QPen

from rtcoh.analyses.coherence.result import CoherenceState
from rtcoh.basics.arrays import Floats
from rtcoh.live.view import View
from rtcoh.protocol.selection import Pair
from rtcoh.report.text import words
from rtcoh_ui.widgets.basic import scaled_font
from rtcoh_ui.widgets.page import Page
from rtcoh_ui.widgets.theme import Theme, tint

# The margins around the cells, in pixels.
_LEFT = 64
_RIGHT = 12
_TOP = 24
_BOTTOM = 22

# The image's palette: no pair, a pair that is not significant, the shades of a coherent one, and a suspect one.
_NO_PAIR = 0
_NOT_SIGNIFICANT = 1
_SHADES = 64
_SUSPECT = _SHADES + 2

_CENTRED = Qt.AlignmentFlag.AlignCenter
_RIGHT_ALIGNED = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter


class MatrixPanel(Page):
    """A page with a cell for each pair. A click on one calls `choose` with the pair's index."""

    def __init__(self, theme: Theme, pairs: tuple[Pair, ...], choose: Callable[[int], None]) -> None:
        super().__init__()
        self._choose = choose
        self._theme = theme
        self._state: CoherenceState | None = None
        self._pair = 0
        self.setMinimumSize(240, 110)

        # The longer list of names goes across, where there is more room.
        y_goes_across = len({y for _, y in pairs}) > len({x for x, _ in pairs})
        cells = pairs if y_goes_across else [(y, x) for x, y in pairs]
        self._rows = list(dict.fromkeys(row for row, _ in cells))
        self._columns = list(dict.fromkeys(column for _, column in cells))

        row_of = {name: index for index, name in enumerate(self._rows)}
        column_of = {name: index for index, name in enumerate(self._columns)}
        self._pair_at = np.full((len(self._rows), len(self._columns)), -1)  # each cell's pair, or -1
        for index, (row, column) in enumerate(cells):
            self._pair_at[row_of[row], column_of[column]] = index

    def redraw(self, view: View, pair: int) -> None:
        """Keep the coherence of `view` and the index of the chosen `pair`, and ask Qt to repaint."""
        self._state = view.snapshot.coherence
        self._pair = pair
        self.update()

    def cell(self, row: int, column: int) -> QRectF:
        """Return the rectangle of the cell in this `row` and `column`, in pixels."""
        width = (self.width() - _LEFT - _RIGHT) / len(self._columns)
        height = (self.height() - _TOP - _BOTTOM) / len(self._rows)
        return QRectF(_LEFT + column * width, _TOP + row * height, width, height)

    def mousePressEvent(self, a0: QMouseEvent | None) -> None:
        """Choose the pair whose cell was clicked."""
        if not (a0 and self._rows):
            return
        size = self.cell(0, 0)
        row = int((a0.position().y() - _TOP) // size.height())
        column = int((a0.position().x() - _LEFT) // size.width())
        if 0 <= row < len(self._rows) and 0 <= column < len(self._columns) and self._pair_at[row, column] >= 0:
            self._choose(int(self._pair_at[row, column]))

    def paintEvent(self, a0: QPaintEvent | None) -> None:
        """Paint the cells, the legend, the names, the band means where they fit, and a frame on the chosen pair."""
        theme = self._theme
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(theme.panel))
            if self._state is None:
                return
            top = self._draw_cells(painter, self._state)

            painter.setFont(scaled_font(self.font(), 0.9))
            painter.setPen(QColor(theme.dim))
            legend = f"Whole-run band mean. Blue: coherent, up to {top:.2f}. Orange: suspect."
            painter.drawText(QRectF(0, 2, self.width() - _RIGHT, _TOP - 4), _RIGHT_ALIGNED, legend)
            self._draw_names(painter)

            painter.setPen(QColor(theme.text))
            self._draw_means(painter, self._state.whole_run.band_mean)
            painter.setPen(QPen(QColor(theme.text), 2))
            painter.drawRect(self.cell(*np.argwhere(self._pair_at == self._pair)[0]))

    def _draw_cells(self, painter: QPainter, state: CoherenceState) -> float:
        """Colour each pair's cell, and return the mean coherence in the band that the deepest blue stands for.

        A coherent pair is the bluer the higher its mean, and a suspect one is orange. The cells are drawn as one image
        with a pixel for each, which stays fast with thousands of pairs.
        """
        is_pair = self._pair_at >= 0
        coherent_means = np.where(state.outcomes.are("coherent"), state.whole_run.band_mean, 0.0)
        top = max(0.05, float(coherent_means.max()))
        shades = np.ceil(coherent_means[self._pair_at] / top * _SHADES)
        colours = np.where(is_pair, _NOT_SIGNIFICANT + shades, _NO_PAIR).astype(np.uint8)
        colours[is_pair & state.outcomes.are("suspect")[self._pair_at]] = _SUSPECT

        rows, columns = colours.shape
        pixels = colours.tobytes()  # the image does not copy them, so they must outlive it
        image = QImage(pixels, columns, rows, columns, QImage.Format.Format_Indexed8)
        blue = QColor(self._theme.blue)
        opacities = (40 + 150 * step // _SHADES for step in range(_SHADES))
        blues = [QColor(blue.red(), blue.green(), blue.blue(), opacity).rgba() for opacity in opacities]
        image.setColorTable([0, QColor(self._theme.window).rgba(), *blues, tint(self._theme.orange, 0.45).rgba()])
        painter.drawImage(self.cell(0, 0).united(self.cell(rows - 1, columns - 1)), image)
        return top

    def _draw_means(self, painter: QPainter, band_means: Floats) -> None:
        """Write each pair's mean coherence in the band into its cell, if the cells are large enough."""
        size = self.cell(0, 0)
        if size.width() > 44 and size.height() > 15:
            for row, column in np.argwhere(self._pair_at >= 0):
                painter.drawText(self.cell(row, column), _CENTRED, words.number(band_means[self._pair_at[row, column]]))

    def _draw_names(self, painter: QPainter) -> None:
        """Write the channels' names beside the rows and under the columns: every n-th, where not all fit."""
        size = self.cell(0, 0)

        def shortened(name: str, width: float) -> str:
            return painter.fontMetrics().elidedText(name, Qt.TextElideMode.ElideMiddle, int(width))

        # A name needs 14 pixels of height, and 42 of width.
        for row in range(0, len(self._rows), math.ceil(14 / size.height())):
            box = QRectF(0, self.cell(row, 0).center().y() - 10, _LEFT - 6, 20)
            painter.drawText(box, _RIGHT_ALIGNED, shortened(self._rows[row], _LEFT - 8))
        step = math.ceil(42 / size.width())
        width = step * size.width()
        for column in range(0, len(self._columns), step):
            box = QRectF(self.cell(0, column).center().x() - width / 2, self.height() - _BOTTOM, width, _BOTTOM)
            painter.drawText(box, _CENTRED, shortened(self._columns[column], width))
