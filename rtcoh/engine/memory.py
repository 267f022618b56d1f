"""Refuses at once what the machine cannot hold."""

import psutil

from rtcoh.errors import InputError


def check_memory(needed: int) -> None:
    available = psutil.virtual_memory().available
    if needed > available:
        raise InputError(
            f"This analysis needs about {needed / 1e9:.1f} GB of memory, and {available / 1e9:.1f} GB are free. "
            "Choose fewer pairs with --pair, or lower segments.window_s, segments.length_s or spectrum.high_hz."
        )
