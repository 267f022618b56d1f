"""A document as a MATLAB file, with a variable for each of its keys."""

import io
from typing import Any

import numpy as np

from rtcoh.results.document import Document

MAT_HEADER = b"MATLAB 5.0 MAT-file, written by rtcoh"
_HEADER_TEXT_BYTES = 116
"""A MAT-file begins with so many bytes of free text."""
_LONGEST_NAME = 63


def document_as_mat(document: Document) -> bytes:
    """Return a document as a compressed MAT-file of version 5, whose header says that rtcoh wrote it."""
    from scipy.io import savemat

    file: Any = io.BytesIO()
    savemat(file, _for_matlab(document), long_field_names=True, do_compression=True)
    return MAT_HEADER.ljust(_HEADER_TEXT_BYTES) + bytes(file.getvalue())[_HEADER_TEXT_BYTES:]


def _for_matlab(value: Any) -> Any:
    """Return a JSON value in the form from which SciPy makes a struct, a cell array, doubles or a text."""
    if isinstance(value, dict):
        if value and all(map(_is_field_name, value)):
            return {key: _for_matlab(item) for key, item in value.items()}
        # Keys that users named, such as channels, need not be MATLAB identifiers.
        return _for_matlab([{"name": key, "value": item} for key, item in value.items()])
    if isinstance(value, list):
        if all(item is None or isinstance(item, int | float) for item in value):
            return np.array(value, float)
        cells = np.empty(len(value), object)
        for index, item in enumerate(value):
            cells[index] = _for_matlab(item)
        return cells
    if value is None:
        return np.nan
    if type(value) is int:  # MATLAB would round all arithmetic with an integer. A bool stays logical
        return float(value)
    return value


def _is_field_name(key: str) -> bool:
    """Return whether `key` is valid as the name of a MATLAB struct's field."""
    return key.isascii() and key.isidentifier() and key[0] != "_" and len(key) <= _LONGEST_NAME
