"""Small widgets, layouts and dialogs that several windows use. None takes a user's text for HTML."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

from PyQt6.QtCore import Qt, pyqtSignal
from PyQt6.QtGui import QFont, QGuiApplication, QWheelEvent
from PyQt6.QtWidgets import (
    QBoxLayout,
    QCheckBox,
    QComboBox,
    QDialog,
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
"""`pyqtSignal` without its type stub, which asks for arguments that it does not need."""

_FRAME_WIDTH = 16  # what a window's frame and title bar add to its size
_FRAME_HEIGHT = 40


def not_none(value: T | None) -> T:
    """Return a value that is asserted not to be None. Many Qt calls are typed as optional, and never give None."""
    assert value is not None
    return value


def scaled_font(font: QFont, factor: float, bold: bool = False) -> QFont:
    """Return a copy of `font` that is `factor` times as large, and `bold` or not."""
    copy = QFont(font)
    copy.setPointSizeF(font.pointSizeF() * factor)
    copy.setBold(bold)
    return copy


def resize_within_screen(window: QWidget, width: int, height: int) -> None:
    """Resize `window` to `width` and `height`, or to less if its screen is smaller.

    At 150 % scaling, a full-HD screen has only 1280 × 720 points.
    """
    screen = window.screen()
    if screen and QGuiApplication.platformName() != "offscreen":
        available = screen.availableGeometry()
        width = min(width, available.width() - _FRAME_WIDTH)
        height = min(height, available.height() - _FRAME_HEIGHT)
    window.resize(width, height)


class Label(QLabel):
    """A label that shows plain text or a phrase, and never takes it for HTML.

    Parameters
    ----------
    text : Phrase or str
    tone : str
        Its colour, by the theme's style sheet: "dim", "good", "warn" or "bad", and "" for ordinary text.
    size : float
        A factor on the usual font. Any other size than 1 is also bold.
    wrap : bool
        Whether long text is wrapped.
    """

    def __init__(self, text: Phrase | str = "", tone: str = "", size: float = 1.0, wrap: bool = False) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(wrap)
        if size != 1.0:
            self.setFont(scaled_font(self.font(), size, bold=True))
        self.show_text(text, tone)

    def show_text(self, text: Phrase | str, tone: str = "") -> None:
        """Show `text`, with any settings in it named as the windows label them, in the colour of `tone`.

        That is "dim", "good", "warn" or "bad", or "" for ordinary text.
        """
        self.setText(for_window(text))
        if tone == self.property("tone"):
            return
        self.setProperty("tone", tone)
        # Qt applies a style sheet's rule on a property only when it polishes the widget.
        style = self.style()
        if style:
            style.unpolish(self)
            style.polish(self)


class Choice(QComboBox):
    """A drop-down list of `texts` that the mouse wheel cannot change by accident."""

    def __init__(self, texts: Iterable[str] = (), tip: str = "") -> None:
        super().__init__()
        self.addItems(texts)
        self.setToolTip(tip)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)

    def wheelEvent(self, e: QWheelEvent | None) -> None:
        """Pass the wheel on, so that it scrolls what lies around the list."""
        not_none(e).ignore()


def button(text: str, clicked: Callable[[], object]) -> QPushButton:
    """Return a button with this `text` that calls `clicked`. Enter presses it only if it is made the default."""
    push_button = QPushButton(text)
    push_button.setAutoDefault(False)
    push_button.clicked.connect(lambda: clicked())  # Qt would pass whether it is checked
    return push_button


def text_of(field: QLineEdit | QComboBox | QCheckBox) -> str:
    """Return what a form's field holds, as text. A check box gives "True" or "False"."""
    if isinstance(field, QCheckBox):
        return str(field.isChecked())
    return field.currentText() if isinstance(field, QComboBox) else field.text()


def check_state(ticked: bool) -> Qt.CheckState:
    """Return Qt's state for an item of a list or table that is ticked, or is not."""
    return Qt.CheckState.Checked if ticked else Qt.CheckState.Unchecked


def plain_table(rows: int, headings: list[str]) -> QTableWidget:
    """Return an empty table of so many `rows`, with equal columns under `headings`. Nothing in it can be selected."""
    table = QTableWidget(rows, len(headings))
    table.setHorizontalHeaderLabels(headings)
    table.setSelectionMode(QTableWidget.SelectionMode.NoSelection)
    not_none(table.verticalHeader()).hide()
    header = not_none(table.horizontalHeader())
    header.setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
    header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
    return table


def row(*parts: QWidget | QLayout | None) -> QBoxLayout:
    """Return a layout of these parts from left to right. None is a space that takes up the spare room."""
    return _filled(QHBoxLayout(), parts)


def column(*parts: QWidget | QLayout | None) -> QBoxLayout:
    """Return a layout of these parts from top to bottom. None is a space that takes up the spare room."""
    return _filled(QVBoxLayout(), parts)


def _filled(layout: QBoxLayout, parts: tuple[QWidget | QLayout | None, ...]) -> QBoxLayout:
    """Add widgets, layouts and stretching spaces (None) to a layout, and return the layout."""
    for part in parts:
        if part is None:
            layout.addStretch()
        elif isinstance(part, QWidget):
            layout.addWidget(part)
        else:
            layout.addLayout(part)
    return layout


def lay_out_dialog(dialog: QDialog, parts: Iterable[QWidget | QLayout]) -> None:
    """Put `parts` into `dialog` from top to bottom, with the margins that all the dialogs have."""
    layout = column(*parts)
    layout.setContentsMargins(18, 16, 18, 16)
    layout.setSpacing(10)
    dialog.setLayout(layout)


def open_once(dialog: QDialog) -> None:
    """Open a dialog without blocking the event loop, and delete it when it closes."""
    dialog.finished.connect(dialog.deleteLater)
    dialog.open()


def message_box(parent: QWidget | None, text: Phrase | str) -> QMessageBox:
    """Return a box over `parent` that shows `text` as a warning. The caller opens it, and closing deletes it."""
    box = QMessageBox(QMessageBox.Icon.Warning, "rtcoh", "", parent=parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(for_window(text))
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    return box


def ask(
    parent: QWidget | None, question: Phrase | str, answers: Mapping[str, Callable[[], object] | None]
) -> QMessageBox:
    """Open a box over `parent` that asks a `question`, and return it without waiting for the answer.

    `answers` maps each button's text to what it calls, or to None if it only closes the box.
    The last answer must be the safe one, because Enter and Escape choose it.
    """
    box = message_box(parent, question)
    for text, callback in answers.items():
        answer_button = not_none(box.addButton(text, QMessageBox.ButtonRole.ActionRole))
        box.setDefaultButton(answer_button)
        box.setEscapeButton(answer_button)
        if callback:
            answer_button.clicked.connect(lambda _, callback=callback: callback())
    box.open()
    return box


def call_showing_errors(parent: QWidget, action: Callable[[], object]) -> None:
    """Call `action`, and show an error that the user can mend in a message box over `parent`."""
    try:
        action()
    except (InputError, RunError) as error:
        message_box(parent, error.text).open()


def ask_text(parent: QWidget, question: str, then: Callable[[str], object], text: str = "") -> None:
    """Open a dialog over `parent` that asks `question` above a field, which starts with `text`.

    If the user confirms, `then` gets the stripped answer. An error that the user can mend becomes a message box.
    """
    dialog = QInputDialog(parent)
    dialog.setWindowTitle("rtcoh")
    dialog.setLabelText(question)
    dialog.setTextValue(text)
    dialog.textValueSelected.connect(lambda typed: call_showing_errors(parent, lambda: then(typed.strip())))
    open_once(dialog)
