"""Effort and the median frequency are the muscle's: not line noise's, a broken channel's, or a rest's."""

from dataclasses import astuple

import numpy as np
import pytest
from scipy import signal

from rtcoh import Channel, Engine, Stream
from rtcoh.analyses.decomposition.hold import median_rms
from rtcoh.offline.calibration import calibrate
from rtcoh.source.in_memory import from_arrays
from tests.support import protocol, rectified

RATE_HZ = 1024
MVC = {"mvc": {"FDI": 900}}
FRESH, TIRED = (60, 220), (30, 110)


def emg(seconds, rms, band_hz=FRESH, seed=0):
    """With 4 µV of the amplifier's noise."""
    rng = np.random.default_rng(seed)
    sections = signal.butter(3, band_hz, "band", fs=RATE_HZ, output="sos")
    wave = signal.sosfilt(sections, rng.standard_normal(seconds * RATE_HZ))
    return rms * wave / wave.std() + rng.normal(0, 4, len(wave))


def line_noise(seconds, size, hz=50.0):
    phases = 2 * np.pi * hz * np.arange(seconds * RATE_HZ) / RATE_HZ
    return size * (np.sin(phases) + 0.2 * np.sin(2 * phases + 1) + 0.4 * np.sin(3 * phases) + 0.2 * np.cos(5 * phases))


def fed(samples, step=RATE_HZ, **tables):
    """An engine that has had FDI, beside noise in C3."""
    stream = Stream("amp", RATE_HZ, [Channel("C3", "eeg", "µV"), Channel("FDI", "emg", "µV")])
    engine = Engine([stream], protocol(**tables))
    both = np.array([np.random.default_rng(1).normal(0, 10, len(samples)), samples])
    for start in range(0, len(samples), step):
        engine.feed_array(both[:, start : start + step])
    return engine


@pytest.mark.parametrize(("size", "hz", "notch_hz"), [(80, 50, 0), (1500, 59.8, 0), (1500, 50.2, 50)])
@pytest.mark.parametrize("percent", [0, 15])
def test_line_noise_that_comes_mid_run_adds_no_effort_and_takes_none(size, hz, notch_hz, percent):
    samples = emg(10, 9 * percent) + np.r_[np.zeros(2 * RATE_HZ), line_noise(8, size, hz)]
    engine = fed(samples, effort=MVC | {"smoothing_s": 1}, emg={"notch_hz": notch_hz}, conditions={"hold": [[5, 10]]})
    reading, result = engine.effort[0], engine.finish()
    course = result.overview.efforts[0]
    found = [reading.percent, result.trials[0].effort, course.values[course.times_s > 4].mean()]
    assert found == pytest.approx([percent] * 3, abs=1.2)
    assert result.task.in_target == (percent == 15)


def test_clean_emg_keeps_its_plain_rms():
    samples = emg(10, 135)
    engine, plain = fed(samples), rectified(samples, RATE_HZ)
    assert engine.effort[0].value == pytest.approx(np.sqrt(np.mean(plain[-410:] ** 2)), rel=1e-9)
    assert engine.snapshot().ticks[0].means.mean() == pytest.approx(np.mean(plain[:10_200] ** 2), rel=1e-3)


def test_effort_with_line_noise_does_not_depend_on_the_chunks():
    samples = np.r_[emg(2, 0), emg(3, 135)] + line_noise(5, 600, 50.13)
    samples[3000:3010], samples[3500:4200] = np.nan, 7
    one, other = (fed(samples, step) for step in (37, 5000))
    np.testing.assert_array_equal(one.snapshot().ticks[0].means, other.snapshot().ticks[0].means)
    assert one.effort == other.effort


@pytest.mark.parametrize(
    "samples",
    [np.full(4 * RATE_HZ, 7.0), np.full(4 * RATE_HZ, np.nan), emg(4, 500).clip(-160, 160), 150 * np.sign(emg(4, 500))],
    ids=["flat", "missing", "clipped", "rail to rail"],
)
def test_a_broken_channel_has_no_effort_and_is_never_in_the_target(samples):
    engine = fed(samples, effort=MVC | {"target_percent": [0, 20]}, conditions={"hold": [[1, 4]]})
    assert engine.effort[0].value is None
    assert not engine.finish().task.in_target


def test_a_coarse_converter_and_slight_clipping_keep_their_effort():
    for samples, percent in ((8 * np.round(emg(3, 0) / 8), 0.5), (emg(3, 135).clip(-350, 350), 15)):
        assert fed(samples, effort=MVC | {"smoothing_s": 2}).effort[0].percent == pytest.approx(percent, rel=0.1)


def test_line_noise_is_no_contraction_and_hides_none():
    samples = np.r_[emg(4, 0), emg(6, 60), emg(6, 0)]
    noise = np.r_[line_noise(12, 300), line_noise(4, 600)]
    counts = [fed(each, gate={"contraction": True}).finish().pairs[0].segments for each in (samples, samples + noise)]
    assert counts[0] == counts[1] > 5


def test_rest_and_mvc_are_found_under_line_noise():
    samples = np.r_[emg(5, 0), emg(3, 400), emg(3, 0)]
    clean, noisy = (
        calibrate(from_arrays({"FDI": each}, RATE_HZ, None), protocol())
        for each in (samples, samples + line_noise(11, 500, 60.05))
    )
    assert noisy.mvc() == pytest.approx(clean.mvc(), rel=0.05)
    assert noisy.rest["FDI"].rest == pytest.approx(clean.rest["FDI"].rest, rel=0.1)


@pytest.mark.parametrize("rms", [0, 100])
def test_the_level_of_a_grid_is_that_without_line_noise(rms):
    grid = np.array([emg(1, rms, seed=seed) for seed in range(12)])
    assert median_rms(grid + line_noise(1, 300, 50.1), RATE_HZ) == pytest.approx(np.hypot(rms, 4), rel=0.06)


def median_hz(samples, **tables):
    return astuple(fed(samples, **tables).finish().task.median_hz["FDI"])


def true_hz(band_hz):
    frequencies_hz, power = signal.welch(emg(60, 1e4, band_hz), RATE_HZ, nperseg=RATE_HZ)
    return frequencies_hz[np.searchsorted(np.cumsum(power), power.sum() / 2)]


@pytest.mark.parametrize("effort", [{}, MVC, MVC | {"rest": {"FDI": 3.7}}], ids=["no MVC", "MVC", "MVC and rest"])
def test_the_median_frequency_is_of_contractions_alone(effort):
    lifted = np.random.default_rng(0).normal(0, 22, 6 * RATE_HZ)
    samples = np.r_[emg(6, 0), emg(10, 200), emg(3, 0), emg(10, 300, TIRED), emg(3, 0), lifted]
    found = median_hz(samples + line_noise(38, 400, 50.1), effort=effort)
    assert found == pytest.approx((true_hz(FRESH), true_hz(TIRED)), rel=0.07)


def test_the_median_frequency_of_an_unbroken_hold_of_bursts_and_of_rest():
    hold = np.r_[emg(12, 100), emg(12, 280, TIRED)]
    bursts = np.where(np.arange(len(hold)) / RATE_HZ % 1.13 < 0.3, hold, emg(24, 0))
    assert median_hz(hold) == pytest.approx((true_hz(FRESH), true_hz(TIRED)), rel=0.07)
    assert median_hz(bursts) == pytest.approx((true_hz(FRESH), true_hz(TIRED)), rel=0.12)
    assert median_hz(emg(17, 0)) == (None, None)
