import numpy as np
import pytest

from rtcoh import Chunk
from rtcoh.maths.resample import HALF_WIDTH, PASSBAND, interpolate
from rtcoh.signals.clock.fitted import timeline_for
from tests.support import stream_of


def timeline_of(times, timing, rate_hz=1000, offsets=None):
    timeline = timeline_for(stream_of(["a"], rate_hz, timing=timing))
    for start in range(0, len(times), 50):
        part = times[start : start + 50]
        timeline.add(Chunk("amp", np.zeros((1, len(part))), part, 0, 0.0 if offsets is None else offsets[start]))
    timeline.flush()
    return timeline


def stamps(style, true_s, seed=0):
    rng = np.random.default_rng(seed)
    if style == "jitter":
        return true_s + rng.normal(0, 0.002, len(true_s))
    burst = np.ceil(true_s / 0.016).astype(int)
    if style == "bursts":
        return np.maximum.accumulate(burst * 0.016 + rng.exponential(0.002, burst.max() + 1)[burst])
    return true_s + rng.exponential(0.002, burst.max() + 1)[burst]


STYLES = [("jitter", "stamped"), ("backdated", "stamped"), ("bursts", "arrival"), ("bursts", "stamped")]


@pytest.mark.parametrize(("style", "timing"), STYLES)
@pytest.mark.parametrize("true_hz", [1000.2, 1005, 930])
def test_the_rate_is_measured_and_jitter_makes_no_gap(style, timing, true_hz):
    timeline = timeline_of(stamps(style, np.arange(90_000) / true_hz), timing)
    assert timeline.measured_rate_hz == pytest.approx(true_hz, rel=1e-5)
    assert timeline.gap_count == 0


@pytest.mark.parametrize(("style", "timing"), STYLES)
@pytest.mark.parametrize("at", [300, 10_000, 10_137])
def test_a_gap_of_100_ms_is_found(style, timing, at):
    timeline = timeline_of(stamps(style, np.delete(np.arange(20_000), slice(at, at + 100)) / 1000.2), timing)
    assert timeline.lost == pytest.approx(100, abs=6)
    assert all(gap.at_s == pytest.approx(at / 1000, abs=0.12) for gap in timeline.gaps)
    assert timeline.locate(at - 50, 200) is None


@pytest.mark.parametrize("stall_s", [0.1, 0.7, 3.0])
@pytest.mark.parametrize("start_s", [0.0, 10.0])
def test_a_stall_that_loses_nothing_is_no_gap(stall_s, start_s):
    times = stamps("bursts", np.arange(40_000) / 1000)
    times[(times >= start_s) & (times < start_s + stall_s)] = start_s + stall_s
    timeline = timeline_of(times, "arrival")
    assert timeline.gap_count == 0
    assert timeline.measured_rate_hz == pytest.approx(1000, rel=1e-4)


def test_clean_stamps_reveal_a_few_lost_samples_exactly():
    times = np.delete(np.arange(9000), [*range(4000, 4003), *range(6000, 6040)]) / 1000
    for timing in ("exact", "stamped"):
        assert [(gap.at_s, gap.lost) for gap in timeline_of(times, timing).gaps] == [(4.0, 3), (6.0, 40)]


@pytest.mark.parametrize("timing", ["exact", "stamped"])
def test_the_offsets_tell_how_long_a_clock_reset_took(timing):
    true_s = np.delete(np.arange(22_000), slice(10_000, 12_000)) / 1000
    offsets = np.where(np.arange(20_000) < 10_000, -5000.0, 11.0)
    assert [gap.lost for gap in timeline_of(true_s - offsets, timing, offsets=offsets).gaps] == [2000]
    assert [gap.lost for gap in timeline_of(true_s - offsets, timing).gaps] == [0]


def test_the_fit_follows_a_small_step_of_the_clock():
    true_s = np.arange(60_000) / 1000
    timeline = timeline_of(stamps("jitter", true_s) - 0.03 * (true_s > 40), "stamped")
    assert timeline.line_for(45_000).time_of(45_000) == pytest.approx(44.97, abs=5e-4)
    assert timeline.measured_rate_hz == pytest.approx(1000, rel=1e-5)


@pytest.mark.parametrize("cycles_per_sample", [0.0, 0.02, 0.25, PASSBAND])
def test_interpolation_is_exact_within_its_passband(cycles_per_sample):
    positions = np.random.default_rng(0).uniform(HALF_WIDTH, 500 - HALF_WIDTH - 1, 300)
    wave = np.cos(2 * np.pi * cycles_per_sample * np.arange(500))
    found = interpolate(wave[None], np.sort(positions))[0]
    np.testing.assert_allclose(found, np.cos(2 * np.pi * cycles_per_sample * np.sort(positions)), atol=1e-3)


def test_a_stall_at_the_very_end_is_no_gap():
    stream = stream_of(["C3"], timing="stamped")
    times_s = np.arange(5000) / 1000 + 0.06 * (np.arange(5000) >= 4950)
    timeline = timeline_for(stream)
    timeline.add(Chunk("amp", np.zeros((1, 5000)), times_s))
    timeline.flush()
    assert (timeline.gap_count, timeline.placed) == (0, 5000)
