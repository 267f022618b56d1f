"""How well two devices are brought onto one clock, over ten simulated minutes.

python benchmarks/clocks.py
"""

from workloads import print_table

# isort: split
from tests.two_clocks import TwoClocks

CASES = {
    "200 ppm, jitter on each sample": {"drift": 200e-6},
    "200 ppm, jitter on each chunk": {"drift": 200e-6, "per_chunk": True},
    "0.5 % off, jitter on each chunk": {"drift": 0.005, "per_chunk": True},
    "200 ppm, stamps 80 ms late, TTL": {"drift": 200e-6, "per_chunk": True, "late_s": 0.08, "ttl": ["TTL*"]},
    "3 ppm, stamps 80 ms late, TTL": {"drift": 3e-6, "per_chunk": True, "late_s": 0.08, "ttl": ["TTL*"]},
}

if __name__ == "__main__":
    signals = TwoClocks(600)
    single = signals.one_clock().pairs[0].band.mean
    rows = []
    for name, case in CASES.items():
        result, errors = signals.run(**case)
        worst_ms = 1000 * errors[errors[:, 0] > 30, 1].max()
        rows.append([name, f"{result.pairs[0].band.mean / single - 1:+.1%}", f"{worst_ms:.2f} ms"])
    print_table(["Case", "Band coherence against one clock", "Largest error after 30 s"], rows)
