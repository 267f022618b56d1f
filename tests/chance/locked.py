"""Muscles that burst together, simulated and real, and how often their locked maps show a cluster."""

from itertools import combinations

import numpy as np
from scipy import ndimage

from rtcoh import Channel, Chunk, Marker, Stream
from rtcoh.protocol.selection import label_streams
from rtcoh.source.opening import open_source
from tests.chance.rates import Rates
from tests.support import protocol, rectified, run_engine, samples_of

RATE_HZ = 1000
MODELS = {
    "identical bursts": {},
    "shared gain": {"gain": 0.3},
    "gain, 10 ms of jitter": {"gain": 0.3, "jitter_s": 0.01},
    "gain, 30 ms of jitter": {"gain": 0.3, "jitter_s": 0.03},
    "and a shared width": {"gain": 0.3, "jitter_s": 0.02, "stretch": 0.15},
    "and short bursts": {"gain": 0.3, "jitter_s": 0.02, "stretch": 0.15, "width_s": 0.03},
    "and abrupt edges": {"gain": 0.3, "jitter_s": 0.02, "stretch": 0.15, "steepness": 8},
}


def walk(seed, strides=150, pairs=1, drive=0.0, gain=0.0, jitter_s=0.0, stretch=0.0, width_s=0.1, steepness=2):
    """Signals, and the strikes' times. Each pair's muscles burst 0.3 s after a strike, and share all but their noise.

    A drive modulates both by that depth at 24 Hz, with a new phase in each stride.
    """
    rng = np.random.default_rng(seed)
    strikes_s = 1 + np.cumsum(rng.normal(1.1, 0.03, strides))
    times_s = np.arange(round((strikes_s[-1] + 2) * RATE_HZ)) / RATE_HZ
    stride = np.clip(np.searchsorted(strikes_s - 0.25, times_s) - 1, 0, None)
    gains, jitters, stretches, phases = rng.standard_normal((4, pairs, strides))[..., stride]
    since_s = times_s - strikes_s[stride] - 0.3 - jitter_s * jitters
    burst = np.exp(gain * gains - np.abs(since_s / (width_s * np.exp(stretch * stretches))) ** steepness / 2)
    envelope = (0.1 + burst) * (1 + drive * np.sin(2 * np.pi * 24 * times_s + 100 * phases))
    return 100 * envelope.repeat(2, axis=0) * rng.standard_normal((2 * pairs, len(times_s))), strikes_s


def locked_run(signals, events_s, rate_hz=RATE_HZ, **tables):
    """Rows 0 and 1 are the pair m0 × m1, and so on."""
    names = [f"m{n}" for n in range(len(signals))]
    streams = [
        Stream("amp", rate_hz, tuple(Channel(name, "emg") for name in names), timing="exact"),
        Stream("events", 0),
    ]
    packets = [Marker("events", "strike", time_s) for time_s in events_s]
    packets.append(Chunk("amp", signals, np.arange(signals.shape[1]) / rate_hz))
    pairs = list(zip(names[::2], names[1::2], strict=True))
    settings = protocol(channels={"pairs": pairs}, locked={"event": "strike", "around_s": [-0.2, 0.8]})
    return run_engine(streams, packets, settings.changed(measures={"cumulant_s": 0}).changed(**tables))


def _count(rates, result):
    maps = [result.locked(pair.x, pair.y) for pair in result.pairs]
    rates.add("cluster", [bool(each.clusters) for each in maps])
    rates.add("testable", [each.testable for each in maps])
    # A fifth of the cells is four times what chance gives.
    rates.add("conventional", [(each.conventional[:, :3] > each.conventional_limit).mean() > 0.2 for each in maps])


def cluster_rates(runs, pairs=10, cycle=False, **model):
    rates = Rates()
    for seed in range(runs):
        _count(rates, locked_run(*walk(seed, pairs=pairs, **model), locked={"cycle": cycle}))
    return rates.shares()


REAL = {
    "cycling.smr": (None, "Angle"),
    "running_gbk.asc": (1000, "右腓肠肌"),
    "biometrics_gait.txt": (1000, "Flexo-Extension"),
}
"""The rate that a file needs, and the channel that gives its cycles."""


def real_cycles(path):
    """(muscles, cycles, samples) from 0.6 s before each cycle's start to 1.2 s after it, and the rate."""
    rate_hz, cue = REAL[path.name]
    recording = open_source(path, rate_hz)
    (stream,), (samples, _) = label_streams(recording.streams, protocol().channels), samples_of(recording)
    rate_hz, row = round(stream.rate_hz), [channel.name for channel in stream.channels].index(cue)
    course = rectified(samples[row], rate_hz) if stream.channels[row].kind == "emg" else samples[row]
    course = ndimage.gaussian_filter1d(course.astype(float), 0.04 * rate_hz)
    above = course > np.percentile(course, [5, 95]) @ [0.4, 0.6]
    starts = np.flatnonzero(above[1:] & ~above[:-1])
    starts = starts[(np.diff(starts, prepend=0) > 0.4 * rate_hz) & (starts > 0.6 * rate_hz)]
    span = starts[starts < len(course) - 1.2 * rate_hz, None] + np.arange(round(-0.6 * rate_hz), round(1.2 * rate_hz))
    return samples[[channel.kind == "emg" for channel in stream.channels]][:, span], rate_hz


def real_rates(path, shifts):
    """Each muscle against each other one, so many cycles later."""
    (cycles, rate_hz), rates = real_cycles(path), Rates()
    for shift in shifts:
        rows = [row for x, y in combinations(cycles, 2) for row in (x.ravel(), np.roll(y, shift, axis=0).ravel())]
        _count(rates, locked_run(np.array(rows), 0.6 + 1.8 * np.arange(cycles.shape[1]), rate_hz))
    return rates.shares() | {"maps": rates.tries["cluster"], "cycles": cycles.shape[1]}
