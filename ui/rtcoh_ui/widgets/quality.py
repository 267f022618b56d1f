"""The list of warnings, and the list of each device's health."""

from PyQt6.QtGui import QColor
from PyQt6.QtWidgets import QAbstractItemView, QListWidget, QListWidgetItem

from rtcoh.diagnostics.finding import Finding, Severity
from rtcoh.live.view import View
from rtcoh.report.text import words
from rtcoh_ui.widgets.basic import not_none
from rtcoh_ui.widgets.theme import Theme
from rtcoh_ui.widgets.wording import in_window

_SYMBOLS: dict[Severity, str] = {"error": "✕", "warning": "▲", "note": "•"}  # colour is never the only sign


class FindingsPanel(QListWidget):
    """The list of warnings: the active ones in the colour of their severity, and then those that have passed."""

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
        """Show the warnings of a live `view`, whichever `pair` is chosen."""
        self.show_findings(view.findings)

    def show_findings(self, findings: tuple[Finding, ...]) -> None:
        """Replace the list by these warnings. If they are the same, it stays where the user has scrolled it."""
        if findings == self._shown:
            return
        self._shown = findings
        self.clear()
        theme = self._theme
        colours: dict[Severity, str] = {"error": theme.red, "warning": theme.orange, "note": theme.dim}
        active = [finding for finding in findings if finding.active]
        passed = [finding for finding in findings if not finding.active]

        if not findings:
            self._add_line("✓ No warnings", theme.green)
        elif not active:
            self._add_line("No warnings now", theme.dim)
        for finding in active:
            self._add_line(f"{_SYMBOLS[finding.severity]} {finding.worded(in_window)}", colours[finding.severity])
        for finding in passed:
            self._add_line(f"Earlier: {finding.worded(in_window)}", theme.dim)

    def _add_line(self, text: str, colour: str) -> None:
        """Append a line of `text` in `colour` to the list."""
        QListWidgetItem(text, self).setForeground(QColor(colour))


class DevicePanel(QListWidget):
    """A line on the health of each stream, with a cross if it has fallen silent."""

    def draw(self, view: View, pair: int) -> None:
        """Update the line on each stream's health from `view`, if the list can be seen. `pair` plays no part."""
        if self.visibleRegion().isEmpty():
            return
        streams = view.snapshot.streams
        if self.count() != len(streams):
            self.clear()
            self.addItems([""] * len(streams))
        for index, stream in enumerate(streams):
            symbol = "✕" if stream.silent and view.running else "✓"
            not_none(self.item(index)).setText(f"{symbol} {words.stream_status(stream)}")
