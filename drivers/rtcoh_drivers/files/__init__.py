"""Readers of recordings on disk, and `open_file`, which chooses among them.

Each format has a module with a function ``read(path, options)`` that returns a `Recording`. `formats` says which
module reads which file. A reader leaves the samples on the disk where it can, and gives them in pieces.
"""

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
from rtcoh.diagnostics.catalogue.files import LAYOUT_NAMED_AS_TRIALS
from rtcoh.diagnostics.finding import Finding
from rtcoh.errors import InputError, RunError
from rtcoh.phrases import phrase
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.table import Table, parse_table
from rtcoh.source.contract import Recording
from rtcoh.streams import Packet
from rtcoh_drivers.files.formats import how_to_install, reader_for
from rtcoh_drivers.files.rate import RateCorrection

_NAMES_A_TRIAL = re.compile(r"(?i)(?<![a-z])(trial|rep|repetition|run|session)[ _]?\d|^e[em]g_(pre|post)$")
"""Channel names such as "FDI_trial2" and "emg_post", which suggest that the channels were not recorded together."""
_RATE_BY_STREAM = re.compile(r"(.+?)=([^=;]*)(?:;|$)")
"""One "STREAM=HZ" of a list such as "EEG=500;EMG=2000"."""
_FORMAT_LIBRARIES = tuple(
    f"{name}."
    for name in (
        *("antio", "bioread", "h5py", "mne", "neo", "nptdms", "numpy.lib", "openpyxl", "scipy.io", "wfdb"),
        *("csv", "defusedxml", "gzip", "json", "tarfile", "xml", "zipfile"),
    )
)
"""An exception from within one of these modules says that the bytes are not of its format."""
_UNDECODABLE = (EOFError, UnicodeError, struct.error, zlib.error, subprocess.CalledProcessError)
"""These exceptions too say that the bytes are wrong. The last is from ezc3d, which runs in a process of its own."""
_BUGS = (NameError, ImportError, AssertionError)
"""No file can cause these. Any other exception from a reader of ours can mean either a bad file or a bug."""

# With no handler at all, Python would print what these libraries log.
for _library in ("bioread", "neo"):
    logging.getLogger(_library).addHandler(logging.NullHandler())


class FileOptions(Table):
    """The options that may follow a file's name, as in "FILE?rate=1000".

    Attributes
    ----------
    rate : float or None
        The sampling rate in Hz, where the file states none or a wrong one.
    variable : str or None
        The arrays to read from a MATLAB, NumPy or TDMS file, with commas between them, or an .otb+ file's acquisition.
    sheet : str or None
        The sheet to read from a workbook.
    board : str or None
        The board that made a BrainFlow text file.
    bits : int or None
        The width of a Neuroscan file's samples: 16 or 32.
    """

    rate: Annotated[float, Field(gt=0)] | None = None
    variable: str | None = None
    sheet: str | None = None
    board: str | None = None
    bits: int | None = None


def open_file(target: str, options: dict[str, str], protocol: Protocol) -> Recording:
    """Open a file of any known format as a recording. This is the entry point of the "file" driver.

    Parameters
    ----------
    target : str
        The file's path.
    options : dict of str
        The fields of `FileOptions`, as text. "rate" may also give a rate for each stream: "EEG=500;EMG=2000".
    protocol : Protocol
        Not used. Every driver is called with one.

    Raises
    ------
    InputError
        If the file cannot be read. The recording's `packets` can raise it too.
    """
    path = Path(target)
    # The key "" stands for a rate that names no stream.
    stream_rates = dict(_RATE_BY_STREAM.findall(options.get("rate", "")))
    if stream_rates:
        parsed = {
            name: parse_table(FileOptions, options | {"rate": rate}, str(path)) for name, rate in stream_rates.items()
        }
    else:
        parsed = {"": parse_table(FileOptions, options, str(path))}
    given_hz = {name: checked.rate for name, checked in parsed.items() if checked.rate}
    # A reader takes only one rate, for a file that states none. It gets the last.
    reader_options = list(parsed.values())[-1]
    with explained(path):
        return _OpenedFile(path, read_file(path, reader_options), given_hz)


def read_file(path: Path, options: FileOptions) -> Recording:
    """Import the reader for the format of `path`, and return what it reads with these `options`.

    Unlike `open_file`, this corrects no sampling rate and explains no exception. Python warnings from the reader are
    suppressed.
    """
    module = import_module(f"{__name__}.{reader_for(path)}")
    read: Callable[[Path, FileOptions], Recording] = module.read
    with warnings.catch_warnings(action="ignore"):
        return read(path, options)


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn any exception from reading `path` within this block into an error with a message for the user.

    The message blames the file only as far as that is known.
    """
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError as error:
        missing = Path(error.filename or path)
        if path.exists():
            companion = "a file" if missing.name == path.name else missing.name
            raise InputError(f"{path} needs {companion} that should lie beside it, and does not.") from error
        raise InputError(f"There is no file {path}. Check the name and the folder.") from None
    except MemoryError as error:
        raise InputError(f"Cannot read {path}: it is damaged, or too large for this computer's memory.") from error
    except Exception as error:
        if isinstance(error, OSError) and error.filename and error.strerror:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from None
        remedy = how_to_install(error)
        if remedy:
            raise InputError(f"Reading {path} needs a library that is not installed. {remedy}") from error
        raise _error_for_user(path, error) from error


def _error_for_user(path: Path, error: Exception) -> InputError | RunError:
    """Return the error to show for an exception that the reader did not expect. Its traceback goes to the log."""
    if isinstance(error, _BUGS):
        return RunError(phrase("Cannot read {path}: {reason}", path=path, reason=explain(error)))
    log.warning("Cannot read %s", path, exc_info=error)
    modules = [frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_tb(error.__traceback__)]
    from_library = any(f"{name}.".startswith(_FORMAT_LIBRARIES) for name in modules)
    if isinstance(error, _UNDECODABLE) or from_library:
        return InputError(f"Cannot read {path}: it is damaged, or not what its name says. Copy or export it again.")
    return InputError(
        f"Cannot read {path}: it holds something that rtcoh's reader does not expect. If other programs open it, "
        f"the fault is rtcoh's, and the details are in {log_path()}."
    )


class _OpenedFile(Recording):
    """A reader's recording, with corrected sampling rates and with its exceptions turned into messages."""

    def __init__(self, path: Path, recording: Recording, given_hz: dict[str, float]) -> None:
        if not any(stream.rate_hz for stream in recording.streams):
            raise InputError(f"{path} holds no sampled signal.")
        self._path = path
        self._recording = recording
        self._corrected = RateCorrection(recording, given_hz)
        self.streams = self._corrected.streams
        self.protocol = recording.protocol

        names = [channel.name for stream in self.streams for channel in stream.channels]
        trial_names = [name for name in names if _NAMES_A_TRIAL.search(name)]
        self._name_findings = [LAYOUT_NAMED_AS_TRIALS.warn(trial_names)] if len(trial_names) > 1 else []

    @property
    def findings(self) -> list[Finding]:  # type: ignore[override]
        """All warnings about the file so far. The reader may add some while its packets are read."""
        return [*self._corrected.findings, *self._recording.findings, *self._name_findings]

    def packets(self) -> Iterator[Packet]:
        """Yield the file's packets from the start, at the corrected sampling rates."""
        with explained(self._path):
            yield from self._corrected.packets()
