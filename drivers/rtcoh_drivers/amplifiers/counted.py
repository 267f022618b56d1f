"""Instants of bare integers, one after the other. Only their counter shows where each begins."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from rtcoh.basics.arrays import Array
from rtcoh_drivers.amplifiers.device import Blocks, SampleBlock
from rtcoh_drivers.amplifiers.wire import Wire

PROOF = 16
"""So many instants in a row must count up, at the start and after each jump."""


@dataclass(frozen=True)
class FrameLayout:
    """An instant is one sample of every channel."""

    columns: int
    counter: int
    width: int = 2
    order: Literal["<", ">"] = ">"

    @property
    def size(self) -> int:
        return self.columns * self.width

    @property
    def dtype(self) -> str:
        return "int16" if self.width == 2 else "int32"

    def instants(self, data: bytes) -> Array:
        """(instants, columns), as far as they are whole."""
        count = len(data) // self.size * self.columns
        if self.width == 2:
            return np.frombuffer(data, f"{self.order}i2", count).reshape(-1, self.columns)
        padded = np.zeros((count, 4), np.uint8)
        padded[:, :3] = np.frombuffer(data, np.uint8, 3 * count).reshape(-1, 3)
        return np.asarray(padded.view(">i4") >> 8).reshape(-1, self.columns)

    def skipped(self, instants: Array) -> Array:
        """By how much the counter rises too far from each instant to the next."""
        counter = instants[:, self.counter].astype(np.int64)
        return np.asarray((counter[1:] - counter[:-1] - 1) % (1 << 8 * self.width))

    def fits(self, data: bytes) -> bool:
        """The counter's very first value can be anything."""
        return not self.skipped(self.instants(data))[1 : PROOF + 1].any()


def counted_blocks(wire: Wire, layout: FrameLayout, channels_of: Callable[[Array], Array]) -> Blocks:
    """An instant is handed over once the next one has shown that it is in its place."""
    lost = 0
    wire.take(layout.size)
    while True:
        instants, blocks, start, aligned = layout.instants(bytes(wire.buffer)), [], 0, True
        skipped, stop = layout.skipped(instants), max(0, len(instants) - 1)
        for at in np.flatnonzero(skipped).tolist():
            after = skipped[at + 1 : at + PROOF]
            if after.any() or len(after) < PROOF - 1:
                stop, aligned = at, not after.any()
                break
            blocks.append(SampleBlock(instants[start : at + 1], lost=lost))
            start, lost = at + 1, int(skipped[at])
        if stop > start:
            blocks.append(SampleBlock(instants[start:stop], lost=lost, ahead=len(instants) - stop))
            lost = 0
        wire.take(stop * layout.size)
        yield [b._replace(samples=channels_of(b.samples.T.astype(layout.dtype, order="C"))) for b in blocks]
        if not aligned:
            raise wire.foreign()
        wire.fill()
