"""The engine's dealings with the machine's memory."""

import numpy as np
import psutil

from rtcoh.errors import InputError

_LARGEST_KEPT_BYTES = 30 << 20


def keep_freed_memory() -> None:
    """glibc hands large blocks back to the system at once, and each new one then costs page faults.

    That takes a third of the time for 128 channels. It stops doing so up to the largest block that it has seen
    freed, if that is under 32 MB. This one is never touched, so it costs nothing, with any allocator.
    """
    np.empty(_LARGEST_KEPT_BYTES, np.uint8)


def check_memory(needed: int) -> None:
    """Refuse at once what the machine cannot hold."""
    available = psutil.virtual_memory().available
    if needed > available:
        raise InputError(
            f"This analysis needs about {needed / 1e9:.1f} GB of memory, and {available / 1e9:.1f} GB are free. "
            "Choose fewer pairs with --pair, or lower segments.window_s, segments.length_s or spectrum.high_hz."
        )
