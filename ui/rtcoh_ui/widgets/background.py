"""Slow jobs, kept off the windows' thread."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from typing import Any, Generic, TypeVar

from PyQt6 import sip
from PyQt6.QtCore import QObject, QTimerEvent
from PyQt6.QtWidgets import QWidget

from rtcoh.basics.log import explain

T = TypeVar("T")
_LOOK_EVERY_MS = 30


def in_background(
    parent: QWidget, job: Callable[[], T], then: Callable[[Future[T]], None], outlives: bool = False
) -> None:
    """Run `job` on another thread, and then `then` on the windows' thread, unless `parent` has been deleted.

    A job that `outlives` its window is waited for when the program ends. A job gives up by raising CancelledError.
    """
    _unfinished.add(_Job(parent, job, then, outlives))


class _Job(QObject, Generic[T]):
    """One job, and the timer that looks for its end.

    It belongs to `_unfinished` and not to its window. Otherwise Python could collect it with a closed window while Qt
    still calls it, or the job's thread could be the one to free the window. Either crashes the interpreter.
    """

    def __init__(self, window: QWidget, job: Callable[[], T], then: Callable[[Future[T]], None], outlives: bool):
        super().__init__()
        self._window, self._job, self._then = window, job, then
        self._future: Future[T] = Future()
        self._thread = threading.Thread(target=self._work, name="rtcoh-job", daemon=not outlives)
        self._thread.start()
        self._timer = self.startTimer(_LOOK_EVERY_MS)

    def _work(self) -> None:
        try:
            self._future.set_result(self._job())
        except Exception as error:
            if not isinstance(error, CancelledError):
                explain(error)  # into the log, whatever becomes of the window
            self._future.set_exception(error)

    def timerEvent(self, a0: QTimerEvent | None) -> None:
        if self._thread.is_alive():
            return
        self.killTimer(self._timer)
        try:
            if not sip.isdeleted(self._window):
                self._then(self._future)
        finally:
            self.deleteLater()  # which hands it to Qt, so that it outlasts this call
            _unfinished.discard(self)


_unfinished: set[_Job[Any]] = set()
