"""Small Qt pieces that several windows use. All show users' text as text."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

from PyQt6.QtCore import Qt, pyqtSignal
from PyQt6.QtGui import QFont, QGuiApplication, QWheelEvent
from PyQt6.QtWidgets import (
    QBoxLayout,
    QCheckBox,
    QComboBox,
    QHBoxLayout,
    QHeaderView,
    QInputDialog,
    QLabel,
    QLayout,
    QLineEdit,
    QMessageBox,
    QPushButton,
    QTableWidget,
    QVBoxLayout,
    QWidget,
)

from rtcoh.errors import InputError, RunError
from rtcoh.phrases import Phrase
from rtcoh_ui.widgets.wording import for_window

T = TypeVar("T")
Signal: Any = pyqtSignal
"""Its stub asks for arguments that it does not need."""


def scaled(font: QFont, factor: float, bold: bool = False) -> QFont:
    result = QFont(font)
    result.setPointSizeF(font.pointSizeF() * factor)
    result.setBold(bold)
    return result


def fit(window: QWidget, width: int, height: int) -> None:
    """At 150 % scaling, a full-HD screen has only 1280 × 720 points."""
    screen = window.screen()
    if screen and QGuiApplication.platformName() != "offscreen":
        room = screen.availableGeometry()
        width, height = min(width, room.width() - 16), min(height, room.height() - 40)
    window.resize(width, height)


class Label(QLabel):
    """A QLabel that never takes its text for HTML. Tones are "dim", "good" and "bad"."""

    def __init__(self, text: str = "", tone: str = "", size: float = 1.0, wrap: bool = False) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(wrap)
        if size != 1.0:
            self.setFont(scaled(self.font(), size, bold=True))
        self.say(text, tone)

    def say(self, text: Phrase | str, tone: str = "") -> None:
        self.setText(for_window(text))
        if tone != self.property("tone"):
            self.setProperty("tone", tone)
            if style := self.style():
                style.unpolish(self)
                style.polish(self)


def message_box(parent: QWidget | None, text: Phrase | str) -> QMessageBox:
    box = QMessageBox(QMessageBox.Icon.Warning, "rtcoh", "", parent=parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(for_window(text))
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    return box


def ask(parent: QWidget | None, question: str, answers: Mapping[str, Callable[[], object] | None]) -> QMessageBox:
    """The last answer is the safe one, which Enter and Escape choose."""
    box = message_box(parent, question)
    for text, deed in answers.items():
        box.setDefaultButton(last := not_none(box.addButton(text, QMessageBox.ButtonRole.ActionRole)))
        box.setEscapeButton(last)
        last.clicked.connect(lambda _, deed=deed: deed and deed())
    box.open()
    return box


def attempt(parent: QWidget, deed: Callable[[], object]) -> None:
    """What the user can mend becomes a message."""
    try:
        deed()
    except (InputError, RunError) as error:
        message_box(parent, error.text).open()


def ask_text(parent: QWidget, question: str, then: Callable[[str], object], text: str = "") -> None:
    dialog = QInputDialog(parent)
    dialog.setWindowTitle("rtcoh")
    dialog.setLabelText(question)
    dialog.setTextValue(text)
    dialog.textValueSelected.connect(lambda typed: attempt(parent, lambda: then(typed.strip())))
    dialog.finished.connect(dialog.deleteLater)
    dialog.open()


class Choice(QComboBox):
    """The wheel scrolls what lies around it, and never changes it."""

    def __init__(self, texts: Iterable[str] = (), tip: str = "") -> None:
        super().__init__()
        self.addItems(texts)
        self.setToolTip(tip)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)

    def wheelEvent(self, e: QWheelEvent | None) -> None:
        not_none(e).ignore()


def button(text: str, clicked: Callable[[], object]) -> QPushButton:
    result = QPushButton(text)
    result.setAutoDefault(False)
    result.clicked.connect(lambda: clicked())
    return result


def text_of(field: QLineEdit | QComboBox | QCheckBox) -> str:
    if isinstance(field, QCheckBox):
        return str(field.isChecked())
    return field.currentText() if isinstance(field, QComboBox) else field.text()


def _filled(layout: QBoxLayout, parts: tuple[QWidget | QLayout | None, ...]) -> QBoxLayout:
    for part in parts:
        if part is None:
            layout.addStretch()
        elif isinstance(part, QWidget):
            layout.addWidget(part)
        else:
            layout.addLayout(part)
    return layout


def row(*parts: QWidget | QLayout | None) -> QBoxLayout:
    """None is a stretch."""
    return _filled(QHBoxLayout(), parts)


def column(*parts: QWidget | QLayout | None) -> QBoxLayout:
    return _filled(QVBoxLayout(), parts)


def not_none(value: T | None) -> T:
    """For the many Qt calls that are typed as optional and never give None."""
    assert value is not None
    return value


def plain_table(rows: int, headings: list[str]) -> QTableWidget:
    table = QTableWidget(rows, len(headings))
    table.setHorizontalHeaderLabels(headings)
    table.setSelectionMode(QTableWidget.SelectionMode.NoSelection)
    not_none(table.verticalHeader()).hide()
    not_none(table.horizontalHeader()).setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
    not_none(table.horizontalHeader()).setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
    return table
