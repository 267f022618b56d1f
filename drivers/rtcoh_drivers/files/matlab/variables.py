"""A MATLAB file of any version as a flat list of its variables."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat

SHORTEST = 50
_DEEPEST = 6
Variables = dict[str, Any]
"""By path, such as ``EEG.data``: an array that can be sliced, a text, or a list of texts."""


def load_variables(path: Path) -> Variables:
    with path.open("rb") as file:
        is_hdf5 = file.read(10) == b"MATLAB 7.3"
    return dict(_walk_hdf5(path) if is_hdf5 else _walk("", loadmat(path, simplify_cells=True), 0))


def _walk(name: str, value: Any, depth: int) -> Iterator[tuple[str, Any]]:
    if isinstance(value, np.ndarray) and value.dtype.kind in "OU":
        value = value.ravel().tolist()
    if isinstance(value, list) and value and all(isinstance(item, Mapping) for item in value):
        value = {key: [item[key] for item in value] for key in value[0]}  # a struct array, field by field
    if depth > _DEEPEST:
        return
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from () if key.startswith("__") else _walk(f"{name}.{key}".lstrip("."), item, depth + 1)
    elif isinstance(value, list) and all(isinstance(item, str) for item in value):
        yield name, [item.strip() for item in value]
    elif isinstance(value, list):
        for number, item in enumerate(value, 1):
            yield from _walk(f"{name}{{{number}}}", item, depth + 1)
    else:
        yield name, value if isinstance(value, str) else np.asarray(value)


def _walk_hdf5(path: Path) -> Iterator[tuple[str, Any]]:
    """Large arrays stay on the disk."""
    import h5py

    file = h5py.File(path, "r")

    def plain(node: Any, depth: int) -> Any:
        if depth > _DEEPEST:
            return {}
        if isinstance(node, h5py.Group):
            return {key: plain(item, depth + 1) for key, item in node.items() if not key.startswith("#")}
        if node.dtype == h5py.ref_dtype:
            items = [plain(file[reference], depth + 1) for reference in node[()].ravel()]
            return items[0] if len(items) == 1 else items
        if node.attrs.get("MATLAB_class") == b"char":
            texts = ["".join(map(chr, row)) for row in np.atleast_2d(node[()]).T]
            return texts[0] if len(texts) == 1 else texts
        return _OnDisk(node) if node.size >= SHORTEST else node[()].squeeze()

    for name, value in _walk("", plain(file, 0), 0):
        yield name, value.item().dataset if getattr(value, "dtype", None) == np.dtype(object) else value


class _OnDisk:
    """Keeps NumPy from loading a dataset on its way through `_walk`."""

    def __init__(self, dataset: Any) -> None:
        self.dataset = dataset
