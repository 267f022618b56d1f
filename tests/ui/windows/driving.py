"""Using the windows as a person would."""

from contextlib import contextmanager

import numpy as np
from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtGui import QImage
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication, QMessageBox

from rtcoh.live.operator import Operator
from rtcoh_ui.dashboard.window import Dashboard
from rtcoh_ui.widgets.theme import DARK, apply_theme


def shown(qtbot, session):
    apply_theme(DARK)
    window = Dashboard(Operator(session), DARK)
    qtbot.addWidget(window)
    window.show()
    return window


def click(button):
    assert button.isEnabled()
    assert button.isVisible()
    QTest.mouseClick(button, Qt.MouseButton.LeftButton)


def press(window, action):
    window.refresh()
    click(window.controls.widgetForAction(action))


def answer(window, text):
    (box,) = [box for box in window.findChildren(QMessageBox) if box.isVisible()]
    question = box.text()
    click(next(button for button in box.buttons() if button.text() == text))
    return question


@contextmanager
def when_asked(act):
    """Calls `act` with the first modal dialog that opens within the block, and closes it if that leaves it open."""

    def look():
        if dialog := QApplication.activeModalWidget():
            timer.stop()
            try:
                act(dialog)
            finally:
                dialog.close()

    timer = QTimer()
    timer.timeout.connect(look)
    timer.start(20)
    yield
    timer.stop()


def colours_in(widget, step=3):
    image = widget.grab().toImage().convertToFormat(QImage.Format.Format_RGB32)
    pixels = np.frombuffer(image.constBits().asstring(image.sizeInBytes()), np.uint32)
    return {f"#{value & 0xFFFFFF:06x}" for value in np.unique(pixels[::step]).tolist()}
