"""Runs with a known coupling: how soon and how well it is found."""

import numpy as np

from rtcoh import analyse
from tests.chance.limits import RATE_HZ
from tests.chance.rates import Rates
from tests.support import protocol


def simulated(options, seeds, pairs, **tables):
    for seed in seeds:
        yield analyse(f"sim:cmc?rate=1000&eeg=1&{options}&seed={seed}", protocol(**tables), pairs=pairs).pairs


def seconds_to_verdict(runs):
    found = simulated("coupling=0.1&emg=1&duration=90", range(runs), [("C3", "FDI")])
    return np.array([pair.band.decided_at_s or np.inf for (pair,) in found])


def delays(runs, seconds=120, coupling=0.3):
    """(runs, cortex to muscle and muscle to muscle, delay and its half-width), through the default filters."""
    found = simulated(f"coupling={coupling}&duration={seconds}", range(runs), [("C3", "FDI"), ("FDI", "APB")])
    return np.array([[[pair.delay_ms, pair.delay_reach_ms] for pair in pairs] for pairs in found], float)


def coverage(runs, coherence=0.3, delay=9):
    """Intervals around a known flat coherence and a known delay, in samples. Eight pairs a run."""
    rates, count = Rates(), 60 * RATE_HZ
    for seed in range(runs):
        x, noise = np.random.default_rng(seed).standard_normal((2, 8, count))
        y = np.roll(x, delay, axis=1) + noise * np.sqrt(1 / coherence - 1)
        names, pairs = [f"{axis}{n}" for axis in "xy" for n in range(8)], [(f"x{n}", f"y{n}") for n in range(8)]
        for pair in analyse(np.concatenate((x, y)), names=names, rate_hz=RATE_HZ, eeg="*", pairs=pairs).pairs:
            low, high, phase, reach = pair.coherence_low, pair.coherence_high, pair.phase, pair.phase_reach
            error = np.angle(np.exp(1j * (phase + 2 * np.pi * pair.frequencies * delay / RATE_HZ)))
            rates.add("coherence", ((low < coherence) & (coherence < high))[1:])
            rates.add("phase", (abs(error) < reach)[1:])
            rates.add("delay", abs(pair.delay_ms - 1000 * delay / RATE_HZ) < pair.delay_reach_ms)
    return rates.shares()


COUPLINGS = {
    "x to y": "coupling=0.15",
    "y to x": "coupling=0&ascending=0.5",
    "both": "coupling=0.15&ascending=0.5",
    "none": "coupling=0",
}


def kanazawa(truth, seed):
    source = f"sim:kanazawa2014?emg=1&{COUPLINGS[truth]}&seed={seed}"
    return analyse(source, "kanazawa2014").pairs[0]


def grid_run(coupling, seed, seconds=80, montages=("mPCA", "BIP", "mBIP"), far_field=1):
    source = f"sim:grid?rate=1024&eeg=8&coupling={coupling}&far_field={far_field}&duration={seconds}&seed={seed}"
    return analyse(source, protocol(grid={"channels": ["*"], "montages": list(montages)}))
