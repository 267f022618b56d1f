"""Jumps in other recorders' timestamps."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from rtcoh.streams import Chunk

_JUMP_S = 1.0
_LONGEST_STRAY_S = 2.0


def pieces(chunk: Chunk, rate_hz: float) -> Iterator[Chunk]:
    """Short pieces, none of which spans a jump of the clock."""
    jumps = np.flatnonzero(np.abs(np.diff(chunk.times_s)) > _JUMP_S + 1 / rate_hz) + 1
    cuts = sorted({*range(0, len(chunk), max(1, round(_JUMP_S * rate_hz))), *jumps.tolist(), len(chunk)})
    return map(chunk.cut, cuts[:-1], cuts[1:])


def without_strays(chunks: Iterable[Chunk], rate_hz: float, found: Callable[[], None]) -> Iterator[Chunk]:
    """Counts on through stamps that leap away and soon come back, and back to a lone first one that lies far off."""
    held: list[Chunk] = []
    next_s, count = None, 0  # where the held samples would begin without a jump, and how many they are
    for chunk in chunks:
        start_s = float(chunk.times_s[0])
        if next_s is None and count == 1 and abs(start_s - held[0].times_s[0]) > _JUMP_S + 1 / rate_hz:
            next_s = start_s - 1 / rate_hz
        if next_s is not None and abs(start_s - next_s - count / rate_hz) <= _JUMP_S:
            for stray in held:
                found()
                yield replace(stray, times_s=next_s + np.arange(len(stray)) / rate_hz)
                next_s += len(stray) / rate_hz
            held = [chunk]
        else:
            held.append(chunk)
            count += len(chunk)
            if count <= (1 if next_s is None else _LONGEST_STRAY_S * rate_hz):
                continue
        yield from held
        held, next_s, count = [], float(chunk.times_s[-1]) + 1 / rate_hz, 0
    yield from held
