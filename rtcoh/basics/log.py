"""The log: a rotating file in rtcoh's own folder with versions, devices and the traceback of every fault."""

import faulthandler
import logging
import platform
import time
import traceback
from contextlib import closing, suppress
from logging.handlers import RotatingFileHandler
from pathlib import Path

from rtcoh.basics.home import home_folder
from rtcoh.errors import ExplainedError
from rtcoh.phrases import Phrase, as_phrase
from rtcoh.version import __version__

_LARGEST_BYTES = 1_000_000
_OLDER_FILES = 3
_REPEAT_AFTER_S = 60.0
_FORMAT = logging.Formatter("%(asctime)s %(levelname)s [%(process)d %(threadName)s] %(message)s")
_LIBRARIES = ("numpy", "scipy", "numba", "pydantic", "mne", "neo", "pylsl", "brainflow", "PyQt6", "pyqtgraph")


def log_path() -> Path:
    """Return the path of the log's newest file."""
    return home_folder() / "rtcoh.log"


def explain(error: BaseException) -> Phrase:
    """Return the sentence that tells a user of an exception, and log its traceback if it is a fault of rtcoh's own.

    Whatever catches an exception that it did not expect passes it here.
    """
    if isinstance(error, ExplainedError):
        return error.text
    log.error("A fault of rtcoh's own", exc_info=error)
    return as_phrase(f"rtcoh met a fault of its own: {error!r}. The details are in {log_path()}.")


def log_crashes() -> None:
    """Have Python write its threads' tracebacks to a file beside the log, should the interpreter itself crash."""
    if faulthandler.is_enabled():
        return
    with suppress(OSError):
        home_folder().mkdir(parents=True, exist_ok=True)
        faulthandler.enable((home_folder() / "crashes.log").open("a"))


def _versions() -> str:
    """Return one line with the versions of rtcoh, Python, the system and the main libraries."""
    from importlib import metadata

    versions = [f"rtcoh {__version__}", f"Python {platform.python_version()}", platform.platform()]
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{name} {metadata.version(name)}")
    return ", ".join(versions)


class _LogFile(logging.Handler):
    """Writes to the log's file, which is open only meanwhile, so that several processes can share and rotate it."""

    def __init__(self) -> None:
        super().__init__()
        self._introduced: set[Path] = set()
        self._faults_logged_s: dict[object, float] = {}

    def emit(self, record: logging.LogRecord) -> None:
        """Append a record to the log, after the versions if it is this process's first in that file."""
        path = log_path()
        if self._is_repeated(path, record):
            return
        # A full disk is reported by whoever needs it. The log must never add a failure of its own.
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            with closing(_QuietFile(path)) as file:
                if file.shouldRollover(record):
                    self._introduced.discard(path)
                    with suppress(OSError):  # Windows refuses while another process writes
                        file.doRollover()
                file.maxBytes = 0  # the versions and the record stay in one file
                if path not in self._introduced:
                    self._introduced.add(path)
                    file.emit(logging.LogRecord(log.name, logging.INFO, "", 0, _versions(), None, None))
                file.emit(record)

    def _is_repeated(self, path: Path, record: logging.LogRecord) -> bool:
        """Return whether this fault was logged a moment ago. One in drawing comes with every frame."""
        if not record.exc_info:
            return False
        kind, _, trace = record.exc_info
        lines = [(frame.f_code, line) for frame, line in traceback.walk_tb(trace)]
        fault = (path, record.getMessage(), kind, *lines[-1:])
        now_s = time.monotonic()
        if fault in self._faults_logged_s and now_s - self._faults_logged_s[fault] < _REPEAT_AFTER_S:
            return True
        self._faults_logged_s[fault] = now_s
        return False


class _QuietFile(RotatingFileHandler):
    """The open file. It prints nothing when it cannot be written."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, "a", _LARGEST_BYTES, _OLDER_FILES, encoding="utf-8", errors="backslashreplace")
        self.setFormatter(_FORMAT)

    def handleError(self, record: logging.LogRecord) -> None:
        """Drop a record that could not be written, and print nothing."""


log = logging.getLogger("rtcoh")
log.setLevel(logging.INFO)
log.addHandler(_LogFile())
