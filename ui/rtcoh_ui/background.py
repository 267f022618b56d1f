"""Slow jobs, kept off the windows' thread."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

from PyQt6.QtCore import QTimer
from PyQt6.QtWidgets import (
    QWidget,
)

T = TypeVar("T")


def in_background(
    parent: QWidget, job: Callable[[], T], then: Callable[[Future[T]], None], outlives: bool = False
) -> None:
    """Run a slow job off the window's thread, and `then` on it. One that `outlives` it is waited for at exit."""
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
    threading.Thread(target=work, daemon=not outlives).start()
