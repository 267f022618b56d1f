"""Decodes a stream of bare integers, which has no header or sync word, but a sample counter among its channels.

Only the counter shows where an instant begins. If it jumps and then counts on, samples were lost. If it does not count
on, bytes were lost, and every value would be read in the wrong channel.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from rtcoh.basics.arrays import Array
from rtcoh_drivers.amplifiers.arrival import Blocks, SampleBlock
from rtcoh_drivers.amplifiers.wire import Wire

INSTANTS_TO_CONFIRM = 16
"""So many instants in a row must count up to confirm the alignment, at the start and after each jump."""


@dataclass(frozen=True)
class FrameLayout:
    """How one instant, that is one sample of every channel, is laid out in bytes.

    Attributes
    ----------
    columns : int
        The number of values in an instant.
    counter_column : int
        The index of the value that is the sample counter.
    value_bytes : {2, 3}
        The size of each value, which is a two's-complement integer.
    byte_order : {"<", ">"}
        Little-endian or big-endian. Values of 3 bytes are always big-endian.
    """

    columns: int
    counter_column: int
    value_bytes: int = 2
    byte_order: Literal["<", ">"] = ">"

    @property
    def instant_bytes(self) -> int:
        """The size in bytes of one instant, which is one sample of every channel that the device sends."""
        return self.columns * self.value_bytes

    @property
    def dtype(self) -> str:
        """The name of the smallest NumPy type that holds a value."""
        return "int16" if self.value_bytes == 2 else "int32"

    def decode(self, data: bytes) -> Array:
        """Return the whole samples in these bytes, as integers of shape (samples, channels that the device sends)."""
        value_count = len(data) // self.instant_bytes * self.columns
        if self.value_bytes == 2:
            return np.frombuffer(data, f"{self.byte_order}i2", value_count).reshape(-1, self.columns)
        # NumPy has no 24-bit type. Each value goes into the top of 32 bits, and shifting it down extends its sign.
        padded = np.zeros((value_count, 4), np.uint8)
        padded[:, :3] = np.frombuffer(data, np.uint8, 3 * value_count).reshape(-1, 3)
        return np.asarray(padded.view(">i4") >> 8).reshape(-1, self.columns)

    def skipped_counts(self, instants: Array) -> Array:
        """Return how many counts the device's sample counter skips from each sample to the next, shape (samples - 1,).

        `instants` has the shape (samples, channels), as `decode` gives it. A step of one gives 0, also where the
        counter wraps.
        """
        counter = instants[:, self.counter_column].astype(np.int64)
        modulus = 1 << (8 * self.value_bytes)
        return np.asarray((counter[1:] - counter[:-1] - 1) % modulus)

    def fits(self, data: bytes) -> bool:
        """Return whether the first bytes from a device have this layout, judged by whether the counter counts up.

        The first step is not judged, because the counter's very first value can be anything.
        """
        return not self.skipped_counts(self.decode(data))[1 : INSTANTS_TO_CONFIRM + 1].any()


def counted_blocks(wire: Wire, layout: FrameLayout, to_channels: Callable[[Array], Array]) -> Blocks:
    """Yield, at each step, the blocks of samples that have arrived, split wherever the counter jumps.

    An instant (one sample of all channels) is held back until the next one has shown that no bytes were lost.

    Parameters
    ----------
    wire : Wire
        Its buffer must begin with the device's first instant.
    layout : FrameLayout
    to_channels : callable
        Turns the raw values, shape (columns, samples), into the stream's channels.

    Raises
    ------
    ForeignBytesError
        If the alignment is lost. The samples up to there are yielded first.
    """
    lost = 0
    wire.take(layout.instant_bytes)  # the first instant's counter is arbitrary, and would look like a jump
    while True:
        instants = layout.decode(bytes(wire.buffer))
        skipped = layout.skipped_counts(instants)
        blocks = []
        start = 0
        stop = max(0, len(instants) - 1)
        is_aligned = True
        for before_jump in np.flatnonzero(skipped).tolist():
            following = skipped[before_jump + 1 : before_jump + INSTANTS_TO_CONFIRM]
            if following.any() or len(following) < INSTANTS_TO_CONFIRM - 1:
                # The counter does not count on, or too few instants have come to tell. Those stay in the buffer.
                stop = before_jump
                is_aligned = not following.any()
                break
            blocks.append(SampleBlock(instants[start : before_jump + 1], lost=lost))
            start = before_jump + 1
            lost = int(skipped[before_jump])
        if stop > start:
            blocks.append(SampleBlock(instants[start:stop], lost=lost, ahead=len(instants) - stop))
            lost = 0
        wire.take(stop * layout.instant_bytes)
        # So far the blocks hold (instants, columns), in the device's byte order.
        yield [block._replace(samples=to_channels(block.samples.T.astype(layout.dtype, order="C"))) for block in blocks]
        if not is_aligned:
            raise wire.protocol_error()
        wire.fill()
