"""Tells stray timestamps in other recorders' files from real jumps of the clock, and mends them."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from rtcoh.streams import Chunk

_JUMP_S = 1.0
"""A timestamp has jumped if it lies further than this from where counting would put it."""
_LONGEST_STRAY_S = 2.0
"""Timestamps that stay away for longer show a real gap or a reset of the clock."""


def split_at_jumps(chunk: Chunk, rate_hz: float) -> Iterator[Chunk]:
    """Cut a `chunk` sampled at `rate_hz` into pieces of at most a second, none of which spans a jump in time."""
    after_jumps = np.flatnonzero(np.abs(np.diff(chunk.times_s)) > _JUMP_S + 1 / rate_hz) + 1
    piece_length = max(1, round(_JUMP_S * rate_hz))
    cuts = sorted({*range(0, len(chunk), piece_length), *after_jumps.tolist(), len(chunk)})
    return map(chunk.cut, cuts[:-1], cuts[1:])


def mend_stray_timestamps(chunks: Iterable[Chunk], rate_hz: float, on_stray: Callable[[], None]) -> Iterator[Chunk]:
    """Yield the `chunks`, with timestamps that leap away and soon come back replaced by counting at `rate_hz`.

    A lone first timestamp that lies far from the second is replaced too. `on_stray` is called for each chunk that is
    mended. No chunk may span a jump, as `split_at_jumps` ensures.
    """
    held: list[Chunk] = []  # those since a jump, until it is clear whether the timestamps come back
    held_samples = 0
    expected_s: float | None = None  # where the held samples would begin without that jump
    for chunk in chunks:
        start_s = float(chunk.times_s[0])
        only_first_sample_held = expected_s is None and held_samples == 1
        if only_first_sample_held and abs(start_s - held[0].times_s[0]) > _JUMP_S + 1 / rate_hz:
            expected_s = start_s - 1 / rate_hz

        if expected_s is not None and abs(start_s - expected_s - held_samples / rate_hz) <= _JUMP_S:
            # This chunk is where counting puts it, so whatever is held had strayed.
            for stray in held:
                on_stray()
                yield replace(stray, times_s=expected_s + np.arange(len(stray)) / rate_hz)
                expected_s += len(stray) / rate_hz
            held = [chunk]
        else:
            held.append(chunk)
            held_samples += len(chunk)
            most_held = 1 if expected_s is None else _LONGEST_STRAY_S * rate_hz
            if held_samples <= most_held:
                continue

        yield from held
        held = []
        held_samples = 0
        expected_s = float(chunk.times_s[-1]) + 1 / rate_hz
    yield from held
