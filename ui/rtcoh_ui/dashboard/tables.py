"""Tables in the dashboard."""

from collections.abc import Callable

from PyQt6.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem

from rtcoh.face.live import View
from rtcoh.face.results import as_json
from rtcoh_ui.dashboard.page import Page
from rtcoh_ui.tables.rows import Rows
from rtcoh_ui.tables.trials import trials_table
from rtcoh_ui.widgets import column, plain_table, sure

_LINE = 22


def small_table() -> QTableWidget:
    table = plain_table(0, [])
    table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
    sure(table.verticalHeader()).setDefaultSectionSize(_LINE)
    sure(table.horizontalHeader()).setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
    sure(table.horizontalHeader()).setStretchLastSection(True)
    return table


def fill(table: QTableWidget, rows: Rows) -> None:
    table.setColumnCount(len(rows.headings))
    table.setHorizontalHeaderLabels(rows.headings)
    table.setRowCount(len(rows.rows))
    for at, cells in enumerate(rows.rows):
        for place, text in enumerate(cells):
            if (item := table.item(at, place)) is None or item.text() != text:
                table.setItem(at, place, QTableWidgetItem(text))


class TablePanel(Page):
    """A page that is one table."""

    def __init__(self, rows_of: Callable[[View, int], Rows]) -> None:
        super().__init__()
        self._rows_of, self.table = rows_of, small_table()
        self.setLayout(layout := column(self.table))
        layout.setContentsMargins(4, 2, 4, 2)

    def redraw(self, view: View, pair: int) -> None:
        fill(self.table, self._rows_of(view, pair))


class TrialsPanel(TablePanel):
    """The latest trials, the newest first."""

    def __init__(self) -> None:
        super().__init__(lambda view, _: trials_table(as_json(view.snapshot.trials)))

    def subject(self, view: View) -> object:
        return view.snapshot.coherence or next(iter(view.snapshot.progress.latest), ())
