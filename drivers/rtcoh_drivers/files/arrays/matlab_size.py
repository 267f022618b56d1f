"""Measures what a MATLAB file of version 5 to 7 will take in memory, before SciPy loads it.

The size on disk says little: variables are compressed, whole numbers are stored in the smallest type that holds them,
and SciPy makes room for all of a cell or struct array as soon as it has read its shape.
The layout is that of MathWorks' "MAT-File Format", level 5. After a header, the file is a sequence of elements.
Each has a tag of eight bytes with its type and size, and is padded to a multiple of eight. An array is an element
that holds others: its flags, its shape, its name, and then its values or the arrays within it.
"""

import math
import struct
import zlib
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from rtcoh.errors import InputError
from rtcoh_drivers.files.archives import OBJECT_BYTES, TEXT_BYTES, MemoryAllowance, inflate_blocks

_HEADER_BYTES = 128

# The types of an element that holds a variable.
_MATRIX = 14
_COMPRESSED = 15

# The classes of an array.
_CELL = 1
_STRUCT = 2
_OBJECT = 3
_CHAR = 4
_SPARSE = 5
_FUNCTION = 16
_OPAQUE = 17
_ITEM_BYTES = {6: 8, 7: 4, 8: 1, 9: 1, 10: 2, 11: 2, 12: 4, 13: 4, 14: 8, 15: 8}
"""By numeric class: double, single, and the integers from int8 to uint64."""

_IS_COMPLEX = 1 << 11
"""A bit of an array's flags. Their lowest byte is its class."""
_MOST_AXES = 32
_DEEPEST = 200
"""SciPy recurses in C, and some thousand levels crash the interpreter."""


def check_variables(path: Path, order: str) -> None:
    """Raise InputError if the variables in `path` would take too much memory. `order` is "<" or ">"."""
    allowance = MemoryAllowance(path)
    with path.open("rb") as file:
        file.seek(_HEADER_BYTES)
        while len(tag := file.read(8)) == 8:
            element_type, size = struct.unpack(f"{order}II", tag)
            end = file.tell() + size
            if element_type == _COMPRESSED:
                source: _StoredBytes | _CompressedBytes = _CompressedBytes(file, size)
            else:
                file.seek(-8, 1)  # the tag is the array's own, and is read again
                source = _StoredBytes(file)
            with suppress(struct.error, zlib.error):  # SciPy judges what is damaged
                _VariableMeter(source, order, allowance).measure(depth=0)
            file.seek(end)


