"""What ten conditions and three bands cost against one of each, through `analyse` and down to every outcome."""

import time

import numpy as np
from workloads import print_table

import rtcoh

SECONDS, RATE_HZ, REPEATS = 300, 2000, 5


def cost_s(signals, names, conditions, bands):
    edges_s = np.linspace(0, SECONDS, conditions + 1)
    began_s = time.process_time()
    result = rtcoh.analyse(
        signals,
        names=names,
        rate_hz=RATE_HZ,
        conditions={f"c{n}": [edges_s[n : n + 2]] for n in range(conditions)},
        bands=["beta", "alpha", "gamma"][:bands],
    )
    assert len(result.contrasts) == len(result.pairs) * bands * conditions * (conditions - 1) // 2
    analysed_s = time.process_time()
    result.to_dict()
    return analysed_s - began_s, time.process_time() - began_s


if __name__ == "__main__":
    rows = []
    for eeg, emg in ((1, 2), (8, 4), (64, 8)):
        names = [*(f"EEG{n}" for n in range(eeg)), *(f"EMG{n}" for n in range(emg))]
        signals = 50 * np.random.default_rng(0).standard_normal((len(names), SECONDS * RATE_HZ), np.float32)
        one, many = np.min([[cost_s(signals, names, 1, 1), cost_s(signals, names, 10, 3)] for _ in range(REPEATS)], 0)
        rows.append([f"{eeg} + {emg}", f"{one[0]:.2f}", f"{many[0]:.2f}", *(f"{r:.2f}" for r in many / one)])
    print_table(["Channels", "One of each (s)", "10 × 3 (s)", "Ratio", "With the JSON"], rows)
