"""Devices and disks that behave as a test tells them to."""

import errno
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
