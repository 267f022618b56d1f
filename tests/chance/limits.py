"""How often each limit fires for independent signals, through the whole engine."""

from functools import lru_cache

import numpy as np
from scipy import signal

from rtcoh import analyse
from rtcoh.source.opening import open_recording
from tests.chance.rates import Rates
from tests.support import protocol, samples_of

RATE_HZ = 500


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
