"""Gives timestamps to samples that an amplifier counts but does not time."""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rtcoh.basics.arrays import Array
from rtcoh.streams import Chunk, Marker, Packet, Stream

_MINIMUM_WINDOW_S = 10.0
"""The least delayed arrival is looked for among those of the last so many seconds."""
_RESET_MARGIN_S = 2.0
"""A counter whose jump claims so much more time than has passed was reset."""


class SampleBlock(NamedTuple):
    """Consecutive samples of one stream, as a driver has decoded them and before they have timestamps.

    Attributes
    ----------
    samples : ndarray, shape (channels, samples)
    stream : int
        The index of their stream among the device's streams.
    lost : int or None
        How many samples are missing just before these. None stands for an unknown number.
    ahead : int
        How many later samples have arrived too, but are held back.
    events : sequence of (int, str)
        The position of each event, in samples from the first of this block, and its text.
        Events become markers of the device's last stream.
    """

    samples: Array
    stream: int = 0
    lost: int | None = 0
    ahead: int = 0
    events: Sequence[tuple[int, str]] = ()


Blocks = Iterator[list[SampleBlock]]
"""An endless iterator. Each step gives the blocks that have arrived since the last step, which may be none."""


class ArrivalStamper:
    """Timestamps one stream's samples on arrival: the newest gets the present time, and the rest are counted back."""

    def __init__(self, stream: Stream) -> None:
        self._name = stream.name
        self._rate_hz = stream.rate_hz
        self._count = 0  # samples so far, lost ones included
        # Each arrival implies a time for sample 0, which is too late by that arrival's delay. This queue keeps the
        # running minimum of those times. It holds (sample count, time) with rising times, so the first is the least.
        self._earliest: deque[tuple[int, float]] = deque()

    def packets(self, blocks: Sequence[SampleBlock], now_s: float, marker_stream: str) -> Iterator[Packet]:
        """Yield a timestamped chunk for each of the `blocks`, and a marker of `marker_stream` for each event.

        `now_s` is when the blocks arrived, on the clock of `time.perf_counter()`. A chunk is stamped as if the newest
        sample had been taken at `now_s`. A marker is timed by the least delayed recent arrival.
        """
        zero_s = self._time_of_sample_zero_s(blocks, now_s)
        claims_too_much = self._earliest and zero_s < self._earliest[0][1] - _RESET_MARGIN_S
        if claims_too_much and any(block.lost for block in blocks):
            # The counter was reset and did not skip, so the size of its jump means nothing.
            blocks = [block._replace(lost=None) if block.lost else block for block in blocks]
            zero_s = self._time_of_sample_zero_s(blocks, now_s)
        if any(block.lost is None for block in blocks):
            self._earliest.clear()  # counts from before a gap of unknown length cannot be compared with later ones
        self._update_earliest(zero_s)

        for block in blocks:
            lost = block.lost or 0
            first = self._count + lost
            self._count = first + block.samples.shape[1]
            times_s = zero_s + np.arange(first, self._count) / self._rate_hz
            yield Chunk(self._name, block.samples, times_s, lost, after_pause=block.lost is None)
            # The analysis corrects late samples by the earliest arrivals. A marker has no later ones to put it right,
            # so it goes by the earliest arrival from the start.
            for position, text in block.events:
                yield Marker(marker_stream, text, self._earliest[0][1] + (first + position) / self._rate_hz)

    def _time_of_sample_zero_s(self, blocks: Sequence[SampleBlock], now_s: float) -> float:
        """Return when the stream's first sample was taken, if the newest that has arrived was taken at `now_s`.

        It counts back at the stated sampling rate, over the new `blocks` and all earlier samples, lost ones included.
        """
        new_samples = sum((block.lost or 0) + block.samples.shape[1] for block in blocks) + blocks[-1].ahead
        return now_s - (self._count + new_samples - 1) / self._rate_hz

    def _update_earliest(self, zero_s: float) -> None:
        """Add `zero_s`, one arrival's estimate of when the first sample was taken, to the running minimum of these.

        The minimum belongs to the least delayed arrival. Estimates from over 10 s of signal ago are forgotten.
        """
        while self._earliest and self._earliest[-1][1] >= zero_s:
            self._earliest.pop()
        self._earliest.append((self._count, zero_s))
        while self._earliest[0][0] < self._count - _MINIMUM_WINDOW_S * self._rate_hz:
            self._earliest.popleft()
