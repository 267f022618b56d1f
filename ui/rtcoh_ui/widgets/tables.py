"""Tables of text in the windows."""

from collections.abc import Callable

from PyQt6.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem

from rtcoh.live.view import View
from rtcoh.report.text.rows import Rows, trials_table
from rtcoh_ui.widgets.basic import column, not_none, plain_table
from rtcoh_ui.widgets.page import Page

ROW_HEIGHT = 22
"""In pixels."""


def small_table() -> QTableWidget:
    """Return an empty, read-only table with low rows, whose columns fit their contents."""
    table = plain_table(0, [])
    table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
    not_none(table.verticalHeader()).setDefaultSectionSize(ROW_HEIGHT)
    header = not_none(table.horizontalHeader())
    header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
    header.setStretchLastSection(True)
    return table


def fill_table(table: QTableWidget, rows: Rows) -> None:
    """Make `table` show `rows`. A cell whose text is unchanged is left alone, which saves laying it out again."""
    table.setColumnCount(len(rows.headings))
    table.setHorizontalHeaderLabels(rows.headings)
    table.setRowCount(len(rows.rows))
    for row_index, cells in enumerate(rows.rows):
        for column_index, text in enumerate(cells):
            item = table.item(row_index, column_index)
            if item is None or item.text() != text:
                table.setItem(row_index, column_index, QTableWidgetItem(text))


class TablePanel(Page):
    """A page that is one table. `rows_of` makes its rows from the view and the index of the chosen pair."""

    def __init__(self, rows_of: Callable[[View, int], Rows]) -> None:
        super().__init__()
        self._rows_of = rows_of
        self.table = small_table()
        layout = column(self.table)
        layout.setContentsMargins(4, 2, 4, 2)
        self.setLayout(layout)

    def redraw(self, view: View, pair: int) -> None:
        """Fill the table from `view`, for the pair with the index `pair`."""
        fill_table(self.table, self._rows_of(view, pair))


class TrialsPanel(TablePanel):
    """A page that lists the latest trials, the newest first."""

    def __init__(self) -> None:
        super().__init__(lambda view, _: trials_table(view.snapshot.trials))

    def shown_part(self, view: View) -> object:
        """Return what calls for a redraw when it changes: the coherence or, without pairs, the newest trial."""
        return view.snapshot.coherence or next(iter(view.snapshot.progress.latest), ())
