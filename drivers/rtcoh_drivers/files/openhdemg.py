"""The motor units in a file of openhdemg 0.1, or in a folder of version 0.2.

Version 0.1 saves one gzipped JSON object. Version 0.2 saves a manifest.json that points into binary files. In both,
MUPULSES holds each unit's discharges as sample numbers from 0, and FSAMP the sampling rate.
"""

import json
from pathlib import Path
from typing import Any

import numpy as np

from rtcoh.basics.arrays import Array
from rtcoh.basics.json_values import parsed_bytes
from rtcoh.errors import InputError
from rtcoh.source.contract import Recording
from rtcoh_drivers.files import FileOptions
from rtcoh_drivers.files.archives import GZIP_MAGIC, MemoryAllowance, read_unpacked
from rtcoh_drivers.files.trains import trains_from_sample_numbers


def read(path: Path, options: FileOptions) -> Recording:
    """Read the discharges in the openhdemg file or folder at `path`, without its EMG. No `options` apply."""
    file = path / "manifest.json" if path.is_dir() else path
    document = _parse_json(file)
    if not isinstance(document, dict) or not {"MUPULSES", "FSAMP"} <= document.keys():
        raise InputError(f"{path} holds no recording, and no motor units of openhdemg. Give a result to `rtcoh pool`.")
    units = _unwrapped(document["MUPULSES"])
    rate_hz = _unwrapped(document["FSAMP"])
    if isinstance(units, dict):  # an entry of a manifest
        path = file.resolve().parent
        units = _read_binary_trains(file.parent, units)
        rate_hz = rate_hz["value"]
    return trains_from_sample_numbers(path, [units], float(rate_hz), first=0)


def _unwrapped(value: Any) -> Any:
    """Return a value of the document, parsed if it is a text. Version 0.1 stores each as a JSON text of its own."""
    return json.loads(value) if isinstance(value, str) else value


def _parse_json(file: Path) -> Any:
    """Return the JSON object in a file that may be gzipped, or None if it is plainly something else."""
    with file.open("rb") as opened:
        head = opened.read(4096)
    if not head.startswith(GZIP_MAGIC) and b"{" not in head:
        return None
    text = read_unpacked(file)
    MemoryAllowance(file).take(len(text) + parsed_bytes(text))
    return json.loads(text)


def _read_binary_trains(folder: Path, entry: dict[str, Any]) -> list[Array]:
    """Return each unit's sample numbers, from the file in `folder` that the manifest's `entry` describes."""
    file = (folder / entry["data_file_path"].replace("\\", "/")).resolve()
    if not file.is_relative_to(folder.resolve()):
        raise InputError(f"The manifest in {folder} names a file outside that folder.")
    data = read_unpacked(file) if entry["compression"] else file.read_bytes()
    layouts = zip(entry["endian_dtypes"], entry["lengths"], entry["offsets"], strict=True)
    trains = [np.frombuffer(data, dtype, length, offset) for dtype, length, offset in layouts]
    MemoryAllowance(file).take(8 * sum(map(len, trains)))  # each becomes an array of times
    return trains
