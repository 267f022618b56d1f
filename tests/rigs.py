"""Devices and disks that behave as a test tells them to."""

import errno
import shutil
import time

import numpy as np

from rtcoh import Channel, Chunk, Source, Stream
from tests.support import wait_until

RATE_HZ, CHANNELS = 2000, 40


class Counting(Source):
    """Each sample is its own number, stamped on the clock that all processes share."""

    streams = (
        Stream("amp", RATE_HZ, tuple(Channel(f"{'EMG' if n < 8 else 'EEG'}{n}") for n in range(CHANNELS)), "int32"),
    )

    def start(self):
        self.began_s, self.sent = time.perf_counter(), 0

    def read(self):
        numbers = np.arange(self.sent, int((time.perf_counter() - self.began_s) * 100) * RATE_HZ // 100)
        self.sent += len(numbers)
        return [Chunk("amp", np.tile(numbers.astype(np.int32), (CHANNELS, 1)), self.began_s + numbers / RATE_HZ)]

    def stop(self):
        pass


class Stalling(Source):
    """A device with a buffer. It holds its samples back while `stalled`, and then sends them a little at a time."""

    restart_after_s = None

    def __init__(self, name="amp", channels=("FDI", "APB"), rate_hz=1000, timing="stamped"):
        self.streams = (Stream(name, rate_hz, tuple(map(Channel, channels)), timing=timing),)
        self.stalled = False
        self._rng = np.random.default_rng(list(name.encode()))

    @property
    def measured(self):
        return int((time.perf_counter() - self.began_s) * self.streams[0].rate_hz)

    def start(self):
        self.began_s, self.sent, self._reads = time.perf_counter(), 0, 0

    def read(self):
        (stream,) = self.streams
        self._reads += 1
        if self.stalled or self._reads % 3:
            return []
        numbers = np.arange(self.sent, min(self.measured, self.sent + round(0.1 * stream.rate_hz)))
        self.sent += len(numbers)
        first_s = time.perf_counter() - self.sent / stream.rate_hz if stream.timing == "arrival" else self.began_s
        samples = 50 * self._rng.standard_normal((len(stream.channels), len(numbers)))
        return [Chunk(stream.name, samples, first_s + numbers / stream.rate_hz)]

    def stop(self):
        pass


def _replace_with_copy(path):
    shutil.copy(path, path.with_suffix(".part"))
    path.with_suffix(".part").replace(path)


def _unmount(path):
    """To the program, a lazily unmounted disk is a folder that is empty at once, while its open file lives on."""
    path.parent.rename(path.parent.with_name("unmounted"))
    path.parent.mkdir()


FILE_FAULTS = {
    "replaced": _replace_with_copy,
    "unmounted": _unmount,
    "folder deleted": lambda path: shutil.rmtree(path.parent),
}


def for_seconds(session, seconds):
    until_s = session.view().snapshot.time_s + seconds
    wait_until(lambda: session.view().snapshot.time_s > until_s)


class Disk:
    """Stands between a recording and its file. It fills up in mid-write, as a real one does."""

    def __init__(self, session):
        self.recording = session._router.recorder._file
        self.file, self.room, self.readable = self.recording._file, np.inf, True
        self.recording._file = self

    def __getattr__(self, name):
        return getattr(self.file, name)

    def write(self, data):
        if self.file.tell() >= self.room:
            raise OSError(errno.ENOSPC, "No space left on device")
        return self.file.write(data[: int(min(len(data), self.room - self.file.tell()))])

    def read(self, size):
        if not self.readable:
            raise OSError(errno.EIO, "Input/output error")
        return self.file.read(size)

    def fill(self, session):
        self.room = self.recording.size + 50_001
        wait_until(lambda: any(finding.code == "failure" for finding in session.view().findings))
        for_seconds(session, 0.5)
