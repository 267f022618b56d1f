"""MATLAB files of any version, and EEGLAB's, which are such files."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat
from scipy.io.matlab import MatlabOpaque

from rtcoh.errors import InputError
from rtcoh.source.contract import Recording
from rtcoh_drivers.files import FileOptions
from rtcoh_drivers.files.archives import OBJECT_BYTES, TEXT_BYTES, Allowance
from rtcoh_drivers.files.arrays.choice import recording_in
from rtcoh_drivers.files.arrays.matlab_size import check_variables
from rtcoh_drivers.files.arrays.tree import SHORTEST, OnDisk, Opaque, Struct

_DEEPEST = 12
_MOST_NODES = 500_000
_STREAMED_SHARE = 10
"""An array that is read in pieces counts as this part of its size."""
_HISTORIES = ("cfg", "history")


def read(path: Path, options: FileOptions) -> Recording:
    path = path.with_suffix(".set") if path.suffix.lower() == ".fdt" else path
    with path.open("rb") as file:
        head = file.read(128)
    if head.startswith(b"MATLAB 7.3"):
        return recording_in(path, _load_hdf5(path), options)
    if 0 not in head[:4]:  # else it is of version 4, which stores every value plainly
        check_variables(path, "<" if head.endswith(b"IM") else ">")
    loaded = loadmat(path, mat_dtype=True, appendmat=False)
    return recording_in(path, {name: _plain(loaded[name], 0) for name in loaded if not name.startswith("__")}, options)


def _cell(items: list[Any], shape: tuple[int, ...]) -> Any:
    """A list, or for two axes a list of rows."""
    if len(items) == 1:
        return items[0]
    width = shape[-1] if 1 < shape[-1] < len(items) else 0
    return [items[at : at + width] for at in range(0, len(items), width)] if width else items


def _plain(value: Any, depth: int) -> Any:
    if isinstance(value, MatlabOpaque):
        return Opaque()
    if depth > _DEEPEST or not isinstance(value, np.ndarray):
        return {}
    if names := value.dtype.names:
        kept = [name for name in names if name not in _HISTORIES]
        return _cell([{name: _plain(item[name], depth + 1) for name in kept} for item in value.ravel()], (1,))
    if value.dtype.kind == "U":
        return _cell([str(text) for text in value.ravel()], (1,)) if value.size else ""
    return _cell([_plain(item, depth + 1) for item in value.ravel()], value.shape) if value.dtype == object else value


def _load_hdf5(path: Path) -> Struct:
    """Large arrays stay on the disk. MATLAB stores each with its axes reversed."""
    import h5py

    file = h5py.File(path, "r")
    allowance = Allowance(path)
    nodes = 0

    def is_column(node: Any) -> bool:
        """Of a struct array."""
        return isinstance(node, h5py.Dataset) and node.dtype == h5py.ref_dtype and "MATLAB_class" not in node.attrs

    def plain(node: Any, depth: int) -> Any:
        nonlocal nodes
        if (nodes := nodes + 1) > _MOST_NODES:
            raise InputError(f"{path} holds too many variables. Save the signals in a file of their own.")
        allowance.take(OBJECT_BYTES)
        if "MATLAB_object_decode" in node.attrs:
            return Opaque()
        if depth > _DEEPEST or "MATLAB_sparse" in node.attrs:
            return {}
        if isinstance(node, h5py.Group):
            own = [key for key in node if isinstance(node.get(key, getlink=True), h5py.HardLink)]
            fields = {key: plain(node[key], depth + 1) for key in own if key[0] != "#" and key not in _HISTORIES}
            if fields and all(is_column(node[key]) and node[key].size > 1 for key in fields):
                return [dict(zip(fields, row, strict=True)) for row in zip(*fields.values(), strict=True)]
            return fields
        is_text = node.attrs.get("MATLAB_class") == b"char"
        if node.attrs.get("MATLAB_empty") or node.external or node.is_virtual:
            return "" if is_text else np.empty(0)
        if node.chunks:  # HDF5 inflates a whole chunk to read any value in it
            allowance.check(math.prod(node.chunks) * node.dtype.itemsize)
        if h5py.check_ref_dtype(node.dtype):
            allowance.check(node.size * OBJECT_BYTES)
            items = [plain(file[reference], depth + 1) for reference in node[()].T.ravel()]
            return _cell(items, (1,) if is_column(node) else node.shape[::-1])
        if node.dtype.hasobject:  # values of varying length, which MATLAB never writes
            return {}
        if is_text:
            rows = math.prod(node.shape[1:])
            allowance.take(node.nbytes + 12 * node.size + TEXT_BYTES * rows)
            return _cell(["".join(map(chr, row)) for row in np.atleast_2d(node[()]).T], (1,))
        if node.size < SHORTEST:
            allowance.take(node.nbytes)
            return np.asarray(node[()]).T
        allowance.take(node.nbytes // _STREAMED_SHARE)
        return OnDisk(node.shape[::-1], node.dtype, lambda parts: node[parts[::-1]].T)

    return dict(plain(file, 0))
