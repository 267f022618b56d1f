"""Kills a recording process, and measures what its file lacks. Run as a script, it is that process."""

import subprocess
import sys
import time

import numpy as np

from rtcoh import Channel, Chunk, Session, Source, Stream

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


def seconds_lost(path, after_s):
    """Also checks that rtcoh and pyxdf both find every sample up to there."""
    import pyxdf

    from rtcoh.source.registry import open_source

    with subprocess.Popen([sys.executable, __file__, str(path)], stdout=subprocess.PIPE) as process:
        began_s = float(process.stdout.readline())
        time.sleep(after_s)
        process.kill()
        killed_s = time.perf_counter()
    recording = open_source(path)
    ours = np.concatenate([[], *(packet.samples[-1] for packet in recording.packets())])
    theirs = pyxdf.load_xdf(path)[0][0]["time_series"]
    assert ours.tolist() == list(range(len(ours))) == (theirs[:, -1].tolist() if len(theirs) else [])
    assert [finding.code for finding in recording.findings] == ["truncated"]
    return killed_s - began_s - len(ours) / RATE_HZ


if __name__ == "__main__":
    with Session(source := Counting(), record=sys.argv[1]) as session:
        print(source.began_s, flush=True)
        session.wait(60)
