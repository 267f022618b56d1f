"""XDF files."""

from pathlib import Path

from rtcoh.source.contract import Recording
from rtcoh_drivers.files import FileOptions
from rtcoh_drivers.files.xdf.file import XdfFile


def read(path: Path, options: FileOptions) -> Recording:
    return XdfFile(path)
