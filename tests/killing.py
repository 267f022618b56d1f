"""Kills a recording process, and measures what its file lacks. Run as a module, it is that process."""

import subprocess
import sys
import time

import numpy as np

from rtcoh import Session
from tests.rigs import RATE_HZ, Counting
from tests.support import ROOT


def seconds_lost(path, after_s):
    """Kill a process `after_s` into its recording to `path`, and return how many seconds the file lacks.

    It also checks that rtcoh and pyxdf both find every sample up to there.
    """
    import pyxdf

    from rtcoh.source.opening import open_source

    with subprocess.Popen(
        [sys.executable, "-m", "tests.killing", str(path.absolute())], cwd=ROOT, stdout=subprocess.PIPE
    ) as process:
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
    source = Counting()
    with Session(source, record=sys.argv[1]) as session:
        print(source.began_s, flush=True)
        session.wait(60)
