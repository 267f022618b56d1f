"""MATLAB files of any version, and EEGLAB's .set, which is such a file.

SciPy loads versions 4 to 7 whole. Version 7.3 is HDF5, and its large arrays stay on the disk.
"""

import math
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat
from scipy.io.matlab import MatlabOpaque

from rtcoh.errors import InputError
from rtcoh.source.contract import Recording
from rtcoh_drivers.files import FileOptions
from rtcoh_drivers.files.archives import OBJECT_BYTES, TEXT_BYTES, MemoryAllowance
from rtcoh_drivers.files.arrays.choice import recording_from_tree
from rtcoh_drivers.files.arrays.matlab_size import check_variables
from rtcoh_drivers.files.arrays.tree import FEWEST_SAMPLES, ArrayOnDisk, OpaqueObject, Struct

_DEEPEST = 12
"""Whatever is nested more deeply is not looked at."""
_MOST_NODES = 500_000
_STREAMED_SHARE = 10
"""An array that is read in pieces counts against the allowance with its size divided by this."""
_HISTORY_FIELDS = ("cfg", "history")
"""FieldTrip's and EEGLAB's logs of earlier steps. They can be huge, and may state rates that no longer hold."""


def read(path: Path, options: FileOptions) -> Recording:
    """Open the MATLAB file at `path`. The `options` may name its arrays to read, and give their sampling rate."""
    if path.suffix.lower() == ".fdt":  # EEGLAB's samples, which the .set describes
        path = path.with_suffix(".set")
    with path.open("rb") as file:
        head = file.read(128)
    if head.startswith(b"MATLAB 7.3"):
        return recording_from_tree(path, _load_hdf5(path), options)
    # Version 4 has a zero among its first four bytes. It stores every value plainly, and so cannot expand.
    if 0 not in head[:4]:
        check_variables(path, "<" if head.endswith(b"IM") else ">")  # "MI" as one word shows the byte order
    variables = loadmat(path, mat_dtype=True, appendmat=False)
    tree = {name: _from_scipy(value, 0) for name, value in variables.items() if not name.startswith("__")}
    return recording_from_tree(path, tree, options)


def _cell_node(items: list[Any], columns: int = 1) -> Any:
    """Return a cell array's `items` as a list, as rows of `columns` each if it has two axes, or its only item."""
    if len(items) == 1:
        return items[0]
    if 1 < columns < len(items):
        return [items[start : start + columns] for start in range(0, len(items), columns)]
    return items


def _from_scipy(value: Any, depth: int) -> Any:
    """Convert a value from `scipy.io.loadmat` to dicts (structs), lists (cells), texts, arrays and `OpaqueObject`s.

    `depth` is how deeply it is nested. What lies too deep, or is of no use, becomes an empty dict.
    """
    if isinstance(value, MatlabOpaque):
        return OpaqueObject()
    if depth > _DEEPEST or not isinstance(value, np.ndarray):  # a sparse matrix is no ndarray
        return {}
    if value.dtype.names:
        fields = [name for name in value.dtype.names if name not in _HISTORY_FIELDS]
        structs = [{name: _from_scipy(item[name], depth + 1) for name in fields} for item in value.ravel()]
        return _cell_node(structs)
    if value.dtype.kind == "U":
        return _cell_node([str(text) for text in value.ravel()]) if value.size else ""
    if value.dtype == object:
        columns = value.shape[-1] if value.ndim else 1
        return _cell_node([_from_scipy(item, depth + 1) for item in value.ravel()], columns)
    return value


def _load_hdf5(path: Path) -> Struct:
    """Return the tree of a MATLAB 7.3 file. The file stays open for as long as any of its large arrays is in use.

    MATLAB stores a struct as a group, a cell array as a dataset of references, and a text as UTF-16 codes.
    Each dataset has its axes reversed.
    """
    import h5py

    file = h5py.File(path, "r")
    allowance = MemoryAllowance(path)
    node_count = 0

    def is_struct_array_field(item: Any) -> bool:
        """Return whether an item refers to one value for each element of a struct array. A cell array has a class."""
        return isinstance(item, h5py.Dataset) and item.dtype == h5py.ref_dtype and "MATLAB_class" not in item.attrs

    def convert(item: Any, depth: int) -> Any:
        """Return a group or a dataset as a node."""
        nonlocal node_count
        node_count += 1
        if node_count > _MOST_NODES:
            raise InputError(f"{path} holds too many variables. Save the signals in a file of their own.")
        allowance.take(OBJECT_BYTES)
        if "MATLAB_object_decode" in item.attrs:
            return OpaqueObject()
        if depth > _DEEPEST or "MATLAB_sparse" in item.attrs:
            return {}
        return convert_group(item, depth) if isinstance(item, h5py.Group) else convert_dataset(item, depth)

    def convert_group(group: Any, depth: int) -> Any:
        """Return a group as a struct, or as a list of structs."""
        fields = {}
        for key in group:
            # Other links can lead out of the file. #refs# holds what the cells refer to.
            is_stored_here = isinstance(group.get(key, getlink=True), h5py.HardLink)
            if is_stored_here and key[0] != "#" and key not in _HISTORY_FIELDS:
                fields[key] = convert(group[key], depth + 1)
        if fields and all(is_struct_array_field(group[key]) and group[key].size > 1 for key in fields):
            return [dict(zip(fields, values, strict=True)) for values in zip(*fields.values(), strict=True)]
        return fields

    def convert_dataset(dataset: Any, depth: int) -> Any:
        """Return a dataset as a cell array, as text, or as an array in memory or on the disk."""
        is_text = dataset.attrs.get("MATLAB_class") == b"char"
        # An external or a virtual dataset would be read from other files.
        if dataset.attrs.get("MATLAB_empty") or dataset.external or dataset.is_virtual:
            return "" if is_text else np.empty(0)
        if dataset.chunks:  # HDF5 inflates a whole chunk to read any value in it
            allowance.check(math.prod(dataset.chunks) * dataset.dtype.itemsize)
        if h5py.check_ref_dtype(dataset.dtype):
            allowance.check(dataset.size * OBJECT_BYTES)
            items = [convert(file[reference], depth + 1) for reference in dataset[()].T.ravel()]
            return _cell_node(items, 1 if is_struct_array_field(dataset) else dataset.shape[0])
        if dataset.dtype.hasobject:  # values of varying length, which MATLAB never writes
            return {}
        if is_text:
            rows = math.prod(dataset.shape[1:])
            allowance.take(dataset.nbytes + 12 * dataset.size + TEXT_BYTES * rows)
            return _cell_node(["".join(map(chr, codes)) for codes in np.atleast_2d(dataset[()]).T])
        if dataset.size < FEWEST_SAMPLES:
            allowance.take(dataset.nbytes)
            return np.asarray(dataset[()]).T
        allowance.take(dataset.nbytes // _STREAMED_SHARE)
        return ArrayOnDisk(dataset.shape[::-1], dataset.dtype, lambda slices: dataset[slices[::-1]].T)

    return dict(convert(file, 0))
