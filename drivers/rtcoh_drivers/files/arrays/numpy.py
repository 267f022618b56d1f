"""NumPy's .npy, which is one array, and .npz, which is a zip archive of those. Nothing is ever unpickled."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rtcoh.errors import InputError
from rtcoh.source.contract import Recording
from rtcoh_drivers.files import FileOptions
from rtcoh_drivers.files.archives import TEXT_BYTES, ZIP_MAGIC, MemoryAllowance, check_zip
from rtcoh_drivers.files.arrays.choice import recording_from_tree
from rtcoh_drivers.files.arrays.tree import OpaqueObject

_NPY_MAGIC = b"\x93NUMPY"


def read(path: Path, options: FileOptions) -> Recording:
    """Open the NumPy file at `path`. The `options` may name its arrays to read, and give their sampling rate."""
    with path.open("rb") as file:
        magic = file.read(len(_NPY_MAGIC))
        if magic.startswith(ZIP_MAGIC):
            allowance = check_zip(path)
            file.seek(0)
            with np.load(file, allow_pickle=False) as archive:
                tree = {name: _load_node(partial(archive.get, name), allowance) for name in archive}
            return recording_from_tree(path, tree, options)
    if magic != _NPY_MAGIC:
        raise InputError(f"{path} is no NumPy file. If it is a pickle, save the samples with numpy.savez.")
    data = _load_node(partial(np.load, path, mmap_mode="r", allow_pickle=False), MemoryAllowance(path))
    return recording_from_tree(path, {"data": data}, options)


def _load_node(load: Callable[[], Any], allowance: MemoryAllowance) -> Any:
    """Call `load`, and return its array: a structured one as a dict, and one of texts as a text or a list of them.

    Texts count against the memory `allowance`. An array of Python objects is not unpickled, and gives an
    `OpaqueObject`.
    """
    try:
        value = load()
    except ValueError as error:
        if "object" not in str(error).casefold():  # NumPy refuses an array of objects, which is pickled
            raise
        return OpaqueObject()
    if not isinstance(value, np.ndarray):  # some other file in the archive
        return {}
    if value.dtype.names:
        return {name: _load_node(partial(value.__getitem__, name), allowance) for name in value.dtype.names}
    if value.dtype.kind in "US":
        allowance.take(value.size * (TEXT_BYTES + 5 * value.itemsize))
        texts = value.astype(str).ravel().tolist()
        return texts[0] if len(texts) == 1 else texts
    return np.atleast_1d(value)
