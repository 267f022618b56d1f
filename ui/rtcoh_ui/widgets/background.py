"""Runs slow jobs on another thread, so that the windows keep drawing."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from typing import Any, Generic, TypeVar

from PyQt6 import sip
from PyQt6.QtCore import QObject, QTimerEvent
from PyQt6.QtWidgets import QWidget

from rtcoh.basics.log import explain

T = TypeVar("T")
_POLL_EVERY_MS = 30


def in_background(
    parent: QWidget, job: Callable[[], T], then: Callable[[Future[T]], None], outlives: bool = False
) -> None:
    """Start a job on another thread, and hand its result to a callback on the windows' thread.

    Parameters
    ----------
    parent : QWidget
        The widget that waits for the result. If it has been deleted by then, the callback is skipped.
    job : callable
        It must not touch any widget. It gives up by raising `CancelledError`.
    then : callable
        Gets a finished future, which holds the job's result or its exception.
    outlives : bool
        Whether the program waits for the job before it ends, as it must for one that writes a file.
    """
    _unfinished.add(_BackgroundJob(parent, job, then, outlives))


class _BackgroundJob(QObject, Generic[T]):
    """A job's thread, and the timer that polls for its end.

    It belongs to `_unfinished` and not to its window. Otherwise Python could collect it with a closed window while Qt
    still calls it, or the job's thread could be the one to free the window. Either crashes the interpreter.
    """

    def __init__(self, window: QWidget, job: Callable[[], T], then: Callable[[Future[T]], None], outlives: bool):
        super().__init__()
        self._window = window
        self._job = job
        self._then = then
        self._future: Future[T] = Future()
        self._thread = threading.Thread(target=self._run_job, name="rtcoh-job", daemon=not outlives)
        self._thread.start()
        self._timer = self.startTimer(_POLL_EVERY_MS)

    def _run_job(self) -> None:
        """Run the job on its own thread, and put its result or its exception into the future."""
        try:
            self._future.set_result(self._job())
        except Exception as error:
            if not isinstance(error, CancelledError):
                explain(error)  # into the log, whatever becomes of the window
            self._future.set_exception(error)

    def timerEvent(self, a0: QTimerEvent | None) -> None:
        """Call the callback once the job's thread has ended, and then dispose of this object."""
        if self._thread.is_alive():
            return
        self.killTimer(self._timer)
        try:
            if not sip.isdeleted(self._window):
                self._then(self._future)
        finally:
            self.deleteLater()  # which hands it to Qt, so that it outlasts this call
            _unfinished.discard(self)


_unfinished: set[_BackgroundJob[Any]] = set()
