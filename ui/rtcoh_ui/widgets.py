"""Small Qt pieces that several windows use. All show users' text as text."""

from collections.abc import Callable
from typing import TypeVar

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QFont
from PyQt6.QtWidgets import (
    QBoxLayout,
    QHBoxLayout,
    QHeaderView,
    QLabel,
    QMessageBox,
    QPushButton,
    QTableWidget,
    QVBoxLayout,
    QWidget,
)

T = TypeVar("T")


def scaled(font: QFont, factor: float, bold: bool = False) -> QFont:
    result = QFont(font)
    result.setPointSizeF(font.pointSizeF() * factor)
    result.setBold(bold)
    return result


class Label(QLabel):
    """A QLabel that never takes its text for HTML. Tones are "dim", "good" and "bad"."""

    def __init__(self, text: str = "", tone: str = "", size: float = 1.0, wrap: bool = False) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(wrap)
        if size != 1.0:
            self.setFont(scaled(self.font(), size, bold=True))
        self.say(text, tone)

    def say(self, text: str, tone: str = "") -> None:
        self.setText(text)
        if tone != self.property("tone"):
            self.setProperty("tone", tone)
            if style := self.style():
                style.unpolish(self)
                style.polish(self)


def message_box(parent: QWidget | None, text: str) -> QMessageBox:
    box = QMessageBox(QMessageBox.Icon.Warning, "rtcoh", "", parent=parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(text)
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    return box


def button(text: str, clicked: Callable[[], object]) -> QPushButton:
    result = QPushButton(text)
    result.setAutoDefault(False)
    result.clicked.connect(lambda: clicked())
    return result


def _filled(layout: QBoxLayout, parts: tuple[QWidget | QBoxLayout | None, ...]) -> QBoxLayout:
    for part in parts:
        if part is None:
            layout.addStretch()
        elif isinstance(part, QWidget):
            layout.addWidget(part)
        else:
            layout.addLayout(part)
    return layout


def row(*parts: QWidget | QBoxLayout | None) -> QBoxLayout:
    """None is a stretch."""
    return _filled(QHBoxLayout(), parts)


def column(*parts: QWidget | QBoxLayout | None) -> QBoxLayout:
    return _filled(QVBoxLayout(), parts)


def sure(value: T | None) -> T:
    """For the many Qt calls that are typed as optional and never give None."""
    assert value is not None
    return value


def plain_table(rows: int, headings: list[str]) -> QTableWidget:
    table = QTableWidget(rows, len(headings))
    table.setHorizontalHeaderLabels(headings)
    table.setSelectionMode(QTableWidget.SelectionMode.NoSelection)
    sure(table.verticalHeader()).hide()
    sure(table.horizontalHeader()).setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
    sure(table.horizontalHeader()).setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
    return table
