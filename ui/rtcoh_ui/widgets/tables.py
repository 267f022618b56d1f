"""Tables in the dashboard."""

from collections.abc import Callable

from PyQt6.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem

from rtcoh.basics.json_values import as_json
from rtcoh.live.view import View
from rtcoh.report.text.rows import Rows
from rtcoh.report.text.trials import trials_table
from rtcoh_ui.widgets.basic import column, not_none, plain_table
from rtcoh_ui.widgets.page import Page

_LINE = 22


def small_table() -> QTableWidget:
    table = plain_table(0, [])
    table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
    not_none(table.verticalHeader()).setDefaultSectionSize(_LINE)
    not_none(table.horizontalHeader()).setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
    not_none(table.horizontalHeader()).setStretchLastSection(True)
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
