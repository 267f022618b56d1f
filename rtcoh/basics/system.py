"""What has to be done differently on Windows and macOS."""

import os
import re
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from rtcoh.errors import InputError

ON_WINDOWS = sys.platform == "win32"
# A device's name, a forbidden character, or a dot or space at the end.
_RESERVED = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d) *(\..*)?|.*[<>:\"|?*\x00-\x1f].*|.*[. ]", re.DOTALL)
_RETRIES = 10
_RETRY_S = 0.1
# Flags of Windows's SetThreadExecutionState.
_CONTINUOUS = 0x80000000
_SYSTEM_AND_DISPLAY = 0x3


def check_file_name(path: Path) -> None:
    """Raise `InputError` if this runs on Windows, and Windows does not allow a file of this name.

    It would take NUL.xdf for a device that swallows all, and a:b.xdf for a hidden part of the file a.
    """
    if ON_WINDOWS and _RESERVED.fullmatch(path.name):
        raise InputError(f"Windows does not allow a file to be called '{path.name}'. Choose another name.")


def replace_file(new: Path, old: Path) -> None:
    """Move the file `new` over the file `old`, in one step.

    Windows refuses while any program has either open, as a virus scanner does for a moment. So there it retries.
    """
    for _ in range(_RETRIES if ON_WINDOWS else 0):
        with suppress(PermissionError):
            new.replace(old)
            return
        time.sleep(_RETRY_S)
    new.replace(old)


@contextmanager
def prevent_sleep() -> Iterator[None]:
    """Keep the computer and its screen from sleeping, since a subject who holds still touches no key.

    On Windows that lasts only as long as the calling thread, and waits are made exact to 1 ms in place of 16.
    """
    with ExitStack() as undo:
        if sys.platform == "win32":
            import ctypes

            set_state = ctypes.windll.kernel32.SetThreadExecutionState
            timers = ctypes.windll.winmm
            set_state(ctypes.c_uint(_CONTINUOUS | _SYSTEM_AND_DISPLAY))
            undo.callback(set_state, ctypes.c_uint(_CONTINUOUS))
            timers.timeBeginPeriod(1)
            undo.callback(timers.timeEndPeriod, 1)
        elif sys.platform == "darwin":
            with suppress(OSError):
                caffeinate = undo.enter_context(subprocess.Popen(["caffeinate", "-di", "-w", str(os.getpid())]))
                undo.callback(caffeinate.terminate)
        yield
