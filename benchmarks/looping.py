"""A device that costs next to nothing: twenty simulated seconds, over and over, in chunks of 10 ms."""

import time
from dataclasses import replace

import numpy as np

from rtcoh import Chunk, Source
from rtcoh.source.opening import open_source
from tests.support import samples_of


class LoopingSource(Source):
    """`arrivals` has (when a chunk was there to be read, the samples up to its end)."""

    def __init__(self, workload):
        stream = workload.stream()
        channels = tuple(
            replace(channel, unit="µV", mvc=800.0 if channel.kind == "emg" else None) for channel in stream.channels
        )
        self.streams = (replace(stream, channels=channels, dtype="float32", timing="stamped"),)
        self.rate_hz, self.size = workload.rate_hz, workload.rate_hz // 100
        samples = samples_of(open_source(f"{workload.source}&duration=20"))[0][:-1]
        self.blocks = [
            np.asfortranarray(samples[:, at : at + self.size])
            for at in range(0, samples.shape[1] - self.size + 1, self.size)
        ]
        self.arrivals = []

    def start(self):
        self.began_s, self.sent = time.perf_counter(), 0

    def chunk(self):
        times_s = self.began_s + (self.sent * self.size + np.arange(self.size)) / self.rate_hz
        self.sent += 1
        return Chunk("amp", self.blocks[self.sent % len(self.blocks)], times_s)

    def read(self):
        chunks = []
        while (due_s := self.began_s + (self.sent + 1) * self.size / self.rate_hz) <= time.perf_counter():
            chunks.append(self.chunk())
            self.arrivals.append((due_s, self.sent * self.size))
        return chunks

    def stop(self):
        pass
