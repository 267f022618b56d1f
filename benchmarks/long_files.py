"""Time and peak memory of `rtcoh analyse` on 10 and on 100 minutes of 6 channels at 2000 Hz.

python benchmarks/long_files.py
"""

import tempfile
from pathlib import Path

from workloads import RTCOH, machine, measured, print_table

if __name__ == "__main__":
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for minutes in (10, 100):
            measured(*RTCOH, "simulate", Path(folder, f"{minutes}.xdf"), "--duration", 60 * minutes)
        for suffix in ("xdf", "edf", "csv"):
            paths = [Path(folder, f"{minutes}.{suffix}") for minutes in (10, 100)]
            for path in paths if suffix != "xdf" else ():
                measured(*RTCOH, "export", path.with_suffix(".xdf"), path)
            (short_s, short_mb), (long_s, long_mb) = (measured(*RTCOH, "analyse", path, "--json") for path in paths)
            rows.append(
                [
                    suffix,
                    f"{short_s:.1f} s, {short_mb:.0f} MB",
                    f"{long_s:.1f} s, {long_mb:.0f} MB",
                    f"{long_s / short_s:.1f}",
                    f"{long_mb / short_mb:.2f}",
                ]
            )
    print(machine(), "\n")
    print_table(["Format", "10 min", "100 min", "Time ratio", "Memory ratio"], rows)
