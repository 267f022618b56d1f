"""What keeps a recording safe and the screens prompt while Qt's event loop runs."""

import gc
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import TracebackType

from PyQt6.QtCore import QTimer
from PyQt6.QtWidgets import QApplication, QMainWindow

from rtcoh.basics.log import explain
from rtcoh.phrases import for_command_line
from rtcoh_ui.widgets.basic import not_none
from rtcoh_ui.widgets.wording import for_window

_TICK_MS = 100
_SWITCH_INTERVAL_S = 0.001  # Python's own is 5 ms
_ERROR_SHOWN_MS = 20_000
# The thresholds at which Python 3.11 collects by itself
_NEW_OBJECTS_PER_COLLECTION = 700
_COLLECTIONS_PER_OLDER_ONE = 10


@contextmanager
def guarded_event_loop(is_finished: Callable[[], bool], end: Callable[[], None]) -> Iterator[None]:
    """Set the interpreter up for an event loop that runs within this block, and restore it afterwards.

    An exception in a slot is reported and ends nothing, garbage is collected on the windows' thread alone, and
    threads take turns sooner.

    Parameters
    ----------
    is_finished : callable
        Asked ten times a second whether the loop should end, as it should after Ctrl+C.
    end : callable
        Ends the loop.
    """

    def tick() -> None:
        _collect_garbage_if_due()
        if is_finished():
            end()

    was_collecting = gc.isenabled()
    old_hook = sys.excepthook
    old_interval_s = sys.getswitchinterval()

    gc.disable()  # a Qt object that another thread frees can crash the process
    sys.excepthook = _ErrorReporter()  # without a hook, PyQt aborts the process, and the recording with it
    sys.setswitchinterval(_SWITCH_INTERVAL_S)  # a sample passes three threads on its way to the screen
    timer = QTimer()
    timer.timeout.connect(tick)
    timer.start(_TICK_MS)
    try:
        yield
    finally:
        timer.stop()
        if was_collecting:
            gc.enable()
        sys.excepthook = old_hook
        sys.setswitchinterval(old_interval_s)


def _collect_garbage_if_due() -> None:
    """Collect garbage as Python would by itself: the youngest generation often, and the older ones seldom."""
    new_objects, young_collections, middle_collections = gc.get_count()
    if new_objects <= _NEW_OBJECTS_PER_COLLECTION:
        return
    if middle_collections > _COLLECTIONS_PER_OLDER_ONE:
        gc.collect(2)
    elif young_collections > _COLLECTIONS_PER_OLDER_ONE:
        gc.collect(1)
    else:
        gc.collect(0)


class _ErrorReporter:
    """An exception hook that logs an error, shows it in the status bars, and prints the first of each type."""

    def __init__(self) -> None:
        self._printed: set[type[BaseException]] = set()

    def __call__(self, _type: type[BaseException], error: BaseException, _trace: TracebackType | None) -> None:
        message = explain(error) + " Any recording goes on."
        if type(error) not in self._printed:  # an error in drawing comes with every frame
            self._printed.add(type(error))
            print(message.worded(for_command_line), file=sys.stderr)
        for window in QApplication.topLevelWidgets():
            if isinstance(window, QMainWindow):  # no dialog, which would take the keys from the operator
                not_none(window.statusBar()).showMessage(f"  {for_window(message)}", _ERROR_SHOWN_MS)
