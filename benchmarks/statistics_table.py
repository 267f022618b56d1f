"""False alarms, power and coverage by Monte Carlo. Arguments name the parts to run; the default is all."""

import os
import sys
from collections import Counter
from itertools import product
from pathlib import Path

import numpy as np
from workloads import print_table

from tests.chance.conditions import contrast_rates, paired_rate
from tests.chance.groups import group_false_alarms, unequal_false_alarms
from tests.chance.limits import false_alarms, granger_false_alarms, watched_false_alarms
from tests.chance.locked import MODELS, REAL, cluster_rates, real_rates
from tests.chance.power import COUPLINGS, coverage, delays, grid_run, kanazawa, seconds_to_verdict
from tests.chance.units import cis_found, sorted_simulation

KINDS, TAPERS = ("gaussian", "emg"), ("hann", "hamming", "none", "multitaper")
BY_CELL = ("bin", "band", "imaginary", "cumulant", "partial", "shuffle", "phase")


def percent(shares):
    return ", ".join(f"{name} {100 * share:.1f} %" for name, share in shares.items())


def limits():
    for kind in KINDS:
        cells = [*product(TAPERS, (0, 0.5, 0.75), [False]), *product(TAPERS, [0.5], [True])]
        found = [false_alarms(kind, {"taper": t, "overlap": o}, r, 6, 32, 2) for t, o, r in cells]
        rows = [
            [kind, taper, f"{overlap:.0%}", "yes" if rejected else "", *(f"{100 * f[name]:.1f}" for name in BY_CELL)]
            for (taper, overlap, rejected), f in zip(cells, found, strict=True)
        ]
        print_table(["Signals", "Taper", "Overlap", "Rejections", *BY_CELL], rows)
        print("Granger:", percent(granger_false_alarms(kind, 12)), flush=True)


def band_limits():
    for kind in KINDS:
        found = false_alarms(kind, {}, False, 0, 0, 50, seconds=30)
        print(kind, percent({name: share for name, share in found.items() if name not in BY_CELL}))


def verdict():
    for kind in KINDS:
        print(kind, "pairs:", percent({"pair": watched_false_alarms(kind, 6, 24)["pair"]}))
    print("gaussian, 9 pairs:", percent(watched_false_alarms("gaussian", 100, 3)))
    print("Seconds to find a 0.10 peak, quartiles:", np.percentile(seconds_to_verdict(200), [25, 50, 75]))


def delay():
    for seconds, coupling in ((120, 0.3), (60, 0.1)):
        found = delays(100, seconds, coupling)
        for at, truth in enumerate((18, 4)):
            error, reach = (found[~np.isnan(found[:, at, 0]), at] - [truth, 0]).T
            print(
                f"{truth} ms, {seconds} s at {coupling}: given in {len(error)} runs, bias {error.mean():.2f}, "
                f"SD {error.std():.2f}, covered {np.mean(abs(error) < reach):.0%}"
            )
    print("Coverage:", percent(coverage(150)))


def direction():
    for truth in COUPLINGS:
        print(truth, Counter(kanazawa(truth, seed).extras.granger.direction for seed in range(10)))


def grid():
    pairs = (grid_run(0, seed, 40, ["mPCA"]).pair("cortex", "mPCA") for seed in range(1000))
    print("mPCA without coupling:", sum(pair.band.mean > pair.band.limit for pair in pairs), "of 1000")
    for far_field in (0, 1):
        runs = [grid_run(0.15, seed, far_field=far_field).grid.montages for seed in range(5)]
        for montages in zip(*runs, strict=True):
            changes = [each.change_percent for each in montages]
            print(f"far field {far_field}, {montages[0].name}: {np.mean(changes):+.0f} ± {np.std(changes):.0f} %")


def units():
    for sync in (0, 0.3, 0.8):
        found = list(cis_found(sync, range(20)))
        print(f"CIS of {sync}: {np.mean(found):.2f} ± {np.std(found):.2f}")
    for snr in (6, 8, 10):
        print(f"SNR {snr}, found and true:", np.mean([sorted_simulation(snr, seed) for seed in range(5)], 0))


def groups():
    for coherence in (0, 0.2):
        print(f"Groups at a coherence of {coherence}:", percent(group_false_alarms(2000, coherence)))
        for count, runs in ((8, 1000), (30, 400)):
            print(f"  120 s against 30 s, {count} subjects:", percent(unequal_false_alarms(runs, coherence, count)))


def contrasts():
    rows = []
    for lengths_s, coherence in product(((30, 30), (30, 90), (30, 300)), (0, 0.2)):
        found = [contrast_rates(100, lengths_s, [coherence] * 2, wander) for wander in (0, 0.4)]
        rows.append([str(lengths_s), str(coherence), *map(percent, found)])
    print_table(["Seconds", "Coherence", "Steady", "Levels wander"], rows)
    for lengths_s in ((30, 30), (20, 200)):
        print(f"EMG, {lengths_s} s:", percent(contrast_rates(50, lengths_s, [0.3] * 2, 0.4, muscles=True)), flush=True)
    for lengths_s, wander in product(((30, 30), (30, 300), (300, 30)), (0, 0.4)):
        found = contrast_rates(20, lengths_s, (0.2, 0.05), wander)
        print(f"0.2 against 0.05, {lengths_s} s, wander {wander}:", percent(found), flush=True)
    for segments, coherence in product(((60, 60), (30, 300)), (0, 0.2)):
        print(f"Paired, {segments} segments at {coherence}: {paired_rate(1000, 10, segments, [coherence] * 2):.1%}")


def locked():
    """The real nulls need RTCOH_RECORDINGS."""
    for name, model in MODELS.items():
        print(f"{name}:", percent(cluster_rates(50, **model)), flush=True)
    model = MODELS["gain, 10 ms of jitter"]
    print("By cycles:", percent(cluster_rates(50, cycle=True, **model)))
    for strides in (150, 60):
        print(f"A 10 % drive, {strides} strides:", percent(cluster_rates(20, drive=0.1, strides=strides, **model)))
    for name in REAL if "RTCOH_RECORDINGS" in os.environ else ():
        print(name, real_rates(Path(os.environ["RTCOH_RECORDINGS"], name), range(2, 25)), flush=True)


if __name__ == "__main__":
    parts = {
        part.__name__: part
        for part in (limits, band_limits, groups, verdict, delay, direction, grid, units, contrasts, locked)
    }
    for name in sys.argv[1:] or parts:
        parts[name]()
