"""Reads JSON values into typed ones, as their type hints direct. It is the inverse of `as_json`.

Anyone may have edited a stored file, so each value is checked, and an error names its key.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass, fields, is_dataclass, replace
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, NamedTuple, TypeVar, Union, cast, get_args, get_origin, get_type_hints

import numpy as np

from rtcoh.basics.arrays import Array, Bools, Floats, Ints
from rtcoh.basics.text import printable
from rtcoh.errors import InputError

T = TypeVar("T")

# A stored array must have one axis, unless its field has one of these types.
FloatMatrix = Annotated[Floats, "two axes"]
IntMatrix = Annotated[Ints, "two axes"]
BoolMatrix = Annotated[Bools, "two axes"]

_LARGEST_INTEGER = 2**53
"""Above this, a whole number does not survive a conversion to a float."""


class _ArrayForm(NamedTuple):
    """What a stored array must be like. `cell_types` are Python's types of the JSON values that it may hold."""

    dtype: type
    axes: int
    cell_types: set[type]
    description: str


_ARRAY_FORMS: dict[object, _ArrayForm] = {
    Floats: _ArrayForm(np.float64, 1, {float, int, NoneType}, "a list of numbers"),
    Array: _ArrayForm(np.float64, 1, {float, int, NoneType}, "a list of numbers"),
    Ints: _ArrayForm(np.int64, 1, {int}, "a list of whole numbers"),
    FloatMatrix: _ArrayForm(np.float64, 2, {float, int, NoneType}, "rows of numbers, all of one length"),
    IntMatrix: _ArrayForm(np.int64, 2, {int}, "rows of whole numbers, all of one length"),
    BoolMatrix: _ArrayForm(np.bool_, 2, {bool}, "rows of true and false, all of one length"),
}


