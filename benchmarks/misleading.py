"""How often the outcome is `coherent` where it should not be, and where it should.

    python benchmarks/misleading.py [--watched] [RUNS [PART OF A ROW'S NAME...]]

With --watched, "ever coherent" is looked for after every second as well, which takes several times as long.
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
WATCHED = "--watched" in sys.argv
COLUMNS = ("coherent", *["ever coherent"] * WATCHED, "suspect", "over the limit", "warned")


def row(name, runs):
    make, seconds = ROWS[name]
    shares = outcome_rates(make, range(runs), seconds, WATCHED)
    return [name, *(f"{100 * shares[column]:.1f}".removesuffix(".0") for column in COLUMNS)]


if __name__ == "__main__":
    words = [word for word in sys.argv[1:] if word != "--watched"]
    runs, parts = int(words[0]) if words else 200, words[1:] or [""]
    names = [name for name in ROWS if any(part in name for part in parts)]
    with ProcessPoolExecutor() as workers:
        print_table([f"Percent of {runs} runs", *COLUMNS], workers.map(row, names, [runs] * len(names)))
