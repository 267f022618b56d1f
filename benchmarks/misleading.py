"""How often the outcome is `coherent` where it should not be, and where it should.

    python benchmarks/misleading.py [RUNS [PART OF A ROW'S NAME...]]

The rows of real EMG need RTCOH_RECORDINGS, the folder of real recordings that the tests use.
"""

import os
import sys
from concurrent.futures import ProcessPoolExecutor

from workloads import print_table

# isort: split
from tests.chance.misleading import COUPLED, MISLEADING, outcome_rates, real_nulls

FOLDER = os.environ.get("RTCOH_RECORDINGS")
ROWS = {name: (make, 60) for name, make in (MISLEADING | (real_nulls(FOLDER) if FOLDER else {})).items()}
ROWS |= {f"A 0.10 peak. {name}": (make, 120) for name, make in COUPLED.items()}
COLUMNS = ("coherent", "ever coherent", "suspect", "over the limit", "warned")


def row(name, runs):
    make, seconds = ROWS[name]
    shares = outcome_rates(make, range(runs), seconds, watched=seconds == 60)
    return [name, *(f"{100 * shares[column]:.1f}".removesuffix(".0") for column in COLUMNS)]


if __name__ == "__main__":
    runs, parts = int(sys.argv[1]) if sys.argv[1:] else 200, sys.argv[2:] or [""]
    names = [name for name in ROWS if any(part in name for part in parts)]
    with ProcessPoolExecutor() as workers:
        print_table([f"Percent of {runs} runs", *COLUMNS], workers.map(row, names, [runs] * len(names)))
