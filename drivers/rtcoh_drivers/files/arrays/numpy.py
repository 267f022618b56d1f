"""NumPy's .npy and .npz. Nothing is ever unpickled."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rtcoh.errors import InputError
from rtcoh.source.contract import Recording
from rtcoh_drivers.files import FileOptions
from rtcoh_drivers.files.archives import TEXT_BYTES, Allowance, check_zip
from rtcoh_drivers.files.arrays.choice import recording_in
from rtcoh_drivers.files.arrays.tree import Opaque


def read(path: Path, options: FileOptions) -> Recording:
    with path.open("rb") as file:
        start = file.read(6)
        if start.startswith(b"PK"):
            allowance = check_zip(path)
            file.seek(0)
            with np.load(file, allow_pickle=False) as archive:
                tree = {name: _plain(partial(archive.get, name), allowance) for name in archive}
            return recording_in(path, tree, options)
    if start != b"\x93NUMPY":
        raise InputError(f"{path} is no NumPy file. If it is a pickle, save the samples with numpy.savez.")
    data = _plain(partial(np.load, path, mmap_mode="r", allow_pickle=False), Allowance(path))
    return recording_in(path, {"data": data}, options)


def _plain(load: Callable[[], Any], allowance: Allowance) -> Any:
    try:
        value = load()
    except ValueError as error:
        if "object" not in str(error).casefold():
            raise
        return Opaque()
    if not isinstance(value, np.ndarray):
        return {}
    if value.dtype.names:
        return {name: _plain(partial(value.__getitem__, name), allowance) for name in value.dtype.names}
    if value.dtype.kind in "US":
        allowance.take(value.size * (TEXT_BYTES + 5 * value.itemsize))
        found = value.astype(str).ravel().tolist()
        return found[0] if len(found) == 1 else found
    return np.atleast_1d(value)
