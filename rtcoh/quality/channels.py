"""Checks on each channel's raw samples, one second at a time."""

from collections.abc import Sequence

import numpy as np

from rtcoh.arrays import Floats
from rtcoh.buffer.ring import Ring
from rtcoh.conditioning.conditioner import LARGEST_VALUE
from rtcoh.errors import Finding, listing
from rtcoh.streams import Channel

_MESSAGES = {
    "flat": "Flat signal on {}: the value does not change. Check the electrode and its lead. "
    "Flat segments are left out.",
    "nan": "Missing values (NaN) on {}. Segments that touch them are left out.",
}


class ChannelChecks:
    def __init__(self, channels: Sequence[Channel], rate_hz: float) -> None:
        self._names = np.array([channel.name for channel in channels], object)
        self._electrodes = np.array([channel.kind != "force" for channel in channels], bool)
        self._block = max(2, round(rate_hz))
        self._checked = 0
        self._now = {code: np.zeros(len(channels), bool) for code in _MESSAGES}
        self._ever = {code: np.zeros(len(channels), bool) for code in _MESSAGES}

    def follow(self, raw: Ring) -> None:
        while raw.written - self._checked >= self._block:
            self._check(raw.read(self._checked, self._block))
            self._checked += self._block

    def finish(self, raw: Ring) -> None:
        if raw.written > max(self._checked, 1):
            count = min(raw.written, self._block)
            self._check(raw.read(raw.written - count, count))

    def _check(self, block: Floats) -> None:
        low, high = block.min(axis=1), block.max(axis=1)
        missing = ~(np.maximum(-low, high) < LARGEST_VALUE)
        self._now = {"flat": (low == high) & ~missing & self._electrodes, "nan": missing}
        for code, flags in self._now.items():
            self._ever[code] |= flags

    def findings(self) -> list[Finding]:
        return [
            Finding(code, message.format(listing(names)), names, bool(self._now[code].any()))
            for code, message in _MESSAGES.items()
            if (names := tuple(self._names[self._ever[code]]))
        ]
