"""A small live trace in each row of the channel table, so that a muscle can be told by tensing it."""

from collections.abc import Callable, Sequence

import numpy as np
from PyQt6.QtCore import QModelIndex, QRectF, QTimer
from PyQt6.QtGui import QPainter
from PyQt6.QtWidgets import QStyledItemDelegate, QStyleOptionViewItem, QTableWidget

from rtcoh.basics.arrays import Array
from rtcoh.live.scope import Trace
from rtcoh_ui.widgets.basic import not_none
from rtcoh_ui.widgets.extremes import column_extremes, draw_extremes

Traces = Callable[[], Sequence[Trace]]
"""Returns the newest trace of each stream."""

_SPAN_S = 6.0
_FRAME_MS = 100


class Sparklines(QStyledItemDelegate):
    """Paints one `column` of a `table` whose rows are the channels. Each trace is scaled to its own last seconds."""

    def __init__(self, table: QTableWidget, column: int, traces: Traces) -> None:
        super().__init__(table)
        self._traces = traces
        table.setItemDelegateForColumn(column, self)
        viewport = not_none(table.viewport())

        def repaint_column() -> None:
            viewport.update(table.columnViewportPosition(column), 0, table.columnWidth(column), viewport.height())

        timer = QTimer(self)
        timer.timeout.connect(repaint_column)
        timer.start(_FRAME_MS)

    def paint(self, painter: QPainter | None, option: QStyleOptionViewItem, index: QModelIndex) -> None:
        """Draw with `painter` the trace of the row of `index`, into the cell that `option` describes."""
        painter = not_none(painter)
        painter.fillRect(option.rect, option.palette.base())  # the selection has the trace's colour
        box = option.rect.adjusted(3, 1, -3, -1)
        extremes = self._extremes(index.row(), box.width()) if box.width() > 0 else None
        if extremes is None:
            return
        known = extremes[np.isfinite(extremes)]
        if len(known) == 0 or np.ptp(known) == 0:
            return
        lower, upper = 1 - 2 * (extremes - known.min()) / np.ptp(known)  # from -1 at the top to 1 at the bottom
        colour = option.palette.link().color().name()
        draw_extremes(painter, QRectF(box), upper, lower, colours=[colour], rows=box.height())

    def _extremes(self, row: int, columns: int) -> Array | None:
        """Return the least and greatest recent value of the channel in `row`, in each of so many pixel `columns`.

        The shape is (2, 1, columns). It is None if the channel has no trace.
        """
        # The table's rows are the channels of one stream after another.
        for trace in self._traces():
            channel_count = trace.extremes.shape[2]
            if row < channel_count:
                buckets = round(_SPAN_S / trace.bucket_s)
                return column_extremes(trace.extremes[-buckets:, :, row : row + 1], buckets, columns)
            row -= channel_count
        return None
