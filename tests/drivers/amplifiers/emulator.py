"""What the emulated amplifiers share: a clock, known values, faults to order, and a socket on 127.0.0.1.

They follow the makers' protocols, and use none of the drivers' code.
"""

import random
import select
import socket
import threading
import time
from contextlib import suppress

import numpy as np

HOST, PERIOD = "127.0.0.1", 30_011
_NOISE = np.rint(300 * np.random.default_rng(0).standard_normal(PERIOD)).astype(np.int16)


def counts(numbers, channels):
    """(samples, channels). The first channel tells each sample's number, and the others are noise."""
    values = _NOISE[numbers[:, None] % PERIOD * (2 * np.arange(channels) + 1) % PERIOD].astype(np.int32)
    values[:, 0] = numbers * 7 % PERIOD - 15_000
    return values


def numbers_of(first_channel):
    """As far as they can be told: they repeat after PERIOD."""
    return (np.rint(first_channel).astype(np.int64) + 15_000) * pow(7, -1, PERIOD) % PERIOD


def free_port(neighbours=0):
    while True:
        port = random.SystemRandom().randrange(10_000, 30_000)  # below those that the system hands out
        with suppress(OSError):
            for offset in range(neighbours + 1):
                socket.create_server((HOST, port + offset)).close()
            return port


class Emulator:
    """Serves one connection after the other. Its sample clock runs on between them, so numbers show what is missing.

    Set `drop` to lose so many samples, `slip` to lose so many bytes, `stall_s` to hold back, `pulled` for a cable that
    is out, and `restart` to close the connection.
    """

    neighbours, calls_in = 0, False

    def __init__(self, port=None, split=False, ppm=0.0):
        self.port, self.split, self.ppm = port or free_port(self.neighbours), split, ppm
        self.drop = self.slip = self.stall_s = 0
        self.pulled = self.restart = self.streaming = self.ended = False
        self.epoch_s, self.commands, self._random = time.perf_counter(), [], random.Random(0)
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self):
        offsets = () if self.calls_in else range(self.neighbours + 1)
        self.listeners = [socket.create_server((HOST, self.port + offset)) for offset in offsets]
        self._thread.start()
        return self

    def __exit__(self, *_):
        self.ended = True
        self._thread.join()
        for listener in self.listeners:
            listener.close()

    def _run(self):
        while not self.ended:
            time.sleep(0.02)
            with suppress(OSError, EOFError):
                if self.pulled or not (self.calls_in or select.select(self.listeners[:1], [], [], 0)[0]):
                    continue
                link = socket.create_connection((HOST, self.port)) if self.calls_in else self.listeners[0].accept()[0]
                with link:
                    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    self.serve(link)

    def due(self, rate_hz):
        return int((time.perf_counter() - self.epoch_s) * rate_hz * (1 + self.ppm / 1e6))

    def heard(self, link, wait_s=0.004):
        """What the client has sent. Raises EOFError when the connection is to end."""
        if self.pulled:
            while self.pulled and not self.ended:
                time.sleep(0.01)
            self.restart = True
        if self.restart or self.ended:
            self.restart = self.streaming = False
            raise EOFError
        if not select.select([link], [], [], wait_s)[0]:
            return b""
        if not (data := link.recv(4096)):
            raise EOFError
        return data

    def send(self, link, data):
        if self.stall_s:
            time.sleep(self.stall_s)
            self.stall_s = 0
        if self.slip and len(data) > 100:
            data, self.slip = data[:60] + data[60 + self.slip :], 0
        cuts = sorted(self._random.randrange(len(data)) for _ in range(2 * bool(self.split and data)))
        for start, stop in zip([0, *cuts], [*cuts, len(data)], strict=True):
            with suppress(ConnectionError):  # a real device too goes on until it reads the end
                link.sendall(data[start:stop])
            time.sleep(0.0007 * (stop < len(data)))

    def skipped(self, unit=1):
        """The samples to lose now."""
        count, self.drop = self.drop // unit * unit, 0
        return count
