"""Seeded Monte Carlo: the tests run it small, and benchmarks/statistics_table.py large. This counts the hits."""

from collections import Counter

import numpy as np


class Rates:
    """The share of true values under each name."""

    def __init__(self):
        self._hits, self.tries = Counter(), Counter()

    def add(self, name, fired):
        self._hits[name] += int(np.sum(fired))
        self.tries[name] += np.size(fired)

    def shares(self):
        return {name: self._hits[name] / count for name, count in self.tries.items()}
