"""Recordings on disk, read in pieces."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Annotated

from pydantic import Field

from rtcoh.errors import Finding, InputError
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.table import Table, parse_table
from rtcoh.source.contract import Recording
from rtcoh.streams import Packet
from rtcoh.text import listing
from rtcoh_drivers.files.rate import Rates

_READERS = {
    ".xdf": "xdf",
    ".edf": "edf",
    ".bdf": "edf",
    ".smr": "spike2",
    ".csv": "text",
    ".tsv": "text",
    ".txt": "text",
    ".mat": "matlab",
    ".wav": "wav",
    ".acq": "biopac",
    ".c3d": "c3d",
    ".fif": "mne",
    ".fif.gz": "mne",
    ".vhdr": "mne",
    ".vmrk": "mne",
    ".eeg": "mne",
}


class FileOptions(Table):
    rate: Annotated[float, Field(gt=0)] | None = None
    variable: str | None = None
    board: str | None = None


def open_file(target: str, options: dict[str, str], protocol: Protocol) -> Recording:
    path = Path(target)
    named = dict(re.findall(r"(.+?)=([^=;]*)(?:;|$)", options.get("rate", "")))
    by_stream = {name: parse_table(FileOptions, options | {"rate": rate}, str(path)) for name, rate in named.items()}
    by_stream = by_stream or {"": parse_table(FileOptions, options, str(path))}
    settings, given = [*by_stream.values()][-1], {name: each.rate for name, each in by_stream.items() if each.rate}
    with _explained(path):
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give a file.")
        if not path.stat().st_size:
            raise InputError(f"{path} is empty.")
        reader = next((name for suffix, name in _READERS.items() if path.name.lower().endswith(suffix)), None)
        if reader is None:
            raise InputError(f"Cannot tell the format of {path} from its name. rtcoh reads {listing(_READERS, 40)}.")
        module = import_module(f"{__name__}.{reader}")
        read: Callable[[Path, FileOptions], Recording] = module.read
        return _File(path, read(path, settings), given)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    """Readers and their libraries fail in many ways on a damaged file. The user gets one."""
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError as error:
        raise InputError(f"There is no file {error.filename or path}. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None
    except Exception as error:
        raise InputError(
            f"Cannot read {path}: it is damaged, or not what its name says ({type(error).__name__}: {error})."
        ) from error


class _File(Recording):
    def __init__(self, path: Path, recording: Recording, rates_hz: dict[str, float]) -> None:
        self._path, self._recording = path, recording
        if not any(stream.rate_hz for stream in recording.streams):
            raise InputError(f"{path} holds no sampled signal.")
        self._rates = Rates(recording, rates_hz)
        self.streams, self.protocol = self._rates.streams, recording.protocol

    @property
    def findings(self) -> list[Finding]:  # type: ignore[override]
        return [*self._rates.findings, *self._recording.findings]

    def packets(self) -> Iterator[Packet]:
        with _explained(self._path):
            yield from self._rates.packets()
