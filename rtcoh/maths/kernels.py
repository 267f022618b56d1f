"""Gives access to the compiled loops, where numba is installed and there is enough work to repay its loading.

Each loop stands in for some lines of NumPy beside its call, and gives the same answer.
"""

import os
from contextlib import suppress
from functools import cache
from importlib import import_module
from types import ModuleType

_loaded: ModuleType | None = None


@cache
def import_numba_kernels() -> ModuleType | None:
    """Import the numba kernels, if numba is installed.

    This takes half a second, and some ten the first time, when they are compiled.

    Returns
    -------
    module or None
        `rtcoh.maths.compiled`. None if numba does not work, or if the environment variable RTCOH_NO_NUMBA is set.
    """
    global _loaded
    with suppress(Exception):  # numba is absent, unfit for this NumPy, or has nowhere to keep its cache
        _loaded = None if os.environ.get("RTCOH_NO_NUMBA") else import_module("rtcoh.maths.compiled")
    return _loaded


def loaded() -> ModuleType | None:
    """Return the module of numba kernels if it has been imported already, and otherwise None. This never waits."""
    return _loaded
