"""The warnings, present ones first, and the health of each device."""

from PyQt6.QtGui import QColor
from PyQt6.QtWidgets import QAbstractItemView, QListWidget, QListWidgetItem

from rtcoh.diagnostics.finding import Finding
from rtcoh.live.view import View
from rtcoh.report.text import words
from rtcoh_ui.widgets.theme import Theme
from rtcoh_ui.widgets.wording import in_window


class FindingsPanel(QListWidget):
    """The list of warnings."""

    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self._theme = theme
        self._shown: tuple[Finding, ...] | None = None
        self.setWordWrap(True)
        self.setSpacing(2)
        self.setVerticalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.setMinimumHeight(48)
        self.setSelectionMode(QAbstractItemView.SelectionMode.NoSelection)

    def draw(self, view: View, pair: int) -> None:
        self.show_findings(view.findings)

    def show_findings(self, findings: tuple[Finding, ...]) -> None:
        if findings == self._shown:
            return
        self._shown = findings
        self.clear()
        rows = [(f"▲ {each.worded(in_window)}", self._theme.orange) for each in findings if each.active]
        rows = rows or [("No warnings now", self._theme.dim) if findings else ("✓ No warnings", self._theme.green)]
        rows += [(f"Earlier: {each.worded(in_window)}", self._theme.dim) for each in findings if not each.active]
        for text, colour in rows:
            item = QListWidgetItem(text, self)
            item.setForeground(QColor(colour))


class DevicePanel(QListWidget):
    """The table of devices."""

    def draw(self, view: View, pair: int) -> None:
        if self.visibleRegion().isEmpty():
            return
        streams = view.snapshot.streams
        if self.count() != len(streams):
            self.clear()
            self.addItems([""] * len(streams))
        for at, stream in enumerate(streams):
            if item := self.item(at):
                item.setText(f"{'✕' if stream.silent and view.running else '✓'} {words.health(stream)}")
