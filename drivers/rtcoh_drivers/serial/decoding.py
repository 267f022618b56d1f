"""Finds frames of a fixed size in a stream of bytes, and finds them again after noise."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rtcoh.basics.arrays import Array, Bools, Ints

_FRAMES_AT_ONCE = 2048
_HUNT_FRAMES = 32


@dataclass(frozen=True)
class SampleRun:
    """Consecutive samples (channels, samples), and how many were lost just before them."""

    samples: Array
    lost: int = 0


class Decoder(ABC):
    """Turns a port's bytes into samples.

    Never raises on bad bytes, and gives the same samples however they are split. A str is an event.
    """

    @abstractmethod
    def feed(self, data: bytes) -> list[SampleRun | str]: ...

    @abstractmethod
    def flush(self) -> list[SampleRun | str]:
        """The line has gone quiet: give what was waiting to be confirmed by the next frame."""


class FrameFormat(ABC):
    """The layout of a binary frame. Methods take frames as (frames, size) bytes."""

    size: int
    modulus = 0
    """Of the counter; 0 where there is none."""
    frames_to_lock = 3

    @abstractmethod
    def valid(self, frames: Array) -> Bools: ...

    @abstractmethod
    def values(self, frames: Array) -> Array:
        """(channels, frames)"""

    def counters(self, frames: Array) -> Ints:
        return np.zeros(len(frames), np.int64)


class FrameDecoder(Decoder):
    """Finds the frames in a port's bytes.

    Sync bytes occur in data, and a frame that lost its tail still begins well. So locking takes several
    frames in a row, and a frame is let through only once the next one is seen where it should be.
    """

    def __init__(self, form: FrameFormat) -> None:
        self._form = form
        self._buffer = b""
        self._locked = False
        self._last: int | None = None
        self._skipped = 0

    def feed(self, data: bytes) -> list[SampleRun | str]:
        octets = np.frombuffer(self._buffer + data, np.uint8)
        runs: list[SampleRun | str] = []
        while True:
            before = len(octets), self._locked
            octets = self._follow(octets, runs, confirm=True) if self._locked else self._hunt(octets, runs)
            if before == (len(octets), self._locked):
                break
        self._buffer = octets.tobytes()
        return runs

    def flush(self) -> list[SampleRun | str]:
        runs: list[SampleRun | str] = []
        if self._locked and len(self._buffer) == self._form.size:
            self._buffer = self._follow(np.frombuffer(self._buffer, np.uint8), runs, confirm=False).tobytes()
        return runs

    def _follow(self, octets: Array, runs: list[SampleRun | str], confirm: bool) -> Array:
        form = self._form
        count = min(len(octets) // form.size, _FRAMES_AT_ONCE)
        if count <= confirm:
            return octets
        frames = octets[: count * form.size].reshape(count, form.size)
        good, counters = form.valid(frames), form.counters(frames)
        if confirm:
            good, counters = good[:-1] & good[1:], counters[:-1]
        if form.modulus:
            good &= (counters - np.arange(len(counters))) % form.modulus == ((self._last or 0) + 1) % form.modulus
        self._locked = bool(good.all())
        taken = len(good) if self._locked else int(good.argmin())
        if taken:
            runs.append(SampleRun(form.values(frames[:taken])))
            self._last = int(counters[taken - 1])
        return octets[taken * form.size :]

    def _hunt(self, octets: Array, runs: list[SampleRun | str]) -> Array:
        form = self._form
        reach = (form.frames_to_lock - 1) * form.size
        if len(octets) < reach + form.size:
            return octets
        frames = sliding_window_view(octets[: reach + _HUNT_FRAMES * form.size], form.size)
        valid, counters = form.valid(frames), form.counters(frames)
        starts = len(frames) - reach
        chained = np.ones(starts, bool)
        for ahead in range(form.frames_to_lock):
            part = slice(ahead * form.size, ahead * form.size + starts)
            chained &= valid[part]
            if form.modulus:
                chained &= (counters[part] - counters[:starts]) % form.modulus == ahead
        if not chained.any():
            self._skipped += starts
            return octets[starts:]
        at = int(chained.argmax())
        runs.append(SampleRun(form.values(frames[at : at + 1]), self._loss(int(counters[at]), self._skipped + at)))
        self._locked, self._last, self._skipped = True, int(counters[at]), 0
        return octets[at + form.size :]

    def _loss(self, counter: int, skipped: int) -> int:
        """Exact up to whole turns of a counter. Without one, the bytes that were skipped are all there is."""
        if self._last is None:
            return 0
        if self._form.modulus:
            return (counter - self._last - 1) % self._form.modulus
        return -(-skipped // self._form.size)
