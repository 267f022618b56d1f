"""The motor units in a file of openhdemg 0.1, or in a folder of version 0.2."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from rtcoh.basics.arrays import Array
from rtcoh.basics.json_values import parsed_bytes
from rtcoh.errors import InputError
from rtcoh.source.contract import Recording
from rtcoh_drivers.files import FileOptions
from rtcoh_drivers.files.archives import Allowance, unpacked
from rtcoh_drivers.files.trains import decomposition


def read(path: Path, options: FileOptions) -> Recording:
    file = path / "manifest.json" if path.is_dir() else path
    values = _parse(file)
    if not isinstance(values, dict) or not {"MUPULSES", "FSAMP"} <= values.keys():
        raise InputError(f"{path} holds no recording, and no motor units of openhdemg. Give a result to `rtcoh pool`.")
    # The older format's values are themselves JSON texts.
    units, rate_hz = (json.loads(v) if isinstance(v, str) else v for v in (values["MUPULSES"], values["FSAMP"]))
    if isinstance(units, dict):
        path, units, rate_hz = file.resolve().parent, _from_folder(file.parent, units), rate_hz["value"]
    return decomposition(path, [units], float(rate_hz), first=0)


def _parse(file: Path) -> Any:
    """Return the JSON object in a file that may be gzipped, or None if it is plainly something else."""
    with file.open("rb") as opened:
        head = opened.read(4096)
    if not head.startswith(b"\x1f\x8b") and b"{" not in head:
        return None
    text = unpacked(file)
    Allowance(file).take(len(text) + parsed_bytes(text))
    return json.loads(text)


def _from_folder(folder: Path, entry: dict[str, Any]) -> list[Array]:
    file = (folder / entry["data_file_path"].replace("\\", "/")).resolve()
    if not file.is_relative_to(folder.resolve()):
        raise InputError(f"The manifest in {folder} names a file outside that folder.")
    data = unpacked(file) if entry["compression"] else file.read_bytes()
    places = zip(entry["endian_dtypes"], entry["lengths"], entry["offsets"], strict=True)
    trains = [np.frombuffer(data, form, length, offset) for form, length, offset in places]
    Allowance(file).take(8 * sum(map(len, trains)))  # each becomes an array of times
    return trains
