"""When a virtual machine itself stood still. A real-time process on each core sleeps 1 ms and notes late wakings.

A process of idle priority can keep each core awake, because a hypervisor is slow to give a sleeping core back.
That has a price: now and then, Linux leaves a runnable thread waiting behind it for seconds.
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager

_STALL_S = 0.005


@contextmanager
def machine_stalls(keep_awake):
    """Gives a list that holds (from, to) afterwards. That takes Linux, and the right to real-time priority."""
    cores, stalls = sorted(os.sched_getaffinity(0)) if sys.platform == "linux" else [], []
    with tempfile.TemporaryFile("a+") as notes:
        jobs = [(job, str(core)) for core in cores for job in (("watch", "wake") if keep_awake else ("watch",))]
        watchers = [subprocess.Popen([sys.executable, __file__, *job], stdout=notes) for job in jobs]
        try:
            yield stalls
        finally:
            for watcher in watchers:
                watcher.kill()
                watcher.wait()
            notes.seek(0)
            stalls += [tuple(map(float, line.split())) for line in notes]


if __name__ == "__main__":
    os.sched_setaffinity(0, {int(sys.argv[2])})
    if sys.argv[1] == "wake":
        os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
        while True:
            pass
    try:
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(50))
    except PermissionError:
        sys.exit()
    last_s = time.perf_counter()
    while True:
        time.sleep(0.001)
        if (now_s := time.perf_counter()) - last_s > _STALL_S:
            os.write(1, f"{last_s} {now_s}\n".encode())
        last_s = now_s
