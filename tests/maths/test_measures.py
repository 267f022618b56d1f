"""Limits, verdict and delay, by seeded Monte Carlo on Gaussian signals."""

import numpy as np
import pytest
from scipy import signal

from rtcoh import analyse
from tests.support import protocol


def many_pairs(x, y, rate_hz=256, **tables):
    names = [f"{side}{row}" for side in "xy" for row in range(len(x))]
    pairs = [(f"x{row}", f"y{row}") for row in range(len(x))]
    return analyse(np.vstack((x, y)), protocol(**tables), rate_hz=rate_hz, names=names, other="*", pairs=pairs).pairs


def test_known_effective_segments_and_limits():
    noise = np.random.default_rng(0).standard_normal((2, 1, 120 * 256))
    (overlapped,) = many_pairs(*noise[:, :, : 30 * 256])
    assert (overlapped.segments, round(overlapped.effective_segments, 2)) == (59, 55.94)
    (disjoint,) = many_pairs(*noise, segments={"overlap": 0, "taper": "none"})
    assert (disjoint.effective_segments, round(disjoint.limit, 4)) == (pytest.approx(120), 0.0249)


@pytest.mark.parametrize(
    ("taper", "overlap", "holes"), [("hann", 0.5, 0), ("hann", 0.75, 6), ("none", 0, 0), ("hamming", 0.5, 6)]
)
def test_limits_fire_one_time_in_twenty(taper, overlap, holes):
    rng = np.random.default_rng(1)
    data = rng.standard_normal((160, 30 * 256))
    for row in data:
        row[rng.integers(0, len(row), holes // 2)] = np.nan
    names = [f"{side}{row}" for side in "xy" for row in range(80)]
    settings = protocol(segments={"taper": taper, "overlap": overlap})
    pairs = analyse(data, settings, rate_hz=256, names=names, other="*", pairs=[("x*", "y*")]).pairs
    assert 0.047 < np.mean([pair.coherence > pair.limit for pair in pairs]) < 0.053
    assert 0.04 < np.mean([pair.band.mean > pair.band.limit for pair in pairs]) < 0.06


def beta_pairs(count, seconds, peak, delay_s=0.0, seed=0):
    """Pairs whose coherence is a Gaussian bump at 22 Hz with an SD of 3 Hz."""
    rng = np.random.default_rng(seed)
    x, noise = np.fft.rfft(rng.standard_normal((2, count, seconds * 256)))
    frequencies = np.arange(x.shape[1]) / seconds
    coherence = peak * np.exp(-0.5 * ((frequencies - 22) / 3) ** 2)
    y = np.sqrt(coherence) * x * np.exp(-2j * np.pi * frequencies * delay_s) + np.sqrt(1 - coherence) * noise
    return np.fft.irfft(x), np.fft.irfft(y)


def test_the_verdict_survives_being_watched():
    noise = np.random.default_rng(0).standard_normal((120, 120 * 256))
    names = [f"{side}{row}" for side in "xy" for row in range(60)]
    pairs = analyse(noise, rate_hz=256, names=names, other="*", pairs=[("x*", "y*")]).pairs
    assert np.mean([pair.band.decided_at_s is not None for pair in pairs]) <= 0.05


def test_the_verdict_finds_a_weak_peak_within_13_seconds():
    pairs = many_pairs(*beta_pairs(100, 60, 0.1))
    assert np.median([pair.band.decided_at_s or np.inf for pair in pairs]) <= 13


@pytest.mark.parametrize("delay_ms", [18, -4, 60])
@pytest.mark.parametrize("taper", ["hann", "none"])
def test_delay_has_the_right_size_and_sign(delay_ms, taper):
    pairs = many_pairs(*beta_pairs(60, 120, 0.4, delay_ms / 1000), segments={"taper": taper})
    delays = [pair.delay_ms for pair in pairs]
    assert np.mean(delays) == pytest.approx(delay_ms, abs=0.5)


def test_no_coupling_gives_no_delay():
    assert sum(pair.delay_ms is not None for pair in many_pairs(*beta_pairs(200, 60, 0.0))) <= 4


@pytest.mark.parametrize("rectify", ["full", "none"])
def test_the_filters_add_no_delay(rectify):
    rng = np.random.default_rng(2)
    drive = signal.sosfilt(signal.butter(2, [10, 40], "bandpass", fs=2000, output="sos"), rng.standard_normal(600_000))
    carrier = signal.sosfilt(
        signal.butter(1, [60, 160], "bandpass", fs=2000, output="sos"), rng.standard_normal(600_000)
    )
    late = np.roll(drive, 36) / drive.std()
    emg = carrier * np.maximum(1 + 0.5 * late, 0) if rectify == "full" else late + carrier
    (pair,) = analyse({"C3": drive, "FDI": emg}, protocol(emg={"rectify": rectify}), rate_hz=2000).pairs
    assert pair.delay_ms == pytest.approx(18, abs=1)