class _StoredBytes:
    """The bytes of a variable that is not compressed."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file

    def skip(self, count: int) -> None:
        """Pass over the next `count` bytes."""
        self._file.seek(count, 1)

    def read(self, count: int) -> bytes:
        """Return the next `count` bytes, or fewer at the end."""
        return self._file.read(count)


class _CompressedBytes:
    """The bytes of a compressed variable. What is skipped is only inflated if something after it is read."""

    def __init__(self, file: BinaryIO, size: int) -> None:
        self._blocks = inflate_blocks(file, size)
        self._block = b""
        self._position = 0  # within the block, or beyond its end after a skip

    def skip(self, count: int) -> None:
        """Pass over the next `count` bytes."""
        self._position += count

    def read(self, count: int) -> bytes:
        """Return the next `count` bytes, or fewer at the end."""
        while self._position + count > len(self._block) and (more := next(self._blocks, b"")):
            passed = min(self._position, len(self._block))
            self._block = self._block[passed:] + more
            self._position -= passed
        self._position += count
        return self._block[self._position - count : self._position]


class _VariableMeter:
    """Walks through one variable as SciPy will, and takes the size of each part from the allowance."""

    def __init__(self, source: _StoredBytes | _CompressedBytes, order: str, allowance: MemoryAllowance) -> None:
        self._source = source
        self._order = order
        self._allowance = allowance

    def measure(self, depth: int) -> None:
        """Read past the next array and all arrays within it, and count their memory against the budget.

        `depth` is how deeply it is nested, 0 for a variable. Raise InputError if it is too large or nested too deeply.
        """
        if depth > _DEEPEST:
            raise InputError(f"{self._allowance.path} is nested too deeply. Save the signals in a file of their own.")
        element_type, size = self._unpack("II")
        if element_type != _MATRIX:
            raise struct.error("no array")
        if size == 0 and depth > 0:  # an empty cell
            return
        _, _, flags, _ = self._unpack("IIII")  # an element of its own: a tag, the flags, and a sparse array's size
        inner = self._measure_own(flags)
        self._allowance.take(inner * OBJECT_BYTES)
        for _ in range(inner):
            self.measure(depth + 1)

    def _measure_own(self, flags: int) -> int:
        """Count the memory of an array's own data against the budget, and return how many inner arrays follow.

        `flags` is the MAT-file's word that gives the array's class, and says whether it is complex.
        """
        array_class = flags & 0xFF
        if array_class == _OPAQUE:
            self._skip_and_count(3)  # its name, its type system and its class
            return 1
        shape = self._read_integers()
        count = math.prod(shape)
        self._skip_and_count(1)  # its name
        parts = 2 if flags & _IS_COMPLEX else 1
        if array_class in _ITEM_BYTES:
            stored = sum(self._skip_element() for _ in range(parts))
            item_bytes = 16 if flags & _IS_COMPLEX else _ITEM_BYTES[array_class]
            self._allowance.take(max(stored, count * item_bytes))
        elif array_class == _CHAR:
            rows = math.prod(shape[:-1])
            self._allowance.take(self._skip_element() + 8 * count + TEXT_BYTES * rows)
        elif array_class == _SPARSE:
            indexes = self._skip_element() + self._skip_element()
            values = sum(self._skip_element() for _ in range(parts))
            # Either may be stored a byte each. An index grows to four bytes, and a value to eight.
            self._allowance.take(4 * indexes + 8 * values)
        elif array_class in (_STRUCT, _OBJECT):
            return self._count_fields(count, has_class_name=array_class == _OBJECT)
        return {_CELL: count, _FUNCTION: 1}.get(array_class, 0)

    def _count_fields(self, structs: int, has_class_name: bool) -> int:
        """Read past a struct array's field names, and return how many values its `structs` elements have in all."""
        if has_class_name:
            self._skip_and_count(1)
        # All field names are padded to one length, which is stated first.
        name_length = max([1, *self._read_integers()[:1]])
        names_bytes = self._skip_element()
        fields = names_bytes // name_length
        self._allowance.take(names_bytes + (fields + structs) * OBJECT_BYTES)
        return structs * fields

    def _unpack(self, form: str) -> tuple[int, ...]:
        """Read the next values by a `struct` format, in the file's byte order."""
        form = self._order + form
        return struct.unpack(form, self._source.read(struct.calcsize(form)))

    def _next_element(self) -> tuple[int, int]:
        """Read a tag, and return the size of its data without and with padding."""
        (word,) = self._unpack("I")
        if word >> 16:  # up to four bytes share eight with their tag
            return min(word >> 16, 4), 4
        (size,) = self._unpack("I")
        return size, size + -size % 8

    def _skip_element(self) -> int:
        """Skip an element, and return its size."""
        size, padded = self._next_element()
        self._source.skip(padded)
        # This is checked at once, because the next read would inflate all of it.
        self._allowance.check(size)
        return size

    def _skip_and_count(self, count: int) -> None:
        """Skip `count` elements of the MAT-file, and count the bytes that they state against the memory budget."""
        self._allowance.take(sum(self._skip_element() for _ in range(count)))

    def _read_integers(self) -> list[int]:
        """Read a short element of 32-bit integers, such as a shape."""
        size, padded = self._next_element()
        if size > 4 * _MOST_AXES:
            raise struct.error("too many axes")
        values = self._unpack(f"{padded // 4}i")
        return [abs(value) for value in values[: size // 4]]
