"""Seeded Monte Carlo through the whole engine. The tests run it small, and benchmarks/statistics.py large."""

import os
from collections import Counter
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np
from scipy import signal

from rtcoh import analyse, load_protocol
from rtcoh.groups.cohort import pool
from rtcoh.groups.comparison import compare
from rtcoh.groups.inputs import Entry
from rtcoh.groups.records import Record, Spectra
from rtcoh.source.registry import open_recording
from tests.support import protocol, samples_of

RATE_HZ = 500
_UNTAPERED = protocol(segments={"taper": "none", "overlap": 0})


@lru_cache(maxsize=32)
def independent(kind, seed, channels, seconds):
    if kind == "gaussian":
        noise = np.random.default_rng(seed).standard_normal((channels, seconds * RATE_HZ))
        return signal.lfilter([1], [1, -0.5], noise)
    source = f"sim:null?eeg=0&emg={channels}&rate={RATE_HZ}&duration={seconds}&seed={seed}"
    return samples_of(open_recording(source))[0][:channels]


def null_result(kind, seed, side, seconds, rejected=False, **tables):
    """All pairs of `side` channels of one subject with `side` of another. `z` is a third subject's."""
    parts = [independent(kind, 3 * seed + at, count, seconds) for at, count in enumerate((side, side, 1))]
    data = np.concatenate(parts).astype(np.float64)
    if rejected:  # a missing sample in each channel about every 6 s
        data[np.random.default_rng(seed).random(data.shape) < 1 / (6 * RATE_HZ)] = np.nan
    names = [*(f"{axis}{n}" for axis in "xy" for n in range(side)), "z"]
    kinds = {"eeg" if kind == "gaussian" else "emg": "*"}
    return analyse(data, protocol(**tables), names=names, rate_hz=RATE_HZ, pairs=[("x*", "y*")], **kinds)


class Rates:
    """The share of true values under each name."""

    def __init__(self):
        self._hits, self.tries = Counter(), Counter()

    def add(self, name, fired):
        self._hits[name] += int(np.sum(fired))
        self.tries[name] += np.size(fired)

    def shares(self):
        return {name: self._hits[name] / count for name, count in self.tries.items()}


def false_alarms(kind, segments, rejected, wide_runs, side, detailed_runs, seconds=60):
    rates = Rates()
    for seed in range(wide_runs):
        for pair in null_result(kind, seed, side, seconds, rejected, segments=segments).pairs:
            rates.add("bin", pair.coherence[4:] > pair.limit)
            rates.add("band", pair.band.mean > pair.band.limit)
            rates.add("imaginary", abs(pair.coherency.imag[4:]) > pair.imaginary_limit)
    for seed in range(detailed_runs):
        for method in ("shuffle", "phase"):
            measures = {"surrogates": method, "permutations": 59, "partial": "z"}
            result = null_result(kind, 100 + seed, 8, seconds, rejected, segments=segments, measures=measures)
            for pair in result.pairs:
                extras = pair.extras
                rates.add(method, pair.coherence[4:] > extras.surrogates.limit[4:])
                rates.add("partial", extras.partial.coherence[4:] > extras.partial.limit)
                rates.add("cumulant", abs(extras.cumulant.values) > extras.cumulant.limit)
                rates.add(f"{method} band", pair.band.mean > extras.surrogates.band_limit)
                rates.add("partial band", extras.partial.band_mean > extras.partial.band_limit)
    return rates.shares()


def granger_false_alarms(kind, runs):
    rates, measures = Rates(), {"granger_order": 10, "granger_rate_hz": 250, "permutations": 39}
    for seed in range(runs):
        for pair in null_result(kind, 100 + seed, 8, 60, measures=measures).pairs:
            for flow in (pair.extras.granger.x_to_y, pair.extras.granger.y_to_x):
                rates.add("bin", flow.values > flow.limit)
                rates.add("band", flow.band_mean > flow.band_limit)
    return rates.shares()


def watched_false_alarms(kind, runs, side):
    """300 s without coupling, judged after every segment."""
    rates = Rates()
    for seed in range(runs):
        result = null_result(kind, 200 + seed, side, 300, measures={"cumulant_s": 0})
        rates.add("pair", [pair.band.decided_at_s is not None for pair in result.pairs])
        rates.add("family", result.decided_at_s is not None)
    return rates.shares()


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
            (low, high), (phase, reach) = pair.interval, pair.phase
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


