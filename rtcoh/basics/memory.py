"""Check that an analysis fits the machine's memory, and keep its allocations fast."""

import numpy as np
import psutil

from rtcoh.errors import InputError
from rtcoh.phrases import phrase

_LARGEST_KEPT_BYTES = 30 << 20


def keep_freed_memory() -> None:
    """Make the C allocator keep freed blocks of up to 30 MB for reuse.

    glibc hands large blocks back to the system at once, and each new one then costs page faults. That takes a third of
    the time for 128 channels. It stops doing so up to the largest block that it has seen freed, if that is under 32 MB.
    The block freed here is never touched, so it costs nothing, with any allocator.
    """
    np.empty(_LARGEST_KEPT_BYTES, np.uint8)


def check_memory(needed: int) -> None:
    """Raise `InputError` if fewer bytes of memory are free than are `needed`."""
    available = psutil.virtual_memory().available
    if needed > available:
        raise InputError(
            f"This analysis needs about {needed / 1e9:.1f} GB of memory, and {available / 1e9:.1f} GB are free. "
            + phrase(
                "Choose fewer pairs with {option:pair}, or lower {setting:segments.window_s}, "
                "{setting:segments.length_s} or {setting:spectrum.high_hz}."
            )
        )
