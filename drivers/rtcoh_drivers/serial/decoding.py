"""Find frames of a fixed size in a stream of bytes, and find them again after noise."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rtcoh.basics.arrays import Array, Bools, Ints

_FRAMES_AT_ONCE = 2048
_SEARCHED_FRAMES = 32


@dataclass(frozen=True)
class SampleRun:
    """Consecutive samples (channels, samples), and how many were lost just before them."""

    samples: Array
    lost: int = 0


class Decoder(ABC):
    """Turns a port's bytes into samples, and into events as strings.

    It never raises on bad bytes, and gives the same samples however the bytes are split.
    """

    @abstractmethod
    def feed(self, data: bytes) -> list[SampleRun | str]:
        """Take the next bytes, and return in order the runs of samples and the events (as texts) that they complete."""

    @abstractmethod
    def flush(self) -> list[SampleRun | str]:
        """Return the samples that were held back for the next frame to confirm. Call this when no more bytes come."""


class FrameFormat(ABC):
    """The layout of a binary frame. Methods take frames as (frames, size) bytes."""

    size: int
    modulus = 0
    """Of the counter; 0 where there is none."""
    frames_to_lock = 3
    """How many valid frames in a row show that the decoder has found their borders."""

    @abstractmethod
    def valid(self, frames: Array) -> Bools:
        """Return which frames are whole, by their sync bytes, checksum and range of values."""

    @abstractmethod
    def values(self, frames: Array) -> Array:
        """Return the frames' samples, as (channels, frames)."""

    def counters(self, frames: Array) -> Ints:
        """Return each frame's counter, or zeros if the format has none."""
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
        self._last_counter: int | None = None
        self._skipped = 0  # bytes, since the last good frame

    def feed(self, data: bytes) -> list[SampleRun | str]:
        """Take the next bytes, and return the samples of the valid frames in them, with any loss before each run.

        The newest frame is held back until the next one has shown that it is aligned.
        """
        octets = np.frombuffer(self._buffer + data, np.uint8)
        runs: list[SampleRun | str] = []
        while True:  # until a step neither uses bytes nor gains or loses the lock
            before = len(octets), self._locked
            octets = self._take_frames(octets, runs, confirm=True) if self._locked else self._search(octets, runs)
            if before == (len(octets), self._locked):
                break
        self._buffer = octets.tobytes()
        return runs

    def flush(self) -> list[SampleRun | str]:
        """Return the samples of the frame that was held back for the next to confirm, if exactly one is waiting."""
        runs: list[SampleRun | str] = []
        if self._locked and len(self._buffer) == self._form.size:
            self._buffer = self._take_frames(np.frombuffer(self._buffer, np.uint8), runs, confirm=False).tobytes()
        return runs

    def _take_frames(self, octets: Array, runs: list[SampleRun | str], confirm: bool) -> Array:
        """Append the samples of the good frames at the start of the bytes `octets` to `runs`, and return the rest.

        At the first bad frame or jump of the counter, the decoder goes back to searching for the frames' borders. With
        `confirm`, a frame is good only if the next is valid too.
        """
        form = self._form
        count = min(len(octets) // form.size, _FRAMES_AT_ONCE)
        if count < (2 if confirm else 1):
            return octets
        frames = octets[: count * form.size].reshape(count, form.size)
        good = form.valid(frames)
        counters = form.counters(frames)
        if confirm:  # the last frame only confirms the one before, and waits for its own successor
            good = good[:-1] & good[1:]
            counters = counters[:-1]
        if form.modulus:
            next_counter = ((self._last_counter or 0) + 1) % form.modulus
            good &= (counters - np.arange(len(counters))) % form.modulus == next_counter
        self._locked = bool(good.all())
        taken = len(good) if self._locked else int(good.argmin())
        if taken:
            runs.append(SampleRun(form.values(frames[:taken])))
            self._last_counter = int(counters[taken - 1])
        return octets[taken * form.size :]

    def _search(self, octets: Array, runs: list[SampleRun | str]) -> Array:
        """Look in the bytes `octets` for several valid frames in a row, and return the bytes that remain.

        If there are such, the decoder has found the frames' borders (is locked). The first one's samples are appended
        to `runs`, with the loss before it.
        """
        form = self._form
        reach = (form.frames_to_lock - 1) * form.size
        if len(octets) < reach + form.size:
            return octets
        # Try a frame at every byte. A true start has further valid frames after it, whose counters count up.
        frames = sliding_window_view(octets[: reach + _SEARCHED_FRAMES * form.size], form.size)
        valid = form.valid(frames)
        counters = form.counters(frames)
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
        start = int(chained.argmax())
        counter = int(counters[start])
        lost = self._frames_lost(counter, self._skipped + start)
        runs.append(SampleRun(form.values(frames[start : start + 1]), lost))
        self._locked = True
        self._last_counter = counter
        self._skipped = 0
        return octets[start + form.size :]

    def _frames_lost(self, counter: int, skipped: int) -> int:
        """Return how many frames were lost before the one with this `counter`, for which `skipped` bytes were passed.

        That is exact up to whole turns of the counter. Without one, the skipped bytes are all there is to go by.
        """
        if self._last_counter is None:
            return 0
        if self._form.modulus:
            return (counter - self._last_counter - 1) % self._form.modulus
        return -(-skipped // self._form.size)
