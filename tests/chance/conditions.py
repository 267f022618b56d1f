"""Simulated runs with several conditions, and studies of them."""

from dataclasses import replace

import numpy as np
from scipy import ndimage, signal

from rtcoh import analyse
from rtcoh.groups.comparison import compare_records
from tests.chance.groups import subject
from tests.chance.rates import Rates
from tests.support import protocol

PAIRS = 20


def conditions_run(seed, lengths_s, coherences, wander=0.0, muscles=False, pairs=PAIRS, **options):
    """Independent pairs with a flat coherence. The level of a pair's signals wanders together, by this SD in logs.

    As `muscles`, both are noise that a beta rhythm modulates, and `coherences` are depths of that modulation.
    """
    rng, rate_hz = np.random.default_rng(seed), 500 if muscles else 125
    true = np.repeat(coherences, np.multiply(lengths_s, rate_hz))
    common, x, y = rng.standard_normal((3, pairs, len(true)))
    if muscles:
        drive = signal.sosfilt(signal.butter(2, [15, 30], "bandpass", fs=rate_hz, output="sos"), common)
        x, y = (each * (1 + true * drive / drive.std()) for each in (x, y))
    else:
        y = np.sqrt(true) * x + np.sqrt(1 - true) * y
    slow = ndimage.gaussian_filter1d(rng.standard_normal((pairs, len(true) // 25 + 1)), rate_hz / 25, mode="wrap")
    level = np.exp(wander * slow / slow.std()).repeat(25, axis=1)[:, : len(true)]
    names, edges_s = [f"{side}{n}" for side in "xy" for n in range(pairs)], np.cumsum([0, *lengths_s])
    return analyse(
        np.vstack((x * level, y * level)),
        protocol(spectrum={"high_hz": 50}, measures={"cumulant_s": 0}),
        names=names,
        rate_hz=rate_hz,
        pairs=list(zip(names[:pairs], names[pairs:], strict=True)),
        conditions={f"c{n}": [edges_s[n : n + 2]] for n in range(len(lengths_s))},
        **{"emg" if muscles else "other": "*"},
        **options,
    )


def contrast_rates(runs, *arguments, **options):
    """How often one contrast fires, and how often any of a run does after the correction."""
    rates = Rates()
    for seed in range(runs):
        contrasts = conditions_run(seed, *arguments, **options).contrasts
        rates.add("each", [each.p <= 0.05 for each in contrasts])
        rates.add("any", any(each.family_p <= 0.05 for each in contrasts))
    return rates.shares()


def paired_rate(runs, subjects, segments, coherences):
    """Subjects differ in their coherence by a factor that both conditions share."""
    rng, fired = np.random.default_rng(0), 0
    for _ in range(runs):
        records = []
        for name, factor in enumerate(rng.uniform(0.3, 1.7, subjects)):
            own = (
                subject(rng, factor * c, count, name=str(name)) for c, count in zip(coherences, segments, strict=True)
            )
            parts = [replace(each, condition=condition) for each, condition in zip(own, "ab", strict=True)]
            records.append(replace(parts[0], condition=None, parts=tuple(replace(p, subject=str(name)) for p in parts)))
        fired += compare_records([record.entry for record in records], records).contrasts[0].p <= 0.05
    return fired / runs
