"""Kills a recording of 40 channels at 2000 Hz at random moments. Each file must open whole in rtcoh and in pyxdf.

python benchmarks/kills.py [KILLS]
"""

import logging
import sys
import tempfile
from pathlib import Path

from workloads import machine, print_table

# isort: split
import numpy as np

from tests.killing import seconds_lost

if __name__ == "__main__":
    logging.disable(logging.WARNING)
    moments_s = np.random.default_rng(1).uniform(0, 3, int((sys.argv[1:] or [100])[0]))
    with tempfile.TemporaryDirectory() as folder:
        lost_s = [seconds_lost(Path(folder, f"{number}.xdf"), after_s) for number, after_s in enumerate(moments_s)]
    print(machine(), "\n")
    print_table(
        ["Kills", "Median loss (s)", "Largest"], [[len(lost_s), f"{np.median(lost_s):.3f}", f"{max(lost_s):.3f}"]]
    )
