"""A small live trace in each row of the channel table, so that a muscle can be told by tensing it."""

from collections.abc import Callable, Sequence

import numpy as np
from PyQt6.QtCore import QModelIndex, QRectF, QTimer
from PyQt6.QtGui import QPainter
from PyQt6.QtWidgets import QStyledItemDelegate, QStyleOptionViewItem, QTableWidget

from rtcoh.live.scope import Trace
from rtcoh_ui.widgets.basic import not_none
from rtcoh_ui.widgets.extremes import column_extremes, draw_extremes

_SPAN_S, _FRAME_MS = 6.0, 100
Traces = Callable[[], Sequence[Trace]]


class Sparklines(QStyledItemDelegate):
    """Paints one column. Each trace is scaled to its own last seconds."""

    def __init__(self, table: QTableWidget, column: int, traces: Traces) -> None:
        super().__init__(table)
        self._traces, viewport = traces, not_none(table.viewport())
        table.setItemDelegateForColumn(column, self)
        timer = QTimer(self)
        timer.timeout.connect(
            lambda: viewport.update(
                table.columnViewportPosition(column), 0, table.columnWidth(column), viewport.height()
            )
        )
        timer.start(_FRAME_MS)

    def paint(self, painter: QPainter | None, option: QStyleOptionViewItem, index: QModelIndex) -> None:
        row, box = index.row(), option.rect.adjusted(3, 1, -3, -1)
        not_none(painter).fillRect(option.rect, option.palette.base())  # the selection has the trace's colour
        for trace in self._traces():
            if 0 <= row < trace.extremes.shape[2] and box.width() > 0:
                buckets = round(_SPAN_S / trace.bucket_s)
                ends = column_extremes(trace.extremes[-buckets:, :, row : row + 1], buckets, box.width())
                if len(seen := ends[np.isfinite(ends)]) and np.ptp(seen):
                    lower, upper = 1 - 2 * (ends - seen.min()) / np.ptp(seen)
                    draw_extremes(
                        not_none(painter),
                        QRectF(box),
                        upper,
                        lower,
                        [option.palette.link().color().name()],
                        box.height(),
                    )
            row -= trace.extremes.shape[2]