def cis_found(sync, seeds, seconds=120):
    for seed in seeds:
        result = analyse(f"sim:units?sync={sync}&duration={seconds}&seed={seed}", "johnston2005")
        yield result.units.synchrony_of("MU1", "MU2").cis


def sorting_agreement(result, true_names, lag_ms=0):
    """For each true unit, (the share of its discharges found, the share of those found that are true)."""
    names, units = [unit.name for unit in result.units.units], result.units.units
    found = [at for at, name in enumerate(names) if name.startswith("unit")]
    for name in true_names:
        true = names.index(name)
        hits = result.units.correlograms[true, found, 99 + lag_ms : 102 + lag_ms].sum(axis=1)
        yield hits.max() / units[true].discharges, hits.max() / units[found[hits.argmax()]].discharges


def sorted_simulation(snr, seed):
    settings = load_protocol("johnston2005").changed(units={"sort": "Needle"})
    return list(sorting_agreement(analyse(f"sim:units?snr={snr}&duration=40&seed={seed}", settings), ["MU1", "MU2"]))


def subject(rng, coherence=0.0, segments=60, scale=1.0, name="s", **columns):
    """A record of disjoint, untapered segments with a flat coherence. Their coefficients are complex normal."""
    x, noise = rng.standard_normal((2, segments, 100)) + 1j * rng.standard_normal((2, segments, 100))
    y = scale * (np.sqrt(coherence) * x + np.sqrt(1 - coherence) * noise)

    def coherency(part):
        return (x[part].conj() * y[part]).sum(0) / np.sqrt((abs(x[part]) ** 2).sum(0) * (abs(y[part]) ** 2).sum(0))

    halves = [
        np.arctanh(abs(coherency(half)[14:30])).sum() for half in (slice(segments // 2), slice(segments // 2, None))
    ]
    spectra = Spectra(
        np.arange(1.0, 101),
        coherency(slice(None)),
        *((abs(each) ** 2).mean(0) for each in (x, y)),
        segments,
        np.eye(16)[0],
        (15, 30),
        split_half_z=np.sqrt(segments / 2 / 16) * (halves[1] - halves[0]),
    )
    return Record(Entry(Path(name), "all", columns), {("a", "b"): spectra}, _UNTAPERED, 1000)


def group_false_alarms(runs, coherence):
    """Ten subjects of unlike length and size, seen twice, with nothing to find but the coherence they share."""
    rates, rng = Rates(), np.random.default_rng(0)
    for _ in range(runs):
        records = [
            subject(rng, coherence, 30 + 4 * n, 1 + n / 9, f"{n}-{visit}", subject=str(n), visit=visit, age=str(age))
            for n, age in enumerate(rng.uniform(20, 80, 10))
            for visit in "12"
        ]
        for method in ("coherency", "spectra", "mean") if not coherence else ("coherency",):
            (pooled,) = pool(records[::2], method=method)["pairs"]
            if not coherence:
                rates.add(method, np.array(pooled["coherence"]) > pooled["limit"])
                rates.add(f"{method} band", pooled["band"]["mean"] > pooled["band"]["limit"])
                rates.add("incidence", np.array(pooled["incidence"]) > pooled["incidence_limit"])
        rates.add("χ² of records", np.array(pooled["chi_square"]["values"]) > pooled["chi_square"]["limit"])
        (found,) = compare([record.entry for record in records], records, against="age")["pairs"]
        rates.add("χ² of groups", np.array(found["chi_square"]["values"]) > found["chi_square"]["limit"])
        rates.add("z-difference", np.abs(found["differences"][0]["z"]) > found["differences"][0]["limit"])
        by_parity = [
            replace(r, entry=replace(r.entry, columns={"group": "ab"[n % 2]})) for n, r in enumerate(records[::2])
        ]
        found["band_p"] = compare([record.entry for record in by_parity], by_parity)["pairs"][0]["band_p"]
        p_values = found | found["visits"] | found["covariate"]
        for name in ("band_p", "p", "variance_p", "against_within_p", "spearman_p", "pearson_p"):
            rates.add(name, p_values[name] <= 0.05)
    return rates.shares()


def analyse_or_die(path):
    if path.name == "fatal":
        os._exit(1)
    return null_result("gaussian", 0, 1, 5)
