"""Puts other recorders' streams on one clock, by the offsets that they store now and then."""

import math
from collections.abc import Iterator

import numpy as np

from rtcoh.streams import Chunk

_PIECE_S = 1.0


def pieces(chunk: Chunk, rate_hz: float) -> Iterator[Chunk]:
    """Short pieces, none of which spans a jump of the clock."""
    jumps = np.flatnonzero(np.abs(np.diff(chunk.times_s)) > _PIECE_S + 1 / rate_hz) + 1
    cuts = sorted({*range(0, len(chunk), max(1, round(_PIECE_S * rate_hz))), *jumps.tolist(), len(chunk)})
    return map(chunk.cut, cuts[:-1], cuts[1:])


class Offsets:
    """A stream's clock offsets, asked for in the order of its samples."""

    def __init__(self, offsets: list[tuple[float, float]]) -> None:
        table = np.array(offsets or [(0.0, 0.0)])
        self._clocks = np.split(table, np.flatnonzero(np.diff(table[:, 0]) < -_PIECE_S) + 1)  # one per reset
        self._last_s = -math.inf

    def at(self, time_s: float) -> float:
        if len(self._clocks) > 1:
            now, later = (float(np.abs(clock[:, 0] - time_s).min()) for clock in self._clocks[:2])
            if time_s < self._last_s - _PIECE_S or (later < now and now > 60):
                del self._clocks[0]
        self._last_s = time_s
        clock = self._clocks[0]
        after = int(np.searchsorted(clock[:, 0], time_s))
        near = clock[max(0, after - 1) : after + 1]
        return float(near[np.abs(near[:, 0] - time_s).argmin(), 1])