@dataclass(frozen=True)
class StoredValue:
    """A value of a stored document, with the key at which it stands.

    Index it to reach the values inside, and call `read` to get one as a type.

    Attributes
    ----------
    value
        As `json.loads` gives it.
    problem : str
        The words that begin an error, such as "a.json is a damaged result file".
    key : str
        Its place in the document, such as "pairs.0.band". It is empty for the document itself.

    Examples
    --------
    >>> StoredValue({"edges": [15, 30]}, "It is damaged")["edges"].read(tuple[float, float])
    (15.0, 30.0)
    """

    value: Any
    problem: str
    key: str = ""

    def __contains__(self, name: str) -> bool:
        return name in self.as_mapping()

    def __getitem__(self, name: str) -> "StoredValue":
        if name not in self:
            raise self._child(name, None).error("this key is missing")
        return self._child(name, self.value[name])

    def get(self, name: str, default: object = None) -> "StoredValue":
        """Return the value under the key `name`, or the JSON value `default` if there is no such key."""
        return self._child(name, self.as_mapping().get(name, default))

    def with_defaults(self, **defaults: object) -> "StoredValue":
        """Return this object with these JSON values under the keys that it lacks, as an earlier release's may."""
        return replace(self, value={**defaults, **self.as_mapping()})

    def as_mapping(self) -> Mapping[str, Any]:
        """Return the value, with its content unchecked. Raise `InputError` unless it is a JSON object."""
        if not isinstance(self.value, Mapping):
            raise self.error("it should be an object with keys")
        return self.value

    def entries(self) -> list["StoredValue"]:
        """Return the items of this list. Raise `InputError` if the value is no list."""
        if not isinstance(self.value, list | tuple):
            raise self.error("it should be a list")
        return [self._child(str(index), item) for index, item in enumerate(self.value)]

    def error(self, reason: str) -> InputError:
        """Return the error that names this value's key, and gives the reason why the value is wrong."""
        if not self.key:
            return InputError(f"{self.problem}: {reason}.")
        return InputError(f"{self.problem}, at '{printable(self.key)}': {reason}.")

    def read_fields(self, kind: type[T], /, **given: object) -> T:
        """Return the dataclass `kind`, with each field read from the key of the same name.

        The fields in `given` are taken as they are. A field that has a default need not have a key.
        Keys that are no fields are ignored.
        """
        values = dict(given)
        for name, hint, has_default in _fields_of(cast(Any, kind)):
            if name not in given and (name in self or not has_default):
                values[name] = self[name].read(hint)
        try:
            return kind(**values)
        except InputError as error:  # the class has checks of its own
            raise self.error(str(error).rstrip(".")) from None

    def read(self, hint: Any) -> Any:
        """Return the value as the type `hint`. A null becomes NaN where that type is a float or an array of floats.

        The type may be a scalar, a `Literal`, an array, a dataclass, a tuple, a `Sequence` or `Mapping` of any of
        these, or one of these ``| None``.

        Raises
        ------
        InputError
            If the value does not fit the type.
        """
        if hint is Any:
            return self.value
        if hint in (float, int, bool, str):
            return self._scalar(hint)
        if hint in _ARRAY_FORMS:
            return self._array(_ARRAY_FORMS[hint])
        if isinstance(hint, type) and is_dataclass(hint):
            return self.read_fields(hint)

        origin = get_origin(hint)
        arguments = get_args(hint)
        if origin in (Union, UnionType):
            (if_known,) = (argument for argument in arguments if argument is not NoneType)
            return None if self.value is None else self.read(if_known)
        if origin is Literal:
            if self.value not in arguments:
                raise self.error(f"it should be one of {', '.join(map(str, arguments))}")
            return self.value
        if origin is Mapping:
            return {name: self[name].read(arguments[1]) for name in self.as_mapping()}
        if origin is Sequence or (origin is tuple and arguments[-1] is ...):
            return tuple(entry.read(arguments[0]) for entry in self.entries())
        if origin is tuple:
            return self._fixed_tuple(arguments)
        raise TypeError(f"A stored value cannot be read as {hint}.")

    def _child(self, name: str, value: object) -> "StoredValue":
        """Return `value` as the item `name` within this one, so that its errors give its whole dotted key."""
        return StoredValue(value, self.problem, f"{self.key}.{name}" if self.key else name)

    def _scalar(self, kind: type) -> object:
        """Return the value as `kind`, which is float, int, bool or str. Raise `InputError` if it is not one."""
        value = self.value
        if kind is float:
            return self._float()
        if kind is int and not _is_whole_number(value):
            raise self.error("it should be a whole number")
        if kind is bool and not isinstance(value, bool):
            raise self.error("it should be true or false")
        if kind is str and not isinstance(value, str):
            raise self.error("it should be a text")
        return value

    def _float(self) -> float:
        """Return the value as a finite float, or NaN for a null."""
        if self.value is None:
            return math.nan
        if (isinstance(self.value, float) and math.isfinite(self.value)) or _is_whole_number(self.value):
            return float(self.value)
        raise self.error("it should be a number")

    def _fixed_tuple(self, hints: Sequence[Any]) -> tuple[Any, ...]:
        """Return the value as a tuple that has one item for each of `hints`."""
        entries = self.entries()
        if len(entries) != len(hints):
            raise self.error(f"it should be a list of {len(hints)} values")
        return tuple(entry.read(hint) for entry, hint in zip(entries, hints, strict=True))

    def _array(self, form: _ArrayForm) -> Array:
        """Return the value, which is a list or a list of rows, as an array of this form."""
        if isinstance(self.value, np.ndarray):  # only a pickle holds these
            return self.value
        if self.value == []:
            return np.empty((0,) * form.axes, form.dtype)
        try:
            # As objects first, because NumPy would turn a text or a flag into a number without a word.
            cells = np.array(self.value, dtype=object)
            if cells.ndim == form.axes and set(map(type, cells.flat)) <= form.cell_types:
                array: Array = cells.astype(form.dtype)
                if not np.isinf(array).any():
                    return array
        except (ValueError, OverflowError):  # rows of unequal depth, or a number that is too large
            pass
        raise self.error(f"it should be {form.description}")


def _is_whole_number(value: object) -> bool:
    """Return whether a value is an integer that a float can hold. True and false do not count."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        return False
    return abs(int(value)) < _LARGEST_INTEGER


@cache
def _fields_of(kind: Any) -> list[tuple[str, Any, bool]]:
    """Return each field of a dataclass as its name, its type, and whether it has a default."""
    hints = get_type_hints(kind, include_extras=True)
    return [
        (field.name, hints[field.name], field.default is not MISSING or field.default_factory is not MISSING)
        for field in fields(kind)
    ]
