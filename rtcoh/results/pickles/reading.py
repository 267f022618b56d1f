"""Reads a pickle of rtcoh 0.1.0 without its classes, which have since moved or gone."""

import pickle
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from rtcoh.basics.text import printable
from rtcoh.errors import InputError

_PLAIN_DATA = {
    "builtins": ("bytes", "complex", "frozenset", "object", "set", "tuple"),
    "__builtin__": ("bytes", "complex", "frozenset", "object", "set", "tuple"),
    "_codecs": ("encode",),
    "numpy": ("dtype", "ndarray"),
    "numpy._core.multiarray": ("_reconstruct", "scalar"),
    "numpy._core.numeric": ("_frombuffer",),
}
"""By module, all that a pickle may import: what builds plain values and arrays, in any of pickle's protocols."""


@dataclass(init=False, eq=False, repr=False)
class PickledObject:
    """Stands in for a pickled object of rtcoh. It has that object's fields as attributes, and none of its methods.

    An object whose fields were pickled without their names, such as a tuple, has them as `values`.
    """

    def __new__(cls, *values: Any) -> Self:
        """Make a stand-in, which keeps any `values` that the pickle passes to its class."""
        stored = super().__new__(cls)
        if values:
            vars(stored)["values"] = values
        return stored

    def __setstate__(self, state: Any) -> None:
        if isinstance(state, dict):
            vars(self).update(state.get("__dict__", state))  # a protocol's tables have their fields one level down
        else:
            vars(self)["values"] = tuple(state)


def class_name(value: object) -> str:
    """Return the name, without the module, of the class that a value had when it was pickled."""
    return type(value).__name__


def _reconstructed(kind: type, base: type, content: Any) -> Any:
    """Stand in for `copyreg._reconstructor`, which pickle's protocols 0 and 1 call, and return an empty `kind`.

    If its `base` is tuple, return the `content` as a plain tuple instead.
    """
    return tuple(content) if base is tuple else kind()


class _Unpickler(pickle.Unpickler):
    """Builds plain data and stand-ins, and refuses all else."""

    def find_class(self, module: str, name: str) -> Any:
        """Return what stands for the object `name` of `module`. Raise `InputError` if a result has no such thing."""
        if name in _PLAIN_DATA.get(module, ()):
            return super().find_class(module, name)
        if (module, name) == ("copy_reg", "_reconstructor"):
            return _reconstructed
        if (module, name) == ("rtcoh.results.parts", "Parts"):  # as 0.1.0 named it
            return tuple
        if module.startswith("rtcoh.") or (module, name) == ("functools", "partial"):
            return type(name, (PickledObject,), {})  # it keeps the name, which `class_name` gives back
        raise InputError(f"it holds {printable(f'{module}.{name}')[:80]}, which is no part of a result")


def read_pickle(path: Path) -> Any:
    """Return what the file holds, with a `PickledObject` for each object of rtcoh."""
    try:
        with path.open("rb") as file:
            content = _Unpickler(file).load()
            if file.read(1):
                raise InputError("it holds more than one pickle")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except InputError as error:
        raise InputError(f"{path} was not converted: {error}.") from None
    except Exception as error:  # pickle states no limit to what damaged input may raise
        raise InputError(f"{path} is no whole pickle ({type(error).__name__}). If it is packed, unpack it.") from None
    return content
