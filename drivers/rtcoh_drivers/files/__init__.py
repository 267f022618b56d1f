"""Recordings on disk, read in pieces."""

import logging
import re
import struct
import subprocess
import traceback
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Annotated

from pydantic import Field

from rtcoh.basics.log import explain, log, log_path
from rtcoh.basics.text import listing
from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.transit import legacy
from rtcoh.errors import InputError, RunError
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.table import Table, parse_table
from rtcoh.source.contract import Recording
from rtcoh.streams import Packet
from rtcoh_drivers.files.formats import how_to_install, reader_for
from rtcoh_drivers.files.rate import Rates

_NAMES_A_TRIAL = re.compile(r"(?i)(?<![a-z])(trial|rep|repetition|run|session)[ _]?\d|^e[em]g_(pre|post)$")
_FORMAT_LIBRARIES = tuple(
    f"{name}."
    for name in (
        *("antio", "bioread", "h5py", "mne", "neo", "nptdms", "numpy.lib", "openpyxl", "scipy.io", "wfdb"),
        *("csv", "defusedxml", "gzip", "json", "tarfile", "xml", "zipfile"),
    )
)
"""An exception from within one of these says that the bytes are not of its format."""
_UNDECODABLE = (EOFError, UnicodeError, struct.error, zlib.error, subprocess.CalledProcessError)
"""So do these. The last is from ezc3d, which runs in a process of its own."""
_BUGS = (NameError, ImportError, AssertionError)
"""No file can cause these. Any other exception from a reader of ours can mean either a bad file or a bug."""
# With no handler at all, Python would print what these libraries log.
for _library in ("bioread", "neo"):
    logging.getLogger(_library).addHandler(logging.NullHandler())


class FileOptions(Table):
    """What may follow a file's name, as in "FILE?rate=1000"."""

    rate: Annotated[float, Field(gt=0)] | None = None
    variable: str | None = None
    sheet: str | None = None
    board: str | None = None
    bits: int | None = None


def open_file(target: str, options: dict[str, str], protocol: Protocol) -> Recording:
    path = Path(target)
    named = dict(re.findall(r"(.+?)=([^=;]*)(?:;|$)", options.get("rate", "")))
    by_stream = {name: parse_table(FileOptions, options | {"rate": rate}, str(path)) for name, rate in named.items()}
    by_stream = by_stream or {"": parse_table(FileOptions, options, str(path))}
    settings, given = [*by_stream.values()][-1], {name: each.rate for name, each in by_stream.items() if each.rate}
    with explained(path):
        return _File(path, read_file(path, settings), given)


def read_file(path: Path, options: FileOptions) -> Recording:
    read: Callable[[Path, FileOptions], Recording] = import_module(f"{__name__}.{reader_for(path)}").read
    with warnings.catch_warnings(action="ignore"):
        return read(path, options)


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn whatever a reader raises into one message, which blames the file only as far as that is known."""
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError as error:
        missing = Path(error.filename or path)
        if path.exists():
            beside = "a file" if missing.name == path.name else missing.name
            raise InputError(f"{path} needs {beside} that should lie beside it, and does not.") from error
        raise InputError(f"There is no file {path}. Check the name and the folder.") from None
    except MemoryError as error:
        raise InputError(f"Cannot read {path}: it is damaged, or too large for this computer's memory.") from error
    except Exception as error:
        if isinstance(error, OSError) and error.filename and error.strerror:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from None
        if cure := how_to_install(error):
            raise InputError(f"Reading {path} needs a library that is not installed. {cure}") from error
        raise _failure(path, error) from error


def _failure(path: Path, error: Exception) -> InputError | RunError:
    """Return the error to show for an exception that the reader did not expect. Its traceback goes to the log."""
    if isinstance(error, _BUGS):
        return RunError(f"Cannot read {path}: {explain(error)}")
    log.warning("Cannot read %s", path, exc_info=error)
    modules = [frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_tb(error.__traceback__)]
    if isinstance(error, _UNDECODABLE) or any(f"{name}.".startswith(_FORMAT_LIBRARIES) for name in modules):
        return InputError(f"Cannot read {path}: it is damaged, or not what its name says. Copy or export it again.")
    return InputError(
        f"Cannot read {path}: it holds something that rtcoh's reader does not expect. If other programs open it, "
        f"the fault is rtcoh's, and the details are in {log_path()}."
    )


class _File(Recording):
    """A reader's recording, with the user's rates and with its errors in words."""

    def __init__(self, path: Path, recording: Recording, rates_hz: dict[str, float]) -> None:
        self._path, self._recording = path, recording
        if not any(stream.rate_hz for stream in recording.streams):
            raise InputError(f"{path} holds no sampled signal.")
        self._rates = Rates(recording, rates_hz)
        self.streams, self.protocol = self._rates.streams, recording.protocol
        self._doubts = []
        if len(trials := [c.name for s in self.streams for c in s.channels if _NAMES_A_TRIAL.search(c.name)]) > 1:
            message = f"{listing(trials, 4)}: these are read as recorded together. Separate trials cannot be paired."
            self._doubts = [legacy("layout", message, tuple(trials))]

    @property
    def findings(self) -> list[Finding]:  # type: ignore[override]
        return [*self._rates.findings, *self._recording.findings, *self._doubts]

    def packets(self) -> Iterator[Packet]:
        with explained(self._path):
            yield from self._rates.packets()
