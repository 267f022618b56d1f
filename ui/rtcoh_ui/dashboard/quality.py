"""The warnings, present ones first, and the health of each device."""

from PyQt6.QtGui import QColor
from PyQt6.QtWidgets import QAbstractItemView, QListWidget, QListWidgetItem

from rtcoh.face.basics import Finding
from rtcoh.face.live import View
from rtcoh_ui import words
from rtcoh_ui.theme import Theme


class FindingsPanel(QListWidget):
    """The list of warnings."""

    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self._theme = theme
        self._shown: tuple[Finding, ...] | None = None
        self.setWordWrap(True)
        self.setSpacing(2)
        self.setMinimumHeight(48)
        self.setSelectionMode(QAbstractItemView.SelectionMode.NoSelection)

    def draw(self, view: View, pair: int) -> None:
        if view.findings == self._shown:
            return
        self._shown = view.findings
        self.clear()
        rows = [(f"▲ {finding.message}", self._theme.orange) for finding in view.findings if finding.active]
        rows = rows or [("✓ No warnings", self._theme.green)]
        rows += [(f"Earlier: {finding.message}", self._theme.dim) for finding in view.findings if not finding.active]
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
