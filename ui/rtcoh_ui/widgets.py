"""Small Qt pieces that several windows use. All show users' text as text."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import TypeVar

import numpy as np
from PyQt6.QtCore import QRectF, Qt, QTimer
from PyQt6.QtGui import QColor, QFont, QImage, QPainter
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

from rtcoh.arrays import Array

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


def in_background(parent: QWidget, job: Callable[[], T], then: Callable[[Future[T]], None]) -> None:
    """Run a slow job off the window's thread, and `then` on it."""
    future: Future[T] = Future()

    def work() -> None:
        try:
            future.set_result(job())
        except Exception as error:
            future.set_exception(error)

    def check() -> None:
        if future.done():
            timer.stop()
            timer.deleteLater()
            then(future)

    timer = QTimer(parent)
    timer.timeout.connect(check)
    timer.start(30)
    threading.Thread(target=work, daemon=True).start()


def draw_extremes(
    painter: QPainter, box: QRectF, upper: Array, lower: Array, colours: Sequence[str], rows: int
) -> None:
    """Lanes of `rows` pixels, one above the other, with one column per value (lanes, columns).

    `upper` and `lower` run from -1 at a lane's top to 1 at its bottom. NumPy fills this image many times faster
    than Qt strokes the same lines.
    """
    ends = (rows - 1) / 2 + (rows - 5) / 2 * np.clip([upper, lower], -1, 1)
    top, bottom = ends.copy()
    # Each column reaches its neighbour, so that a steep line has no holes.
    np.copyto(top[:, 1:], ends[1, :, :-1], where=ends[1, :, :-1] < top[:, 1:])
    np.copyto(bottom[:, 1:], ends[0, :, :-1], where=ends[0, :, :-1] > bottom[:, 1:])
    first, last = np.fmin(top, rows).astype(np.int16), np.fmax(bottom + 0.5, -1).astype(np.int16)
    y = np.arange(rows, dtype=np.int16)[:, None]
    pixels = ((y >= first[:, None]) & (y <= last[:, None])).view(np.uint8)
    pixels *= np.arange(1, len(colours) + 1, dtype=np.uint8)[:, None, None]
    image = QImage(pixels.data, first.shape[1], rows * len(colours), first.shape[1], QImage.Format.Format_Indexed8)
    image.setColorTable([0, *(QColor(colour).rgba() for colour in colours)])
    painter.drawImage(box, image)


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
