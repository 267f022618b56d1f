"""Signals with a known answer, and oracles that share no code with rtcoh."""

import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from scipy import signal

from rtcoh import Channel, Chunk, Engine, Stream, load_protocol
from rtcoh.offline.survey import survey
from rtcoh.source.opening import open_source

ROOT = Path(__file__).parent.parent
FIXTURES = ROOT / "replay_fixtures"
RTCOH = [sys.executable, "-m", "rtcoh_ui"]


def protocol(**tables):
    return load_protocol().changed(**tables)


def stream_of(names, rate_hz=1000, name="amp", **more):
    return Stream(name, rate_hz, tuple(Channel(each) for each in names), **more)


def coupled(channels, count, seed=0, shared=0.8):
    """Noise whose amplitude, and whose value too, follow one common signal."""
    rng = np.random.default_rng(seed)
    common = signal.lfilter([0.3], [1, -0.9], rng.standard_normal(count))
    return rng.standard_normal((channels, count)) * (1 + 0.5 * np.tanh(common)) + shared * common + 100


def rectified(emg, rate_hz):
    sections = signal.butter(4, [20, min(450, 0.45 * rate_hz)], "bandpass", fs=rate_hz, output="sos")
    return np.abs(signal.sosfilt(sections, emg - emg[0]))


def welch_coherence(x, y, rate_hz, **options):
    frequencies, coherence = signal.coherence(x, y, rate_hz, **{"nperseg": round(rate_hz), **options})
    return coherence[(frequencies > 0.9) & (frequencies < 100.1)]


def coherence_of_segments(x, y, starts, length):
    taper = signal.get_window("hann", length)
    fx, fy = (np.fft.rfft([taper * signal.detrend(v[s : s + length], type="constant") for s in starts]) for v in (x, y))
    return (abs((fx.conj() * fy).sum(0)) ** 2 / ((abs(fx) ** 2).sum(0) * (abs(fy) ** 2).sum(0)))[1:101]


def run_engine(streams, packets, settings="default"):
    engine = Engine(streams, settings)
    for packet in packets:
        engine.feed(packet)
    return engine.finish()


def samples_of(recording, stream=None):
    """All samples and stamps of one stream."""
    name = stream or recording.streams[0].name
    chunks = [p for p in recording.packets() if isinstance(p, Chunk) and p.stream == name]
    return np.concatenate([c.samples for c in chunks], axis=1), np.concatenate([c.times_s for c in chunks])


def contents_of(source, rate_hz=None):
    return survey(open_source(source, rate_hz), protocol())


def described(source, rate_hz=None):
    return [(s.rate, [(c.name, c.kind, c.unit) for c in s.channels]) for s in contents_of(source, rate_hz).streams]


def markers_in(source, rate_hz=None):
    return [(round(marker.time_s, 4), marker.text) for marker in contents_of(source, rate_hz).markers]


def codes(result):
    return {warning.code for warning in result.warnings}


def assert_same_numbers(one, other, tolerance=1e-9):
    """Two JSON documents, or parts of them."""
    if isinstance(one, dict):
        assert one.keys() == other.keys()
        one, other = list(one.values()), [other[key] for key in one]
    if isinstance(one, list):
        for a, b in zip(one, other, strict=True):
            assert_same_numbers(a, b, tolerance)
    elif isinstance(one, float) and other is not None:
        assert abs(one - other) <= tolerance
    else:
        assert one == other


def rtcoh(*arguments, **options):
    command = [*RTCOH, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, **options)


def rtcoh_json(*arguments, **options):
    run = rtcoh(*arguments, "--json", **options)
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout)


def wait_until(condition, timeout_s=30):
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.01)
    return value
