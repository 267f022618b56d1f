"""Simulated studies of many subjects."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from rtcoh.analyses.coherence.pair import HalfCoherence
from rtcoh.groups.comparison import compare_records, pool_records
from rtcoh.groups.inputs import Entry
from rtcoh.groups.records import Record, RecordSpectra
from tests.chance.limits import null_result
from tests.chance.rates import Rates
from tests.support import protocol

_UNTAPERED = protocol(segments={"taper": "none", "overlap": 0})


def subject(rng, coherence=0.0, segments=60, scale=1.0, name="s", **columns):
    """A record of disjoint, untapered segments with a flat coherence. Their coefficients are complex normal."""
    x, noise = rng.standard_normal((2, segments, 100)) + 1j * rng.standard_normal((2, segments, 100))
    y = scale * (np.sqrt(coherence) * x + np.sqrt(1 - coherence) * noise)

    def coherency(part):
        return (x[part].conj() * y[part]).sum(0) / np.sqrt((abs(x[part]) ** 2).sum(0) * (abs(y[part]) ** 2).sum(0))

    parts = slice(segments // 2), slice(segments // 2, None)
    halves = tuple(HalfCoherence(abs(coherency(part)[14:30]) ** 2, segments / 2) for part in parts)
    spectra = RecordSpectra(
        np.arange(1.0, 101),
        coherency(slice(None)),
        *((abs(each) ** 2).mean(0) for each in (x, y)),
        float(segments),
        np.eye(16)[0],
        (15.0, 30.0),
        halves=halves,
        outcome="not_found",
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
            (pooled,) = pool_records(records[::2], method=method).to_dict()["pairs"]
            if not coherence:
                rates.add(method, np.array(pooled["coherence"]) > pooled["limit"])
                rates.add(f"{method} band", pooled["band"]["mean"] > pooled["band"]["limit"])
                rates.add("incidence", np.array(pooled["incidence"]) > pooled["incidence_limit"])
        rates.add("χ² of records", np.array(pooled["chi_square"]["values"]) > pooled["chi_square"]["limit"])
        (found,) = compare_records([record.entry for record in records], records, against="age").to_dict()["pairs"]
        rates.add("χ² of groups", np.array(found["chi_square"]["values"]) > found["chi_square"]["limit"])
        rates.add("z-difference", np.abs(found["differences"][0]["z"]) > found["differences"][0]["limit"])
        by_parity = [
            replace(r, entry=replace(r.entry, columns={"group": "ab"[n % 2]})) for n, r in enumerate(records[::2])
        ]
        found["band_p"] = compare_records([record.entry for record in by_parity], by_parity).to_dict()["pairs"][0][
            "band_p"
        ]
        p_values = found | found["visits"] | found["covariate"]
        for name in ("band_p", "p", "variance_p", "against_within_p", "spearman_p", "pearson_p"):
            rates.add(name, p_values[name] <= 0.05)
    return rates.shares()


def unequal_false_alarms(runs, coherence, count=8):
    """Records of 120 s against records of 30 s, as two visits, as two groups, and with the short ones the younger."""
    rates, rng = Rates(), np.random.default_rng(1)
    for _ in range(runs):
        visits = [
            subject(rng, coherence, seconds, name=f"{n}-{seconds}", subject=str(n), visit=visit)
            for n in range(count)
            for visit, seconds in (("1", 120), ("2", 30))
        ]
        groups = [
            replace(r, entry=replace(r.entry, columns={"group": "ab"[n % 2], "age": str(n + 50 * (n % 2))}))
            for n, r in enumerate(visits)
        ]
        (by_visit,), (by_group,) = (
            compare_records([record.entry for record in records], records, against=against).to_dict()["pairs"]
            for records, against in ((visits, None), (groups, "age"))
        )
        p_values = by_group | by_visit["visits"] | by_group["covariate"]
        for name in ("band_p", "p", "variance_p", "against_within_p", "spearman_p", "pearson_p"):
            rates.add(name, p_values[name] <= 0.05)
        rates.add("χ² of groups", np.array(by_group["chi_square"]["values"]) > by_group["chi_square"]["limit"])
    return rates.shares()


def analyse_or_die(path):
    if path.name == "fatal":
        os._exit(1)
    return null_result("gaussian", 0, 1, 5)
